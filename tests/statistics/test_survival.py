import numpy as np

from mnarcore.statistics.survival import cumulative_hazard


def test_the_cumulative_hazard_counts_ties_and_censoring():
    time, event = np.array([3, 1, 3, 2, 5, np.nan, 4]), np.array([1, 1, 1, 0, 0, 1, np.nan])
    after_three = 1 / 5 + 2 / 3
    expected = [after_three, 1 / 5, after_three, 1 / 5, after_three, np.nan, after_three]
    np.testing.assert_allclose(cumulative_hazard(time, event), expected)
