import numpy as np

from mnarcore.adaptive.mechanisms.shared_gaps import find_companions


def test_of_columns_missing_together_one_leads():
    rng = np.random.default_rng(2)
    panel, extra, apart = rng.random((3, 1000)) < 0.15
    absent = np.column_stack([panel | extra, panel, apart])
    assert np.argwhere(find_companions(absent, absent & False, np.zeros(3, bool))).tolist() == [[0, 1]]
    assert np.argwhere(find_companions(absent, absent & False, np.array([True, False, False]))).tolist() == [[1, 0]]
