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
