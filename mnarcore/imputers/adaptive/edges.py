"""Draws that approach the edge of an order as the recorded rows do.

The model is fitted to rows that keep the order already, so its mean is right though its tail crosses the edge. To cut
that tail off would move every draw inwards. A draw keeps its rank instead, and takes that rank's recorded position.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mnarcore.adaptive.data import Data
from mnarcore.adaptive.model import AdaptiveModel
from mnarcore.adaptive.noise import Noise
from mnarcore.imputers.adaptive.assembly import Assembly
from mnarcore.progress import stage
from mnarcore.rules.forms.order import NoMoreThan
from mnarcore.rules.steps import on_grid, on_steps

# With fewer recorded rows, or fewer draws over the edge, a draw that crosses it is simply drawn again.
_LEAST_ROWS, _CROSSING = 20, 0.005
# Rows are compared with those whose edge is about as high: a stay of two days is tied more often than one of twenty.
_STRATUM_ROWS, _STRATA = 60, 8
_MOST_ROWS, _CELLS, _DRAWS = 4000, 20_000, (8, 100)
_KEPT_POSITIONS = 1000
# As a share of the recorded precision: what keeps a draw that is no tie from being rounded to one.
_HAIR = 1e-3


class _Room(NamedTuple):
    """The limits that orders leave some cells. `sides` adds 1 where they raise the lower, and 2 for the upper."""

    lower: np.ndarray
    upper: np.ndarray
    sides: np.ndarray

    def of(self, cells: np.ndarray) -> "_Room":
        return _Room(self.lower[cells], self.upper[cells], self.sides[cells])

    @property
    def height(self) -> np.ndarray:
        return np.where(self.sides & 2, self.upper, 0) - np.where(self.sides & 1, self.lower, 0)

    @property
    def _ruler(self) -> tuple[np.ndarray, np.ndarray]:
        span = self.upper - self.lower
        return np.where(np.isfinite(self.lower), self.lower, self.upper), np.where(np.isfinite(span), span, 1)

    def positions(self, values: np.ndarray) -> np.ndarray:
        """The share of the way between two limits, or the distance from the only one."""
        origin, unit = self._ruler
        return (values - origin) / unit

    def values(self, positions: np.ndarray) -> np.ndarray:
        origin, unit = self._ruler
        return origin + unit * positions


class _Matching(NamedTuple):
    """The model's `drawn` positions in order, and the `recorded` ones that some `ranks` among them stand for."""

    drawn: np.ndarray
    ranks: np.ndarray
    recorded: np.ndarray

    def __call__(self, positions: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        first, last = np.searchsorted(self.drawn, positions), np.searchsorted(self.drawn, positions, "right")
        ranks = (first + uniform * (last - first + 1)) / (len(self.drawn) + 1)
        # Past all that was seen a draw goes on as the model has it, unless the recorded rows end in a heap.
        ends = np.where(self.recorded[[0, -1]] == self.recorded[[2, -3]], [-np.inf, np.inf], self.drawn[[0, -1]])
        return np.interp(ranks, self.ranks, self.recorded) + positions - positions.clip(*ends)


class _Edge(NamedTuple):
    """One column of the model and of the rulebook, confined on these `sides`, in strata of height."""

    modelled: int
    ruled: int
    sides: int
    cuts: np.ndarray
    matchings: list[_Matching]


class Edges:
    """Learnt by drawing each ordered column anew in the rows that record it."""

    def __init__(self, model: AdaptiveModel, assembly: Assembly, known: Data) -> None:
        self._model, self._assembly, book = model, assembly, assembly.book
        self._orders = [rule for rule in book.rules if isinstance(rule, NoMoreThan)]
        if self._orders and len(known) > _MOST_ROWS:
            known = known.rows(np.sort(np.random.default_rng(0).choice(len(known), _MOST_ROWS, replace=False)))
        with stage(1, 1):
            self._edges = [edge for k, own in self._largest_first() for edge in self._learn(known, k, own)]
        sides = {(book.names[edge.ruled], side) for edge in self._edges for side in (1, 2) if edge.sides & side}
        self._matched = [rule for rule in self._orders if {(rule.smaller, 2), (rule.larger, 1)} & sides]

    def _largest_first(self) -> list[tuple[int, int]]:
        book, above = self._assembly.book, {name: 0 for rule in self._orders for name in rule.columns}
        for rule in self._orders * len(above):
            above[rule.smaller] = max(above[rule.smaller], above[rule.larger] + 1)
        pairs = self._assembly.recasting.of_kinds("measurement", "score")
        return sorted((pair for pair in pairs if book.names[pair[1]] in above), key=lambda p: above[book.names[p[1]]])

    def _room(self, values: np.ndarray, own: int) -> _Room:
        """What the other cells of these rows of the rulebook leave to one column."""
        book, values = self._assembly.book, np.where(np.arange(values.shape[1]) == own, np.nan, values)
        least, most = (end[:, own] for end in book.bounds(values))
        lower, upper = (end[:, own] for end in book.limits(values, rules=self._orders))
        return _Room(lower, upper, ((lower > least) + 2 * (upper < most)) * (lower < upper))

    def _learn(self, known: Data, k: int, own: int) -> Iterator[_Edge]:
        data, room = self._assembly.for_model(known), self._room(known.values[:, self._assembly.book.places], own)
        truth = data.values[:, k]
        if data.censored(k).any():
            truth = np.where(data.censored(k), self._model.draws(data, Noise(1, 1))[0, :, k], truth)
        usable = (truth >= room.lower) & (truth <= room.upper) & (room.sides > 0)
        if usable.sum() < _LEAST_ROWS:
            return
        hidden = np.broadcast_to(np.arange(data.values.shape[1]) == k, data.values.shape)
        limits = {j: pairs for j, pairs in data.limits.items() if j != k}
        data = replace(data, values=np.where(hidden, np.nan, data.values), limits=limits).exempting(hidden)
        drawn = self._model.draws(data.rows(usable), Noise(0, int(np.clip(_CELLS // usable.sum(), *_DRAWS))))[..., k]
        truth, room, weights = truth[usable], room.of(usable), self._chances_of_record(k, drawn)
        for sides in np.unique(room.sides).tolist():
            rows = room.sides == sides
            if rows.sum() >= _LEAST_ROWS and ((drawn < room.lower) | (drawn > room.upper))[:, rows].mean() > _CROSSING:
                cuts = _cuts(room.height[rows])
                strata = (rows & (np.searchsorted(cuts, room.height) == each) for each in range(len(cuts) + 1))
                matchings = [_match(room.of(each), truth[each], drawn[:, each], weights[:, each]) for each in strata]
                yield _Edge(k, own, sides, cuts, matchings)

    def _chances_of_record(self, k: int, drawn: np.ndarray) -> np.ndarray:
        """The recorded rows must be set beside what the mechanism would leave, or the matching would undo it."""
        (copula, regressions), missing = self._model.rows, np.zeros(drawn.shape)
        if k in regressions and (masking := regressions[k].masking):
            missing = masking.chances()[copula.layout.variables[k].codes(drawn)]
        elif k in copula.measured and (fit := copula.measured[k].fit).hypothesis.masked:
            missing = fit.model.chances(fit.x, fit.model.grid.scores(drawn.ravel())).reshape(drawn.shape)
        return (1 - missing) / (1 - missing).mean(axis=0)

    def confined(self, known: Data) -> dict[int, np.ndarray]:
        """Limits for filled values. A mean has these orders in it already, unless a mechanism has shifted it."""
        limits, measured = self._assembly.confined(known), self._model.rows.copula.measured
        if not self._matched:
            return limits
        masked = {k: pairs for k, pairs in limits.items() if measured[k].fit.hypothesis.masked}
        return self._assembly.confined(known, without=self._matched) | masked

    def draws(self, known: Data, noise: Noise) -> np.ndarray:
        """The model's draws, each placed within what the known cells and the larger draws of its row leave."""
        assembly, places, data = self._assembly, self._assembly.book.places, self._assembly.for_model(known)
        modelled = self._model.draws(data, noise)
        if not self._edges:
            return modelled
        fixed = np.tile(known.values[:, places], (noise.draws, 1, 1))
        for k, own in self._largest_first():
            if len(rows := np.flatnonzero(np.isnan(data.values[:, k]) & ~data.censored(k))):
                values = modelled[:, rows, k].ravel()
                room = self._room(fixed[:, rows].reshape(len(values), -1), own)
                uniform = ndtr(noise.for_cells(f"edge {k}", len(rows))).ravel()
                for edge in (edge for edge in self._edges if edge.modelled == k):
                    cells = room.sides == edge.sides
                    values[cells] = self._placed(edge, room.of(cells), values[cells], uniform[cells])
                modelled[:, rows, k] = values.reshape(noise.draws, -1)
            fixed[..., own] = assembly.for_table(known, modelled)[..., places[own]]
        return modelled

    def _placed(self, edge: _Edge, room: _Room, values: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        positions, strata = room.positions(values), np.searchsorted(edge.cuts, room.height)
        for number, matching in enumerate(edge.matchings):
            positions[strata == number] = matching(positions[strata == number], uniform[strata == number])
        column, values = self._assembly.book.columns[edge.ruled], room.values(positions)
        hair = _HAIR * column.precision
        inner = room.lower + hair, room.upper - hair
        placed = on_grid(values, column.precision, *inner)
        if measured := self._model.rows.copula.measured.get(edge.modelled):
            placed = measured.grid.recordable(placed).clip(*measured.grid.attainable)
        placed = on_steps(self._assembly.recasting.variables[edge.modelled].steps, placed, *inner)
        placed = np.where((values < room.lower) | (values > room.upper), values, placed)
        return np.select([abs(values - end) < hair for end in room[:2]], room[:2], placed)


def _cuts(heights: np.ndarray) -> np.ndarray:
    """The top of each stratum but the last. Equal heights stay together, and no stratum is short of rows."""
    cuts, size = list[float](), max(_STRATUM_ROWS, len(heights) // _STRATA)
    rest = np.sort(heights)
    while len(rest) > size and (rest > rest[size - 1]).sum() >= _STRATUM_ROWS:
        cuts.append(rest[size - 1])
        rest = rest[rest > cuts[-1]]
    return np.array(cuts)


def _match(room: _Room, truth: np.ndarray, drawn: np.ndarray, weights: np.ndarray) -> _Matching:
    recorded, positions = np.sort(room.positions(truth)), room.positions(drawn).ravel()
    order = positions.argsort()
    positions, reached = positions[order], np.cumsum(weights.ravel()[order])
    # Between two limits the ends get a whole rank each, as coverage needs. In an open tail that would raise the mean.
    end = 1 if np.isfinite(room.upper[0] - room.lower[0]) else 0.5
    shares = (np.arange(len(recorded)) + end) / (len(recorded) - 1 + 2 * end)
    ranks = np.interp(shares * reached[-1], reached, (np.arange(len(order)) + 0.5) / len(order))
    # The recorded range is no rule: the outermost ranks go as far beyond it as the model's do.
    ends = recorded[[0, -1]] + positions[[0, -1]] - np.quantile(positions, ranks[[0, -1]])
    low, high = ends.clip(room.positions(room.lower)[0], room.positions(room.upper)[0])
    kept = np.linspace(0, len(order) - 1, min(len(order), _KEPT_POSITIONS)).round().astype(int)
    return _Matching(positions[kept], np.r_[0, ranks, 1], np.r_[low, recorded, high])
