"""How the patients who lack one variable differ from those who have it."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from mnarcore.errors import InputError
from mnarcore.missingness.columns import as_floats, is_numeric, named, varies

MAX_LEVELS = 20
_COLUMNS = [
    "variable",
    "level",
    "when_missing",
    "when_observed",
    "standardised_difference",
    "p_value",
    "n_missing",
    "n_observed",
]


class _Contrast(NamedTuple):
    level: str = ""
    when_missing: float = np.nan
    when_observed: float = np.nan
    standardised_difference: float = np.nan
    p_value: float = np.nan


def compare_by_missingness(frame: pd.DataFrame, column: Hashable) -> pd.DataFrame:
    """Every other column, in the rows where `column` is missing against those where it is observed.

    Numbers get their means and Welch's test. Categories get a row per level, with its shares and Fisher's exact test;
    levels seen once (identifiers, free text) or beyond the `MAX_LEVELS` commonest are not listed. The difference is
    missing minus observed, over the root mean of the two variances. P-values are not corrected for their number.
    A level that tells the groups apart exactly has an infinite difference. Whatever cannot be computed is NaN.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.
    column : hashable
        The column whose gaps divide the rows.
    """
    gap = named(frame, column).isna().to_numpy()
    if not gap.any():
        raise InputError(f"'{column}' has no missing values, so there is nothing to compare.")
    if gap.all():
        raise InputError(f"'{column}' has no observed values, so there is nothing to compare.")
    rows = []
    for name, other in frame.drop(columns=[column]).items():
        known = other.notna().to_numpy()
        lacking = gap[known]
        if is_numeric(other):
            contrasts = [_of_means(as_floats(other)[known], lacking)]
        else:
            contrasts = list(_of_shares(other[known], lacking)) or [_Contrast()]
        rows += [(name, *contrast, lacking.sum(), (~lacking).sum()) for contrast in contrasts]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _of_means(values: np.ndarray, lacking: np.ndarray) -> _Contrast:
    first, second = values[lacking], values[~lacking]
    means = _mean(first), _mean(second)
    if min(first.size, second.size) < 2 or not (varies(first) or varies(second)):
        return _Contrast("", *means)
    sds = first.std(ddof=1), second.std(ddof=1)
    test = stats.ttest_ind_from_stats(means[0], sds[0], first.size, means[1], sds[1], second.size, equal_var=False)
    return _Contrast("", *means, _standardised(means, (sds[0] ** 2, sds[1] ** 2)), test.pvalue)


def _of_shares(values: pd.Series, lacking: np.ndarray) -> Iterator[_Contrast]:
    codes, levels = pd.factorize(values, sort=True)
    counts = np.bincount(codes)
    commonest = np.argsort(-counts, kind="stable")[:MAX_LEVELS]
    for code in np.sort(commonest[counts[commonest] > 1]):
        groups = codes[lacking] == code, codes[~lacking] == code
        first, second = shares = _mean(groups[0]), _mean(groups[1])
        difference = _standardised(shares, (first * (1 - first), second * (1 - second)))
        table = [[group.sum(), (~group).sum()] for group in groups]
        p_value = np.nan if np.isnan(shares).any() else stats.fisher_exact(table).pvalue
        yield _Contrast(str(levels[code]), *shares, difference, p_value)


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan


def _standardised(means: tuple[float, float], variances: tuple[float, float]) -> float:
    spread = np.sqrt(np.mean(variances))
    with np.errstate(divide="ignore", invalid="ignore"):
        return float((means[0] - means[1]) / spread)
