"""The user's instructions for reading a file."""

import io
import math
from dataclasses import dataclass, field
from typing import Any

from mnarcore.errors import InputError

_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is detected. Holds no patient data.

    `header_row` counts the file's rows from 1, and 0 says that there is no header. `answers` maps a column to the
    key of one of its Question's choices. Lists, as JSON gives them, are accepted for tuples.
    """

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    answers: dict[str, str] = field(default_factory=dict)
    missing_codes: dict[str, tuple[float, ...]] = field(default_factory=dict)
    drop_impossible: tuple[str, ...] = ()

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
        _require(
            isinstance(self.missing_codes, dict)
            and _are_texts(list(self.missing_codes))
            and all(map(_are_numbers, self.missing_codes.values())),
            "The codes for missing must give, for each column, a list of finite numbers.",
        )
        _require(_are_texts(self.drop_impossible), "The option 'drop_impossible' must be a list of column names.")
        codes = {column: tuple(map(float, values)) for column, values in self.missing_codes.items()}
        object.__setattr__(self, "answers", dict(self.answers))
        object.__setattr__(self, "missing_codes", codes)
        object.__setattr__(self, "drop_impossible", tuple(self.drop_impossible))


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def _are_texts(values: Any) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(value, str) for value in values)


def _are_numbers(values: Any) -> bool:
    return isinstance(values, list | tuple) and all(
        isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf for value in values
    )
