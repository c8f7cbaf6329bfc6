"""Finding the table in a grid of cells: its header, its last row and its columns."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.tables import limits
from mnarcore.tables.source import Source
from mnarcore.tables.text import MISSING_MARKERS, SPACES, as_text, counted, fold, in_rows

_TOP_ROWS = 200
_BLOCK_CELLS = 200_000
_FIGURES = re.compile(r"[-+−<>]?[.,]?\d[\d.,\s/:%-]*(?:[eE][-+]?\d+)?")
_TOTALS = re.compile(r"(?:grand )?(?:totals?|totaux|total général|sum|somme|mean|average|moyenne) ?:?")


class NoTableError(InputError):
    """This grid holds no table, though another sheet may."""


def build_grid(rows: Iterable[tuple[int, Sequence[Any]]], dtype: str) -> pd.DataFrame:
    """Numbered rows of any lengths as a frame, with NaN past a row's end. The limits are checked on the way."""
    blocks: list[pd.DataFrame] = []
    block: dict[int, Sequence[Any]] = {}
    count = width = 0

    def store() -> None:
        blocks.append(pd.DataFrame(list(block.values()), index=list(block), dtype=object).astype(dtype))
        block.clear()
        limits.check_shape(count - 1, width)

    for count, (number, cells) in enumerate(rows, 1):
        if len(cells) > width:
            width = len(cells)
            limits.check_shape(count - 1, width)
        block[number] = cells
        if len(block) * max(width, 1) >= _BLOCK_CELLS:
            store()
    if width == 0:
        raise NoTableError("The file holds no table.")
    if block:
        store()
    return pd.concat([part.reindex(columns=range(width)).astype(dtype) for part in blocks])


def find_table(grid: pd.DataFrame, header_row: int | None) -> Source:
    filled = pd.DataFrame({position: is_filled(column) for position, column in grid.items()})
    used = filled.any(axis=1)
    if not used.any():
        raise NoTableError("The file holds no table.")
    notes = []
    if header_row is None:
        top = grid.loc[grid.index[used][:_TOP_ROWS]]
        header_row = _find_header(top.index, [[as_text(cell).strip(SPACES) for cell in row] for row in top.to_numpy()])
    elif header_row and not used.get(header_row, False):
        raise NoTableError(f"Row {header_row} of the file is empty or absent, so it cannot be the header.")

    if header_row == 0:
        headers = [""] * grid.shape[1]
        notes.append("The table was read as having no header, so its columns are numbered.")
    else:
        headers = [as_text(cell) for cell in grid.loc[header_row]]
        if above := int(used.loc[: header_row - 1].sum()):
            notes.append(f"Row {header_row} was taken as the header, leaving out {counted(above, 'row')} above it.")
    rows = grid.index[(grid.index > header_row) & (grid.index >= used.idxmax())]
    rows = _without_footer(rows, grid, filled, notes)
    rows = _without_repeated_header(rows, grid, headers, notes)
    if rows.empty:
        raise NoTableError("The file has a header but no rows of data.")

    filled = filled.loc[rows]
    if len(empty := rows[~filled.any(axis=1)]):
        notes.append(f"Empty rows were kept as rows with every value missing ({in_rows(empty)}).")
    kept = [position for position, header in enumerate(headers) if header.strip(SPACES) or filled[position].any()]
    return Source([headers[position] for position in kept], grid.loc[rows, kept], notes)


def is_filled(column: pd.Series) -> pd.Series:
    if column.dtype == object:
        return column.notna() & column.map(lambda cell: not isinstance(cell, str) or bool(cell.strip(SPACES)))
    return column.notna() & (column.str.strip(SPACES) != "")


def is_figure(text: str) -> bool:
    """Whether a cell is a number, date or time in some spelling, as names of columns seldom are."""
    return _FIGURES.fullmatch(text) is not None


def _find_header(numbers: pd.Index, rows: list[list[str]]) -> int:
    """The header's row number, or 0 if there is none. Titles are told from it by filling fewer columns."""
    sizes = [sum(map(bool, row)) for row in rows]
    figures = [sum(map(is_figure, row)) for row in rows]
    width = max(sizes)
    if width == 2 and rows[0][0] == "" and rows[0][1] and len(rows) > 1 and all(row[0] for row in rows[1:]):
        return int(numbers[0])  # one column beside R's row names
    best = next(index for index, size in enumerate(sizes) if size > width / 2)
    full_data_rows = 0
    for index in range(best + 1, min(best + 20, len(rows))):
        names = sum(cell not in MISSING_MARKERS for cell in rows[index])
        if not figures[index] and names > sizes[best] and any(figures[index + 1 :]):
            best = index
        full_data_rows += figures[index] > 0 and sizes[index] >= sizes[best]
        if full_data_rows == 2 or (figures[index] and sizes[index] == width):
            break
    if not _is_data(rows[best], rows[best + 1 : best + 6]):
        return int(numbers[best])
    return int(numbers[best - 1]) if best and not figures[best - 1] and sizes[best - 1] > 1 else 0


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has figures wherever the rows below have, other than a run such as 0, 1, 2 or 2019, 2020."""
    numeric = [cell for position, cell in enumerate(row) if any(is_figure(other[position]) for other in below)]
    figures = [cell for cell in numeric if cell not in MISSING_MARKERS]
    if not figures or not all(map(is_figure, figures)):
        return False
    if all(cell.isdecimal() and len(cell) <= 4 for cell in figures) and len(figures) > 1:
        return not all(int(second) == int(first) + 1 for first, second in pairwise(figures))
    return True


def _without_footer(rows: pd.Index, grid: pd.DataFrame, filled: pd.DataFrame, notes: list[str]) -> pd.Index:
    """Leave out trailing empty rows, lines of text set apart below the table, and a row of totals."""
    sizes = filled.loc[rows].sum(axis=1)
    content = rows[sizes > 0]
    if content.empty:
        return content

    def first_cell(row: int) -> str:
        return fold(as_text(grid.at[row, filled.loc[row].idxmax()]))

    end = len(content)
    if sizes.max() > 1:
        for index in range(len(content) - 1, max(len(content) - 20, 0), -1):
            text = first_cell(content[index])
            if sizes[content[index]] > 1 or is_figure(text) or text in MISSING_MARKERS:
                break
            if content[index] - content[index - 1] > 1 or text.startswith("#"):
                end = index
        if end > 2 and _TOTALS.fullmatch(first_cell(content[end - 1])):
            above = grid.loc[content[: end - 1], filled.loc[content[end - 1]].idxmax()]
            end -= not any(_TOTALS.fullmatch(fold(as_text(cell))) for cell in above.unique())
    if end < len(content):
        notes.append(f"Totals or remarks below the table were left out ({in_rows(content[end:])}).")
    return rows[rows <= content[end - 1]]


def _without_repeated_header(rows: pd.Index, grid: pd.DataFrame, headers: list[str], notes: list[str]) -> pd.Index:
    named = [(position, header) for position, header in enumerate(headers) if header]
    if len(named) < 2 or all(is_figure(header) for _, header in named):
        return rows
    repeats = rows
    for position, header in named:
        repeats = repeats[np.asarray(grid.loc[repeats, position] == header)]
        if repeats.empty:
            return rows
    notes.append(f"Copies of the header were left out ({in_rows(repeats)}).")
    return rows.difference(repeats)
