"""Values that are probably codes for missing, and values that cannot be true."""

import numpy as np
import pandas as pd

from mnarcore.tables.table import Suspect, Variable
from mnarcore.tables.text import as_text, counted, in_rows

_HIGH_CODES = (9, 88, 99, 99.9, 777, 888, 997, 998, 999, 999.9, 8888, 9998, 9999, 99999, 999999)
_LOW_CODES = (-1, -2, -7, -8, -9, -77, -88, -99, -888, -999, -9999, -99999)


def impossible(values: pd.Series, variable: Variable) -> pd.Series:
    lower = -np.inf if variable.lower is None else variable.lower
    upper = np.inf if variable.upper is None else variable.upper
    return np.isinf(values) | (values < lower) | (values > upper)


def find_suspects(name: str, values: pd.Series, variable: Variable) -> list[Suspect]:
    """`values` is indexed by the rows' numbers in the file."""
    suspects = []
    wrong = impossible(values, variable)
    total = int(wrong.sum())
    counts = values[np.isfinite(values)].value_counts().sort_index()
    for code in (*_HIGH_CODES, *_LOW_CODES, 0):
        if code not in counts.index:
            continue
        cells = values == code
        out_of_limits = wrong[cells].any() and (code <= 0 or code > 99)
        if out_of_limits or _stands_apart(code, counts, variable):
            rows = values.index[cells]
            message = (
                f"Column '{name}' has {as_text(code)} in {counted(len(rows), 'cell')} ({in_rows(rows)}), "
                "which may be a code for missing."
            )
            suspects.append(Suspect(name, message, len(rows), float(code)))
            wrong &= ~cells
    if len(rows := values.index[wrong]):
        message = (
            f"Column '{name}' has {counted(len(rows), 'impossible value')} ({in_rows(rows)}): "
            f"it must be {_possible_range(variable)}."
        )
        if total > len(rows):
            message += f" That also rules out the suspected codes in {counted(total - len(rows), 'more cell')}."
        suspects.append(Suspect(name, message, total))
    return suspects


def _possible_range(variable: Variable) -> str:
    if variable.lower is None:
        return "finite"
    if variable.upper is None:
        return f"finite and at least {variable.lower:g}"
    return f"between {variable.lower:g} and {variable.upper:g} {variable.unit or ''}".rstrip()


def _stands_apart(code: float, counts: pd.Series, variable: Variable) -> bool:
    """Whether a value lies well clear of the column's other values, or is far commoner than its neighbours."""
    others = counts.drop([code, *(other for other in (*_HIGH_CODES, *_LOW_CODES) if abs(other) > 500)], errors="ignore")
    if code < 0:  # -1 and -9 together are both codes, but an unbroken run down to -9 is a scale
        others = others.drop([other for other in _LOW_CODES if other < -2], errors="ignore")
    if len(others) < 2:
        return abs(code) > 500 and len(others) == 1
    low, high = others.index[0], others.index[-1]
    if code == 0:
        return len(others) >= 10 and low > (high - low) / 2
    if -9 < code < -1 and others.sum() < 10:
        return False
    if code < 0:
        return (low >= 0 and (code < -2 or low > 0 or high > 2 or len(others) == 2)) or low - code > 2 * (high - low)
    if code < 100:
        within_limits = variable.upper is not None and code <= variable.upper
        enough = others.sum() >= (20 if code == 9 else 5)
        return enough and not within_limits and code - high > 1.5 * (high - low) and code > 1.5 * high
    if code > 1.5 * high:
        return True
    nearest = others.iloc[np.argsort(np.abs(others.index - code))[:10]]
    return counts[code] >= 5 * max(nearest.max(), 1)
