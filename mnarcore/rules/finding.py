"""The rules in force: those that were declared, and those that the rows bear out and nobody has dropped."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import combinations

import numpy as np

from mnarcore.errors import InputError
from mnarcore.rules.base import MIN_ROWS, Columns, Rows, Rule
from mnarcore.rules.forms.amount import ZeroUnless, find_amounts
from mnarcore.rules.forms.band import Band, find_bands
from mnarcore.rules.forms.duration import find_durations
from mnarcore.rules.forms.formula import Relation
from mnarcore.rules.forms.one_of import OneOf, find_groups
from mnarcore.rules.forms.order import find_orders
from mnarcore.rules.search import find_formulas, in_order
from mnarcore.statistics.sampling import representative_rows

_SEARCH_ROWS = 4000


def find_rules(rows: Rows, formulas_only: Collection[Hashable] = ()) -> list[Rule]:
    """The rules that the rows bear out. The columns in `formulas_only` take part in no other form."""
    if len(rows.values) < MIN_ROWS or not rows.columns:
        return []
    sample = representative_rows(rows.values, _SEARCH_ROWS)
    rows = Rows(rows.values[sample], rows.columns, rows.patient[sample])
    open_to_all = _without(rows, formulas_only)
    groups = find_groups(open_to_all)
    grouped = {name for group in groups for name in group.columns}
    formulas, amounts = find_formulas(_without(rows, grouped)), find_amounts(open_to_all)
    # Whether there is an amount is a band of it too, but the amount's own rule says more.
    flagged = {frozenset(rule.columns) for rule in amounts}
    bands = [band for band in find_bands(open_to_all) if frozenset(band.columns) not in flagged]
    tied = {frozenset(pair) for rule in (*formulas, *bands) for pair in combinations(rule.columns, 2)}
    return [*find_durations(open_to_all), *formulas, *groups, *amounts, *bands, *find_orders(open_to_all, tied)]


def _without(rows: Rows, names: Collection[Hashable]) -> Rows:
    kept = [j for j, column in enumerate(rows.columns) if column.name not in names]
    return Rows(rows.values[:, kept], [rows.columns[j] for j in kept], rows.patient)


def cells_of(rule: Rule, values: np.ndarray, columns: Columns) -> tuple[np.ndarray, Columns]:
    """A rule's own columns of a matrix, and their descriptions."""
    names = [column.name for column in columns]
    for name in rule.columns:
        if name not in names:
            raise InputError(f"The rule '{rule}' needs '{name}' to hold two or more different values.")
    places = [names.index(name) for name in rule.columns]
    return values[:, places], [columns[j] for j in places]


def declared_on(rule: Rule, rows: Rows) -> Rule:
    """A declared rule, completed from the rows. It is refused if most of them contradict it."""
    cells, columns = cells_of(rule, rows.values, rows.columns)
    rule = rule.learnt(cells, columns)
    broken, checked = rule.contradicted(cells, columns).sum(), (~np.isnan(cells).any(axis=1)).sum()
    if 2 * broken > checked:
        raise InputError(f"The rule '{rule}' fails in {broken} of the {checked} rows that can check it.")
    return rule


def combined(declared: Sequence[Rule], found: Iterable[Rule], dropped: Iterable[Rule] = ()) -> list[Rule]:
    """All the declared rules, and each found one that neither repeats nor contradicts those before it."""
    rules, unwanted = list(dict.fromkeys(declared)), {rule.key for rule in dropped}
    if in_order([rule for rule in rules if rule.derives]) is None:
        raise InputError("Two of the rules give the same column, or each needs the other's result.")
    for rule in found:
        fits = in_order([each for each in (*rules, rule) if each.derives]) is not None
        if fits and rule.key not in unwanted and not any(_overlap(rule, other) for other in rules):
            rules.append(rule)
    return rules


def _overlap(rule: Rule, other: Rule) -> bool:
    if isinstance(rule, ZeroUnless) and isinstance(other, ZeroUnless):
        return rule.amount == other.amount
    if isinstance(rule, OneOf) and isinstance(other, OneOf):
        return not set(rule.members).isdisjoint(other.members)
    if isinstance(rule, Band) and isinstance(other, Relation) and rule.result in other.terms:
        # An item that makes up most of a total may sort it, but is not worked out from it.
        return rule.measurement == other.result
    return set(rule.columns) == set(other.columns)
