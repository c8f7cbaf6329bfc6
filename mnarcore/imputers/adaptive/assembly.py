"""Rows on their way to the model, with all that is known of them, and on their way back, as rows that can exist."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from mnarcore.adaptive.data import Data, Variable
from mnarcore.adaptive.structure.visits import Timeline, carry_constants
from mnarcore.imputers.adaptive.recasting import Recasting
from mnarcore.rules.base import Limits, Rule
from mnarcore.rules.book import Rulebook
from mnarcore.rules.forms.formula import Relation
from mnarcore.rules.steps import on_steps

# A ratio of two estimates can be absurd though each is reasonable, so it stays this close to its range.
_BEYOND_RANGE = 0.25


class Assembly:
    """Its rows hold the `variables`, and then the witnesses, which only rules can see."""

    def __init__(self, book: Rulebook, variables: list[Variable], data: Data, earlier_only: bool) -> None:
        self.book, self._variables, self._earlier_only = book, variables, earlier_only
        self._constant = np.zeros(data.values.shape[1], dtype=bool)
        self._constant[: len(variables)] = [variable.constant for variable in variables]
        self._centres, known = np.nanmedian(data.values, axis=0), self.known(data).values
        self.recasting = Recasting(book, variables, known)
        self._formulas = [rule for rule in book.rules if isinstance(rule, Relation)]
        self._plausible = np.full((2, len(book.places)), np.nan)
        for k in (book.names.index(rule.result) for rule in self._formulas if rule.product):
            low, high = np.nanmin(known[:, book.places[k]]), np.nanmax(known[:, book.places[k]])
            self._plausible[:, k] = low - _BEYOND_RANGE * (high - low), high + _BEYOND_RANGE * (high - low)

    def known(self, data: Data) -> Data:
        """The rows with all that follows from the patient's constants and from the rules."""
        data, places = carry_constants(data, self._constant, self._earlier_only), self.book.places
        if not len(places):
            return data
        values = data.values.copy()
        values[:, places] = self.book.known(values[:, places], self._censoring(data))
        if self._constant.any():
            # Computed anew in each row, a constant would differ by the rounding of its terms.
            later = Timeline(data, self._earlier_only).leader != np.arange(len(data))
            anew = np.where(later[:, None] & self._constant, data.values, values)
            carried = carry_constants(replace(data, values=anew), self._constant, self._earlier_only).values
            values = np.where(np.isnan(carried) & (not self._earlier_only), values, carried)
            values = carry_constants(replace(data, values=values), self._constant, self._earlier_only).values
        limits = {j: np.where(np.isnan(values[:, [j]]), pairs, np.nan) for j, pairs in data.limits.items()}
        return replace(data, values=values, limits=limits)

    def _censoring(self, data: Data) -> Limits:
        ends = np.full((2, len(data), len(self.book.places)), np.nan)
        for k, j in enumerate(self.book.places.tolist()):
            if j in data.limits:
                ends[:, :, k] = data.limits[j].T
        return ends[0], ends[1]

    def _given(self, known: Data, rules: list[Rule] | None = None, *, plausible: bool = True) -> Limits:
        """The limits that hold apart from a row's own rules. A constant must suit all of its patient's rows."""
        (lower, upper), places = self._censoring(known), self.book.places
        if self._constant[places].any() and not self._earlier_only:
            low, high = self.book.limits(known.values[:, places], (lower, upper), rules)
            for k in np.flatnonzero(self._constant[places]):
                ends = np.full((2, known.patient.max() + 1), np.nan)
                np.fmax.at(ends[0], known.patient, low[:, k])
                np.fmin.at(ends[1], known.patient, high[:, k])
                lower[:, k], upper[:, k] = ends[:, known.patient]
        return (np.fmax(lower, self._plausible[0]), np.fmin(upper, self._plausible[1])) if plausible else (lower, upper)

    def limits(self, known: Data, *, plausible: bool = True) -> Limits:
        """Those of the rulebook's columns."""
        return self.book.limits(known.values[:, self.book.places], self._given(known, plausible=plausible))

    def for_model(self, known: Data) -> Data:
        return self.recasting.for_model(known, self.limits(known, plausible=False))

    def for_table(self, known: Data, modelled: np.ndarray) -> np.ndarray:
        return self.recasting.for_table(known, modelled, self._centres)

    def confined(self, known: Data, without: Collection[Rule] = ()) -> dict[int, np.ndarray]:
        """For the model's measurements, limits as for censored cells, where rules other than formulas set any."""
        values, rules = known.values[:, self.book.places], [rule for rule in self.book.rules if rule not in without]
        lower, upper = self.book.limits(values, self._given(known, rules, plausible=False), rules)
        wide = self.book.limits(values, self._censoring(known), self._formulas)
        narrowed, found = (lower < upper) & ((lower > wide[0]) | (upper < wide[1])), {}
        for k, own in self.recasting.of_kinds("measurement"):
            if narrowed[:, own].any():
                # A value is recorded as a limit if it lies within half a step of it.
                column, pairs = self.book.columns[own], np.column_stack([lower[:, own], upper[:, own]])
                half = np.array([-0.5, 0.5]) * column.precision * bool(len(column.steps))
                pairs = np.where(pairs == column.bounds, [-np.inf, np.inf], pairs + half)
                found[k] = np.where(narrowed[:, [own]], pairs, np.nan)
        return found

    def judged(self, known: Data, modelled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A stack of the model's draws as the table's rows, and which of those obey the rules."""
        tables, places, count = self.for_table(known, modelled), self.book.places, len(modelled)
        good = np.ones(tables.shape[:2], dtype=bool)
        if len(rows := np.flatnonzero(np.isnan(known.values[:, places]).any(axis=1))):
            values, cells = _stacked(known.values[rows][:, places], count), np.ix_(np.arange(count), rows, places)
            lower, upper = (_stacked(end[rows], count) for end in self.limits(known))
            aligned = self.book.aligned(values, tables[cells].reshape(values.shape))
            good[:, rows] = self.book.obeyed(values, aligned, (lower, upper)).reshape(count, -1)
            tables[cells] = aligned.reshape(count, len(rows), -1)
        return tables, good

    def settled(self, known: Data, tables: np.ndarray) -> np.ndarray:
        """The stack, changed in place so that rules hold, constants are constant, and scores are on their steps."""
        places, count = self.book.places, len(tables)
        if len(rows := np.flatnonzero(np.isnan(known.values[:, places]).any(axis=1))):
            values, cells = _stacked(known.values[rows][:, places], count), np.ix_(np.arange(count), rows, places)
            lower, upper = (_stacked(end[rows], count) for end in self._given(known))

            def settle() -> None:
                settled = self.book.settled(values, tables[cells].reshape(values.shape), (lower, upper))
                tables[cells] = settled.reshape(count, len(rows), -1)

            settle()
            if self._constant.any():
                self.keep_constant(known, tables, range(tables.shape[2]))
                values = np.where(self._constant[places], tables[cells].reshape(values.shape), values)
                settle()
        return self.on_steps(known, tables)

    def on_steps(self, known: Data, tables: np.ndarray, skipped: np.ndarray | None = None) -> np.ndarray:
        """The stack, changed in place so that every estimate of a score is a step. Rules have seen to their own."""
        for j in np.setdiff1d(np.arange(len(self._variables)), self.book.places if skipped is None else skipped):
            if len(steps := self._variables[j].steps):
                gaps, (low, high) = np.flatnonzero(np.isnan(known.values[:, j])), self._variables[j].bounds
                limits = known.limits[j][gaps] if j in known.limits else np.full((1, 2), np.nan)
                tables[:, gaps, j] = on_steps(
                    steps, tables[:, gaps, j], np.fmax(limits[:, 0], low), np.fmin(limits[:, 1], high)
                )
        return tables

    def keep_constant(self, known: Data, tables: np.ndarray, columns: Iterable[int]) -> None:
        """Give every estimate of a constant in these columns that of the patient's first row, in place."""
        for j in filter(self._constant.__getitem__, columns):
            gaps = np.isnan(known.values[:, j])
            tables[:, gaps, j] = tables[:, Timeline(known, self._earlier_only).leader[gaps], j]

    def terms_of_known_results(self, known: Data) -> np.ndarray:
        """The gaps among the terms of a formula whose result is known."""
        terms = np.zeros(known.values.shape, dtype=bool)
        for members in map(self.book.places_of, self._formulas):
            gaps = np.isnan(known.values[:, members])
            terms[:, members] |= gaps & ~gaps[:, :1]
        terms[:, len(self._variables) :] = False
        return terms

    def tied(self, known: Data) -> np.ndarray:
        """The gaps whose distribution is not the model's own for that column."""
        gaps, tied = np.isnan(known.values), self.terms_of_known_results(known)
        for rule in self.book.rules:
            members = self.book.places_of(rule)
            if isinstance(rule, Relation):
                tied[:, members[0]] |= gaps[:, members[0]]
            elif not rule.computes:
                tied[:, members] |= gaps[:, members]
        for k, pairs in self.confined(known).items():
            tied[:, self.recasting.sources[k]] |= ~np.isnan(pairs[:, 0])
        tied[:, len(self._variables) :] = False
        return tied


def _stacked(matrix: np.ndarray, count: int) -> np.ndarray:
    return np.tile(matrix, (count, 1))
