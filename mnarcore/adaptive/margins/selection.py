"""One column's model given the rest of its row: its parameters, their prior, and what follows from them.

With m and σ the mean and spread that the other columns predict, warp(y) ~ N(α + β m, σ²), and a self-masked value is
missing with probability ε + (1 − ε) logistic(b + Σ exp(ρ) ramp(y)). Equations (3) and (4).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.grid import BENDS, BOX_COX, BUMPS, Grid

WARP = slice(0, 1 + BENDS + BUMPS)
ALPHA, BETA, FLOOR, INTERCEPT = range(WARP.stop, WARP.stop + 4)
SLOPES = slice(INTERCEPT + 1, None)
MAX_PARAMETERS = INTERCEPT + 3


@dataclass(frozen=True)
class Hypothesis:
    """A mechanism and a shape of warp for one column. A `slope`, per observed standard deviation, is held fixed."""

    direction: str = "none"
    curved: bool = True
    declared: bool = False
    slope: float | None = None

    @property
    def masked(self) -> bool:
        return self.direction != "none"


@dataclass(frozen=True)
class SelectionModel:
    """The functions of a parameter vector `x`. Those that take `x` accept a stack of vectors too."""

    grid: Grid
    hypothesis: Hypothesis

    def ramps(self, scores: np.ndarray) -> np.ndarray:
        """What each slope multiplies, in robust standard deviations from the median."""
        u = np.clip(scores, *self.grid.resolved)[..., None]
        if self.hypothesis.direction == "both":
            return (np.sqrt(u**2 + constants.BEND_WIDTH**2) + u * [1, -1]) / 2
        return u if self.hypothesis.direction == "high" else -u

    @cached_property
    def cell_ramps(self) -> np.ndarray:
        return self.ramps(self.grid.middles)

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations of independent normal priors."""
        hypothesis = self.hypothesis
        bend, bump = (constants.BEND_SD, constants.BUMP_SD) if hypothesis.curved else (constants.STRAIGHT_SD,) * 2
        pairs = [constants.LOG_SCALE_PRIOR, *[(0.0, bend)] * BENDS, *[(0.0, bump)] * BUMPS]
        if self.grid.logarithmic and hypothesis.curved:
            pairs[BOX_COX] = (-1.0, bend)
        pairs += [constants.ALPHA_PRIOR, constants.BETA_PRIOR]
        if hypothesis.slope is not None:
            slope = (np.log(abs(hypothesis.slope) / self.grid.spread), constants.FIXED_SD)
            pairs += [constants.FIXED_FLOOR_PRIOR, constants.FIXED_INTERCEPT_PRIOR, slope]
        elif hypothesis.masked:
            slope = constants.DECLARED_LOG_SLOPE_PRIOR if hypothesis.declared else constants.LOG_SLOPE_PRIOR
            pairs += [constants.CHANCE_FLOOR_PRIOR, constants.INTERCEPT_PRIOR, *[slope] * self.cell_ramps.shape[1]]
        mean, sd = np.array(pairs).T
        return mean, sd

    @cached_property
    def tail_limit(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and floors: rows · x[WARP] ≥ floors keeps a masked tail no heavier than a log-normal's.

        Nothing contradicts a tail that is never seen, so without this the fit can park its gaps at absurd values.
        """
        grid = self.grid
        at = np.clip(grid.middles[1:-1], *grid.range)
        rows = grid.features - np.average(grid.features, axis=0, weights=grid.widths * np.exp(-2 * at**2) + 1e-12)
        sides = {"none": [], "high": [1], "low": [-1], "both": [1, -1]}[self.hypothesis.direction]
        masked = np.isin(np.sign(at), sides) & (np.abs(at) > constants.TAIL_START)
        reach = np.maximum(np.where(at > 0, -grid.tails[0], grid.tails[1]), constants.TAIL_ORIGIN)
        return rows[masked], -np.log1p(np.abs(at) / reach)[masked]

    def rises(self, x: np.ndarray) -> np.ndarray:
        """How much the warp climbs over each segment."""
        return np.exp(x[..., WARP] @ self.grid.features.T) * self.grid.widths

    def heights(self, x: np.ndarray) -> np.ndarray:
        """The warp at each edge."""
        rises = self.rises(x)
        heights = np.concatenate([np.zeros((*rises.shape[:-1], 1)), np.cumsum(rises, axis=-1)], axis=-1)
        return heights - heights[..., self.grid.anchor, None]

    def chances(self, x: np.ndarray, scores: np.ndarray | None = None) -> np.ndarray:
        """The probability of being missing in each cell of the grid, or at `scores`."""
        ramps = self.cell_ramps if scores is None else self.ramps(scores)
        floor = expit(x[..., FLOOR, None])
        return floor + (constants.CEILING - floor) * expit(x[..., INTERCEPT, None] + np.exp(x[..., SLOPES]) @ ramps.T)
