"""The log-likelihood of one column given the others, with its exact gradient and Hessian. Equation (5)."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, expit, ndtr

from mnarcore.adaptive.constants import CEILING, TAIL_STIFFNESS
from mnarcore.adaptive.margins.censoring import Truncated, heights_at, split_positions
from mnarcore.adaptive.margins.selection import ALPHA, BETA, FLOOR, INTERCEPT, SLOPES, WARP, SelectionModel
from mnarcore.adaptive.margins.summary import Censored, Points, Summary

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Gaps(NamedTuple):
    """Per cell of the grid, the known values that were `recorded` and those `recovered` by a formula; the rest."""

    recorded: np.ndarray
    recovered: np.ndarray
    unknown: Points


def normal_density(t: np.ndarray) -> np.ndarray:
    return np.exp(-t * t / 2 - _LOG_ROOT_TWO_PI)


def hazard(t: np.ndarray) -> np.ndarray:
    """The normal density over the distribution function: minus the mean of the tail below `t`."""
    return np.sqrt(2 / np.pi) / erfcx(-t / np.sqrt(2))


class Likelihood:
    """The terms at one parameter vector `x`, summed into `value`, `gradient` and `hessian`.

    `of_gaps` is the part of the value that says which cells are missing.
    """

    def __init__(self, model: SelectionModel, x: np.ndarray, summary: Summary, gaps: Gaps | None) -> None:
        self.model, self.x = model, x
        grid = model.grid
        self.value, self.of_gaps = 0.0, 0.0
        self.gradient, self.hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))

        # The first feature is constant, so the warp is its own derivative in the first parameter.
        steps = model.rises(x)[:, None] * grid.features
        self.d_heights = np.zeros((len(grid.edges), len(x)))
        np.cumsum(steps, axis=0, out=self.d_heights[1:, WARP])
        self.d_heights -= self.d_heights[grid.anchor].copy()
        self.heights = self.d_heights[:, 0]
        self.by_height = np.zeros(len(grid.edges))

        self._add_exact(summary)
        for censored in summary.censored:
            self._add_censored(censored)
        if gaps:
            self._add_gaps(gaps)
            self._add_tail_limit()

        by_rise = np.cumsum(self.by_height[::-1])[-2::-1]
        by_rise[: grid.anchor] -= self.by_height.sum()
        self.hessian[WARP, WARP] += (steps.T * by_rise) @ grid.features

    def _add_exact(self, summary: Summary) -> None:
        size = len(self.heights)
        terms = np.concatenate([self.heights, -self.x[ALPHA : BETA + 1]])
        d_terms = np.zeros((size + 2, len(self.x)))
        d_terms[:size] = self.d_heights
        d_terms[size, ALPHA] = d_terms[size + 1, BETA] = -1
        pull = summary.gram @ terms
        stretch = summary.per_segment @ self.model.grid.features
        self.value += stretch @ self.x[WARP] - terms @ pull / 2
        self.gradient -= pull @ d_terms
        self.gradient[WARP] += stretch
        self.hessian -= d_terms.T @ summary.gram @ d_terms
        self.by_height -= pull[:size]

    def _centres(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Each point's predicted height, and the derivative of minus that."""
        derivative = np.zeros((len(points.mean), len(self.x)))
        derivative[:, ALPHA], derivative[:, BETA] = -1, -points.mean
        return self.x[ALPHA] + self.x[BETA] * points.mean, derivative

    def _add_censored(self, censored: Censored) -> None:
        """A value on a floor or a ceiling, or beyond a limit, has the probability of its whole range."""
        (weight, _, sd), positions, size = censored.points, censored.positions.T, len(self.heights)
        centre, d_centre = self._centres(censored.points)
        segment, fraction = split_positions(positions, size)
        d_heights = self.d_heights[segment] + fraction[..., None] * np.diff(self.d_heights, axis=0)[segment]
        ends = Truncated.between(*(heights_at(self.heights, positions) - centre) / sd)
        d_ends, pulls = (d_heights + d_centre) / sd[:, None], ends.densities() * [[-1], [1]]
        d_rows = (pulls[..., None] * d_ends).sum(axis=0)
        self.value += weight @ ends.log_mass()
        self.gradient += weight @ d_rows
        self.hessian -= (d_rows.T * weight) @ d_rows
        for t, d_t, pull, place, along in zip(ends, d_ends, pulls * weight, segment, fraction, strict=True):
            self.hessian -= (d_t.T * (pull * t)) @ d_t
            for edge, share in ((place, 1 - along), (place + 1, along)):
                self.by_height += np.bincount(np.broadcast_to(edge, len(sd)), pull * share / sd, size)

    def _add_tail_limit(self) -> None:
        rows, floors = self.model.tail_limit
        breach = np.minimum(rows @ self.x[WARP] - floors, 0)
        self.value -= TAIL_STIFFNESS * breach @ breach / 2
        self.gradient[WARP] -= TAIL_STIFFNESS * breach @ rows
        self.hessian[WARP, WARP] -= TAIL_STIFFNESS * (rows.T * (breach < 0)) @ rows

    def _add_gaps(self, gaps: Gaps) -> None:
        """A gap has probability Σ mass(cell) chance(cell); a recorded value, one minus its cell's chance."""
        x, points = self.x, gaps.unknown
        floor = expit(x[FLOOR])
        d_logit = np.zeros((len(gaps.recorded), len(x)))
        d_logit[:, INTERCEPT], d_logit[:, SLOPES] = 1, self.model.cell_ramps * np.exp(x[SLOPES])
        step = expit(x[INTERCEPT] + d_logit[:, SLOPES].sum(axis=1))
        steepness, d_floor = step * (1 - step), floor * (1 - floor)
        chance = floor + (CEILING - floor) * step
        d_chance = d_logit * ((CEILING - floor) * steepness)[:, None]
        d_chance[:, FLOOR] = d_floor * (1 - step)

        centre, d_centre = self._centres(points)
        t = (self.heights - centre[:, None]) / points.sd[:, None]
        below, density = ndtr(t), normal_density(t) / points.sd[:, None]
        jumps, d_jumps = chance[1:] - chance[:-1], d_chance[1:] - d_chance[:-1]
        total = np.maximum(chance[-1] - below @ jumps, 1e-12)
        slide = -density * jumps
        d_total = slide @ self.d_heights + slide.sum(axis=1)[:, None] * d_centre + d_chance[-1] - below @ d_jumps
        share = points.weight / total

        self.of_gaps = points.weight @ np.log(total) + gaps.recorded @ np.log1p(-chance)
        self.of_gaps += gaps.recovered @ np.log(chance)
        self.value += self.of_gaps
        by_chance = gaps.recovered / chance - gaps.recorded / (1 - chance)
        self.gradient += share @ d_total + by_chance @ d_chance
        self.by_height += share @ slide

        bend = -t * slide * (share / points.sd)[:, None]
        pushed = density * share[:, None]
        cross = self.d_heights.T @ (bend.T @ d_centre)
        cross -= (self.d_heights.T * pushed.sum(axis=0) + d_centre.T @ pushed) @ d_jumps
        mass = np.concatenate([[0], share @ below, [share.sum()]])
        by_chance = by_chance + mass[1:] - mass[:-1]
        by_logit = by_chance * steepness
        cross[FLOOR] -= d_floor * (by_logit @ d_logit)
        self.hessian += (
            cross
            + cross.T
            + (self.d_heights.T * bend.sum(axis=0)) @ self.d_heights
            + (d_centre.T * bend.sum(axis=1)) @ d_centre
            - (d_total.T * (share / total)) @ d_total
            - (d_chance.T * (gaps.recovered / chance**2 + gaps.recorded / (1 - chance) ** 2)) @ d_chance
            + (CEILING - floor) * (d_logit.T * (by_logit * (1 - 2 * step))) @ d_logit
        )
        self.hessian[SLOPES, SLOPES] += np.diag((CEILING - floor) * by_logit @ d_logit[:, SLOPES])
        self.hessian[FLOOR, FLOOR] += (1 - 2 * floor) * by_chance @ d_chance[:, FLOOR]
