"""Delimited text whose rows are all alike, which Arrow parses far faster than the csv module does."""

import csv
import io
import re

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mnarcore.tables import limits

_LONGEST_HEADER = 1_000_000


def regular_grid(text: str, delimiter: str) -> tuple[pd.DataFrame, int] | None:
    """What `build_grid` would give, and the cells in each row; or None if the text needs a closer reading."""
    text = text.rstrip("\r\n")
    if delimiter not in ",;|\t" or text.startswith("\ufeff") or text.count(delimiter) > limits.MAX_CELLS:
        return None
    content = text.encode()
    if '"' in text and (f'{delimiter} "' in text or not _well_quoted(content, delimiter)):
        return None
    try:
        width = len(next(csv.reader(io.StringIO(text[:_LONGEST_HEADER], newline=""), delimiter=delimiter), ()))
        if not 1 < width <= limits.MAX_COLUMNS:
            return None
        names = list(map(str, range(width)))
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except (csv.Error, pa.ArrowInvalid):
        return None
    longest = [pc.max(pc.binary_length(column)).as_py() for column in table.columns]
    # Arrow takes a blank line for a row of empty cells, so those leave it a delimiter short.
    in_cells = sum(map(_count, table.columns, [delimiter] * width)) if '"' in text else 0
    if max(longest) > csv.field_size_limit() or text.count(delimiter) - in_cells != len(table) * (width - 1):
        return None
    used = [position for position in range(width) if longest[position]]
    if not used:
        return None
    limits.check_shape(len(table) - 1, used[-1] + 1)
    columns = {position: pd.array(table[position], dtype="str") for position in used}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(table) + 1), copy=False), width


def _count(cells: pa.ChunkedArray, character: str) -> int:
    return pc.sum(pc.count_substring(cells, character)).as_py()


def _well_quoted(content: bytes, delimiter: str) -> bool:
    """Whether every quotation mark opens a cell, closes one, or is doubled within one. Arrow forgives the others."""
    ends = rf"{re.escape(delimiter)}\r\n"
    cell = rf'(?:"(?:[^"]|"")*"|[^"{ends}]*)'
    whole = pa.scalar(content, pa.large_binary())
    return pc.match_substring_regex(whole, rf"^(?:{cell}[{ends}])*{cell}$").as_py()
