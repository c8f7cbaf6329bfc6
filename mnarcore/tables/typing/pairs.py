"""Two measurements in one cell, as in a blood pressure of 120/80."""

import pandas as pd

from mnarcore.errors import InputError
from mnarcore.tables.text import as_text

# Either half may be absent, as in 90/P for a pressure taken by palpation.
_PAIR = r"^\s*(?:([0-9]{1,3}(?:[.,][0-9])?)|[^0-9/]*)\s*/\s*(?:([0-9]{1,3}(?:[.,][0-9])?)|[^0-9/]*)\s*(?i:mm ?hg)?\s*$"


def _halves(texts: pd.Series) -> pd.DataFrame:
    return texts.str.extract(_PAIR).apply(lambda half: half.str.replace(",", "."))


def are_pairs(texts: pd.Series) -> bool:
    """The first is the larger, unlike in a date, an acuity of 20/40 or a strength of 4/5."""
    if len(texts) < 3 or texts.str.contains("/", regex=False).mean() < 0.8:
        return False
    halves = _halves(texts).astype(float)
    return bool((halves[0] > halves[1]).mean() >= 0.75)


def split_pair(name: str, cells: pd.Series) -> dict[str, pd.Series]:
    """The cells of each half, by what to call it."""
    halves = _halves(cells.astype(object).map(as_text).astype("str"))
    if halves.isna().all(axis=None):
        raise InputError(f"Column '{name}' holds no pair of numbers such as 120/80, so it cannot be split.")
    is_pressure = 60 <= halves[0].astype(float).median() <= 220
    return dict(
        zip(("systolic", "diastolic") if is_pressure else ("first", "second"), (halves[0], halves[1]), strict=True)
    )
