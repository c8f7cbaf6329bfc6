"""From a file to a Table."""

import hashlib
import json
import os
from collections import Counter
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from mnarcore import progress
from mnarcore.errors import InputError
from mnarcore.tables import demo, limits
from mnarcore.tables.options import ReadOptions
from mnarcore.tables.reading.formats import read_source
from mnarcore.tables.source import Source
from mnarcore.tables.table import Suspect, Table, Variable, match_column
from mnarcore.tables.text import as_text, counted, listed, quoted, tidy
from mnarcore.tables.typing.clinical import recognise
from mnarcore.tables.typing.columns import Column
from mnarcore.tables.typing.numerals import recorded_decimals
from mnarcore.tables.typing.suspects import find_suspects, impossible


def read_table(
    source: str | os.PathLike[str] | bytes | BinaryIO, options: ReadOptions | None = None, *, name: str | None = None
) -> Table:
    """Read a CSV, text, Excel, SPSS, Stata, SAS or Parquet file from a path, from bytes or from a binary file.

    The format is told from the content. An ambiguous column stays as text, and is listed in `questions`.
    """
    options = options or ReadOptions()
    content, own_name = _load(source)
    with progress.stage(0, 0.7):
        original = read_source(content, options)
    is_cohort = demo.is_cohort_file(content)
    row_names = _row_names(original)
    synthetic = row_names is not None and bool(row_names.str.startswith(demo.ROW_PREFIX).all())
    notes = [demo.SYNTHETIC_NOTE, *original.notes] if synthetic else list(original.notes)
    if row_names is not None and not synthetic:
        notes.append("The unnamed first column was taken for row names: it is not analysed, but stays in exports.")

    columns = _named_columns(original, options, notes, first=0 if row_names is None else 1)
    values = _typed_values(columns, original, options, notes)
    # Options that change how the cohort's file is laid out would part it from its truth.
    is_cohort = is_cohort and list(values) == list(demo.cohort_variables())
    variables, suspects = _examine(values, original, options, notes, demo.cohort_variables() if is_cohort else {})

    digest = hashlib.sha256(content)
    digest.update(json.dumps(asdict(options), sort_keys=True).encode())
    return Table(
        frame=pd.DataFrame(values).reset_index(drop=True),
        notes=tuple(notes),
        name=name or own_name,
        digest=digest.hexdigest(),
        synthetic=synthetic or is_cohort,
        truth=demo.cohort_truth() if is_cohort else None,
        sheets=original.sheets,
        sheet=original.sheet,
        variables=variables,
        questions=tuple(column.question for column in columns if column.question),
        suspects=tuple(suspects),
        _source=original,
    )


def load_demo() -> Table:
    """The synthetic demonstration cohort, with its complete table in `truth`."""
    table = _demo()
    assert table.truth is not None
    return replace(table, frame=table.frame.copy(), truth=table.truth.copy(), variables=dict(table.variables))


@cache
def _demo() -> Table:
    return read_table(demo.INCOMPLETE_FILE)


def _load(source: str | os.PathLike[str] | bytes | BinaryIO) -> tuple[bytes, str]:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        try:
            limits.check_bytes(path.stat().st_size)
            with path.open("rb") as file:
                return _load(file)[0], path.name
        except OSError as error:
            raise InputError(
                f"The file '{path}' cannot be read: {(error.strerror or 'unknown cause').lower()}."
            ) from None
    if isinstance(source, bytes | bytearray | memoryview):
        limits.check_bytes(len(source))
        return bytes(source), "table"
    if not hasattr(source, "read") or not isinstance(source.read(0), bytes):
        raise InputError("A table is read from a path, from bytes, or from a file opened in binary mode.")
    if source.seekable():
        source.seek(0)  # an upload may have been read before
    blocks: list[bytes] = []
    size = 0
    while block := source.read(1 << 24):
        blocks.append(block)
        limits.check_bytes(size := size + len(block))
    return b"".join(blocks), Path(str(getattr(source, "name", "table"))).name


def _row_names(source: Source) -> pd.Series | None:
    """The first column, if it is as R and pandas write row names: unnamed, never repeated and not a measurement."""
    if len(source.headers) < 2 or tidy(source.headers[0]) or not tidy(source.headers[1]):
        return None
    names = source.cells.iloc[:, 0]
    names = names if names.dtype == "str" else names.map(as_text).astype("str")
    if names.is_unique and (names.fillna("") != "").all() and not names.str.fullmatch(r"-?[0-9]*[.,][0-9]+").all():
        return names
    return None


def _named_columns(source: Source, options: ReadOptions, notes: list[str], first: int) -> list[Column]:
    """Give every column a name of its own, and ask about repeated ones."""
    headers = [tidy(header) for header in source.headers]
    taken = set(headers)
    seen: Counter[str] = Counter()
    names = {}
    for position in range(first, len(headers)):
        name = header = headers[position]
        seen[header] += 1
        if not header or seen[header] > 1:
            name = f"{header} ({seen[header]})" if header else f"column {position + 1}"
            while name in taken:
                name += "_"
            taken.add(name)
        names[name] = position
    if any(headers) and (unnamed := [name for name, position in names.items() if not headers[position]]):
        notes.append(f"Columns without a name were called {quoted(unnamed)}.")

    answers = {match_column(name, names): answer for name, answer in options.answers.items()}
    columns = []
    for name, position in names.items():
        column = Column(name, source.cells.iloc[:, position], answers.get(name))
        if (header := headers[position]) and name != header:
            problem = f"repeats the header '{header}' (columns {headers.index(header) + 1} and {position + 1})"
            if column.ask(problem, ["keep", "ignore"]) == "ignore":
                notes.extend(column.notes)
                continue
        source.positions[name] = position
        columns.append(column)
    return columns


def _typed_values(
    columns: list[Column], source: Source, options: ReadOptions, notes: list[str]
) -> dict[str, pd.Series]:
    marks = set().union(*(column.marks() for column in columns))
    likely = next(iter(marks)) if len(marks) == 1 else None
    # Semicolons separate columns where the comma marks decimals, and there 1.234 may well be over a thousand.
    point_is_safe = "," not in marks and not (source.dialect and source.dialect.delimiter == ";")
    values = {}
    for done, column in enumerate(columns):
        progress.report(0.7 + 0.3 * done / len(columns), "Reading the columns")
        values[column.name] = column.typed(options.decimal, likely, point_is_safe)
        notes.extend(column.notes)

    if with_commas := [column.name for column in columns if column.decimal == ","]:
        notes.append(f"The comma was read as the decimal mark in {quoted(with_commas)}.")
    if source.dialect and (with_commas or options.decimal == "," or (not marks and not point_is_safe)):
        by_point = sum(column.decimal == "." for column in columns)
        source.dialect = replace(source.dialect, decimal="," if len(with_commas) >= by_point else ".")
    if marked := [column for column in columns if column.markers - {""}]:
        markers = sorted(set().union(*(column.markers for column in marked)) - {""})
        where = quoted([column.name for column in marked], 20)
        notes.append(f"Cells that say {quoted(markers, 20)} were read as missing, in {where}.")
    if texts := [column.name for column in columns if values[column.name].dtype == "str" and not column.question]:
        notes.append(f"Kept as identifiers or text, and not analysed: {quoted(texts, 20)}.")
    return values


def _examine(
    values: dict[str, pd.Series], source: Source, options: ReadOptions, notes: list[str], known: dict[str, Variable]
) -> tuple[dict[str, Variable], list[Suspect]]:
    """Describe each column, blank in `values` what the options say is missing, and point out what else may be."""
    codes: dict[str, tuple[float, ...]] = {}
    for name, numbers in options.missing_codes.items():
        name = match_column(name, values)
        codes[name] = (*codes.get(name, ()), *numbers)
    to_drop = {match_column(name, values) for name in options.drop_impossible}
    variables, suspects = {}, []
    for name, column in values.items():
        variable = Variable(name)
        if column.dtype == np.float64:
            if (coded := column.isin(codes.get(name, ()))).any():
                found = listed([as_text(code) for code in sorted(column[coded].unique())])
                notes.append(
                    f"As you asked, {found} in column '{name}' means missing ({counted(coded.sum(), 'cell')})."
                )
                column = column.mask(coded)
            variable = known.get(name) or recognise(name, column.to_numpy())
            if name in to_drop and (wrong := impossible(column, variable)).any():
                count = counted(wrong.sum(), "cell")
                notes.append(f"As you asked, impossible values in column '{name}' are treated as missing ({count}).")
                column = column.mask(wrong)
            variable = replace(variable, decimals=recorded_decimals(column.to_numpy()))
            suspects += find_suspects(name, column, variable)
            values[name] = column
        elif name in codes or name in to_drop:
            notes.append(f"Column '{name}' is not numeric, so no value in it was treated as a code or as impossible.")
        variables[name] = replace(variable, label=source.labels.get(source.positions[name], variable.label))

    # Labels stand for columns in charts and lists, so no two may be alike.
    uses = Counter(variable.label for variable in variables.values())
    for name, variable in variables.items():
        if uses[variable.label] > 1 and variable.label != name:
            variables[name] = replace(variable, label=f"{variable.label} ({name})")
    if empty := [name for name, column in values.items() if column.isna().all()]:
        notes.append(f"No value at all was found in {quoted(empty, 20)}.")
    notes.extend(suspect.message for suspect in suspects)
    return variables, suspects
