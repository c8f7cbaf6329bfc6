"""First guesses at the outcome, the predictors and the identifiers, for the user to confirm."""

import re

import numpy as np
import pandas as pd

from mnarcore.errors import InputError
from mnarcore.tables.table import Table
from mnarcore.tables.text import NO_WORDS, YES_WORDS, as_text, fold, name_words, quoted, tidy
from mnarcore.tables.typing.clinical import is_measurement_name
from mnarcore.tables.typing.names import names_identifier, names_patient, names_person

# Likeliest first. Each is matched against a whole name and against its words.
_OUTCOMES = tuple(
    re.compile(pattern)
    for pattern in (
        "tranex[ao]mic(?:acid)?|acidetranexamique|txa",
        "outcome|target|label|endpoint|y",
        "died|dead|deces|decede|deceased|(?:death|mortality|mortalite)[0-9]*[dj]?|expired?|survived|alive|vitalstatus",
        "bloodculture|bactera?emia|event|readmission|readmitted|relapse|complication|b?transf(?:usion|used)?",
    )
)
_EVENT_WORDS = ("positive", "positif", "pos", "+", "died", "dead", "death", "deceased", "décédé", "treated", "present")
_MAX_LISTED_VALUES = 10


def identifier_columns(table: Table) -> list[str]:
    """Columns that name or number patients or rows."""
    return [name for name, column in table.frame.items() if _is_identifier(name, column)]


def guess_patient_id(table: Table) -> str | None:
    """A patient identifier that repeats, so that some patients have several rows."""
    for name, column in table.frame.items():
        if names_patient(name) and column.dtype == "str" and 2 < column.nunique() < column.count():
            return name
    return None


def guess_outcome(table: Table) -> str | None:
    """A column of two or three values that is named like an outcome, or else a last column of yes and no."""
    usable = _usable(table)
    ranks = {name: rank for name in usable if (rank := _outcome_rank(name, table.frame[name])) is not None}
    if ranks:
        return min(ranks, key=lambda name: (table.frame[name].nunique() != 2, ranks[name]))
    if usable and usable[-1] == table.frame.columns[-1] and table.frame[usable[-1]].nunique() <= 4:
        answers = {_meaning(value) for value in outcome_values(table.frame[usable[-1]])}
        if answers == {True, False} and not {"sex", "sexe", "gender", "male", "female"} & {*name_words(usable[-1])}:
            return usable[-1]
    return None


def guess_predictors(table: Table, outcome: str | None) -> list[str]:
    """Numeric and categorical columns, without identifiers, the outcome, or columns that look like other outcomes."""
    outcome = None if outcome is None else table.column(outcome)
    return [name for name in _usable(table) if name != outcome and _outcome_rank(name, table.frame[name]) is None]


def outcome_values(series: pd.Series) -> list[str]:
    """The distinct values, in order, as a user would type them."""
    values = series.dropna().unique().tolist()
    values.sort(
        key=lambda value: (1, 0, fold(as_text(value))) if not isinstance(value, int | float) else (0, value, "")
    )
    spellings: dict[str, str] = {}
    for text in map(as_text, values):
        spellings.setdefault(fold(text), tidy(text))
    return [text for text in spellings.values() if text]


def guess_positive(series: pd.Series) -> str:
    """The value that stands for the event: a yes, a word such as "died", or else the rarest."""
    values = outcome_values(series)
    if not values:
        raise InputError(f"The outcome '{series.name}' has no values.")
    if _is_yes_no(values):
        return next((value for value in values if _meaning(value)), values[0])
    if event := next((value for value in values if fold(value) in (*_EVENT_WORDS, "yes", "oui", "true")), None):
        return event
    counts = series.dropna().astype(object).map(lambda value: fold(as_text(value))).value_counts()
    return min(reversed(values), key=lambda value: counts[fold(value)])


def encode_outcome(series: pd.Series, positive: str) -> pd.Series:
    """1 where the outcome is `positive`, 0 where it is anything else, and NaN where it is blank."""
    values = outcome_values(series)
    wanted = fold(as_text(positive))
    if re.fullmatch(r"-?[0-9]+[.,]0*", wanted) and wanted not in map(fold, values):
        wanted = re.split("[.,]", wanted)[0]
    events = {fold(value) for value in values if fold(value) == wanted}
    if _meaning(wanted) is not None:
        # Among other values, "F" or "1" need not mean no or yes; whole words always do.
        alike = values if _is_yes_no(values) else [value for value in values if len(value) > 1]
        events |= {fold(value) for value in alike if _meaning(value) == _meaning(wanted)}
    if not events:
        found = f": its values are {quoted(values)}" if 0 < len(values) <= _MAX_LISTED_VALUES else ""
        raise InputError(f"The outcome '{series.name}' never has the value '{positive}'{found}.")
    codes, distinct = pd.factorize(series)
    keys = [fold(as_text(value)) for value in distinct]
    encoded = np.array([*(float(key in events) if key else np.nan for key in keys), np.nan])
    return pd.Series(encoded[codes], index=series.index, name=series.name)


def _meaning(text: str) -> bool | None:
    return True if fold(text) in YES_WORDS else False if fold(text) in NO_WORDS else None


def _is_yes_no(values: list[str]) -> bool:
    return all(_meaning(value) is not None for value in values)


def _usable(table: Table) -> list[str]:
    excluded = {*identifier_columns(table), *(question.column for question in table.questions)}
    return [
        name
        for name, column in table.frame.items()
        if name not in excluded and column.dtype in (np.float64, "category") and column.notna().any()
    ]


def _outcome_rank(name: str, column: pd.Series) -> int | None:
    words = name_words(name)
    for rank, pattern in enumerate(_OUTCOMES):
        if pattern.fullmatch("".join(words)) or any(len(word) > 1 and pattern.fullmatch(word) for word in words):
            return rank if column.nunique() <= 3 else None
    return None


def _is_identifier(name: str, column: pd.Series) -> bool:
    values = column.dropna()
    if values.empty:
        return False
    if column.dtype == "str":
        codes = values.str.fullmatch(r"0[0-9]+|[0-9]{6,}|[A-Za-z][A-Za-z_-]*[0-9][\w-]*")
        return names_identifier(name) or names_person(name) or bool(codes.mean() > 0.5)
    if column.dtype != np.float64 or len(values) < max(len(column), 5) or is_measurement_name(name):
        return False
    if not (np.isfinite(values).all() and (values % 1 == 0).all() and values.is_unique):
        return False
    # Row numbers, perhaps shuffled, or serial numbers with some left out.
    unbroken = values.max() - values.min() == len(values) - 1 and (values.min() in (0, 1) or len(values) >= 30)
    return bool(unbroken or (len(values) >= 30 and values.is_monotonic_increasing))
