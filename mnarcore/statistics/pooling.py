"""Rubin's rules for estimates from multiply imputed tables."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from mnarcore.errors import InputError


def rubin(estimates: ArrayLike, variances: ArrayLike, complete_df: ArrayLike, level: float = 0.95) -> pd.DataFrame:
    """Pool m imputations (rows) of k quantities (columns) into one row per quantity.

    The total variance is T = W + (1 + 1/m) B, from the variances within and between imputations. With
    λ = (1 + 1/m) B / T and ν the degrees of freedom without gaps (`complete_df`, which may be infinite), Barnard and
    Rubin's (1999) are 1 / df = λ² / (m − 1) + (ν + 3) / (ν (ν + 1) (1 − λ)). `fmi`, the fraction of missing
    information, is λ + 2 (1 − λ) / (df + 3). A quantity that is NaN in any imputation is NaN.
    """
    estimates, variances = np.asarray(estimates, dtype=float), np.asarray(variances, dtype=float)
    complete_df = np.asarray(complete_df, dtype=float)
    if estimates.ndim != 2 or estimates.shape != variances.shape:
        raise InputError("Estimates and variances must both have one row per imputation and one column per quantity.")
    m = len(estimates)
    if m < 2:
        raise InputError("Pooling needs at least two imputations.")
    if not 0 < level < 1:
        raise InputError("The confidence level must lie between 0 and 1.")
    if not (complete_df > 0).all():
        raise InputError("There are too few patients for the number of quantities to estimate.")

    estimate = estimates.mean(axis=0)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    share = np.divide(between, total, out=np.zeros_like(total), where=total != 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        df = 1 / (share**2 / (m - 1) + (1 + 2 / (complete_df + 1)) / (complete_df * (1 - share)))
    se = np.sqrt(total)
    margin = stats.t.ppf((1 + level) / 2, df) * se
    fmi = share + 2 * (1 - share) / (df + 3)
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "df": df, "lower": estimate - margin, "upper": estimate + margin, "fmi": fmi}
    )


def joint_test(estimates: np.ndarray, covariances: np.ndarray, complete_df: float) -> tuple[float, float, float]:
    """F, its denominator's degrees of freedom, and p, for k quantities (columns) all being zero.

    This is D1 of Li, Raghunathan and Rubin (1991), with Reiter's (2007) degrees of freedom wherever those exist. With
    one imputation (row) it is Wald's test.
    """
    (m, k), mean, within = estimates.shape, estimates.mean(axis=0), covariances.mean(axis=0)
    spread = np.sqrt(np.abs(np.diag(within)))
    if not (np.isfinite(mean).all() and spread.all()) or np.linalg.matrix_rank(within / np.outer(spread, spread)) < k:
        return np.nan, np.nan, np.nan
    increase, df = 0.0, complete_df
    if m > 1:
        increase = (1 + 1 / m) * np.trace(np.linalg.solve(within, np.atleast_2d(np.cov(estimates.T)))) / k
        df = _denominator_df(increase, k, m, complete_df)
    statistic = float(mean @ np.linalg.solve(within, mean) / (k * (1 + increase)))
    return statistic, df, float(stats.chi2.sf(k * statistic, k) if np.isinf(df) else stats.f.sf(statistic, k, df))


def _denominator_df(increase: float, k: int, m: int, complete_df: float) -> float:
    t, observed = k * (m - 1), complete_df / (1 + 2 / (complete_df + 1))
    if t <= 4:
        return min(observed, t * (1 + 1 / k) * (1 + 1 / increase) ** 2 / 2 if increase else np.inf)
    a = increase * t / (t - 2)
    first, second = observed - 2 * (1 + a), observed - 4 * (1 + a)
    if np.isinf(observed) or second <= 0:
        return min(observed, 4 + (t - 4) * (1 + 1 / a) ** 2 if a else np.inf)
    terms = first / (1 + a) ** 2 + (8 * first / second + 4) / (1 + a) + 4 / first + 16 * first / second**2 + 8 / second
    return 4 + second / (1 + a**2 * terms / (t - 4))
