"""Values that are known only to lie between two limits. Equation (15)."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.grid import Grid, robust_scale

# In standard deviations: no limit is further from a prediction, and an open one is beyond any.
_FURTHEST, _OPEN = 30.0, 60.0
_NARROWEST = 1e-6
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Truncated(NamedTuple):
    """A standard normal between `lower` and `upper`."""

    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def between(cls, lower: np.ndarray, upper: np.ndarray) -> "Truncated":
        lower = np.clip(lower, -_OPEN, _FURTHEST)
        return cls(lower, np.clip(upper, np.maximum(lower + _NARROWEST, -_FURTHEST), _OPEN))

    def _mirrored(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log distribution function at both ends, mirrored into the lower tail, where it keeps its digits."""
        flip = self.lower + self.upper > 0
        start, stop = np.where(flip, -self.upper, self.lower), np.where(flip, -self.lower, self.upper)
        return flip, log_ndtr(start), log_ndtr(stop)

    def log_mass(self) -> np.ndarray:
        _, start, stop = self._mirrored()
        return stop + np.log(-np.expm1(start - stop))

    def densities(self) -> np.ndarray:
        """At the lower and at the upper end."""
        return np.exp(-np.square(self) / 2 - _LOG_ROOT_TWO_PI - self.log_mass())

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = self.densities()
        variance = 1 + self.lower * low - self.upper * high - (low - high) ** 2
        return low - high, np.clip(variance, constants.LEAST_VARIANCE_FACTOR, 1)

    def quantile(self, share: np.ndarray) -> np.ndarray:
        flip, start, stop = self._mirrored()
        share = np.clip(np.where(flip, 1 - share, share), 1e-12, 1 - 1e-12)
        t = ndtri_exp(np.logaddexp(start + np.log1p(-share), stop + np.log(share)))
        return np.where(flip, -t, t)


def stand_ins(seen: np.ndarray, limits: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """A value for each censored cell, spread evenly near its limits, so that the grid reaches where such values lie."""
    _, scale = robust_scale(np.sort(seen))
    lower, upper = within_bounds(limits, bounds).T
    below, above = np.isneginf(limits[:, 0]), np.isposinf(limits[:, 1])
    lower = np.where(below, np.maximum(lower, upper - constants.CENSORED_REACH * scale), lower)
    upper = np.where(above, np.minimum(upper, lower + constants.CENSORED_REACH * scale), upper)
    _, group, counts = np.unique(limits, axis=0, return_inverse=True, return_counts=True)
    rank = np.argsort(group, kind="stable").argsort() - (np.cumsum(counts) - counts)[group]
    return lower + (upper - lower) * (rank + 0.5) / counts[group]


def resolved_range(limits: np.ndarray, bounds: tuple[float, float]) -> tuple[float, float]:
    """From the usual limit of the values that are too low to be read, to that of those too high."""
    low, high = limits[limits[:, 0] <= bounds[0], 1], limits[limits[:, 1] >= bounds[1], 0]
    lower, upper = np.median(low) if len(low) else -np.inf, np.median(high) if len(high) else np.inf
    return (float(lower), float(upper)) if lower < upper else (-np.inf, np.inf)


def within_bounds(limits: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """The limits narrowed by the physical bounds, unless nothing would be left of them."""
    narrowed = np.clip(limits, *bounds)
    return np.where(narrowed[:, :1] < narrowed[:, 1:], narrowed, limits)


def heights_at(heights: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The warp at `Grid.positions`, from its `heights` at the edges (the last axis), and straight beyond them."""
    segment, fraction = split_positions(positions, heights.shape[-1])
    between = heights[..., segment] * (1 - fraction) + heights[..., segment + 1] * fraction
    return np.where(np.isinf(positions), positions, between)


def split_positions(positions: np.ndarray, edges: int) -> tuple[np.ndarray, np.ndarray]:
    """The segment of each position and the fraction along it, which is outside 0 to 1 beyond the grid."""
    finite = np.where(np.isinf(positions), 0, positions)
    segment = np.clip(finite, 0, edges - 2).astype(int)
    return segment, finite - segment


def values_at(grid: Grid, heights: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The inverse of one warp, in the column's own units, and straight beyond the grid."""
    segment = np.clip(np.searchsorted(heights, z) - 1, 0, len(heights) - 2)
    scores = grid.edges[segment] + grid.widths[segment] * (z - heights[segment]) / np.diff(heights)[segment]
    return grid.centre + grid.scale * scores
