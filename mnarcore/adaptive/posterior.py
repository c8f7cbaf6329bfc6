"""The distribution of a missing value: its prediction from the other columns, tilted by its chance of being missing."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mnarcore.adaptive.axis import Axis
from mnarcore.adaptive.column import ColumnFit
from mnarcore.adaptive.curve import ALPHA, BETA, Curve
from mnarcore.adaptive.likelihood import normal_density

_BISECTIONS = 16


class Law(NamedTuple):
    """A column's model at one parameter vector, or at a stack of them along the first axis."""

    heights: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    chances: np.ndarray

    @classmethod
    def at(cls, curve: Curve, x: np.ndarray) -> "Law":
        flat = np.ones((*x.shape[:-1], len(curve.axis.middles)))
        chances = curve.chances(x) if curve.form.masked else flat
        return cls(curve.heights(x), x[..., ALPHA, None], x[..., BETA, None], chances)


class Posterior:
    """For each gap, given the `mean` and `variance` predicted for it and its chance of being missing regardless.

    Under a stack of laws, `mean` has a row for each.
    """

    def __init__(self, axis: Axis, law: Law, mean: np.ndarray, variance: np.ndarray, background: np.ndarray) -> None:
        self.axis = axis
        self.t = (law.heights[..., None, :] - (law.alpha + law.beta * mean)[..., None]) / np.sqrt(variance)[:, None]
        self.below = ndtr(self.t)
        self.mass = np.diff(self.below, prepend=0, append=1)
        chances = background[:, None] + (1 - background[:, None]) * law.chances[..., None, :]
        self.chance = np.einsum("...c,...c->...", self.mass, chances)
        self.tilt = chances / self.chance[..., None]

    @classmethod
    def under(cls, fit: ColumnFit, mean: np.ndarray, variance: np.ndarray, background: np.ndarray) -> "Posterior":
        """At the fit's best parameters."""
        return cls(fit.curve.axis, Law.at(fit.curve, fit.x), mean, variance, background)

    @cached_property
    def _density(self) -> np.ndarray:
        return normal_density(self.t)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The tilt's shift of the warped value, in standard deviations, and the factor on its variance."""
        pull = np.diff(self.tilt) * self._density
        shift = pull.sum(axis=-1)
        return shift, np.maximum(1 + (pull * self.t).sum(axis=-1) - shift**2, 0.01)

    def expectation(self) -> np.ndarray:
        """The mean in the column's own units."""
        at_edges, at_middles = self.axis.values(self.axis.edges), self.axis.values(self.axis.middles)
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

        edges = self.axis.edges
        reached = np.cumsum(self.mass * self.tilt, axis=-1)[..., :-1]
        cell = (pool(reached) < np.asarray(share)[..., None]).sum(axis=-1)
        segment = np.clip(cell - 1, 0, len(edges) - 2)
        start, tilt = at(self.t, segment), at(self.tilt, segment + 1)
        length, before = at(self.t, segment + 1) - start, at(reached, segment) - tilt * at(self.below, segment)
        fraction = np.full(cell.shape, 0.5)
        for halving in range(2, _BISECTIONS + 2):
            short = pool(before + tilt * ndtr(start + fraction * length)) < share
            fraction += np.where(short, 0.5**halving, -(0.5**halving))
        scores = edges[segment] + fraction * self.axis.widths[segment]
        scores = np.where((cell == 0) | (cell == len(edges)), self.axis.middles[cell], scores)
        return self.axis.recordable(self.axis.values(scores[0] if pooled else scores))
