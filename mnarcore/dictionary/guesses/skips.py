"""Finding skip patterns: the answers after which a question is never put."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from mnarcore.dictionary.conditions import Condition, Test, joined
from mnarcore.dictionary.entry import DISCRETE, Entry, Kind, Role
from mnarcore.tables.doubts import redcap
from mnarcore.tables.text import as_text, name_words

_MOST_LEVELS, _MOST_GATES, _MOST_PAIRED = 12, 3, 100
# The share of typing errors that does not hide a skip pattern, and the chance of seeing one that is not there.
_SLIPS, _FALSE_ALARM = 0.02, 1e-3
_ADULT_AGES = (12, 14, 15, 16, 18, 20, 21)


class Gate(NamedTuple):
    """A column that may decide whether another is asked. `codes` index `levels`; -1 is lost, and -2 does not apply."""

    name: str
    codes: np.ndarray
    levels: list[str]
    threshold: str | None = None

    def test(self, closed: np.ndarray, absent_is_open: bool) -> Test:
        if self.threshold is not None:
            return Test(self.name, self.threshold if closed[0] else "<", (self.levels[0],))
        open_levels, closed_levels = (tuple(np.array(self.levels)[side].tolist()) for side in (~closed, closed))
        if absent_is_open or (len(open_levels) > len(closed_levels) and not (self.codes == -2).any()):
            return Test(self.name, "!=", closed_levels)
        return Test(self.name, "=", open_levels)


def gates_of(entry: Entry, values: pd.Series, inapplicable: pd.Series | None) -> Iterator[Gate]:
    """What a centre never measures, or an unopened form lacks, is lost: those are no gates."""
    if entry.role in (Role.CENTRE, Role.PATIENT, Role.VISIT_TIME) or entry.kind in (Kind.TEXT, Kind.DATE):
        return
    if redcap.own_column(entry.column) or redcap.is_form_status(entry.column, values):
        return
    absent = np.where(inapplicable if inapplicable is not None else False, -2, -1)

    def gate(codes: np.ndarray | pd.Series, levels: list[str], threshold: str | None = None) -> Gate:
        return Gate(entry.column, np.where(values.isna(), absent, codes), levels, threshold)

    distinct = values.nunique()
    # Down a long scale, gaps that merely grow commoner would empty its last steps.
    if entry.kind in DISCRETE and 2 <= distinct <= (4 if entry.kind == Kind.SCORE else _MOST_LEVELS):
        codes, levels = pd.factorize(values, sort=True)
        yield gate(codes, [as_text(level) for level in levels])
    elif values.dtype == np.float64 and distinct > 2:
        if values.min() == 0 and (values == 0).sum() >= 0.05 * values.count():
            yield gate(values > 0, ["0", ""], ">")
        if "age" in name_words(entry.column):
            yield from (gate(values >= age, [str(age), ""], ">=") for age in _ADULT_AGES if values.min() < age)


def guess_skips(
    recorded: np.ndarray, rows: np.ndarray, gates: list[Gate], values: Mapping[str, pd.Series]
) -> list[Condition]:
    """The tests that `rows` must pass for a column ever to be recorded, found one at a time."""
    tests: list[Condition] = []
    rows = rows.copy()
    while len(tests) < _MOST_GATES and (~recorded & rows).sum() >= 5:
        found = (_skip(gate, recorded, rows, len(gates), values[gate.name]) for gate in gates)
        # Of gates that explain as much, the simplest and then the nearest before the column wins.
        if not (best := max(reversed([each for each in found if each]), key=lambda each: each[0], default=None)):
            break
        tests.append(best[1])
        rows &= best[2]
        gates = [gate for gate in gates if gate.name != best[1].column]
    either = _either(recorded, rows, gates) if (~recorded & rows).sum() >= max(10, 0.1 * rows.sum()) else None
    return [*tests, either] if either else tests


def _either(recorded: np.ndarray, rows: np.ndarray, gates: list[Gate]) -> Condition | None:
    """Two answers, either of which leads to the question. Nearly all who give one must then have answered it."""
    tests, failed = [], []
    for gate in (gate for gate in gates[:_MOST_PAIRED] if len(gate.levels) <= 4 and gate.threshold in (None, ">")):
        for level in [1] if gate.threshold else range(len(gate.levels)):
            tests.append(gate.test(np.arange(len(gate.levels)) != level, absent_is_open=False))
            failed.append((gate.codes[rows] != level) & (gate.codes[rows] != -1))
    if len(tests) < 2:
        return None
    failing, seen = np.array(failed, np.float32), recorded[rows]
    shut, slips = failing @ failing.T, (failing * seen) @ failing.T
    sharp = (slips <= _SLIPS * np.minimum(shut, seen.sum())) & (seen.sum() - slips >= 0.8 * (len(seen) - shut))
    names = np.array([test.column for test in tests])
    gains = np.triu(shut * (sharp & (names != names[:, None])))
    first, second = np.unravel_index(gains.argmax(), gains.shape)
    chance = _log_chance(len(seen), seen.sum(), int(shut[first, second]), int(slips[first, second]))
    if not gains.any() or chance > np.log(_FALSE_ALARM / len(tests) ** 2):
        return None
    return joined("or", [tests[first], tests[second]])


def _skip(
    gate: Gate, recorded: np.ndarray, rows: np.ndarray, rivals: int, values: pd.Series
) -> tuple[tuple[int, int], Test, np.ndarray] | None:
    size = len(gate.levels) + 2
    total = np.bincount(gate.codes[rows] + 2, minlength=size)
    seen = np.bincount(gate.codes[rows & recorded] + 2, minlength=size)
    empty = seen <= _SLIPS * np.minimum(total, seen.sum())
    closed = empty[2:] & (total[2:] > 0)
    if not closed.any() or not seen[2:][~closed].any():
        return None
    shut, slips = total[2:][closed].sum(), seen[2:][closed].sum()
    rate = seen[2:][~closed].sum() / total[2:][~closed].sum()
    chance = _log_chance(total[2:].sum(), seen[2:].sum(), shut, slips)
    if slips > _SLIPS * rate * shut or chance > np.log(_FALSE_ALARM / rivals / 2 ** len(gate.levels)):
        return None
    if gate.threshold and not _is_sharp(gate, closed, values[rows], recorded[rows], rate):
        return None
    # A level too small to be empty by more than chance is not shut along with the others.
    closed &= (total[2:] * np.log1p(-min(rate, 0.99)) < np.log(0.05)) | (closed.sum() == 1)
    absent_is_open = not empty[0]
    if not closed.any() or (gate.threshold and absent_is_open):
        return None
    is_open = np.append([absent_is_open, False], ~closed)[gate.codes + 2]
    explained = int((~is_open & (gate.codes != -1) & rows & ~recorded).sum())
    return (explained, -len(gate.levels)), gate.test(closed, absent_is_open), is_open


def _is_sharp(gate: Gate, closed: np.ndarray, values: pd.Series, recorded: np.ndarray, rate: float) -> bool:
    """Whether recording starts at the threshold at nearly its full rate, and does not merely grow from there."""
    if gate.threshold == ">" and not closed[0]:
        return False
    cut, numbers = float(gate.levels[0]), values.to_numpy()
    inside = (numbers > cut if gate.threshold == ">" else numbers >= cut) if closed[0] else numbers < cut
    distance = np.abs(numbers[inside] - cut)
    nearest = distance <= np.sort(distance)[min(9, len(distance) - 1)]
    return bool(recorded[inside][nearest].mean() >= 0.7 * rate)


def _log_chance(rows: int, recorded: int, shut: int, slips: int) -> float:
    """The hypergeometric chance that `shut` rows, picked at random, hold just `slips` of the recorded values."""

    def log_ways(count: int, chosen: int) -> float:
        return float(gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1))

    return log_ways(recorded, slips) + log_ways(rows - recorded, shut - slips) - log_ways(rows, shut)
