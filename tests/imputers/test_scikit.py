import numpy as np
import pandas as pd
import pytest

from mnarcore import InputError, make_imputer


@pytest.mark.parametrize("method", ["iterative", "forest"])
def test_hours_of_work_on_many_levels_are_refused_with_a_way_out(method):
    codes = np.random.default_rng(0).integers(50, size=(1000, 20))
    frame = pd.DataFrame(codes).add_prefix("code").mask(codes == 7).astype("category")
    with pytest.raises(InputError, match=r"half an hour, on 1,000 rows and 9.. columns.*Use the adaptive method"):
        make_imputer(method).fit(frame)


def test_hours_of_searching_for_neighbours_are_refused():
    values = np.random.default_rng(0).normal(size=(600_000, 4))
    values[::2, 0] = np.nan
    with pytest.raises(InputError, match=r"Nearest neighbours would need about 1\.2 times"):
        make_imputer("knn").fit(values)
