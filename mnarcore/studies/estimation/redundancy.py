"""Terms that follow from other terms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.imputers.relations import find_relations, parse_relation
from mnarcore.statistics.regression.design import Design
from mnarcore.statistics.regression.fitting import independent_columns
from mnarcore.studies.estimation.terms import codes_of
from mnarcore.studies.settings import Settings

# With fewer complete rows for each column, one could follow from the others by accident.
_ROWS_PER_COLUMN = 5


def computed(frame: pd.DataFrame, settings: Settings, kept: list[str]) -> Iterator[tuple[str, list[str], bool]]:
    """For each formula among the columns: one of them, the others, and whether it is to go. None of `kept` is."""
    relations, order, gone = find_relations(frame) if len(frame.columns) > 1 else [], list(frame.columns), set[str]()
    for formula in settings.assumptions.relations:
        try:
            relations.insert(0, parse_relation(formula, order))
        except InputError:  # it names a column that is no term
            continue
    for relation in {frozenset(each.columns): each for each in reversed(relations)}.values():
        members = [str(name) for name in relation.columns]
        if gone.intersection(members):
            continue
        # In "sbp, dbp, pulse pressure" the sum comes first, and it is the difference that was worked out.
        if not relation.product and len(members) <= 3:
            members.sort(key=order.index, reverse=True)
        spare = next((name for name in members if name not in kept), None)
        gone.update(filter(None, [spare]))
        name = spare or members[0]
        yield name, sorted(set(members) - {name}, key=order.index), spare is not None


def aliased(design: Design, frame: pd.DataFrame) -> list[str]:
    """The terms that vary in the complete rows, but there add nothing to those before them."""
    if not design.terms:
        return []
    x = design.matrix(codes_of(design, frame))
    x = x[np.isfinite(x).all(axis=1)]
    if len(x) < _ROWS_PER_COLUMN * x.shape[1]:
        return []
    owners, independent, varies = np.array(design.owners())[:, 0], independent_columns(x), np.ptp(x, axis=0) > 0
    return [name for name in design.terms if varies[owners == name].all() and not independent[owners == name].any()]
