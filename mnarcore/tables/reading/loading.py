"""From a file to a Table."""

import hashlib
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import BinaryIO

from mnarcore import progress
from mnarcore.errors import InputError
from mnarcore.tables import demo, limits
from mnarcore.tables.assembly import assemble
from mnarcore.tables.options import ReadOptions
from mnarcore.tables.reading.formats import read_source
from mnarcore.tables.table import Origin, Table


def read_table(
    source: str | os.PathLike[str] | bytes | BinaryIO, options: ReadOptions | None = None, *, name: str | None = None
) -> Table:
    """Read a CSV, text, Excel, SPSS, Stata, SAS or Parquet file. The format is told from the content.

    Parameters
    ----------
    source : path, bytes or binary file
    options : ReadOptions, optional
        Overrule what is detected, and answer questions.
    name : str, optional
        What to call the table, if not by its file's name.

    Returns
    -------
    Table
        An ambiguous column is listed in `questions`, and is not converted until that is settled.

    Examples
    --------
    >>> read_table(b"id;Hb\\n001;12,5\\n002;ND\\n").frame["Hb"].tolist()
    [12.5, nan]
    """
    options = options or ReadOptions()
    content, own_name = _load(source)
    with progress.stage(0, 0.7):
        cells = read_source(content, options)
    origin = Origin(cells, name or own_name, hashlib.sha256(content).hexdigest(), demo.is_cohort_file(content))
    with progress.stage(0.7, 1):
        return assemble(origin, options)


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
