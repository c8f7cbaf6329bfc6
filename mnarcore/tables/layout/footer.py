"""Telling the totals and remarks below a table from its last patients."""

import re
from collections.abc import Sequence
from itertools import pairwise

from mnarcore.tables.layout.cells import are_figures, is_code_like, is_figure, is_gap
from mnarcore.tables.text import fold

FOOTER_ROWS = 20
_TOTAL = re.compile(r"(?:grand )?(?:totals?|totaux|total général|sum|somme|mean|average|moyenne) ?:?")
_OTHER_SUMMARY = re.compile(r"(?:sd|std|st\.? ?dev|écart[- ]type|m[eé]diane?|min(?:imum)?|max(?:imum)?|n|count) ?:?")
_OPENING = re.compile(
    r"(?:#|\*+|†) |\*+[^\W\d]|```|(?:sources?|notes?|n\.?b\.?|remar(?:k|que)s?|l[eé]gende?|key|abbreviations) ?(?::|$)"
    r"|(?:data |données )?(?:entered|checked|exported|updated|printed|verified|(?:saisi|vérifié|exporté|imprimé)e?s?"
    r"|mise? à jour) (?:by|on|par|le)\b"
)
_NUMBER = re.compile(r"[-+−<>]?[\d.,\s]*\d%?")
_WORDS_IN_A_NAME = 4

Columns = list[tuple[str, ...]]


def find_footer(rows: list[list[str]], numbers: Sequence[int]) -> tuple[int, list[int]]:
    """Among a table's last rows: where the footer starts, and the places of rows that stay but may be remarks.

    Remarks start at a row that is plainly one, and no row from there on holds anything that a patient's would.
    """
    sample = max(len(rows) - FOOTER_ROWS, (len(rows) + 1) // 2)
    columns = list(zip(*rows[:sample], strict=True))
    spaced = sample > 1 and all(second - first > 1 for first, second in pairwise(numbers[:sample]))
    apart = [False, *(second - first > 1 and not spaced for first, second in pairwise(numbers))]
    start = end = len(rows)
    while start > max(len(rows) - FOOTER_ROWS, 1):
        row = rows[start - 1]
        if _is_summary(row, rows[: start - 1]):
            if _TOTAL.fullmatch(fold(_first(row)[1])) or apart[start - 1] or end == start < len(rows):
                end = start - 1
        elif _may_be_patient(row, columns):
            break
        elif apart[start - 1] or _opens_remark(row, columns) or _replaces_identifier(row, columns):
            end = start - 1
        start -= 1
    doubtful = list(range(start, end))
    last = start - 1
    if apart[last] and sum(map(bool, rows[last])) == 1 and not any(map(str.isdigit, _first(rows[last])[1])):
        doubtful.insert(0, last)
    return end, doubtful


def _first(row: list[str]) -> tuple[int, str]:
    return next((position, cell) for position, cell in enumerate(row) if cell)


def _is_summary(row: list[str], above: list[list[str]]) -> bool:
    """A label such as Total, unless the column uses such words as categories."""
    position, label = _first(row)
    if len(above) < 2:
        return False
    if _TOTAL.fullmatch(fold(label)):
        return all(fold(other[position]) != fold(label) for other in above)
    # SD could be a patient's initials, so it counts only among numbers or codes.
    return _OTHER_SUMMARY.fullmatch(fold(row[0])) is not None and _are_codes([other[0] for other in above])


def _may_be_patient(row: list[str], columns: Columns) -> bool:
    filled = [(cell, column) for cell, column in zip(row, columns, strict=True) if cell]
    values = [(cell, column) for cell, column in filled if not is_gap(cell)]
    if not values or any(cell in column or is_code_like(cell, column) for cell, column in values[:1]):
        return True
    if _opens_remark(row, columns):  # "Checked on" may come with a date, and "Patients:" with a count
        is_label = row[0].endswith(":") and len(filled) <= 2
        return not is_label and any(_NUMBER.fullmatch(cell) for cell, _ in values)
    if any(is_figure(cell) or cell in column or is_code_like(cell, column) for cell, column in values):
        return True
    if row[0] and _could_identify(row[0], columns[0]):
        return True
    return 2 * len(filled) > max(len(row), 2) and not any(are_figures(column) for _, column in values)


def _could_identify(cell: str, column: tuple[str, ...]) -> bool:
    if any(map(str.isdigit, cell)) and " " not in cell:
        return True
    are_names = len(set(column)) > len(column) / 2 and not _are_codes(column)
    return are_names and len(cell.split()) <= _WORDS_IN_A_NAME and not re.search("[:=]", cell)


def _are_codes(column: Sequence[str]) -> bool:
    return 2 * sum(any(map(str.isdigit, cell)) for cell in column) > len(column)


def _opens_remark(row: list[str], columns: Columns) -> bool:
    position, cell = _first(row)
    if position and not are_figures(columns[position]):
        return False  # it may be a comment on a patient
    return cell.endswith(":") or _OPENING.match(fold(cell)) is not None


def _replaces_identifier(row: list[str], columns: Columns) -> bool:
    """Whether a row has a phrase where every patient has a code or a serial number of their own."""
    codes = columns[0]
    if " " not in row[0] or is_gap(row[0]) or len(codes) < 2 or not all(codes) or len(set(codes)) < len(codes):
        return False
    if all(map(str.isdecimal, codes)):
        return all(len(first) < len(second) or first < second for first, second in pairwise(codes))
    return _are_codes(codes) and not are_figures(codes)
