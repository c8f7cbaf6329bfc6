"""The rules that the adaptive method keeps to: its setting `relations`, read and checked against the rows."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mnarcore.adaptive.data import Data
from mnarcore.errors import InputError
from mnarcore.imputers.adaptive.account import Account
from mnarcore.imputers.adaptive.assembly import Assembly
from mnarcore.imputers.adaptive.encoding import CodedEncoding
from mnarcore.imputers.adaptive.verdicts import Verdict, computed
from mnarcore.rules.base import Rows, Rule
from mnarcore.rules.book import Rulebook
from mnarcore.rules.columns import Column, Kind, column_of, with_bounds
from mnarcore.rules.finding import combined, declared_on, find_rules
from mnarcore.rules.forms.amount import ZeroUnless
from mnarcore.rules.forms.formula import Relation
from mnarcore.rules.reading import parse_rule
from mnarcore.tables.text import as_text

AUTO = "auto"


def rulebook(settings: Mapping[str, Any], data: Data, encoding: CodedEncoding, bounds: np.ndarray) -> Rulebook:
    """`data` holds the variables and then the witnesses; `bounds` has a row for each column of the table."""
    setting = settings["relations"]
    entries = [] if setting is None else [AUTO] if isinstance(setting, str) and setting == AUTO else setting
    listed = isinstance(entries, Sequence) and not isinstance(entries, str)
    if not (listed and all(isinstance(entry, str | Rule) for entry in entries)):
        raise InputError("The setting 'relations' must be \"auto\", None, or a list of formulas and other rules.")
    if not entries:
        return Rulebook([], [])
    bounded = encoding.table_positions(settings["bounds"], "bounds")
    columns = [_column(encoding, data, j, bounds, bounded) for j in range(len(encoding.names))]
    columns += [replace(column, filled=False) for column in encoding.witnesses.columns]
    rows, dates = Rows(data.values, columns, data.patient), [each.name for each in columns if each.kind == "date"]
    given = [
        parse_rule(each, encoding.columns, dates) if isinstance(each, str) else each for each in entries if each != AUTO
    ]
    rules = [rule if rule.found else declared_on(rule, rows) for rule in given]
    return Rulebook(combined(rules, find_rules(rows) if AUTO in entries else []), columns)


def _column(encoding: CodedEncoding, data: Data, j: int, bounds: np.ndarray, bounded: Mapping[int, Any]) -> Column:
    block, declared = encoding.variables[j], encoding.kinds[encoding.names[j]]
    kind: Kind = "number" if block.numeric and (declared != "category" or len(block.levels) == 2) else "category"
    levels = dict(zip(map(as_text, block.levels), encoding.steps(block).tolist(), strict=True))
    column = column_of(block.name, data.values[:, j], kind, levels or None, score=declared == "score")
    given = tuple(bounds[block.position]) if block.position in bounded else None
    return with_bounds(column, given, censored=bool(data.censored(j).any()))


def notes_on(book: Rulebook, values: np.ndarray) -> list[str]:
    notes = []
    for rule in book.rules:
        cells = book.cells(rule, values[:, book.places])
        broken, checked = int(rule.broken(cells, book.own(rule)).sum()), int((~np.isnan(cells).any(axis=1)).sum())
        rows = f"of the {checked:,} rows that can check it"
        if rule.found:
            notes.append(f"{rule.words()}: this holds in {checked - broken:,} {rows}, and is used to fill gaps.")
        elif broken:
            notes.append(f"{rule.words()}: this fails in {broken:,} {rows}.")
    return notes


def with_the_ruled(
    account: Account, assembly: Assembly, names: list[Hashable], incomplete: list[int]
) -> dict[Hashable, Verdict]:
    """The verdict on each incomplete column, also on those that the model does not have as they are."""
    recasting, found = assembly.recasting, {}
    amounts = {rule.amount: rule for rule in assembly.book.rules if isinstance(rule, ZeroUnless)}
    for j in incomplete:
        rule, modelled = recasting.given.get(j), recasting.holders.get(j, j)
        if rule is None and not account.data.absent[:, recasting.sources.index(modelled)].any():
            rule = amounts.get(names[j])
        if rule is not None and len(rule.columns) > 1:
            found[names[j]] = computed(Relation(names[j], rule.columns[1:], (), 0, False), not rule.found)
        elif verdict := account.verdicts([names[modelled]]).get(names[modelled]):
            found[names[j]] = verdict
    return found
