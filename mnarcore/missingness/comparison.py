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


def compare_by_missingness(frame: pd.DataFrame, column: Hashable, patients: np.ndarray | None = None) -> pd.DataFrame:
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
    patients : array, optional
        Each row's patient. If any has several rows, the p-values come from a score test that is clustered by patient.
    """
    gap = named(frame, column).isna().to_numpy()
    if not gap.any():
        raise InputError(f"'{column}' has no missing values, so there is nothing to compare.")
    if gap.all():
        raise InputError(f"'{column}' has no observed values, so there is nothing to compare.")
    rows, clusters = [], None if patients is None or pd.Index(patients).is_unique else pd.factorize(patients)[0]
    for name, other in frame.drop(columns=[column]).items():
        known = other.notna().to_numpy()
        lacking, within = gap[known], None if clusters is None else clusters[known]
        if is_numeric(other):
            contrasts = [_of_means(as_floats(other)[known], lacking, within)]
        else:
            contrasts = list(_of_shares(other[known], lacking, within)) or [_Contrast()]
        rows += [(name, *contrast, lacking.sum(), (~lacking).sum()) for contrast in contrasts]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _of_means(values: np.ndarray, lacking: np.ndarray, clusters: np.ndarray | None) -> _Contrast:
    first, second = values[lacking], values[~lacking]
    means = _mean(first), _mean(second)
    if min(first.size, second.size) < 2 or not (varies(first) or varies(second)):
        return _Contrast("", *means)
    sds = first.std(ddof=1), second.std(ddof=1)
    test = stats.ttest_ind_from_stats(means[0], sds[0], first.size, means[1], sds[1], second.size, equal_var=False)
    p_value = test.pvalue if clusters is None else _clustered_p(values, lacking, clusters)
    return _Contrast("", *means, _standardised(means, (sds[0] ** 2, sds[1] ** 2)), p_value)


def _of_shares(values: pd.Series, lacking: np.ndarray, clusters: np.ndarray | None) -> Iterator[_Contrast]:
    codes, levels = pd.factorize(values, sort=True)
    counts = np.bincount(codes)
    commonest = np.argsort(-counts, kind="stable")[:MAX_LEVELS]
    for code in np.sort(commonest[counts[commonest] > 1]):
        groups = codes[lacking] == code, codes[~lacking] == code
        first, second = shares = _mean(groups[0]), _mean(groups[1])
        difference = _standardised(shares, (first * (1 - first), second * (1 - second)))
        table = [[group.sum(), (~group).sum()] for group in groups]
        if np.isnan(shares).any():
            p_value = np.nan
        elif clusters is None:
            p_value = stats.fisher_exact(table).pvalue
        else:
            p_value = _clustered_p(codes == code, lacking, clusters)
        yield _Contrast(str(levels[code]), *shares, difference, p_value)


def _clustered_p(values: np.ndarray, lacking: np.ndarray, clusters: np.ndarray) -> float:
    """A score test of no difference, with degrees of freedom from the patients of the smaller group."""
    group, centred = lacking - lacking.mean(), values - values.mean()
    scores = np.bincount(clusters, group * centred)
    # The scores' own spread is too small where a few patients all have the commonest value. Under no difference,
    # the variance also follows from how alike one patient's rows are.
    shared = np.clip(_between(centred, clusters), 0, centred.var())
    expected = shared * np.square(np.bincount(clusters, group)).sum() + (centred.var() - shared) * (group @ group)
    variance = max(scores @ scores, expected)
    freedom = min(len(np.unique(clusters[side])) for side in (lacking, ~lacking)) - 1
    return float(2 * stats.t.sf(abs(scores.sum()) / np.sqrt(variance), freedom)) if variance and freedom else np.nan


def _between(centred: np.ndarray, clusters: np.ndarray) -> float:
    """The covariance of two rows of one patient."""
    sizes = np.bincount(clusters)
    return float((np.square(np.bincount(clusters, centred)).sum() - centred @ centred) / max(sizes @ (sizes - 1), 1))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan


def _standardised(means: tuple[float, float], variances: tuple[float, float]) -> float:
    spread = np.sqrt(np.mean(variances))
    with np.errstate(divide="ignore", invalid="ignore"):
        return float((means[0] - means[1]) / spread)
