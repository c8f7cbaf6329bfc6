"""One iteration of the paper's Monte Carlo EM, written as the plain loops of its appendix, to be timed."""

import math
import random

import numpy as np
from sklearn.linear_model import LogisticRegression

DRAWS = 1000


def plain_iteration(
    values: np.ndarray, theta: np.ndarray, mechanisms: dict[int, tuple[float, float]], sigma: float, penalty: float
) -> tuple[np.ndarray, dict[int, tuple[float, float]]]:
    """The next Θ, and the next (intercept, slope) of each incomplete column."""
    generator = random.Random(0)
    expected, refitted = values.copy(), {}
    for column, (intercept, slope) in mechanisms.items():
        missing = np.isnan(values[:, column])
        stacked = np.tile(values[:, column], (DRAWS, 1))
        for row in np.flatnonzero(missing):
            centre = float(theta[row, column])
            proposals = [generator.gauss(centre, sigma) for _ in range(DRAWS)]
            weights = [1 / (1 + math.exp(-intercept - slope * proposal)) for proposal in proposals]
            stacked[:, row] = generator.choices(proposals, weights, k=DRAWS)
            expected[row, column] = stacked[:, row].mean()
        regression = LogisticRegression(C=np.inf).fit(stacked.reshape(-1, 1), np.tile(missing, DRAWS))
        refitted[column] = regression.intercept_[0], regression.coef_[0, 0]
    left, singular, right = np.linalg.svd(expected, full_matrices=False)
    return left * np.maximum(singular - penalty, 0) @ right, refitted
