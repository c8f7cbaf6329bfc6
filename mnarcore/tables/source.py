"""A file's cells before they are typed: what every format's reader gives, and what the writer goes back to."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    bom: bool = False
    line_end: str = "\n"


@dataclass
class Source:
    """`cells` has one column per header, labelled by position, and is indexed by the row's number in the file."""

    headers: list[str]
    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    dialect: Dialect | None = None
    sheets: tuple[str, ...] = ()
    labels: dict[int, str] = field(default_factory=dict)
    # Where each column of the typed table came from. Row names, for one, are in `cells` alone.
    positions: dict[str, int] = field(default_factory=dict)
