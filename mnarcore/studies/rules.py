"""The rules of a table under the user's settings, and what they mean for a model's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind, Role
from mnarcore.filling import Context
from mnarcore.filling.rules import TableRules, Told, sheet_of
from mnarcore.rules.band import Band
from mnarcore.rules.base import Rows
from mnarcore.rules.duration import Duration
from mnarcore.rules.finding import combined, declared_on
from mnarcore.rules.one_of import OneOf, prevalences
from mnarcore.rules.reading import parse_rule
from mnarcore.studies.settings import Settings
from mnarcore.tables.text import quoted

_NO_WITNESS = (Role.OUTCOME, Role.PATIENT, Role.CENTRE, Role.WEIGHT)


def told_of_rules(table: Described, settings: Settings) -> Told:
    """The rules that the settings declare and drop. One that cannot be read, or that most rows break, is refused."""
    assumptions, values = settings.assumptions, table.values
    if not assumptions.use_relations:
        return Told(search=False)
    dates = [name for name, kind in values.dtypes.items() if kind.kind == "M"]
    declared, dropped = (
        tuple(parse_rule(text, values.columns, dates) for text in texts)
        for texts in (assumptions.relations, assumptions.dropped_relations)
    )
    named = table.whole.values[list(dict.fromkeys(name for rule in declared for name in rule.columns))]
    sheet = sheet_of(named, [name for name in named if table.dictionary[name].kind == Kind.SCORE], declared)
    rows = Rows(sheet.encode(named), sheet.columns, np.arange(len(named)))
    combined([declared_on(rule, rows) for rule in declared], [])
    return Told(declared, dropped)


def context_with_witnesses(table: Described, told: Told, columns: Sequence[str]) -> Context:
    """The context of these columns, with the others that a rule ties to them: a stay's dates, or an amount's flag.

    The outcome, and what gives it away, is among those only if the user has declared the rule.
    """
    declared = {name for rule in told.declared for name in rule.columns}
    others = [
        name
        for name, entry in table.dictionary.items()
        if name not in columns
        and (name in declared or not (entry.role in _NO_WITNESS or entry.gives_away or entry.kind == Kind.TEXT))
        and name not in table.blocked
    ]
    context = Context.of(table, list(columns), others)
    if not others:
        return context
    return replace(context, beside=context.beside[TableRules(told, context, table.values[list(columns)]).witnesses])


def table_rules(table: Described, settings: Settings, columns: Sequence[str]) -> tuple[TableRules, Context]:
    """The rules that hold when these columns are filled, and the context that their methods need."""
    told = told_of_rules(table, settings)
    context = context_with_witnesses(table, told, columns)
    return TableRules(told, context, table.values[list(columns)]), context


def _among(table: Described, settings: Settings, columns: Sequence[str]) -> TableRules:
    return TableRules(told_of_rules(table, settings), Context.of(table, list(columns)), table.values[list(columns)])


def components(table: Described, settings: Settings, columns: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """For each of these columns that is worked out from others of them, those others."""
    rules = [rule for rule in _among(table, settings, columns).rules if rule.derives]
    return {str(rule.columns[0]): tuple(map(str, rule.columns[1:])) for rule in rules}


def redundant_columns(table: Described, settings: Settings, columns: Sequence[str]) -> dict[str, str]:
    """Those of these columns that say nothing beyond the others, each with the reason."""
    rules, found = _among(table, settings, columns), {}
    for rule in rules.rules:
        if isinstance(rule, OneOf):
            reference = rule.members[prevalences(rules.book.own(rule)).argmax()]
            others = [name for name in rule.members if name != reference]
            found[str(reference)] = f"it is the reference for {quoted(others)}"
        elif isinstance(rule, Band):
            found[str(rule.result)] = f"it is a band of '{rule.measurement}'"
        elif rule.derives and not isinstance(rule, Duration):
            found[str(rule.columns[0])] = f"it is computed from {quoted(rule.columns[1:])}"
    return found


def rule_table(rules: TableRules, context: Context, frame: pd.DataFrame) -> pd.DataFrame:
    """A line per rule, with the count of recorded rows that bear it out, and the numbers of those that break it."""
    records = [
        (str(rule), rule.words(), not rule.found, int((~broken).sum()), (broken.index[broken] + 1).tolist())
        for rule, broken in rules.verdicts(context, frame).items()
    ]
    return pd.DataFrame(records, columns=["rule", "words", "declared", "rows_for", "rows_against"])
