import numpy as np
import pytest

from mnarcore.adaptive.constants import MECHANISM_PRIOR
from mnarcore.adaptive.mechanisms.comparison import posteriors

SHORT = np.zeros(10, bool)


def test_faint_signs_in_many_short_columns_add_up():
    evidence = np.tile([0, 1.5, -1, 0], (10, 1))
    assert posteriors(evidence, SHORT)[0, 1] > 0.75 > posteriors(evidence, ~SHORT)[0, 1]


def test_a_column_is_not_cleared_by_its_neighbours():
    evidence = np.vstack([np.zeros(4), np.tile([0, -2.0, -2, -2], (9, 1))])
    assert posteriors(evidence, SHORT)[0, 0] == pytest.approx(MECHANISM_PRIOR[0])
