"""The log-likelihood of one column given the others, with its exact gradient and Hessian. Equation (5)."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, expit, ndtr

from mnarcore.adaptive.constants import CEILING, TAIL_STIFFNESS
from mnarcore.adaptive.margins.censoring import Truncated, heights_at, split_positions
from mnarcore.adaptive.margins.selection import CENTRE_TERMS, FLOOR, GAMMA, MECHANISM, SLOPES, WARP, SelectionModel
from mnarcore.adaptive.margins.summary import Censored, Points, Summary

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Gaps(NamedTuple):
    """The known values that were `recorded` or `recovered` by a formula, per level of `drives` and cell; the rest."""

    drives: np.ndarray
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
        steps = model.rises(x)[:, None] * model.features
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
        self.hessian[WARP, WARP] += (steps.T * by_rise) @ model.features

    def _add_exact(self, summary: Summary) -> None:
        size = len(self.heights)
        terms = np.concatenate([self.heights, -self.x[CENTRE_TERMS]])
        d_terms = np.zeros((len(terms), len(self.x)))
        d_terms[:size] = self.d_heights
        np.fill_diagonal(d_terms[size:, CENTRE_TERMS], -1)
        pull = summary.gram @ terms
        stretch = summary.per_segment @ self.model.features
        self.value += stretch @ self.x[WARP] - terms @ pull / 2
        self.gradient -= pull @ d_terms
        self.gradient[WARP] += stretch
        self.hessian -= d_terms.T @ summary.gram @ d_terms
        self.by_height -= pull[:size]

    def _centres(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Each point's predicted height, and the derivative of minus that."""
        derivative = np.zeros((len(points.mean), len(self.x)))
        derivative[:, CENTRE_TERMS] = -np.column_stack([np.ones(len(points.mean)), points.mean, points.drive])
        return -derivative @ self.x, derivative

    def _add_censored(self, censored: Censored) -> None:
        """A value on a floor or a ceiling, or beyond a limit, has the probability of its whole range."""
        (weight, _, sd, _), positions, size = censored.points, censored.positions.T, len(self.heights)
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
        x, points, levels = self.x, gaps.unknown, len(gaps.drives)
        # A row for each level of the known values' drive, and then for each point; a column for each cell.
        drives, floor = np.concatenate([gaps.drives, points.drive])[:, None], expit(x[FLOOR])
        step = expit(self.model.log_odds(x) + x[GAMMA] * drives)
        steepness, d_floor = step * (1 - step), floor * (1 - floor)
        chance = floor + (CEILING - floor) * step
        d_logit = np.zeros((len(x) - FLOOR, *step.shape))
        d_logit[1], d_logit[2], d_logit[3:] = 1, drives, (self.model.cell_ramps * np.exp(x[SLOPES])).T[:, None]
        d_chance = d_logit * ((CEILING - floor) * steepness)
        d_chance[0] = d_floor * (1 - step)

        centre, d_centre = self._centres(points)
        t = (self.heights - centre[:, None]) / points.sd[:, None]
        mass, density = np.diff(ndtr(t), prepend=0, append=1), normal_density(t) / points.sd[:, None]
        total = np.maximum((mass * chance[levels:]).sum(axis=1), 1e-12)
        slide = -density * np.diff(chance[levels:])
        d_total = slide @ self.d_heights + slide.sum(axis=1)[:, None] * d_centre
        d_total[:, MECHANISM] += np.einsum("pc,kpc->pk", mass, d_chance[:, levels:])
        share, known = points.weight / total, chance[:levels]

        self.of_gaps = points.weight @ np.log(total)
        self.of_gaps += (gaps.recorded * np.log1p(-known) + gaps.recovered * np.log(known)).sum()
        self.value += self.of_gaps
        by_known, d_known = gaps.recovered / known - gaps.recorded / (1 - known), _flat(d_chance[:, :levels])
        self.gradient += share @ d_total
        self.gradient[MECHANISM] += d_known @ by_known.ravel()
        self.by_height += share @ slide

        bend = -t * slide * (share / points.sd)[:, None]
        pushed = np.diff(d_chance[:, levels:]) * (density * share[:, None])
        cross = self.d_heights.T @ (bend.T @ d_centre)
        cross[MECHANISM] -= pushed.sum(axis=1) @ self.d_heights + pushed.sum(axis=2) @ d_centre
        by_chance = np.vstack([by_known, mass * share[:, None]])
        by_logit, d_logit = (by_chance * steepness).ravel(), _flat(d_logit)
        cross[FLOOR, MECHANISM] -= d_floor * (d_logit @ by_logit)
        self.hessian += (
            cross
            + cross.T
            + (self.d_heights.T * bend.sum(axis=0)) @ self.d_heights
            + (d_centre.T * bend.sum(axis=1)) @ d_centre
            - (d_total.T * (share / total)) @ d_total
        )
        sharpness = (gaps.recovered / known**2 + gaps.recorded / (1 - known) ** 2).ravel()
        self.hessian[MECHANISM, MECHANISM] -= (d_known * sharpness) @ d_known.T
        self.hessian[MECHANISM, MECHANISM] += (
            (CEILING - floor) * (d_logit * (by_logit * (1 - 2 * step.ravel()))) @ d_logit.T
        )
        self.hessian[SLOPES, SLOPES] += np.diag((CEILING - floor) * d_logit[3:] @ by_logit)
        self.hessian[FLOOR, FLOOR] += (1 - 2 * floor) * (by_chance * d_chance[0]).sum()


def _flat(stack: np.ndarray) -> np.ndarray:
    return stack.reshape(len(stack), -1)
