"""The user's instructions for reading a file."""

import io
import math
import re
from dataclasses import dataclass, field
from typing import Any

from mnarcore.errors import InputError

_NUMBER = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]{0,14})(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is detected. Holds no patient data.

    Lists, as JSON gives them, are accepted for tuples.

    Parameters
    ----------
    sheet, encoding, delimiter, decimal : str, optional
        The workbook's sheet, and a text file's dialect.
    header_row : int, optional
        Counts the file's rows from 1; 0 says that there is no header.
    answers : dict
        For a column, the key of one of its question's choices.
    missing_codes, real_values : dict
        For a column, the numbers or words that mean missing; and those that are real, though they look like codes.
    drop_impossible, keep_impossible : tuple of str
        The columns whose values beyond their physical limits are missing; and those in which they are real.
    """

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    answers: dict[str, str] = field(default_factory=dict)
    missing_codes: dict[str, tuple[float | str, ...]] = field(default_factory=dict)
    drop_impossible: tuple[str, ...] = ()
    real_values: dict[str, tuple[float | str, ...]] = field(default_factory=dict)
    keep_impossible: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("sheet", "encoding", "delimiter", "decimal"):
            _require(isinstance(getattr(self, name), str | None), f"The option '{name}' must be text.")
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), encoding=self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"'{self.encoding}' is not a known text encoding.") from None
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            _require(
                len(delimiter) == 1 and delimiter not in '"\r\n\0',
                "The delimiter must be one character, other than a quotation mark or a line end.",
            )
            object.__setattr__(self, "delimiter", delimiter)
        _require(self.decimal in (None, ".", ","), "The decimal mark must be '.' or ','.")
        _require(
            self.header_row is None or (type(self.header_row) is int and self.header_row >= 0),
            "The header row must be a whole number: 1 for the first row, or 0 for no header.",
        )
        _require(
            isinstance(self.answers, dict) and _are_texts([*self.answers, *self.answers.values()]),
            "The answers must give, for each column, the name of a choice.",
        )
        object.__setattr__(self, "answers", dict(self.answers))
        for name, what in (("missing_codes", "codes for missing"), ("real_values", "real values")):
            given = getattr(self, name)
            _require(
                isinstance(given, dict) and _are_texts(list(given)) and all(map(_are_codes, given.values())),
                f"The {what} must give, for each column, a list of finite numbers or words.",
            )
            object.__setattr__(self, name, {column: tuple(map(as_code, codes)) for column, codes in given.items()})
        for name in ("drop_impossible", "keep_impossible"):
            _require(_are_texts(getattr(self, name)), f"The option '{name}' must be a list of column names.")
            object.__setattr__(self, name, tuple(getattr(self, name)))

    def unanswered(self) -> "ReadOptions":
        """Without what is said of single columns."""
        return ReadOptions(self.sheet, self.encoding, self.delimiter, self.decimal, self.header_row)


def as_code(value: float | str) -> float | str:
    """A number if it spells one. A leading zero makes it a word, as it makes a column codes."""
    if not isinstance(value, str):
        return float(value)
    return float(value) if _NUMBER.fullmatch(value.strip()) else value.strip()


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def _are_texts(values: Any) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(value, str) for value in values)


def _are_codes(values: Any) -> bool:
    return isinstance(values, list | tuple) and all(
        bool(value.strip())
        if isinstance(value, str)
        else type(value) is not bool and isinstance(value, int | float) and abs(value) < math.inf
        for value in values
    )
