"""What REDCap adds to an export: its own columns, and unticked boxes on forms that nobody opened."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from mnarcore.tables.text import as_text, fold, name_words

INSTRUMENT, INSTANCE, EVENT = "repeat instrument", "repeat instance", "event name"
CENTRE = "data access group"
_STATUSES = {"0", "1", "2", "incomplete", "unverified", "complete"}
_UNTICKED = {"0", "unchecked"}
_CHECKBOX = re.compile(r"___\w+$|\(choice=.*\)$")


def own_column(name: str) -> str | None:
    """Which of REDCap's bookkeeping columns this is, in an export of raw values or of labels."""
    words = " ".join(name_words(name))
    if words.startswith("redcap ") or words in (INSTRUMENT, INSTANCE, EVENT, CENTRE):
        return words.removeprefix("redcap ")
    return None


def is_form_status(name: str, column: pd.Series) -> bool:
    if not re.search(r"_complete$|^Complete\?", name):
        return False
    found = {fold(as_text(value)) for value in column.dropna().unique()}
    # A plain 0/1 column such as treatment_complete is an answer; REDCap's own has 2 for complete.
    return found <= _STATUSES and found != {"0", "1"} and found != {"1"}


class UnopenedForm(NamedTuple):
    status: str
    boxes: list[str]
    rows: pd.Series


def forms(values: Mapping[str, pd.Series]) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each form with checkboxes: its status, those, and its other fields, which all come just before the status."""
    fields: list[str] = []
    for name, column in values.items():
        if not is_form_status(name, column):
            fields.append(name)
            continue
        if boxes := [field for field in fields if _CHECKBOX.search(field)]:
            yield name, boxes, [field for field in fields if field not in boxes and not own_column(field)]
        fields = []


def unticked_while_incomplete(status: pd.Series, boxes: list[pd.Series]) -> pd.Series:
    rows = _among(status, {"0", "incomplete"})
    for box in boxes:
        rows &= _among(box, _UNTICKED)
    return rows


def unopened_forms(values: Mapping[str, pd.Series]) -> Iterator[UnopenedForm]:
    """A form's status is 0 both while it is unfinished and if it was never begun."""
    for name, boxes, others in forms(values):
        rows = unticked_while_incomplete(values[name], [values[box] for box in boxes])
        # The identifier and the first form's fields may stand here too, so one field that is blank throughout will do.
        if rows.any() and (not others or any(_blank_just_there(values[field], rows) for field in others)):
            yield UnopenedForm(name, boxes, rows)


def _blank_just_there(column: pd.Series, rows: pd.Series) -> bool:
    elsewhere = column[~rows].isna().sum() / max((~rows).sum(), 1)
    return bool(column[rows].isna().mean() > max(0.8, elsewhere + 0.3))


def _among(column: pd.Series, texts: set[str]) -> pd.Series:
    return column.isin([value for value in column.dropna().unique() if fold(as_text(value)) in texts])
