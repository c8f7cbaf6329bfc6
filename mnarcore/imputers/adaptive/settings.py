"""The adaptive method's settings, checked and turned into the terms of its matrix."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from mnarcore.adaptive.margins.selection import Hypothesis
from mnarcore.errors import InputError
from mnarcore.imputers.base import Bounds
from mnarcore.imputers.encoding import Encoding
from mnarcore.imputers.parameters import resolve_mechanisms
from mnarcore.rules.formula import Relation, parse_relation
from mnarcore.rules.search import in_order, search
from mnarcore.rules.solver import Equation

_STEEPEST = 50
# In standard deviations of the result: far more than rounding would explain.
_BREACH = 0.25


def declared_hypotheses(
    mechanisms: Mapping[Any, str] | None, slopes: Mapping[Any, float] | None, encoding: Encoding
) -> dict[int, Hypothesis]:
    """What the user has said about each measured column. A slope overrides a mechanism."""
    hypotheses = {
        j: Hypothesis("none" if answer == "ignorable" else answer, declared=True)
        for j, answer in enumerate(resolve_mechanisms(mechanisms, encoding))
        if answer != "auto" and not encoding.indicator[j]
    }
    for position, slope in encoding.table_positions(slopes, "slopes").items():
        if not (isinstance(slope, Real) and abs(float(slope)) <= _STEEPEST):
            name = encoding.columns[position]
            raise InputError(f"The slope of '{name}' must be a number from -{_STEEPEST} to {_STEEPEST}, not {slope!r}.")
    for j, slope in encoding.positions(slopes, "slopes").items():
        direction = "high" if slope > 0 else "low"
        hypotheses[j] = Hypothesis(direction, declared=True, slope=float(slope)) if slope else Hypothesis(declared=True)
    return hypotheses


def physical_limits(values: np.ndarray, given: Bounds | None, bounds: np.ndarray, encoding: Encoding) -> np.ndarray:
    """(lower, upper) per matrix column: as `given`, or else a floor of zero under a column that is never negative."""
    limits = bounds[encoding.sources]
    unsaid = ~np.isin(encoding.sources, list(encoding.table_positions(given, "bounds")))
    limits[unsaid & (np.nanmin(values, axis=0) >= 0), 0] = 0
    return limits


def relations_in_force(setting: Any, values: np.ndarray, encoding: Encoding, notes: list[str]) -> list[Relation]:
    """The relations found or declared, in the order in which to apply them. Each adds a line to `notes`."""
    measured = np.flatnonzero(~encoding.indicator)
    names = [encoding.names[j] for j in measured]
    if setting is None:
        return []
    if isinstance(setting, str) and setting == "auto":
        found = search(values[:, measured], names)
        notes += [f"{relation} holds to the recorded precision, and is used to fill gaps." for relation in found]
        return found
    listed = isinstance(setting, Sequence) and not isinstance(setting, str)
    if not (listed and all(isinstance(formula, str | Relation) for formula in setting)):
        raise InputError("The setting 'relations' must be \"auto\", None, or a list of formulas.")
    relations = [f if isinstance(f, Relation) else parse_relation(f, encoding.columns) for f in setting]
    for relation in relations:
        for name in relation.columns:
            if name not in names:
                raise InputError(f"The formula '{relation}' needs '{name}' to hold three or more different numbers.")
        equation = Equation(relation, encoding.names)
        cells = values[:, equation.members]
        errors = np.abs(equation.solve(cells, 0) - cells[:, 0])
        if broken := int((errors > _BREACH * np.nanstd(cells[:, 0])).sum()):
            checked = int((~np.isnan(errors)).sum())
            if 2 * broken > checked:
                raise InputError(f"The formula '{relation}' fails in {broken} of the {checked} rows that can check it.")
            notes.append(f"{relation} fails in {broken} of the {checked} rows that can check it.")
    if (ordered := in_order(relations)) is None:
        raise InputError("Two of the formulas give the same column, or each needs the other's result.")
    return ordered
