"""The grid on which one column's warp is piecewise linear and its chance of being missing is piecewise constant.

Equation (1).
"""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants

BENDS, BUMPS = 4, len(constants.BUMP_CENTRES)
# Rounding the scores keeps ties, and so every decision about them, the same after a change of units.
_DECIMALS = 9


class Places(NamedTuple):
    """Where values lie. Cell 0 and the last cell are the censored ends; cell c + 1 is segment c."""

    cell: np.ndarray
    segment: np.ndarray
    fraction: np.ndarray


class Grid:
    """A column in robust scores u = (y − centre) / scale, cut at `edges` into segments and two outer cells.

    An outer cell stands for one value: a floor or ceiling with many ties (SpO2 at 100), a physical bound, or the
    end of the grid. The log-slope of the warp on each segment is a combination of the columns of `features`.
    """

    def __init__(self, seen: np.ndarray, lower: float = -np.inf, upper: float = np.inf) -> None:
        seen = np.sort(seen)
        self.centre = float(_quantile(seen, 0.5))
        self.scale = float(np.clip(seen, *_quantile(seen, constants.WINSORISED)).std() or seen.std())
        if self.scale < 1e-3 * np.abs(seen - self.centre).mean() or len(seen) < constants.WINSORISED_ROWS:
            self.scale = float(np.diff(_quantile(seen, constants.ONE_SD))[0] / 2 or self.scale)
        scores = self.scores(seen)
        levels, counts = np.unique(scores, return_counts=True)
        self.fences = (-_fence(-levels[::-1], counts[::-1]), _fence(levels, counts))
        kept = (levels > self.fences[0]) & (levels < self.fences[1])
        levels, counts = levels[kept], counts[kept]
        usable = (scores >= levels[0]) & (scores <= levels[-1])
        scores, self.extremes = scores[usable], seen[usable][[0, -1]]
        self.spread = float(scores.std())
        self.range = (levels[0], levels[-1])
        self.censored_ends = (_is_floor(counts), _is_floor(counts[::-1]))
        self._step = np.ptp(self.extremes) / steps if (steps := _lattice_steps(levels, counts)) else 0.0

        self.edges = self._edges(levels, counts, *self.scores(np.array([lower, upper])))
        self.widths = np.diff(self.edges)
        self.anchor = int(np.abs(self.edges).argmin())
        # A little past the edges, so that an end at a bound is clipped to exactly that bound.
        ends = np.where(self.censored_ends, self.range, self.edges[[0, -1]] + [-1e-6, 1e-6])
        self.middles = np.concatenate([ends[:1], self.edges[:-1] + self.widths / 2, ends[1:]])
        self.features = _features(np.clip(self.middles[1:-1], *self.range), scores)
        self.tails = _quantile(scores, constants.TAIL_QUANTILES)
        self.limits = (lower, upper)
        self.attainable = np.clip(np.where(self.censored_ends, self.extremes, [-np.inf, np.inf]), lower, upper)

    def scores(self, values: np.ndarray) -> np.ndarray:
        return np.round((values - self.centre) / self.scale, _DECIMALS)

    def values(self, scores: np.ndarray) -> np.ndarray:
        values = self.centre + self.scale * scores
        for score, exact in zip(self.range, self.extremes, strict=True):
            values = np.where(scores == score, exact, values)
        return np.clip(values, *self.limits)

    def recordable(self, values: np.ndarray) -> np.ndarray:
        """The nearest values that a coarse score can take."""
        if not self._step:
            return values
        return self.extremes[0] + self._step * np.round((values - self.extremes[0]) / self._step)

    def strays(self, values: np.ndarray) -> np.ndarray:
        """Values so far from all others that they are taken for typing errors or codes, and not used."""
        scores = self.scores(values)
        return (scores <= self.fences[0]) | (scores >= self.fences[1])

    def locate(self, values: np.ndarray) -> Places:
        scores = self.scores(values)
        segment = np.clip(np.searchsorted(self.edges, scores) - 1, 0, len(self.widths) - 1)
        cell = segment + 1
        if self.censored_ends[0]:
            cell[scores < self.edges[0]] = 0
        if self.censored_ends[1]:
            cell[scores > self.edges[-1]] = len(self.edges)
        return Places(cell, segment, np.clip((scores - self.edges[segment]) / self.widths[segment], 0, 1))

    def tally(self, values: np.ndarray) -> np.ndarray:
        """Counts per cell, each value split between the two nearest middles: a heap at 110 then counts at 110."""
        size = len(self.middles)
        position = np.interp(self.scores(values), self.middles, np.arange(size))
        below = np.minimum(position.astype(int), size - 2)
        return np.bincount(below, below + 1 - position, size) + np.bincount(below + 1, position - below, size)

    def _edges(self, levels: np.ndarray, counts: np.ndarray, lower: float, upper: float) -> np.ndarray:
        # Half by rank and half by distance, so that both the bulk and the tails are resolved.
        ranks = np.cumsum(counts) - counts / 2
        position = sum((part - part[0]) / (part[-1] - part[0]) for part in (ranks, np.arcsinh(levels)))
        first = (levels[0] + levels[1]) / 2 if self.censored_ends[0] else levels[0]
        last = (levels[-2] + levels[-1]) / 2 if self.censored_ends[1] else levels[-1]
        start, stop = np.interp(first, levels, position), np.interp(last, levels, position)
        inner = np.interp(np.linspace(start, stop, constants.SEGMENTS + 1), position, levels)
        below = [] if self.censored_ends[0] else first - constants.REACH[::-1]
        above = [] if self.censored_ends[1] else last + constants.REACH
        edges = np.clip(np.concatenate([below, inner, above]), min(lower, first), max(upper, last))
        # Off the rounded scores by a hair, so that no value sits on an edge.
        return np.unique(np.round(edges, _DECIMALS - 2)) + 0.5 * 10.0**-_DECIMALS


def _quantile(ordered: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    position = np.asarray(share) * (len(ordered) - 1)
    below = position.astype(int)
    return ordered[below] + (position - below) * (ordered[np.minimum(below + 1, len(ordered) - 1)] - ordered[below])


def _fence(levels: np.ndarray, counts: np.ndarray) -> float:
    """The score from which on high values are strays: past a wide gap, or a lone heap far from the rest."""
    if len(levels) < constants.STRAY_LEVELS:
        return np.inf
    beyond = np.cumsum(counts[::-1])[::-1][1:]
    rare = beyond <= max(1, constants.STRAY_SHARE * counts.sum())
    gaps = np.diff(levels)
    cut = (
        rare
        & (levels[:-1] > 0)
        & (levels[1:] > constants.STRAY_DISTANCE)
        & (levels[1:] > _leap(levels[:-1]) * levels[:-1])
    )
    cut[-1] |= rare[-1] and _is_heap(levels, counts)
    cut[: len(levels) // 2] = False
    if not cut.any():
        # New rows may still hold one.
        return float(max(levels[-1], constants.UNSEEN_TAIL) * _leap(levels[-1]))
    first = cut.argmax()
    return float(levels[first] + gaps[first] / 2)


def _is_heap(levels: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the last level is a heap that stands apart from the rest."""
    gaps = np.diff(levels)
    apart = gaps[-1] > max(constants.HEAP_GAP, constants.HEAP_GAP_RATIO * np.median(gaps))
    return apart and counts[-1] >= constants.HEAP_COUNT * counts[-2] and levels[-1] > constants.HEAP_DISTANCE


def _leap(score: np.ndarray) -> np.ndarray:
    """The factor past `score` that makes a stray. A tail that already reaches far, as an enzyme's does, may leap."""
    return np.maximum(constants.STRAY_LEAP, score / 2)


def _is_floor(counts: np.ndarray) -> bool:
    """Whether the first level is a floor that many values sit on, not the thin end of a tail."""
    least = max(constants.FLOOR_COUNT, constants.FLOOR_SHARE * counts.sum())
    return len(counts) > 3 and counts[0] >= max(least, constants.FLOOR_OVER_NEIGHBOUR * counts[1])


def _lattice_steps(levels: np.ndarray, counts: np.ndarray) -> int:
    """The number of steps in a coarse score, such as fluids by the bag; 0 for a column that is near continuous."""
    step = np.diff(levels).min()
    multiples = (levels - levels[0]) / step
    coarse = step > constants.COARSE_STEP and counts.sum() >= constants.COARSE_REPEATS * len(levels)
    return round(multiples[-1]) if coarse and np.abs(multiples - multiples.round()).max() < 1e-4 else 0


def _features(at: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Overall scale, skew, weight of the tails, a Box–Cox term from each end of the range, and local bumps."""
    low, high = scores[0], scores[-1]
    near_low, near_high = _quantile(scores, constants.NEAR_ENDS)
    from_low, from_high = near_low - low + constants.END_MARGIN, high - near_high + constants.END_MARGIN
    return np.column_stack(
        [
            np.ones_like(at),
            np.arcsinh(at),
            np.log1p(at**2) / 2,
            np.log((at - low + from_low) / (from_low - low)),
            np.log((high - at + from_high) / (from_high + high)),
            np.exp(-(((at[:, None] - constants.BUMP_CENTRES) / constants.BUMP_WIDTH) ** 2) / 2),
        ]
    )
