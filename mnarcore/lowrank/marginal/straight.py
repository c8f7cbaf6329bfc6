"""A second opinion on filled values, from a normal model in the columns' own units.

Warping suits the bulk of a skewed column, but its far tail often follows another column in a straight line (two liver
enzymes), and it is the tail that decides the squared error.
"""

from typing import NamedTuple

import numpy as np

from mnarcore.lowrank.marginal.covariance import pairwise, shrink
from mnarcore.lowrank.marginal.gaussian import Batches, Gaussian

_ITERATIONS = 3
# The prior standard deviation of the second opinion's weight, about one half.
_WEIGHT_SD = 0.35


class Straight(NamedTuple):
    gaussian: Gaussian
    centre: np.ndarray
    scale: np.ndarray

    def predict(self, values: np.ndarray, batches: Batches) -> np.ndarray:
        """Each gap's linear regression on the observed cells of its row."""
        return self.centre + self.scale * self.gaussian.predict_gaps((values - self.centre) / self.scale, batches)[0]


def fit_straight(values: np.ndarray, batches: Batches) -> tuple[Straight, np.ndarray]:
    """The model, and its prediction of every cell from the rest of the row."""
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    scaled, rows = (values - centre) / scale, int((~batches.gaps).sum(axis=0).mean())
    mean, sample = pairwise(scaled)
    for _ in range(_ITERATIONS + 1):
        gaussian = Gaussian(mean, shrink(sample, rows).covariance)
        conditional = gaussian.condition(scaled, batches, None)
        mean, sample = conditional.moments()
    return Straight(gaussian, centre, scale), centre + scale * conditional.mean


def stacking_weight(truth: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """The least-squares weight of the second prediction, drawn towards one half if a few rows decide it."""
    scale = truth.std()
    error, difference = (truth - first) / scale, (second - first) / scale
    size = difference @ difference + 1e-12
    weight = error @ difference / size
    variance = ((error - weight * difference) ** 2) @ difference**2 / size**2
    return float(np.clip(0.5 + (weight - 0.5) * _WEIGHT_SD**2 / (_WEIGHT_SD**2 + variance), 0, 1))
