"""Classification trees (CART, by Gini impurity), all grown together one level at a time.

scikit-learn grows one node at a time, which takes twice as long for a forest's many small nodes. Here one sort orders
every node's rows at once.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

_LEAF = -1


class Trees(NamedTuple):
    """A line per node, the roots first. Rows above a node's `threshold` go to the node after its `left` child."""

    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    risk: np.ndarray

    def risks(self, X: np.ndarray, roots: int) -> np.ndarray:
        """The share of events in the leaf that each row reaches, with a line per tree."""
        cells, ends = X.ravel(), np.repeat(np.arange(roots), len(X))
        moving, node, first_cell = np.arange(len(ends)), ends.copy(), np.tile(np.arange(len(X)) * X.shape[1], roots)
        while len(inner := np.flatnonzero(self.left[node] != _LEAF)):
            moving, node, first_cell = moving[inner], node[inner], first_cell[inner]
            node = self.left[node] + (cells[first_cell + self.feature[node]] > self.threshold[node])
            ends[moving] = node
        return self.risk[ends].reshape(roots, len(X))


@dataclass(frozen=True)
class Level:
    """The rows in the nodes at one depth.

    A row's `tally` is twice the times it was drawn, plus its outcome. A node's `sizes`, `draws` and `events` count its
    distinct rows, their draws, and the draws that are events.
    """

    node: np.ndarray
    row: np.ndarray
    tally: np.ndarray
    sizes: np.ndarray
    draws: np.ndarray
    events: np.ndarray

    @classmethod
    def of(cls, node: np.ndarray, row: np.ndarray, tally: np.ndarray) -> Self:
        return cls(node, row, tally, *(np.bincount(node, weights) for weights in (None, *_unpacked(tally))))

    @property
    def starts(self) -> np.ndarray:
        """Where each node begins, once the rows are sorted by node."""
        return np.cumsum(self.sizes) - self.sizes

    def only(self, wanted: np.ndarray) -> Self:
        """The wanted nodes, numbered afresh."""
        if wanted.all():
            return self
        kept, totals = np.flatnonzero(wanted[self.node]), (self.sizes[wanted], self.draws[wanted], self.events[wanted])
        return type(self)((np.cumsum(wanted) - 1)[self.node[kept]], self.row[kept], self.tally[kept], *totals)


def _unpacked(tally: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    draws = tally >> 1
    return draws, draws * (tally & 1)


def grow(X: np.ndarray, roots: Level, leaf_size: int, features_tried: int, rng: np.random.Generator) -> Trees:
    """Split until a node is pure, or no cut leaves `leaf_size` distinct rows on each side."""
    sorted_values = np.sort(X.T, axis=1).astype(float)
    ranks = np.array([values.searchsorted(column) for values, column in zip(sorted_values, X.T, strict=True)], np.int32)
    level, grown, nodes = roots, [], 0
    while len(level.node):
        sizes, draws, events = level.sizes, level.draws, level.events
        splits = (sizes >= 2 * leaf_size) & (events > 0) & (events < draws)
        part = Trees(np.zeros(len(sizes), int), np.zeros(len(sizes)), np.full(len(sizes), _LEAF), events / draws)
        grown.append(part)
        nodes += len(sizes)
        if not splits.any():
            break
        level = level.only(splits)
        cuts = _choose_cuts(level, ranks, leaf_size, features_tried, rng)
        found = cuts.gain > 0
        level, split = level.only(found), np.flatnonzero(splits)[found]
        feature, below, above = cuts.feature[found], cuts.below[found], cuts.above[found]
        part.feature[split], part.left[split] = feature, nodes + 2 * np.arange(len(split))
        part.threshold[split] = (sorted_values[feature, below] + sorted_values[feature, above]) / 2
        goes_right = _ranked(level, ranks, feature) > below[level.node]
        level = Level.of(2 * level.node + goes_right, level.row, level.tally)
    return Trees(*map(np.concatenate, zip(*grown, strict=True)))


class _Cuts(NamedTuple):
    """Each node's best cut, between the ranks `below` and `above`. The gain is 0 where no cut helps."""

    feature: np.ndarray
    gain: np.ndarray
    below: np.ndarray
    above: np.ndarray
    varies: np.ndarray


def _ranked(level: Level, ranks: np.ndarray, feature: np.ndarray) -> np.ndarray:
    return ranks.ravel()[(feature * ranks.shape[1])[level.node] + level.row]


def _choose_cuts(level: Level, ranks: np.ndarray, leaf_size: int, tried: int, rng: np.random.Generator) -> _Cuts:
    """The best cut of some random features. Where those are all constant, that of a random feature which is not."""
    lots = rng.random((len(level.sizes), len(ranks)))
    each = _best_cuts(level, ranks, np.argsort(lots)[:, :tried].T, leaf_size)
    best = each.gain.argmax(axis=0)
    cuts = _Cuts(*(field[best, np.arange(len(best))] for field in each))
    if (stuck := ~each.varies.any(axis=0)).any():
        rest = level.only(stuck)
        held, starts = ranks[:, rest.row[np.argsort(rest.node)]], rest.starts
        constant = np.minimum.reduceat(held, starts, axis=1) == np.maximum.reduceat(held, starts, axis=1)
        further = _best_cuts(rest, ranks, (lots[stuck] + constant.T).argmin(axis=1)[None], leaf_size)
        for field, (better,) in zip(cuts, further, strict=True):
            field[stuck] = better
    return cuts


def _best_cuts(level: Level, ranks: np.ndarray, candidates: np.ndarray, leaf_size: int) -> _Cuts:
    """For each line of `candidates`, which names a feature for every node."""
    sizes, draws, events, starts = level.sizes, level.draws, level.events, level.starts
    place = np.arange(len(level.node)) - np.repeat(starts, sizes)
    roomy = (place >= leaf_size - 1) & (place < np.repeat(sizes - leaf_size, sizes))
    total, share = (np.repeat(each.astype(np.float32), sizes) for each in (draws, events / draws))
    # Node, rank and tally share one integer, because sorting values is several times quicker than `argsort`.
    tally_bits, rank_bits = int(level.tally.max()).bit_length(), ranks.shape[1].bit_length()
    kind = np.int32 if len(sizes) << (rank_bits + tally_bits) < 2**31 else np.int64
    around = level.node.astype(kind) << (rank_bits + tally_bits) | level.tally
    lines = []
    for feature in candidates:
        keys = np.sort(_ranked(level, ranks, feature).astype(kind) << tally_bits | around)
        left_draws, left_events = (
            _running(each, starts, whole)
            for each, whole in zip(_unpacked(keys & (2**tally_bits - 1)), (draws, events), strict=True)
        )
        keys >>= tally_bits
        # In proportion, within a node, to the fall in Gini impurity.
        gain = (left_events - left_draws * share) ** 2 / np.maximum(left_draws * (total - left_draws), 1)
        gain *= roomy & (keys != np.roll(keys, -1))
        most = np.maximum.reduceat(gain, starts)
        tops = np.flatnonzero(gain == np.repeat(most, sizes))
        at = tops[np.searchsorted(tops, starts)]
        below, above = (keys[each] & (2**rank_bits - 1) for each in (at, at + 1))
        lines.append((feature, most, below, above, keys[starts] != keys[starts + sizes - 1]))
    return _Cuts(*map(np.array, zip(*lines, strict=True)))


def _running(values: np.ndarray, starts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Sums that begin again at each node. `values` is overwritten."""
    values[starts[1:]] -= totals[:-1].astype(values.dtype)
    return np.cumsum(values, dtype=values.dtype).astype(np.float32)
