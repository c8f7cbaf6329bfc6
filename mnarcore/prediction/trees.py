"""Classification trees (CART, by Gini impurity), all grown together one level at a time.

scikit-learn grows one node at a time, which takes twice as long for a forest's many small nodes. Here one sort orders
every node's rows at once.
"""

from typing import Any, NamedTuple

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


class _Level(NamedTuple):
    """The rows in the nodes at one depth.

    A row's `tally` is twice the times it was drawn, plus its outcome. The three lines of `totals` count each node's
    distinct rows, their draws, and the draws that are events.
    """

    node: np.ndarray
    row: np.ndarray
    tally: np.ndarray
    totals: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        """Where each node begins, once the rows are sorted by node."""
        return np.cumsum(self.totals[0]) - self.totals[0]

    def only(self, wanted: np.ndarray) -> "_Level":
        """The wanted nodes, numbered afresh."""
        kept = np.flatnonzero(wanted[self.node])
        renumbered = (np.cumsum(wanted) - 1)[self.node[kept]]
        return _Level(renumbered, self.row[kept], self.tally[kept], self.totals[:, wanted])

    def ranks_of(self, feature: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """Each row's rank in its node's feature."""
        cells = (feature * ranks.shape[1])[self.node]
        cells += self.row
        return ranks.take(cells)


class _Cuts(NamedTuple):
    """Each node's best cut, between the ranks `below` and `above`, and its left side's totals.

    The gain is 0 where no cut helps.
    """

    feature: np.ndarray
    gain: np.ndarray
    varies: np.ndarray
    below: np.ndarray
    above: np.ndarray
    rows: np.ndarray
    draws: np.ndarray
    events: np.ndarray


def grow(
    X: np.ndarray, y: np.ndarray, drawn: np.ndarray, leaf_size: int, tried: int, rng: np.random.Generator
) -> Trees:
    """A tree for each line of row numbers in `drawn`.

    A node is split on the best of `tried` random features, until it is pure or no cut leaves `leaf_size` distinct
    rows on each side.
    """
    sorted_values = np.sort(X.T, axis=1).astype(float)
    ranks = np.array([values.searchsorted(column) for values, column in zip(sorted_values, X.T, strict=True)], np.int32)
    pairs, times = np.unique(drawn + len(y) * np.arange(len(drawn))[:, None], return_counts=True)
    tree, row = np.divmod(pairs, len(y))
    totals = np.array([np.bincount(tree, weights) for weights in (None, times, times * y[row])], np.int32)
    level, grown, nodes = _Level(tree, row, (2 * times + y[row]).astype(np.int32), totals), [], 0
    while True:
        sizes, draws, events = level.totals
        exist = sizes > 0
        count = int(exist.sum())
        part = Trees(np.zeros(count, int), np.zeros(count), np.full(count, _LEAF), events[exist] / draws[exist])
        grown.append(part)
        nodes += count
        splittable = (sizes >= 2 * leaf_size) & (events > 0) & (events < draws)
        if not splittable.any():
            return Trees(*map(np.concatenate, zip(*grown, strict=True)))
        level = level.only(splittable)
        cuts = _choose_cuts(level, ranks, leaf_size, tried, rng)
        found = cuts.gain > 0
        split = np.flatnonzero(splittable[exist])[found]
        part.feature[split], part.left[split] = cuts.feature[found], nodes + 2 * np.arange(len(split))
        part.threshold[split] = sorted_values[cuts.feature, np.array([cuts.below, cuts.above])].mean(axis=0)[found]
        # The children of a node without a cut count as empty, and so are dropped.
        left = np.array([cuts.rows, cuts.draws, cuts.events], np.int32)
        totals = np.stack([left * found, (level.totals - left) * found], axis=2).reshape(3, -1)
        goes_right = level.ranks_of(cuts.feature, ranks) > cuts.below[level.node]
        level = _Level(2 * level.node + goes_right, level.row, level.tally, totals)


def _choose_cuts(level: _Level, ranks: np.ndarray, leaf_size: int, tried: int, rng: np.random.Generator) -> _Cuts:
    """The best cut of some random features. Where those are all constant, that of a random feature which is not."""
    lots = rng.random((level.totals.shape[1], len(ranks)))
    each = _best_cuts(level, ranks, np.argsort(lots)[:, :tried].T, leaf_size)
    best = each.gain.argmax(axis=0)
    cuts = _Cuts(*(field[best, np.arange(len(best))] for field in each))
    if (stuck := each.varies.sum(axis=0) == 0).any():
        rest = level.only(stuck)
        held = ranks[:, rest.row[np.argsort(rest.node)]]
        constant = np.minimum.reduceat(held, rest.starts, axis=1) == np.maximum.reduceat(held, rest.starts, axis=1)
        further = _best_cuts(rest, ranks, (lots[stuck] + constant.T).argmin(axis=1)[None], leaf_size)
        for field, (better,) in zip(cuts, further, strict=True):
            field[stuck] = better
    return cuts


def _best_cuts(level: _Level, ranks: np.ndarray, candidates: np.ndarray, leaf_size: int) -> _Cuts:
    """For each line of `candidates`, which names a feature for every node."""
    (sizes, draws, events), starts = level.totals, level.starts
    stretches = np.column_stack(np.broadcast_arrays(leaf_size - 1, sizes - 2 * leaf_size + 1, leaf_size))
    roomy = np.repeat(np.tile([False, True, False], len(sizes)), stretches.ravel())
    total, share = (np.repeat(each.astype(np.float32), sizes) for each in (draws, events / draws))
    # Node, rank and tally share one integer, because sorting values is several times quicker than `argsort`.
    tally_bits, rank_bits = int(level.tally.max()).bit_length(), ranks.shape[1].bit_length()
    kind: Any = np.int32 if len(sizes) << (rank_bits + tally_bits) < 2**31 else np.int64
    around = level.node.astype(kind) << (rank_bits + tally_bits) | level.tally
    lines = []
    for feature in candidates:
        keys = level.ranks_of(feature, ranks).astype(kind, copy=False) << tally_bits | around
        keys.sort()
        times = (keys & (2**tally_bits - 1)) >> 1
        left_events, left_draws = _running(times * (keys & 1), starts, events), _running(times, starts, draws)
        keys >>= tally_bits
        # In proportion, within a node, to the fall in Gini impurity.
        gain = (left_events - left_draws * share) ** 2 / (left_draws * (total - left_draws) + ~roomy)
        gain *= roomy & np.append(keys[:-1] != keys[1:], False)
        most = np.maximum.reduceat(gain, starts)
        tops = np.flatnonzero(gain == np.repeat(most, sizes))
        at = tops[np.searchsorted(tops, starts)]
        below, above = keys[np.array([at, at + 1])] & (2**rank_bits - 1)
        varies = keys[starts] != keys[starts + sizes - 1]
        lines.append((feature, most, varies, below, above, at - starts + 1, left_draws[at], left_events[at]))
    return _Cuts(*map(np.array, zip(*lines, strict=True)))


def _running(values: np.ndarray, starts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Sums that begin again at each node. `values` is overwritten."""
    values[starts[1:]] -= totals[:-1]
    return np.cumsum(values, out=values).astype(np.float32)
