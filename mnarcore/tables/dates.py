"""Dates written as text."""

import pandas as pd

_TIME = r"(?:[ T]+[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?)?"
_YEAR_FIRST = r"^([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})"
_YEAR_LAST = r"^([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4})"
_MONTH_NAMES = "jan|feb|f[eé]v|mar|apr|avr|ma[yi]|jun|jul|jui|aug|ao[uû]|sep|oct|nov|d[eé]c"
_ANY_DATE_OR_TIME = (
    r"^[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}(?:$|[ T])|^[0-9]{1,2}:[0-9]{2}"
    rf"|(?i:^(?:[0-9]{{1,2}}[- ]?)?(?:{_MONTH_NAMES})[a-zé]*\.?[- ,]*[0-9]{{1,4}})"
)


def date_readings(texts: pd.Series) -> dict[str, pd.Series]:
    """Every order of day and month under which all the texts are dates. Two readings always differ."""
    if texts.str.fullmatch(_YEAR_FIRST + _TIME).all():
        pattern, orders = _YEAR_FIRST, {"year-first": r"\1-\2-\3"}
    elif texts.str.fullmatch(_YEAR_LAST + _TIME).all():
        pattern, orders = _YEAR_LAST, {"day-first": r"\3-\2-\1", "month-first": r"\3-\1-\2"}
    else:
        return {}
    readings: dict[str, pd.Series] = {}
    for key, order in orders.items():
        dates = pd.to_datetime(texts.str.replace(pattern, order, regex=True), format="ISO8601", errors="coerce")
        if dates.notna().all() and not any(dates.equals(other) for other in readings.values()):
            readings[key] = dates
    return readings


def resemble_dates(texts: pd.Series) -> bool:
    """Whether most texts are dates or times in some spelling. Those are never categories."""
    return bool(texts.str.contains(_ANY_DATE_OR_TIME).mean() > 0.5)
