"""Moving one variable's filled values, within all that the table must obey."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind
from mnarcore.rules.formula import Relation
from mnarcore.rules.solver import Equation, compute, reconcile


@dataclass(frozen=True)
class Shift:
    """`movable` marks the cells of `column` that move. `gaps` and `limits` cover every column that may follow it."""

    column: str
    movable: pd.Series
    gaps: pd.DataFrame
    limits: dict[str, tuple[float, float]]
    relations: list[Relation]

    @classmethod
    def of(cls, table: Described, column: str, rows: pd.Series, relations: list[Relation]) -> Self:
        """A gap that a formula settles from recorded values is no assumption, and does not move."""
        names = list(dict.fromkeys([column, *(str(name) for each in relations for name in each.columns)]))
        limits, equations = {name: _limits(table, name) for name in names}, [Equation(r, names) for r in relations]
        known = compute(table.values[names].to_numpy(float), equations, np.array(list(limits.values())))
        gaps = table.lost(names) & np.isnan(known)
        return cls(column, gaps[column] & rows, gaps, limits, relations)

    def __call__(self, completed: pd.DataFrame, amount: float) -> pd.DataFrame:
        if self.column not in completed or not amount:
            return completed
        rows, values = self.movable[completed.index], completed[self.column]
        moved = completed.assign(**{self.column: (values + amount).clip(*self.limits[self.column]).where(rows, values)})
        relations = [each for each in self.relations if set(each.columns) <= set(completed)]
        if not relations:
            return moved
        names = [name for name in self.limits if name in completed]
        tables, scales = moved[names].to_numpy(float, copy=True)[None], completed[names].std().to_numpy()
        free = self.gaps.loc[completed.index, names].to_numpy() & rows.to_numpy()[:, None]
        equations, limits = [Equation(each, names) for each in relations], np.array([self.limits[n] for n in names])
        # The others follow as far as their limits let them, and then the column itself gives way.
        for cells in (free & (np.array(names) != self.column), free):
            reconcile(tables, cells, equations, scales, limits)
        return moved.assign(**dict(zip(names, tables[0].T, strict=True)))


def _limits(table: Described, name: str) -> tuple[float, float]:
    variable, values = table.variables[name], table.values[name]
    if table.dictionary[name].kind == Kind.SCORE:
        return values.min(), values.max()
    lower = (0 if values.min() >= 0 else -np.inf) if variable.lower is None else variable.lower
    return lower, np.inf if variable.upper is None else variable.upper
