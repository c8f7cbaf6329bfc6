"""A table as it was read, with all that was assumed and all that is still in doubt."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import pandas as pd

from mnarcore.errors import InputError
from mnarcore.tables.options import ReadOptions
from mnarcore.tables.source import Source
from mnarcore.tables.text import fold


@dataclass(frozen=True)
class Variable:
    """What is known of a column. `lower` and `upper` are physical limits; `phase` is "pre-hospital" or "hospital".

    Only the synthetic cohort has a `mechanism`: "high", "low", "both", "MAR", "MCAR", or "inherited" for a value that
    is missing whenever one that it is computed from is. `reason` says the same in a sentence.
    """

    label: str
    unit: str | None = None
    lower: float | None = None
    upper: float | None = None
    phase: str | None = None
    decimals: int | None = None
    mechanism: str | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Question:
    """An ambiguity, settled by giving a key of `choices` in `ReadOptions.answers`. The message may quote cells."""

    column: str
    message: str
    choices: dict[str, str]


@dataclass(frozen=True)
class Suspect:
    """Cells that hold a likely code for missing or, where `code` is None, an impossible value."""

    column: str
    message: str
    count: int
    code: float | None = None

    def apply(self, options: ReadOptions) -> ReadOptions:
        """The same options, with these cells treated as missing."""
        if self.code is None:
            return replace(options, drop_impossible=tuple(dict.fromkeys((*options.drop_impossible, self.column))))
        codes = tuple(dict.fromkeys((*options.missing_codes.get(self.column, ()), self.code)))
        return replace(options, missing_codes={**options.missing_codes, self.column: codes})


@dataclass(frozen=True, eq=False)
class Table:
    """A typed table. `notes` quote no identifier or free text, so they can be shared."""

    frame: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    name: str
    digest: str
    synthetic: bool
    truth: pd.DataFrame | None = field(repr=False)
    sheets: tuple[str, ...]
    sheet: str | None
    variables: dict[str, Variable] = field(repr=False)
    questions: tuple[Question, ...] = field(repr=False)
    suspects: tuple[Suspect, ...] = field(repr=False)
    _source: Source = field(repr=False)

    def column(self, name: str) -> str:
        """The column's real name, matched in any case."""
        return match_column(name, self.frame.columns)


def match_column(name: str, columns: Iterable[str]) -> str:
    names = list(columns)
    if name in names:
        return name
    wanted = fold(str(name))
    matches = [column for column in names if fold(column) == wanted]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"'{name}' could be the column '{matches[0]}' or '{matches[1]}': type it exactly.")
    folded = {fold(column): column for column in names}
    close = get_close_matches(wanted, folded, n=1, cutoff=0.75)
    raise InputError(f"The table has no column '{name}'" + (f"; did you mean '{folded[close[0]]}'?" if close else "."))
