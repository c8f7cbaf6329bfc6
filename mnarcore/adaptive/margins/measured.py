"""A fitted measurement: the mean, quantiles and draws of its gaps, given their predictions. Equations (7) and (13)."""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.censoring import Truncated, heights_at, values_at, within_bounds
from mnarcore.adaptive.margins.grid import Grid
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.predictive import Parameters, Predictive
from mnarcore.adaptive.margins.stacking import Stacking
from mnarcore.adaptive.margins.warp import Warp

EVEN_SHARES = (np.arange(constants.CENSORED_POINTS) + 0.5) / constants.CENSORED_POINTS


class Measured(NamedTuple):
    """`fits` holds the column's model and, if the comparison was close, the runner-up, with weight `averaged`.

    A gap that one of its `companions` shares has the chance `shared_background` of arising whatever the value.
    """

    fits: list[ColumnFit]
    averaged: float
    stacking: Stacking | None
    warp: Warp
    companions: np.ndarray
    shared_background: float

    @property
    def fit(self) -> ColumnFit:
        return self.fits[0]

    @property
    def grid(self) -> Grid:
        return self.fit.model.grid

    def mean(self, mean: np.ndarray, variance: np.ndarray, background: np.ndarray, completed: np.ndarray) -> np.ndarray:
        """The filled values. `completed` is the rest of their rows in the table's own units."""
        means = []
        for fit in self.fits:
            own = Predictive.under(fit, mean, variance, background).expectation()
            if self.stacking:
                own = self.stacking.adjust(own, completed, self.grid, fit.hypothesis.direction)
            means.append(own)
        return means[0] + self.averaged * (means[-1] - means[0])

    def parameters(self, normal: np.ndarray) -> Parameters:
        """A draw for each row of standard normal numbers. By its last, the runner-up takes its share of them."""
        first, *others = (Parameters.at(fit.model, fit.draw(normal)) for fit in self.fits)
        if not others:
            return first
        turn = (normal[:, -1:].argsort(axis=0).argsort(axis=0) + 0.5) / len(normal) < self.averaged
        return Parameters(*(np.where(turn, second, own) for own, second in zip(first, others[0], strict=True)))

    def censored_quantiles(
        self, parameters: Parameters, mean: np.ndarray, variance: np.ndarray, limits: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """Values within `limits`, as draws × cells × shares, under a stack of parameters."""
        limits = within_bounds(limits, self.grid.limits)
        centre, sd = (parameters.alpha + parameters.beta * mean)[..., None], np.sqrt(variance)[..., None]
        ends = (heights_at(parameters.heights, self.grid.positions(limits)) - centre) / sd
        z = centre + sd * Truncated.between(ends[..., :1], ends[..., 1:]).quantile(shares)
        values = np.stack([values_at(self.grid, *draw) for draw in zip(parameters.heights, z, strict=True)])
        return np.clip(values, limits[:, :1], limits[:, 1:])

    def censored_mean(self, mean: np.ndarray, variance: np.ndarray, limits: np.ndarray) -> np.ndarray:
        best = Parameters.at(self.fit.model, self.fit.x[None])
        return self.censored_quantiles(best, mean, variance, limits, EVEN_SHARES)[0].mean(axis=-1)
