"""Telling a file's format from its first bytes, since names often mislead."""

from mnarcore.errors import InputError
from mnarcore.tables.options import ReadOptions
from mnarcore.tables.reading.delimited import read_delimited
from mnarcore.tables.reading.parquet import read_parquet
from mnarcore.tables.reading.statistical import read_statistical
from mnarcore.tables.reading.workbooks import read_xls, read_xlsx
from mnarcore.tables.source import Source

_SAS_SIGNATURE = bytes(12) + bytes.fromhex("c2ea8160")


def read_source(content: bytes, options: ReadOptions) -> Source:
    if not content:
        raise InputError("The file is empty.")
    if content.startswith(b"PK\x03\x04"):
        return read_xlsx(content, options)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(content, options)
    if content.startswith(b"PAR1") and b"\0" in content[:200]:
        return read_parquet(content)
    if content.startswith((b"$FL2", b"$FL3")):
        return read_statistical(content, "sav", options)
    if _is_spss_portable(content):
        return read_statistical(content, "por", options)
    # Before version 13, a Stata file opens with its format's number, its byte order and a 1.
    if content.startswith(b"<stata_dta>") or (104 <= content[0] <= 115 and content[1:3] in (b"\1\1", b"\2\1")):
        return read_statistical(content, "dta", options)
    if content.startswith(_SAS_SIGNATURE):
        return read_statistical(content, "sas7bdat", options)
    if content.startswith(b"HEADER RECORD*******LIB"):
        return read_statistical(content, "xport", options)
    if content.startswith((b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ")):
        raise InputError("The file is compressed, or is R's own format: unpack it, or save the table as CSV.")
    return read_delimited(content, options)


def _is_spss_portable(content: bytes) -> bool:
    """Its signature follows a banner and a table of characters, in lines that may have lost their trailing spaces."""
    start = b"".join(line.ljust(80) for line in content[:600].splitlines())
    return start[456:464] == b"SPSSPORT"
