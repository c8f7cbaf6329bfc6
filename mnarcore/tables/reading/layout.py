"""Finding the table in a grid of cells, apart from the titles, totals and blank space around it."""

import re

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.tables import limits
from mnarcore.tables.reading.header import find_header, is_figure, is_units_row
from mnarcore.tables.source import Source
from mnarcore.tables.text import MISSING_MARKERS, SPACES, as_text, counted, fold, in_rows

_TOP_ROWS = 200
_FOOTER_ROWS = 20
_TOTALS = re.compile(r"(?:grand )?(?:totals?|totaux|total général|sum|somme|mean|average|moyenne) ?:?")


class NoTableError(InputError):
    """This grid holds no table, though another sheet may."""


def find_table(grid: pd.DataFrame, header_row: int | None, *, gaps_are_rows: bool) -> Source:
    """`gaps_are_rows` says that row numbers absent from the grid are empty rows, as in a sheet, not blank lines."""
    filled = pd.DataFrame({position: is_filled(column) for position, column in grid.items()}, index=grid.index)
    used = grid.index[filled.any(axis=1)]
    if used.empty:
        raise NoTableError("The file holds no table.")
    notes = []
    if header_row is None:
        place = find_header(_texts(grid, used[:_TOP_ROWS]))
        header_row = 0 if place is None else int(used[place])
    elif header_row and header_row not in used:
        raise NoTableError(f"Row {header_row} of the file is empty or absent, so it cannot be the header.")

    if header_row == 0:
        headers = dict.fromkeys(grid.columns, "")
        notes.append("The table was read as having no header, so its columns are numbered.")
    else:
        headers = {position: as_text(cell) for position, cell in grid.loc[header_row].items()}
        if above := int((used < header_row).sum()):
            notes.append(f"Row {header_row} was taken as the header, leaving out {counted(above, 'row')} above it.")
    first = (header_row or used[0] - 1) + 1
    content = used[used >= first]
    if header_row and len(content) > 1:
        top = _texts(grid, content[:6])
        if is_units_row(top[0], top[1:]):
            notes.append(f"Row {content[0]} was taken to hold units, and left out.")
            first, content = content[0] + 1, content[1:]
    repeats = _repeated_headers(content, grid, headers)
    if len(repeats):
        notes.append(f"Copies of the header were left out ({in_rows(repeats)}).")
        content = content.difference(repeats)
    if content.empty:
        raise NoTableError("The file has a header but no rows of data.")
    if len(footer := _footer(content, grid, filled)):
        notes.append(f"Totals or remarks below the table were left out ({in_rows(footer)}).")
        content = content[: -len(footer)]

    has_values = filled.loc[content].any()
    kept = [position for position, header in headers.items() if header.strip(SPACES) or has_values[position]]
    rows = pd.RangeIndex(first, content[-1] + 1)
    rows = (rows if gaps_are_rows else rows[rows.isin(grid.index)]).difference(repeats)
    limits.check_shape(len(rows), len(kept))
    if len(empty := rows.difference(content)):
        notes.append(f"Empty rows were kept as rows with every value missing ({in_rows(empty)}).")
    return Source([headers[position] for position in kept], grid[kept].reindex(rows), notes, header_row=header_row)


def is_filled(column: pd.Series) -> np.ndarray:
    filled = column.notna().to_numpy(copy=True)
    if column.dtype != object:
        return filled & (column.str.strip(SPACES) != "").to_numpy()
    filled[filled] = [not isinstance(cell, str) or bool(cell.strip(SPACES)) for cell in column.to_numpy()[filled]]
    return filled


def _texts(grid: pd.DataFrame, rows: pd.Index) -> list[list[str]]:
    return [[as_text(cell).strip(SPACES) for cell in row] for row in grid.loc[rows].to_numpy()]


def _footer(content: pd.Index, grid: pd.DataFrame, filled: pd.DataFrame) -> pd.Index:
    """The last rows, where they are lines of text set apart from the table, or a row of totals."""
    sizes = filled.loc[content].sum(axis=1)
    end = len(content)
    if sizes.max() == 1:
        return content[end:]

    def first_cell(row: int) -> tuple[int, str]:
        position = filled.loc[row].idxmax()
        return position, fold(as_text(grid.at[row, position]))

    for index in range(end - 1, max(end - _FOOTER_ROWS, 0), -1):
        _, text = first_cell(content[index])
        if sizes.iloc[index] > 1 or is_figure(text) or text in MISSING_MARKERS:
            break
        if content[index] - content[index - 1] > 1 or text.startswith(("# ", "* ", "source:", "note:", "```")):
            end = index
    position, text = first_cell(content[end - 1])
    if end > 2 and _TOTALS.fullmatch(text):
        above = grid.loc[content[: end - 1], position].unique()
        end -= not any(_TOTALS.fullmatch(fold(as_text(cell))) for cell in above)
    return content[end:]


def _repeated_headers(rows: pd.Index, grid: pd.DataFrame, headers: dict[int, str]) -> pd.Index:
    named = {position: header for position, header in headers.items() if header}
    if len(named) < 2 or all(map(is_figure, named.values())):
        return rows[:0]
    for position, header in named.items():
        rows = rows[np.asarray(grid.loc[rows, position] == header)]
        if rows.empty:
            break
    return rows
