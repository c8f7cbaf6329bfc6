"""Who is included: conditions such as `age >= 18`, judged on the recorded values or within one imputation."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from operator import and_, or_

import numpy as np
import pandas as pd

from mnarcore.dictionary.conditions import Condition, Test, columns_of, parse_condition
from mnarcore.dictionary.described import Described
from mnarcore.dictionary.statements import bound
from mnarcore.errors import InputError
from mnarcore.tables.text import as_text

_EPOCH, _DAY = pd.Timestamp(0), pd.Timedelta(days=1)


def including(table: Described, texts: Iterable[str]) -> Described:
    """The rows that are known to meet every condition, under their own index. `whole` is the table with all."""
    conditions = list(dict.fromkeys(bind(table, text) for text in texts))
    if not conditions:
        return table
    met = {condition: meets(table, condition) for condition in conditions}
    table = replace(table, keep=met)
    if not (rows := all_met(table).fillna(False).astype(bool)).any():
        raise InputError(f"No row is known to meet {' and '.join(map(repr, map(str, conditions)))}.")
    return table.only(rows)


def bind(table: Described, text: str) -> Condition:
    """The condition, with its columns and values spelt as in the table."""
    problem = f"The condition '{text[:200]}' cannot be used."

    def spelt(test: Test) -> Test:
        dated = bound(Test(test.column, "is blank"), problem, table.values, table.dictionary, {})
        if dated.column in table.blocked:
            raise InputError(f"{problem} A question about how to read '{dated.column}' is still open.")
        if table.values[dated.column].dtype.kind != "M":
            return bound(test, problem, table.values, table.dictionary, {})
        dates = pd.to_datetime(list(test.values), format="%Y-%m-%d", errors="coerce")
        if dates.hasnans:
            raise InputError(f"{problem} '{dated.column}' holds dates: write one as in 2024-01-31.")
        return Test(dated.column, test.sign, tuple(dates.strftime("%Y-%m-%d")))

    return parse_condition(text).mapped(spelt)


def meets(table: Described, condition: Condition, completed: pd.DataFrame | None = None) -> pd.Series:
    """True, False, or NA where it turns on a lost value. Those are taken from `completed`, if it has them."""
    if not isinstance(condition, Test):
        parts = (meets(table, part, completed) for part in condition.parts)
        return reduce(and_ if condition.word == "and" else or_, parts)
    name, values = condition.column, table.values[condition.column]
    if not condition.values:
        return ((values.isna() & ~table.censored(name)) == (condition.sign == "is blank")).astype("boolean")
    if values.dtype.kind == "M":
        days = tuple(as_text((pd.Timestamp(date) - _EPOCH) / _DAY) for date in condition.values)
        condition, values = replace(condition, values=days), np.floor((values.dt.tz_localize(None) - _EPOCH) / _DAY)
    found = condition.holds({name: values}, {name: table.inapplicable(name)})
    if name in table.beyond and condition.sign not in ("=", "!="):
        # "> 89" is known to be at least 18, though not whether it is under 95.
        limits = table.beyond[name].reindex(values.index)
        ends = (
            np.nextafter(limits["lower"].fillna(-np.inf), np.inf),
            np.nextafter(limits["upper"].fillna(np.inf), -np.inf),
        )
        low, high = (condition.holds({name: end}, {}) for end in ends)
        found = found.fillna(low.where((low == high) & table.censored(name)))
    if completed is not None and name in completed:
        found = found.fillna(condition.holds({name: completed[name]}, {name: completed[name].isna()}))
    return found


def all_met(table: Described) -> pd.Series:
    """For each of the table's rows, whether its recorded values meet every condition: True, False or NA."""
    met = pd.Series(True, table.values.index, dtype="boolean")
    for each in table.keep.values():
        met &= each.loc[met.index]
    return met


def before_imputing(table: Described) -> tuple[Described, list[Condition]]:
    """The rows to impute for an estimate, and the conditions that must then be judged within each imputation.

    Rows that fail a condition with lost values stay, since the imputer must see the whole range of those values.
    """
    whole = table.whole
    parts = [part for each in whole.keep for part in (each.parts if getattr(each, "word", "") == "and" else [each])]  # type: ignore[union-attr]
    met, unknown = {part: meets(whole, part) for part in parts}, all_met(whole).isna()
    open_parts = [part for part in parts if met[part][unknown].hasnans]
    rows = pd.Series(True, whole.values.index)
    for part in (part for part in parts if part not in open_parts):
        rows &= met[part].fillna(False).astype(bool)
    return (whole.only(rows) if parts else whole), open_parts


def columns_in(conditions: Iterable[Condition]) -> list[str]:
    return list(dict.fromkeys(name for condition in conditions for name in columns_of(condition)))


def flow(table: Described) -> pd.DataFrame:
    """Per condition in turn, the rows that `failed` it, and those `remaining`, of which some are `unknown`."""
    so_far, records = pd.Series(True, table.whole.values.index, dtype="boolean"), []
    for condition, met in table.keep.items():
        before, so_far = int(so_far.fillna(True).sum()), so_far & met
        remaining = int(so_far.fillna(True).sum())
        records.append((str(condition), before - remaining, remaining, int(so_far.isna().sum())))
    return pd.DataFrame(records, columns=["condition", "failed", "remaining", "unknown"])
