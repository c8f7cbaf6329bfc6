"""The relations in force: which they are, what follows from them, and completed rows that obey them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mnarcore.adaptive.data import Data, Variable
from mnarcore.adaptive.structure.visits import Timeline, carry_constants
from mnarcore.errors import InputError
from mnarcore.imputers.adaptive.encoding import CodedEncoding
from mnarcore.rules.formula import Relation, parse_relation
from mnarcore.rules.search import in_order, search
from mnarcore.rules.solver import Equation, compute, reconcile

# In standard deviations of the result: far more than rounding would explain.
_BREACH = 0.25
# A ratio of two estimates can be absurd though each is reasonable, so a result stays this close to its range.
_BEYOND_RANGE = 0.25
# A computed score this close to a step, as a share of the least distance between steps, is that step, rounded.
_ROUNDING = 0.25


class Formulas:
    """Stands between the table's variables and the model's, which are those that are no formula's result.

    A result says nothing that its terms do not, and would make the covariance singular.
    """

    def __init__(self, equations: list[Equation], variables: list[Variable], data: Data, earlier_only: bool) -> None:
        self._equations, self._variables, self._earlier_only = equations, variables, earlier_only
        self._constant = np.array([variable.constant for variable in variables])
        self._bounds = np.array([variable.bounds for variable in variables], dtype=float)
        results = [equation.members[0] for equation in equations]
        self.modelled = np.setdiff1d(np.arange(len(variables)), results)
        self._centres, self._scales = np.nanmean(data.values, axis=0), np.nanstd(data.values, axis=0)
        self._plausible, known = self._bounds.copy(), self.known(data).values
        for j in results:
            low, high = np.nanmin(known[:, j]), np.nanmax(known[:, j])
            beyond = _BEYOND_RANGE * (high - low)
            self._plausible[j] = np.clip([low - beyond, high + beyond], *self._bounds[j])

    def known(self, data: Data) -> Data:
        """The rows with all that follows from the patient's constants and from the formulas."""
        data = carry_constants(data, self._constant, self._earlier_only)
        if not self._equations:
            return data
        values = compute(data.values, self._equations, self._bounds)
        if self._constant.any():
            # Computed anew in each row, a constant would differ by the rounding of its terms.
            later = Timeline(data, self._earlier_only).leader != np.arange(len(data))
            values = np.where(later[:, None] & self._constant, data.values, values)
            values = carry_constants(replace(data, values=values), self._constant, self._earlier_only).values
        limits = {j: np.where(np.isnan(values[:, [j]]), pairs, np.nan) for j, pairs in data.limits.items()}
        return replace(data, values=values, limits=limits)

    def assemble(self, known: Data, modelled: np.ndarray) -> np.ndarray:
        """A stack of whole matrices, from one of the modelled columns: scores on their steps, and relations holding."""
        if not self._equations:
            return self.on_steps(known, modelled)
        free = np.isnan(known.values)
        # The mean stands in where a formula has no answer, as for a ratio to zero.
        tables = np.stack([np.where(free, self._centres, known.values)] * len(modelled))
        tables[..., self.modelled] = modelled
        reconcile(tables, free, self._equations, self._scales, self._plausible)
        members = {int(j) for equation in self._equations for j in equation.members}
        for j in sorted(members, key=lambda j: (j not in self.modelled, j)):
            # One at a time, so that the terms still free make up for what this one moved.
            if self._constant[j] or len(self._variables[j].steps):
                self._snap(known, tables, j)
                self.keep_constant(known, tables, [j])
                free[:, j] = False
                reconcile(tables, free, self._equations, self._scales, self._plausible)
        return self.on_steps(known, tables)

    def on_steps(self, known: Data, tables: np.ndarray) -> np.ndarray:
        """The stack, changed in place so that every estimate of a score is one of its steps."""
        for j, variable in enumerate(self._variables):
            if len(variable.steps):
                self._snap(known, tables, j)
        return tables

    def keep_constant(self, known: Data, tables: np.ndarray, columns: Iterable[int]) -> None:
        """Give every estimate of a constant in these columns that of the patient's first row, in place."""
        for j in filter(self._constant.__getitem__, columns):
            gaps = np.isnan(known.values[:, j])
            tables[:, gaps, j] = tables[:, Timeline(known, self._earlier_only).leader[gaps], j]

    def tied(self, known: Data) -> np.ndarray:
        """The gaps that a formula ties to others: an unknown result, or the unknown terms of a known one."""
        tied = np.zeros(known.values.shape, dtype=bool)
        for equation in self._equations:
            gaps = np.isnan(known.values[:, equation.members])
            tied[:, equation.members] |= gaps & (~gaps[:, :1] | (np.arange(gaps.shape[1]) == 0))
        return tied

    def _snap(self, known: Data, tables: np.ndarray, j: int) -> None:
        """To the nearest step within the cell's limits, if there is one. A formula's result is only rounded."""
        variable, gaps = self._variables[j], np.flatnonzero(np.isnan(known.values[:, j]))
        if not len(steps := variable.steps):
            return
        limits = known.limits[j][gaps] if j in known.limits else np.full((1, 2), np.nan)
        first = np.searchsorted(steps, np.fmax(limits[:, 0], variable.bounds[0]))
        last = np.searchsorted(steps, np.fmin(limits[:, 1], variable.bounds[1]), "right") - 1
        cells = tables[:, gaps, j]
        nearest = steps[np.clip(variable.codes(cells), first, np.maximum(last, 0))]
        close = j in self.modelled or np.abs(nearest - cells) <= _ROUNDING * np.diff(steps).min()
        tables[:, gaps, j] = np.where((first <= last) & close, nearest, cells)


def relations_in_force(setting: Any, data: Data, encoding: CodedEncoding) -> tuple[list[Relation], list[str]]:
    """The relations found or declared, in the order in which to apply them, and notes on them."""
    if setting is None:
        return [], []
    if isinstance(setting, str) and setting == "auto":
        # A formula could put a censored value outside its limits.
        columns = [j for j in encoding.quantities() if not data.censored(j).any()]
        found = search(data.values[:, columns], [encoding.names[j] for j in columns])
        return found, [f"{relation} holds to the recorded precision, and is used to fill gaps." for relation in found]
    listed = isinstance(setting, Sequence) and not isinstance(setting, str)
    if not (listed and all(isinstance(formula, str | Relation) for formula in setting)):
        raise InputError("The setting 'relations' must be \"auto\", None, or a list of formulas.")
    relations = [f if isinstance(f, Relation) else parse_relation(f, encoding.columns) for f in setting]
    names, notes = [encoding.names[j] for j in encoding.quantities()], []
    for relation in relations:
        for name in relation.columns:
            if name not in names:
                raise InputError(f"The formula '{relation}' needs '{name}' to hold three or more different numbers.")
        equation = Equation(relation, encoding.names)
        cells = data.values[:, equation.members]
        errors = np.abs(equation.solve(cells, 0) - cells[:, 0])
        if broken := int((errors > _BREACH * np.nanstd(cells[:, 0])).sum()):
            checked = int((~np.isnan(errors)).sum())
            if 2 * broken > checked:
                raise InputError(f"The formula '{relation}' fails in {broken} of the {checked} rows that can check it.")
            notes.append(f"{relation} fails in {broken} of the {checked} rows that can check it.")
    if (ordered := in_order(relations)) is None:
        raise InputError("Two of the formulas give the same column, or each needs the other's result.")
    return ordered, notes
