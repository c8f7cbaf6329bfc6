"""The rules of a table under the user's settings."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind, Role
from mnarcore.errors import InputError
from mnarcore.filling import Context
from mnarcore.filling.rules import TableRules, Told, sheet_of
from mnarcore.rules.base import Rows, Rule
from mnarcore.rules.finding import combined, declared_on
from mnarcore.rules.reading import parse_rule
from mnarcore.studies.settings import Settings

_NO_WITNESS = (Role.OUTCOME, Role.PATIENT, Role.CENTRE, Role.WEIGHT)


def told_of_rules(table: Described, settings: Settings) -> Told:
    """The rules that the settings declare and drop. One that cannot be read, or that most rows break, is refused."""
    assumptions = settings.assumptions
    if not assumptions.use_relations:
        return Told(search=False)
    declared, dropped = (
        tuple(_read(text, table) for text in texts) for texts in (assumptions.relations, assumptions.dropped_relations)
    )
    named = table.whole.values[list(dict.fromkeys(name for rule in declared for name in rule.columns))]
    sheet = sheet_of(named, [name for name in named if table.dictionary[name].kind == Kind.SCORE], declared)
    rows = Rows(sheet.encode(named), sheet.columns, np.arange(len(named)))
    combined([declared_on(rule, rows) for rule in declared], [])
    return Told(declared, dropped)


def _read(text: str, table: Described) -> Rule:
    """Rules are shown with the columns' labels, so they may be typed with those too."""
    columns = table.values.columns
    dates = [name for name, kind in table.values.dtypes.items() if kind.kind == "M"]
    try:
        return parse_rule(text, columns, dates)
    except InputError:
        labels = Counter(variable.label for variable in table.variables.values())
        names = {each.label: name for name, each in table.variables.items() if labels[each.label] == 1}
        names |= {name: name for name in columns}
        either = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True)))
        with suppress(InputError):
            return parse_rule(re.sub(rf"(?<!\w)({either})(?!\w)", lambda found: names[found[0]], text), columns, dates)
        raise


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


def rule_table(table: Described, rules: TableRules, context: Context, columns: Sequence[str]) -> pd.DataFrame:
    """A line per rule, with the count of recorded rows that bear it out, and the file's rows that break it."""
    records = [
        (str(rule), rule.words(), not rule.found, int((~broken).sum()), table.numbers_in_file(broken.index[broken]))
        for rule, broken in rules.verdicts(context, table.values[list(columns)]).items()
    ]
    return pd.DataFrame(records, columns=["rule", "words", "declared", "rows_for", "rows_against"])
