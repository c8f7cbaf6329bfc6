"""From a table of mixed columns to the float matrix that methods work on, and back."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pandas.api import types

from mnarcore.errors import InputError

T = TypeVar("T")

MAX_TEXT_CATEGORIES = 20
MAX_DECLARED_CATEGORIES = 100
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_TIME_KINDS = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}


@dataclass(frozen=True)
class Block:
    """One column of the table and its span of the matrix, which is empty if the column holds a single value.

    A numeric column has no `levels`. Otherwise the first level is the commonest, and each other has an indicator.
    """

    name: Hashable
    position: int
    span: slice
    levels: tuple[Any, ...]
    numeric: bool


class Encoding:
    """The layout learnt from a training table.

    For each column of the matrix, `names` and `sources` give the name and position of the table's column that it
    comes from, and `indicator` says whether it stands for a category. Every one has two or more distinct values.
    """

    def __init__(self, frame: pd.DataFrame, *, two_valued_as_categories: bool = False) -> None:
        self.columns = frame.columns
        self.blocks: list[Block] = []
        self.notes: list[str] = []
        self.names: list[Hashable] = []
        for position, (name, column) in enumerate(frame.items()):
            numeric = _holds_numbers(column)
            levels = self._number_levels(column, two_valued_as_categories) if numeric else self._text_levels(column)
            if levels is None:
                continue
            start, width = len(self.names), len(levels) - 1 if levels else 1
            self.blocks.append(Block(name, position, slice(start, start + width), levels, numeric))
            self.names += [name] * width
        owners = [block for block in self.blocks for _ in range(block.span.start, block.span.stop)]
        self.sources = np.array([block.position for block in owners], dtype=int)
        self.indicator = np.array([bool(block.levels) for block in owners], dtype=bool)

    def _number_levels(self, column: pd.Series, two_valued: bool) -> tuple[Any, ...] | None:
        values = _numbers(column)
        if infinite := int(np.isinf(values).sum()):
            self.notes.append(f"'{column.name}' is infinite in {infinite} of its cells, which are kept but not used.")
        seen = values[np.isfinite(values)]
        if not len(seen):
            self.notes.append(f"'{column.name}' has no usable value, and is left as it is.")
            return None
        low, high = seen.min(), seen.max()
        if low == high or (two_valued and ((seen == low) | (seen == high)).all()):
            return self._levels(column.name, pd.Series(seen).value_counts())
        return ()

    def _text_levels(self, column: pd.Series) -> tuple[Any, ...] | None:
        if column.isna().all():
            reason = "has no usable value"
        elif types.infer_dtype(column, skipna=True) in _TIME_KINDS:
            reason = "holds dates or times"
        elif column.dtype == object and not column.map(types.is_hashable).all():
            reason = "holds neither numbers nor categories"
        else:
            counts = column.value_counts().loc[lambda count: count > 0]
            declared = isinstance(column.dtype, pd.CategoricalDtype)
            # Text names categories only if its values repeat.
            limit = MAX_DECLARED_CATEGORIES if declared else min(MAX_TEXT_CATEGORIES, max(2, 2 * counts.sum() // 3))
            if len(counts) <= limit:
                return self._levels(column.name, counts)
            reason = f"has {len(counts)} different values, as free text or an identifier would"
        self.notes.append(f"'{column.name}' {reason}, and is left as it is.")
        return None

    def _levels(self, name: Hashable, counts: pd.Series) -> tuple[Any, ...]:
        if len(counts) == 1:
            self.notes.append(f"'{name}' takes a single value, which fills any gap in it.")
        else:
            self.notes.append(f"'{name}' is read as {len(counts)} categories, and any gap is filled with one of them.")
        # Ties go by value, so that the order of the rows does not matter.
        order = (lambda level: level) if types.is_numeric_dtype(counts.index) else str
        return tuple(level for level, _ in sorted(counts.items(), key=lambda item: (-item[1], order(item[0]))))

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        """The matrix, with NaN for a gap, an infinite value or a category that training did not see."""
        values = np.empty((len(frame), len(self.names)), order="F")
        columns = [column for _, column in frame.items()]
        for block in self.blocks:
            column = columns[block.position]
            if block.levels:
                cells = _numbers(column) if block.numeric else column.astype(object)
                codes = pd.Index(block.levels, dtype=float if block.numeric else object).get_indexer(cells)[:, None]
                values[:, block.span] = np.where(codes < 0, np.nan, codes == np.arange(1, len(block.levels)))
            else:
                values[:, block.span.start] = _numbers(column)
        values[np.isinf(values)] = np.nan
        return values

    def decode(self, frame: pd.DataFrame, filled: np.ndarray, bounds: np.ndarray) -> pd.DataFrame:
        """`frame` with its gaps taken from the matrix `filled`: numbers within `bounds`, the likeliest category.

        `bounds` has one (lower, upper) row per column of the table.
        """
        completed = frame.copy()
        columns = [column for _, column in frame.items()]
        for block in self.blocks:
            column = columns[block.position]
            gaps = np.flatnonzero(column.array.isna())
            if not len(gaps):
                continue
            fill = filled[gaps, block.span]
            if block.levels:
                choice = np.column_stack([1 - fill.sum(axis=1), fill]).argmax(axis=1)
                fill = np.fromiter(block.levels, dtype=float if block.numeric else object)[choice]
            if block.numeric:
                cells = _put_numbers(column, gaps, np.clip(fill.ravel(), *bounds[block.position]))
            else:
                cells = _put_categories(column.array, gaps, fill)
            # Given a bare array, pandas would turn an object column into text.
            completed.isetitem(block.position, pd.Series(cells, index=frame.index, dtype=cells.dtype, copy=False))
        return completed

    def spread(self, matrix: np.ndarray) -> np.ndarray:
        """The matrix laid out as the table, with NaN in the columns that are not numeric."""
        table = np.full((len(matrix), len(self.columns)), np.nan, order="F")
        for block in self.blocks:
            if block.numeric and len(block.levels) < 2:
                table[:, block.position] = block.levels[0] if block.levels else matrix[:, block.span.start]
        return table

    def table_positions(self, by_column: Mapping[Any, T] | None, parameter: str) -> dict[int, T]:
        """A parameter keyed by column name (by number for an array), keyed by position in the table instead."""
        if by_column is None:
            return {}
        if not isinstance(by_column, Mapping):
            raise InputError(f"The setting '{parameter}' must give one entry per column name.")
        positions = {name: position for position, name in enumerate(self.columns)}
        for name in by_column:
            if name not in positions:
                raise InputError(f"The setting '{parameter}' names '{name}', which is not a column of the table.")
        return {positions[name]: value for name, value in by_column.items()}

    def positions(self, by_column: Mapping[Any, T] | None, parameter: str) -> dict[int, T]:
        """The same, keyed by position in the matrix. Only numeric columns that vary have one; others are dropped."""
        given = self.table_positions(by_column, parameter)
        return {b.span.start: given[b.position] for b in self.blocks if not b.levels and b.position in given}


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype == object:
        return types.infer_dtype(column, skipna=True) in _NUMBER_KINDS
    return column.dtype.kind in "iuf"


def _numbers(column: pd.Series) -> np.ndarray:
    if _holds_numbers(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.isna().all():
        return np.full(len(column), np.nan)
    raise InputError(f"'{column.name}' held numbers when the imputer was fitted, but holds something else here.")


def _put_numbers(column: pd.Series, gaps: np.ndarray, fill: np.ndarray) -> Any:
    cells = _numbers(column).astype(np.float32 if column.dtype == np.float32 else float)
    cells[gaps] = fill
    nullable = column.dtype.kind in "iuf" and types.is_extension_array_dtype(column.dtype)
    return pd.array(cells, dtype="Float64") if nullable else cells


def _put_categories(cells: Any, gaps: np.ndarray, fill: np.ndarray) -> Any:
    if isinstance(cells, pd.Categorical):
        completed = cells.add_categories([level for level in dict.fromkeys(fill) if level not in cells.categories])
    elif cells.dtype.kind == "b" or (isinstance(cells.dtype, pd.StringDtype) and types.infer_dtype(fill) == "string"):
        completed = cells.copy()
    else:
        # New rows in which the column is blank throughout arrive with any dtype.
        completed = np.array(cells, dtype=object)
    completed[gaps] = fill
    return completed
