"""The distribution of a missing value: its prediction from the other columns, tilted by its chance of being missing."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mnarcore.lowrank.marginal.curve import ALPHA, BETA, Curve
from mnarcore.lowrank.marginal.likelihood import normal_density

_BISECTIONS = 16


class Posterior:
    """For each gap, given the `mean` and `variance` predicted for it and its chance of being missing regardless.

    `x` is one parameter vector with one mean per gap, or a stack of vectors with a row of means for each.
    """

    def __init__(
        self, curve: Curve, x: np.ndarray, mean: np.ndarray, variance: np.ndarray, background: np.ndarray
    ) -> None:
        self.axis, self.sd = curve.axis, np.sqrt(variance)
        self.centre = x[..., ALPHA, None] + x[..., BETA, None] * mean
        self.t = (curve.heights(x)[..., None, :] - self.centre[..., None]) / self.sd[:, None]
        self.below = ndtr(self.t)
        self.mass = np.diff(self.below, prepend=0, append=1)
        if curve.form.masked:
            chances = background[:, None] + (1 - background[:, None]) * curve.chances(x)[..., None, :]
            self.chance = (self.mass * chances).sum(axis=-1)
            self.tilt = chances / self.chance[..., None]
        else:
            self.tilt = np.ones_like(self.mass)

    @cached_property
    def _density(self) -> np.ndarray:
        return normal_density(self.t)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The tilt's shift of the warped value, in units of `sd`, and the factor by which it scales its variance."""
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
        return self.axis.values(scores[0] if pooled else scores)
