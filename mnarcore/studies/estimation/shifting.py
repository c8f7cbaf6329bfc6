"""Moving one variable's filled values, within all that the table must obey."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.dictionary.entry import Kind
from mnarcore.filling import Context, Filler
from mnarcore.filling.rules import TableRules

_FULL_SCALES = (1, 100)


@dataclass(frozen=True)
class Shift:
    """`movable` marks the cells of `column` that move, which they do between its `limits`."""

    column: str
    movable: pd.Series
    limits: tuple[float, float]

    @classmethod
    def of(cls, table: Described, column: str, rows: pd.Series, rules: TableRules, context: Context) -> Self:
        """A gap that a rule settles from recorded values is no assumption, and does not move."""
        movable = table.lost([column])[column] & rows
        if column in rules.book.names:
            known = rules.book.known(rules.matrix(context, table.values))
            movable &= np.isnan(known[:, rules.book.names.index(column)])
        return cls(column, movable, _limits(table, column))

    def __call__(self, fitted: Filler, frame: pd.DataFrame, completed: pd.DataFrame, amount: float) -> pd.DataFrame:
        """The other estimates follow as far as the rules ask, and then the column itself gives way."""
        if self.column not in completed or not amount:
            return completed
        rows, values = self.movable[completed.index], completed[self.column]
        moved = (values + amount).clip(np.fmin(values, self.limits[0]), np.fmax(values, self.limits[1]))
        obeyed = fitted.obey(frame, completed.assign(**{self.column: moved.where(rows, values)}), held=self.column)
        return obeyed.where(rows, completed, axis=0)


def _limits(table: Described, name: str) -> tuple[float, float]:
    """The dictionary's. Failing those, what is never negative stays so, and what reaches 100 but no more is a share."""
    variable, values = table.variables[name], table.values[name]
    if table.dictionary[name].kind == Kind.SCORE:
        return values.min(), values.max()
    lower, upper = (
        (0, values.max() if values.max() in _FULL_SCALES else np.inf) if values.min() >= 0 else (-np.inf, np.inf)
    )
    return lower if variable.lower is None else variable.lower, upper if variable.upper is None else variable.upper
