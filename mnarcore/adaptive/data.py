"""What the model is given: a description of each variable, and the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from mnarcore.adaptive.margins.selection import Hypothesis


class Variable(NamedTuple):
    """One column of the matrix.

    A "measurement" is warped, and a "covariate" enters the joint normal as it is. A "category" or a "score" takes only
    its `steps`, and may be `declared` to go missing more often at one `level`. A variable that is not `filled` only
    predicts. One that is `constant` within a patient says the same in each of that patient's rows. Its `trusted`
    values, or all if that is True, are never strays. The variables that it is `defined_by` may not predict it.
    Its gaps are declared to follow the variables whose `key` is among its `drivers`.
    """

    kind: str
    steps: np.ndarray = np.empty(0)
    bounds: tuple[float, float] = (-np.inf, np.inf)
    declared: Hypothesis | None = None
    level: float | None = None
    filled: bool = True
    constant: bool = False
    trusted: tuple[float, ...] | Literal[True] = ()
    defined_by: tuple[int, ...] = ()
    key: int | None = None
    drivers: tuple[int, ...] = ()

    @property
    def discrete(self) -> bool:
        return self.kind in ("category", "score")

    def codes(self, values: np.ndarray) -> np.ndarray:
        """The place of the nearest step. That of a NaN is the last."""
        return np.searchsorted((self.steps[1:] + self.steps[:-1]) / 2, values)


@dataclass(frozen=True)
class Data:
    """Rows, with NaN for every value that is not known.

    `absent` cells are the gaps that a mechanism must explain, though a formula may have given their value since.
    `exempt` cells are neither gaps nor recorded. `limits` has a (lower, upper) row for each row of a censored column,
    NaN where the cell is not censored. Centres and patients are numbered from 0; an unknown centre is -1.
    """

    values: np.ndarray
    absent: np.ndarray
    exempt: np.ndarray
    limits: Mapping[int, np.ndarray]
    centre: np.ndarray
    patient: np.ndarray
    time: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def censored(self, j: int) -> np.ndarray:
        return ~np.isnan(self.limits[j][:, 0]) if j in self.limits else np.zeros(len(self), dtype=bool)

    def rows(self, rows: np.ndarray) -> "Data":
        limits = {j: pairs[rows] for j, pairs in self.limits.items()}
        cells = self.values[rows], self.absent[rows], self.exempt[rows]
        return Data(*cells, limits, self.centre[rows], self.patient[rows], self.time[rows])

    def columns(self, columns: Sequence[int] | np.ndarray) -> "Data":
        limits = {k: self.limits[j] for k, j in enumerate(columns) if j in self.limits}
        values, absent, exempt = self.values[:, columns], self.absent[:, columns], self.exempt[:, columns]
        return replace(self, values=values, absent=absent, exempt=exempt, limits=limits)

    def stacked(self, values: np.ndarray) -> "Data":
        """One copy of the rows for each matrix of a stack of `values`."""
        copies = self.rows(np.tile(np.arange(len(self)), len(values)))
        return replace(copies, values=values.reshape(-1, values.shape[-1]))

    def exempting(self, cells: np.ndarray) -> "Data":
        return replace(self, absent=self.absent & ~cells, exempt=self.exempt | cells)

    def extended(self, columns: Sequence[np.ndarray]) -> "Data":
        """With further columns, whose gaps need no explaining."""
        if not columns:
            return self
        extra = np.ones((len(self), len(columns)), dtype=bool)
        values = np.column_stack([self.values, *columns])
        return replace(self, values=values, absent=np.c_[self.absent, ~extra], exempt=np.c_[self.exempt, extra])
