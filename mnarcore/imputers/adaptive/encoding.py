"""The adaptive method's matrix: one column for each variable, whatever its kind, and then the auxiliary columns."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mnarcore.adaptive.data import Data
from mnarcore.errors import InputError
from mnarcore.imputers.adaptive.auxiliary import Auxiliary
from mnarcore.imputers.encoding import MAX_DECLARED_CATEGORIES, Block, Encoding, as_numbers, table_positions
from mnarcore.rules.columns import Sheet

KINDS = ("measurement", "score", "category")


class CodedEncoding(Encoding):
    """Numbers stand for themselves, and any other level for its place among `Block.levels`, in order for a score.

    `kinds` gives the kind of each column that varies. The matrix ends with the `witnesses`, which only rules can see:
    the columns named as such, and those of dates.
    """

    def __init__(
        self, frame: pd.DataFrame, kinds: Mapping[Any, str] | None, auxiliary: Auxiliary, witnesses: Any = None
    ) -> None:
        given = table_positions(frame.columns, kinds, "kinds")
        self._declared = {frame.columns[position]: kind for position, kind in given.items()}
        for name, kind in self._declared.items():
            if not (isinstance(kind, str) and kind in KINDS):
                raise InputError(f"The kind of '{name}' must be one of {', '.join(KINDS)}, not {kind!r}.")
        self.auxiliary, self.kinds = auxiliary, dict[Hashable, str]()
        if isinstance(witnesses, str) or not isinstance(witnesses, Collection | None):
            raise InputError("The setting 'witnesses' must be a list of columns.")
        named = set(frame.columns[list(table_positions(frame.columns, dict.fromkeys(witnesses or ()), "witnesses"))])
        seen = [
            name in named or (kind.kind == "M" and name not in auxiliary.names) for name, kind in frame.dtypes.items()
        ]
        self.witnesses = Sheet(frame.loc[:, seen])
        super().__init__(frame, optional=auxiliary.names | named)
        self.variables = [block for block in self.blocks if block.span.stop > block.span.start]
        for block in self.variables:
            if block.name in auxiliary.censored and (not block.numeric or self.kinds[block.name] == "category"):
                raise InputError(f"'{block.name}' has limits, so it must be a measurement or a score held as numbers.")

    def _levels_of_numbers(self, name: Hashable, seen: np.ndarray) -> tuple[Any, ...] | None:
        levels, kind = np.unique(seen), self._declared.get(name, "measurement")
        if kind == "measurement" and len(levels) == 2 and name not in self.auxiliary.censored:
            kind = "category"
        self.kinds[name] = kind
        if kind == "measurement" and len(levels) > 1:
            return ()
        if kind == "category" and len(levels) > MAX_DECLARED_CATEGORIES:
            return self._too_many(name, len(levels))
        self._remark_on_levels(name, len(levels), ordered=kind == "score")
        return tuple(levels.tolist())

    def _levels_of_text(self, column: pd.Series, counts: pd.Series) -> tuple[Any, ...] | None:
        name, ordered = column.name, isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
        self.kinds[name] = kind = self._declared.get(name, "score" if ordered else "category")
        if kind == "measurement" or (kind == "score" and not ordered):
            needed = "numbers" if kind == "measurement" else "numbers or an ordered Categorical"
            raise InputError(f"'{name}' can be a {kind} only if it holds {needed}.")
        if kind == "category":
            return super()._levels_of_text(column.astype("category") if name in self._declared else column, counts)
        self._remark_on_levels(name, len(counts), ordered=True)
        return tuple(counts.sort_index().index)

    def _width(self, levels: tuple[Any, ...]) -> int:
        return int(len(levels) != 1)

    def steps(self, block: Block) -> np.ndarray:
        """What the matrix holds for each of a column's levels."""
        return np.array(block.levels if block.numeric else range(len(block.levels)), dtype=float)

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        return np.hstack([super().encode(frame), self.auxiliary.encode(frame), self.witnesses.encode(frame)])

    def data(self, matrix: np.ndarray, *, witnessed: bool = True) -> Data:
        """The rows of an encoded matrix, with the witnesses after the variables or without them."""
        own, witnesses = np.hsplit(matrix, [matrix.shape[1] - len(self.witnesses.columns)])
        return self.auxiliary.data(own, self.names).extended(list(witnesses.T) if witnessed else [])

    def encoded(self, block: Block, column: pd.Series) -> np.ndarray:
        if block.numeric and self.kinds[block.name] != "category":
            return as_numbers(column)[:, None]
        return np.append(self.steps(block), np.nan)[block.codes(column), None]

    def _decoded(self, block: Block, fill: np.ndarray) -> np.ndarray:
        if len(block.levels) == 1:
            return super()._decoded(block, fill)
        return fill[:, 0] if block.numeric else np.fromiter(block.levels, dtype=object)[fill[:, 0].astype(int)]

    def _within(self, block: Block, frame: pd.DataFrame, gaps: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        if block.name not in self.auxiliary.censored:
            return numbers
        return np.clip(numbers, *self.auxiliary.limits(frame, block.name)[gaps].T)

    def real_gaps(self, frame: pd.DataFrame, block: Block) -> np.ndarray:
        return super().real_gaps(frame, block) & self.auxiliary.applies(frame, block.name)
