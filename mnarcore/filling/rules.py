"""The rules of a table, learnt from its frames and made to hold in them, whatever method filled them."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mnarcore.dictionary.entry import Kind
from mnarcore.errors import InputError
from mnarcore.filling.context import Context
from mnarcore.rules.base import Limits, Rows, Rule
from mnarcore.rules.book import Rulebook
from mnarcore.rules.columns import Column, Sheet, with_bounds
from mnarcore.rules.finding import combined, declared_on, find_rules
from mnarcore.rules.forms.amount import ZeroUnless
from mnarcore.rules.forms.band import Band


@dataclass(frozen=True)
class Told:
    """What the user has said of the rules. Without a `search`, only those that were declared hold."""

    declared: tuple[Rule, ...] = ()
    dropped: tuple[Rule, ...] = ()
    search: bool = True


def sheet_of(frame: pd.DataFrame, scores: Collection[str], rules: Collection[Rule]) -> Sheet:
    """A band may name a class that no row has."""
    further = {rule.result: list(filter(None, rule.levels)) for rule in rules if isinstance(rule, Band)}
    return Sheet(frame, scores, further)


class TableRules:
    """The `rules` that tie the columns of `frame` to each other, and to those that the context has `beside` them.

    Each method takes the context of its own rows. `frame` has the gaps, and `completed` the estimates.
    """

    def __init__(self, told: Told, context: Context, frame: pd.DataFrame) -> None:
        centre = None if context.centre is None else context.centre.name
        whole = _joined(context, frame).drop(columns=[centre], errors="ignore")
        scores = [name for name, entry in context.entries.items() if entry.kind == Kind.SCORE]
        sheet = sheet_of(whole if told.search or told.declared else whole[[]], scores, told.declared)
        columns = [_described(column, context, frame) for column in sheet.columns]
        patient = np.arange(len(frame)) if context.visits is None else context.visits["patient"].reindex(frame.index)
        rows = Rows(sheet.encode(whole), columns, np.asarray(patient, dtype=float))
        # Such columns, as an outcome or a product of two variables, are there for a model and not in the table.
        added = [name for name in frame if name not in context.entries]
        found = find_rules(rows, formulas_only=added) if told.search else []
        declared = [rule for each in told.declared if (rule := _on_these_rows(each, rows))]
        rules = combined(declared, found, told.dropped)
        self.rules = [rule for rule in rules if any(name in frame for name in rule.columns)]
        tied = [name for name in whole if any(name in rule.columns for rule in self.rules)]
        self._sheet = sheet_of(whole[tied], scores, self.rules)
        self.book = Rulebook(self.rules, [_described(column, context, frame) for column in self._sheet.columns])
        self.witnesses = [column.name for column in self.book.columns if not column.filled]

    def matrix(self, context: Context, frame: pd.DataFrame) -> np.ndarray:
        return self._sheet.encode(_joined(context, frame), self.book.columns)

    def obeyed(
        self,
        context: Context,
        frame: pd.DataFrame,
        completed: pd.DataFrame,
        *,
        held: str | None = None,
        rounded: bool = False,
        all_or_nothing: bool = False,
    ) -> pd.DataFrame:
        """With `all_or_nothing`, an amount below any recorded one becomes zero or the least of those."""
        if not self.rules:
            return completed
        book, values, tables = self.book, self.matrix(context, frame), self.matrix(context, completed)
        given, units = self._censoring(context, frame), None
        if all_or_nothing:
            tables = self._zero_or_an_amount(values, tables, book.limits(values, given))
        if rounded:
            decimals = [context.decimals.get(str(name)) for name in book.names]
            units = np.array([0 if places is None else 10.0**-places for places in decimals])
        kept = [j for j, name in enumerate(book.names) if name == held]
        settled = book.settled(values, tables, given, held=kept, units=units)
        return self._written(completed, settled, np.isnan(values) & ~np.isnan(tables))

    def implied(self, context: Context, frame: pd.DataFrame) -> pd.DataFrame:
        """True at the cells that are recorded, or follow from recorded ones."""
        known = self.book.known(self.matrix(context, frame), self._censoring(context, frame))
        return pd.DataFrame(~np.isnan(known), frame.index, self.book.names)

    def without_nameless(self, context: Context, frame: pd.DataFrame, completed: pd.DataFrame) -> pd.DataFrame:
        """Blank again where a measurement lies in a band for which the table has no word."""
        for rule in self.rules:
            if isinstance(rule, Band) and rule.result in frame:
                rows = self.nameless(rule, context, completed) & frame[rule.result].isna()
                completed = completed.assign(**{str(rule.result): completed[rule.result].mask(rows)})
        return completed

    def nameless(self, band: Band, context: Context, frame: pd.DataFrame) -> np.ndarray:
        return band.nameless(self.book.cells(band, self.matrix(context, frame)), self.book.own(band))

    def verdicts(self, context: Context, frame: pd.DataFrame) -> dict[Rule, pd.Series]:
        """For each rule and each row that can check it, whether the row breaks it."""
        values, found = self.matrix(context, frame), {}
        for rule in self.rules:
            cells = self.book.cells(rule, values)
            found[rule] = pd.Series(rule.broken(cells, self.book.own(rule)), frame.index)[~np.isnan(cells).any(axis=1)]
        return found

    def _zero_or_an_amount(self, values: np.ndarray, tables: np.ndarray, limits: Limits) -> np.ndarray:
        for rule in self.rules:
            if isinstance(rule, ZeroUnless):
                j = self.book.names.index(rule.amount)
                seen, cells = self.book.columns[j].seen, tables[:, j]
                least, some = seen[seen > 0].min(), limits[0][:, j] > 0
                if rule.both_ways:
                    flag = self.book.own(rule)[1]
                    code, said = flag.code(rule.level), self.book.cells(rule, tables)[:, 1]
                    others = [np.abs(said - other) for other in flag.levels.values() if other != code]
                    some |= np.abs(said - code) <= np.min(others, axis=0)
                small = np.isnan(values[:, j]) & (cells < least)
                tables[small, j] = np.where(some | (2 * cells >= least), least, 0)[small]
        return tables

    def _censoring(self, context: Context, frame: pd.DataFrame) -> Limits:
        ends = np.full((2, len(frame), len(self.book.names)), np.nan)
        for j, name in enumerate(self.book.names):
            if name in context.limits:
                ends[:, :, j] = context.limits_of(str(name), frame)[["lower", "upper"]].to_numpy(float).T
        return ends[0], ends[1]

    def _written(self, completed: pd.DataFrame, settled: np.ndarray, free: np.ndarray) -> pd.DataFrame:
        columns = {
            str(name): self._sheet.with_cells(completed[name], free[:, j], settled[:, j])
            for j, name in enumerate(self.book.names)
            if name in completed and free[:, j].any()
        }
        return completed.assign(**columns)


def _joined(context: Context, frame: pd.DataFrame) -> pd.DataFrame:
    beside = context.beside.drop(columns=frame.columns, errors="ignore")
    return pd.concat([frame, beside.reindex(frame.index)], axis=1) if beside.shape[1] else frame


def _described(column: Column, context: Context, frame: pd.DataFrame) -> Column:
    name = str(column.name)
    return replace(with_bounds(column, context.bounds.get(name), censored=name in context.limits), filled=name in frame)


def _on_these_rows(rule: Rule, rows: Rows) -> Rule | None:
    """It has been checked on the whole table. Some of its rows, or of its columns, may be too few for it."""
    try:
        return declared_on(rule, rows)
    except InputError:
        return None
