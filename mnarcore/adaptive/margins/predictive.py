"""The distribution of a missing value: its prediction from the other columns, tilted by its chance of being missing.

Equation (7).
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.censoring import Truncated, heights_at
from mnarcore.adaptive.margins.grid import Grid
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.likelihood import normal_density
from mnarcore.adaptive.margins.selection import ALPHA, BETA, FLOOR, GAMMA, LAMBDA, SelectionModel, chance_of
from mnarcore.adaptive.margins.summary import Forecast

Moments = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
_BISECTIONS = 16


class Parameters(NamedTuple):
    """A column's model at one parameter vector, or at a stack of them along the first axis.

    The gaps of an ordinary fit may be moved by `shift` standard deviations: equation (12).
    """

    heights: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    lambda_: np.ndarray
    floor: np.ndarray
    gamma: np.ndarray
    log_odds: np.ndarray
    shift: np.ndarray

    @classmethod
    def at(cls, model: SelectionModel, x: np.ndarray) -> "Parameters":
        zero = np.zeros((*x.shape[:-1], 1))
        mechanism = zero + 1, zero, zero + np.zeros(len(model.grid.middles))
        if model.hypothesis.masked:
            mechanism = expit(x[..., FLOOR, None]), x[..., GAMMA, None] * model.hypothesis.driven, model.log_odds(x)
        return cls(model.heights(x), x[..., ALPHA, None], x[..., BETA, None], x[..., LAMBDA, None], *mechanism, zero)

    def centre(self, forecast: Forecast) -> np.ndarray:
        return self.alpha + self.beta * forecast.mean + self.lambda_ * forecast.drive

    def chances(self, drive: np.ndarray) -> np.ndarray:
        """Of being missing, for each row (or for all alike) and each cell of the grid."""
        pushes = (self.gamma * drive if self.gamma.any() else self.gamma)[..., None]
        return chance_of(self.floor[..., None], self.log_odds[..., None, :] + pushes)


class Predictive:
    """For each gap, given its forecast and its chance of being missing whatever its value.

    Under a stack of parameters, the forecast may have a row for each.
    """

    def __init__(self, grid: Grid, parameters: Parameters, forecast: Forecast, background: np.ndarray) -> None:
        self.grid = grid
        sd = np.sqrt(forecast.variance)
        centre = parameters.centre(forecast) + parameters.shift * sd * (1 - background)
        self.t = (parameters.heights[..., None, :] - centre[..., None]) / sd[..., None]
        self.below = ndtr(self.t)
        self.mass = np.diff(self.below, prepend=0, append=1)
        chances = background[:, None] + (1 - background[:, None]) * parameters.chances(forecast.drive)
        self.chance = np.einsum("...c,...c->...", self.mass, chances)
        self.tilt = chances / self.chance[..., None]

    @classmethod
    def under(cls, fit: ColumnFit, forecast: Forecast, background: np.ndarray) -> "Predictive":
        """At the fit's best parameters."""
        return cls(fit.model.grid, Parameters.at(fit.model, fit.x), forecast, background)

    @cached_property
    def _density(self) -> np.ndarray:
        return normal_density(self.t)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The tilt's shift of the warped value, in standard deviations, and the factor on its variance."""
        pull = np.diff(self.tilt) * self._density
        shift = pull.sum(axis=-1)
        return shift, np.maximum(1 + (pull * self.t).sum(axis=-1) - shift**2, constants.LEAST_VARIANCE_FACTOR)

    def expectation(self) -> np.ndarray:
        """The mean in the column's own units."""
        at_edges, at_middles = self.grid.values(self.grid.edges), self.grid.values(self.grid.middles)
        # How far along each segment its mass lies, times that mass.
        along = (-np.diff(self._density) - self.t[..., :-1] * self.mass[..., 1:-1]) / np.maximum(np.diff(self.t), 1e-9)
        starts = np.concatenate([at_middles[:1], at_edges[:-1], at_middles[-1:]])
        along = np.clip(along, 0, self.mass[..., 1:-1])
        return (self.mass * self.tilt) @ starts + (along * self.tilt[..., 1:-1]) @ np.diff(at_edges)

    def quantile(self, share: np.ndarray | float, *, pooled: bool = False) -> np.ndarray:
        """The value below which `share` lies: under each parameter vector, or `pooled` over them."""

        def pool(shares: np.ndarray) -> np.ndarray:
            return shares.mean(axis=0, keepdims=True) if pooled else shares

        def at(array: np.ndarray, index: np.ndarray) -> np.ndarray:
            return np.take_along_axis(array, index[..., None], axis=-1)[..., 0]

        edges = self.grid.edges
        reached = np.cumsum(self.mass * self.tilt, axis=-1)[..., :-1]
        cell = (pool(reached) < np.asarray(share)[..., None]).sum(axis=-1)
        segment = np.clip(cell - 1, 0, len(edges) - 2)
        start, tilt = at(self.t, segment), at(self.tilt, segment + 1)
        length, before = at(self.t, segment + 1) - start, at(reached, segment) - tilt * at(self.below, segment)
        fraction = np.full(cell.shape, 0.5)
        for halving in range(2, _BISECTIONS + 2):
            short = pool(before + tilt * ndtr(start + fraction * length)) < share
            fraction += np.where(short, 0.5**halving, -(0.5**halving))
        scores = edges[segment] + fraction * self.grid.widths[segment]
        scores = np.where((cell == 0) | (cell == len(edges)), self.grid.middles[cell], scores)
        return self.grid.recordable(self.grid.values(scores[0] if pooled else scores))


def tilted_moments(fit: ColumnFit, drive: np.ndarray, background: np.ndarray) -> Moments:
    """`Predictive.moments` as a function of the predictions."""
    return lambda mean, variance: Predictive.under(fit, Forecast(mean, variance, drive), background).moments()


def censored_moments(fit: ColumnFit, drive: np.ndarray, limits: np.ndarray) -> Moments:
    """The same for values that lie within `limits`. Equation (15)."""
    ends = heights_at(fit.model.heights(fit.x), fit.model.grid.open_positions(limits).T)

    def moments(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return Truncated.between(*(ends - fit.centre(Forecast(mean, variance, drive))) / np.sqrt(variance)).moments()

    return moments
