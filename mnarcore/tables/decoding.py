"""From a text file's bytes to its characters."""

import codecs
import re

from mnarcore.errors import InputError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def decode(content: bytes, encoding: str | None, notes: list[str]) -> tuple[str, str, bool]:
    """The text, its encoding, and whether it had a byte-order mark."""
    mark, marked = next(((mark, name) for mark, name in _MARKS if content.startswith(mark)), (b"", None))
    content = content[len(mark) :]
    known = marked or encoding or _unmarked_utf16(content)
    try:
        encoding = known or "utf-8"
        text = content.decode(encoding)
    except UnicodeError as error:
        text = _as_windows_1252(content) if known is None else ""
        if not text:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"The file is not {(known or 'UTF-8').upper()} text from line {line}: name its encoding, or save it as UTF-8."
            ) from None
        encoding = "cp1252"
        notes.append("The file is not UTF-8 and was read as Windows-1252; if accents look wrong, name its encoding.")
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of old Windows programs
    if "\0" in text or len(_CONTROL.findall(text, 0, 4096)) > 10:
        raise InputError("The file is not text, nor an Excel, SPSS, Stata, SAS or Parquet table.")
    return text, encoding, bool(mark)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_windows_1252(content: bytes) -> str:
    """The text, or nothing if it has bytes that this code page lacks."""
    try:
        return content.decode("cp1252")
    except UnicodeError:
        return ""
