"""Stacking a column's filled values with a linear regression in the table's own units. Equation (13).

Warping suits the bulk of a skewed column, but its far tail often follows another column in a straight line (two liver
enzymes), and it is the tail that decides the squared error.
"""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.grid import Grid


class Stacking(NamedTuple):
    """A regression on standardised columns; `covariance` is that of its `slopes`."""

    level: float
    centre: np.ndarray
    scale: np.ndarray
    slopes: np.ndarray
    covariance: np.ndarray
    weight: float

    def adjust(self, mean: np.ndarray, completed: np.ndarray, grid: Grid, direction: str) -> np.ndarray:
        """Move the model's `mean` towards the regression, which knows nothing of masking and so may not undo it."""
        design = (completed - self.centre) / self.scale
        rise = design @ self.slopes
        second = np.clip(self.level + rise, *grid.attainable)
        # A wild value in a column that hardly matters must not carry the prediction off with it.
        noise = constants.BEYOND_STANDARD_ERRORS**2 * (design @ self.covariance * design).sum(axis=1)
        trust = 1 - np.divide(noise, rise**2, out=np.ones_like(rise), where=rise**2 > noise)
        near = np.clip(second, np.minimum(mean, grid.extremes[0]), np.maximum(mean, grid.extremes[1]))
        change = self.weight * (near - mean) + max(self.weight, constants.BEYOND_WEIGHT) * trust * (second - near)
        outwards = {"none": change, "high": 1, "low": -1, "both": mean - grid.centre}[direction]
        return mean + change * (change * outwards > 0)


def fit_stacking(completed: np.ndarray, column: int, first: np.ndarray | None) -> Stacking:
    """Regress a column on the others, in the rows where it is known, and weigh that against the `first` fills."""
    centre, scale = completed.mean(axis=0), completed.std(axis=0)
    scale[scale <= 1e-12 * np.abs(centre)] = scale[column] = np.inf
    design, truth = (completed - centre) / scale, completed[:, column]
    rows, width = design.shape
    inverse = np.linalg.inv(design.T @ design + (1 + width**2 / rows) * np.eye(width))
    solved = design @ inverse
    slopes = (truth - centre[column]) @ solved
    leverage = np.minimum(np.einsum("ij,ij->i", solved, design) + 1 / rows, 0.999)
    residual = truth - centre[column] - design @ slopes
    left_out = truth - residual / (1 - leverage)
    weight = constants.STACKING_PRIOR[0] if first is None else _stacking_weight(truth, first, left_out)
    return Stacking(centre[column], centre, scale, slopes, inverse * residual.var(), weight)


def _stacking_weight(truth: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """The least-squares weight of the second prediction, drawn towards one half if a few rows decide it."""
    scale = truth.std()
    error, difference = (truth - first) / scale, (second - first) / scale
    size = difference @ difference + 1e-12
    weight = error @ difference / size
    variance = ((error - weight * difference) ** 2) @ difference**2 / size**2
    prior, sd = constants.STACKING_PRIOR
    return float(np.clip(prior + (weight - prior) * sd**2 / (sd**2 + variance), 0, 1))
