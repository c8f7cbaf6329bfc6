"""One column's model given the rest of its row: its parameters, their prior, and what follows from them.

With m and σ the mean and spread that the other columns predict, warp(y) ~ N(α + β m, σ²), and a self-masked value is
missing with probability ε + (1 − ε) logistic(b + Σ exp(ρ) ramp(y)).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from mnarcore.adaptive.axis import BENDS, BUMPS, Axis

WARP = slice(0, 1 + BENDS + BUMPS)
ALPHA, BETA, FLOOR, INTERCEPT = range(WARP.stop, WARP.stop + 4)
SLOPES = slice(INTERCEPT + 1, None)
MAX_PARAMETERS = INTERCEPT + 3
# No value is certain to be missing, so one recorded against the odds cannot flatten the whole curve.
CEILING = 0.999


@dataclass(frozen=True)
class Form:
    """A hypothesis about one column. A `slope`, per observed standard deviation, is held fixed."""

    direction: str = "none"
    curved: bool = True
    declared: bool = False
    slope: float | None = None

    @property
    def masked(self) -> bool:
        return self.direction != "none"


@dataclass(frozen=True)
class Curve:
    """The functions of a parameter vector `x`. Those that take `x` accept a stack of vectors too."""

    axis: Axis
    form: Form

    def ramps(self, scores: np.ndarray) -> np.ndarray:
        """What each slope multiplies, in robust standard deviations from the median."""
        u = scores[..., None]
        if self.form.direction == "both":
            return (np.sqrt(u**2 + 0.25) + u * [1, -1]) / 2
        return u if self.form.direction == "high" else -u

    @cached_property
    def cell_ramps(self) -> np.ndarray:
        return self.ramps(self.axis.middles)

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations of independent normal priors."""
        bend, bump = (0.5, 0.1) if self.form.curved else (0.01, 0.01)
        pairs = [(0.0, 3.0), *[(0.0, bend)] * BENDS, *[(0.0, bump)] * BUMPS, (0.0, 5.0), (1.0, 0.3)]
        if self.form.slope is not None:
            pairs += [(-14.0, 1e-4), (0.0, 10.0), (np.log(abs(self.form.slope) / self.axis.spread), 1e-6)]
        elif self.form.masked:
            slope = (np.log(2.0), 0.4 if self.form.declared else 0.5)
            pairs += [(-5.0, 1.5), (-2.0, 4.0), *[slope] * self.cell_ramps.shape[1]]
        mean, sd = np.array(pairs).T
        return mean, sd

    @cached_property
    def tail_limit(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and floors: rows · x[WARP] ≥ floors keeps a masked tail no heavier than a log-normal's.

        Nothing contradicts a tail that is never seen, so without this the fit can park its gaps at absurd values.
        """
        axis = self.axis
        at = np.clip(axis.middles[1:-1], *axis.range)
        rows = axis.features - np.average(axis.features, axis=0, weights=axis.widths * np.exp(-2 * at**2) + 1e-12)
        sides = {"none": [], "high": [1], "low": [-1], "both": [1, -1]}[self.form.direction]
        masked = np.isin(np.sign(at), sides) & (np.abs(at) > 0.5)
        reach = np.maximum(np.where(at > 0, -axis.tails[0], axis.tails[1]), 0.1)
        return rows[masked], -np.log1p(np.abs(at) / reach)[masked]

    def rises(self, x: np.ndarray) -> np.ndarray:
        """How much the warp climbs over each segment."""
        return np.exp(x[..., WARP] @ self.axis.features.T) * self.axis.widths

    def heights(self, x: np.ndarray) -> np.ndarray:
        """The warp at each edge."""
        rises = self.rises(x)
        heights = np.concatenate([np.zeros((*rises.shape[:-1], 1)), np.cumsum(rises, axis=-1)], axis=-1)
        return heights - heights[..., self.axis.anchor, None]

    def chances(self, x: np.ndarray, scores: np.ndarray | None = None) -> np.ndarray:
        """The probability of being missing in each cell of the axis, or at `scores`."""
        ramps = self.cell_ramps if scores is None else self.ramps(scores)
        floor = expit(x[..., FLOOR, None])
        return floor + (CEILING - floor) * expit(x[..., INTERCEPT, None] + np.exp(x[..., SLOPES]) @ ramps.T)
