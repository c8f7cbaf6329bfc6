"""Which of a file's first rows holds the columns' names."""

import re
from itertools import pairwise
from statistics import median

from mnarcore.tables.text import MISSING_MARKERS

_FIGURES = re.compile(r"[-+−<>]?[.,]?\d[\d.,\s/:%-]*(?:[eE][-+]?\d+)?")
_UNIT = re.compile(
    r"[(\[].{1,20}[)\]]|(?:[mµμnpkd]?(?:g|l|mol|eq)|i?u|ui|beats|breaths|10\^?\d+)?/\w{1,4}|%|°[cf]"
    r"|mmhg|kpa|bpm|[mµμk]?g|[mdf]?l|[cm]?m|s|min|h|hours|days|jours|years|ans|units?|unités?",
    re.IGNORECASE,
)
_LOOK_AHEAD = 20


def is_figure(text: str) -> bool:
    """Whether a cell is a number, date or time in some spelling, as names of columns seldom are."""
    return _FIGURES.fullmatch(text) is not None


def find_header(rows: list[list[str]]) -> int | None:
    """The header's place among rows that are not blank, if there is one. Titles fill fewer columns than it does."""
    sizes = [sum(map(bool, row)) for row in rows]
    figures = [any(map(is_figure, row)) for row in rows]
    # A row of data that has spilt over must not set the width.
    width = max((size for size, figure in zip(sizes, figures, strict=True) if not figure), default=0)
    width = width if width >= max(median(sizes), 2) else max(sizes)
    if width == 2 and rows[0][0] == "" and rows[0][1] and all(row[0] for row in rows[1:]):
        return 0  # one column beside R's row names
    best = next(index for index, size in enumerate(sizes) if size > width / 2)

    # A fuller row of words just below is the header, under group headings or a comment.
    data_rows = 0
    for index in range(best + 1, min(best + _LOOK_AHEAD, len(rows))):
        names = sum(cell not in MISSING_MARKERS for cell in rows[index])
        to_beat = sizes[best] + (rows[best][0] == "") - rows[best][0].startswith("# ")
        if not figures[index] and names > to_beat and any(figures[index + 1 :]):
            best = index
        data_rows += figures[index] and sizes[index] >= sizes[best]
        if data_rows == 2 or (figures[index] and sizes[index] >= width):
            break
    if not _is_data(rows[best], rows[best + 1 : best + 6]):
        return best
    return best - 1 if best and not figures[best - 1] and sizes[best - 1] > 1 else None


def is_units_row(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row holds nothing but dashes, or units of which one is above figures."""
    units = [cell for cell in row if cell.strip("-")]
    if not units:  # a rule, or dashes for "no unit"; a lone dash in every cell is a patient with nothing recorded
        return set(row) != {"-"}
    above_figures = any(cell in units for cell in _above_figures(row, below))
    return above_figures and all(_UNIT.fullmatch(cell) and cell not in MISSING_MARKERS for cell in units)


def _above_figures(row: list[str], below: list[list[str]]) -> list[str]:
    return [cell for position, cell in enumerate(row) if any(is_figure(other[position]) for other in below)]


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has figures wherever the rows below have, other than a run such as 0, 1, 2 or 2019, 2020."""
    figures = [cell for cell in _above_figures(row, below) if cell not in MISSING_MARKERS]
    if not figures or not all(map(is_figure, figures)):
        return False
    if len(figures) > 1 and all(cell.isdecimal() and len(cell) <= 4 for cell in figures):
        return not all(int(second) == int(first) + 1 for first, second in pairwise(figures))
    return True
