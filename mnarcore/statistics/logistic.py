"""Unpenalised logistic regression with Wald variances, which scikit-learn does not give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from mnarcore.errors import InputError

_MAX_ITER = 100
# A column is aliased when the earlier ones leave less than this share of its variance unexplained.
_ALIASED = 1e-10


class LogisticFit(NamedTuple):
    intercept: float
    coefficients: np.ndarray
    variances: np.ndarray  # of the coefficients
    converged: bool


def fit_logistic(design: ArrayLike, y: ArrayLike) -> LogisticFit:
    """Maximum likelihood by Newton's method. `design` has no intercept column, and `y` holds 0 and 1.

    A column that is constant, or a combination of earlier ones, gets NaN. Under separation `converged` is false and the
    coefficients that run to infinity are NaN; those that have a limit (beside a rare level with no event, say) stay.
    """
    design, y = np.asarray(design, dtype=float), np.asarray(y, dtype=float)
    if design.ndim != 2 or y.shape != design.shape[:1]:
        raise InputError("Logistic regression needs a table of predictors and one outcome for each of its rows.")
    if not np.isfinite(design).all():
        raise InputError("Logistic regression needs predictors with no missing or infinite value.")
    if not np.isin(y, (0, 1)).all():
        raise InputError("Logistic regression needs an outcome of 0 or 1 in every row.")
    coefficients, variances = np.full((2, design.shape[1]), np.nan)
    if np.unique(y).size < 2:
        return LogisticFit(np.nan, coefficients, variances, False)

    kept = np.flatnonzero(np.ptp(design, axis=0) > 1e-13 * np.abs(design).max(axis=0))
    centre, scale = design[:, kept].mean(axis=0), design[:, kept].std(axis=0)
    standard = (design[:, kept] - centre) / scale
    independent = _independent(standard.T @ standard / len(y))
    kept, centre, scale = kept[independent], centre[independent], scale[independent]

    beta, beta_variances, drift = _newton(np.column_stack([np.ones(len(y)), standard[:, independent]]), y)
    to_intercept = np.append(1, -centre / scale)
    negligible = 1e-5 * np.abs(drift).max()
    finite = np.abs(drift[1:]) <= negligible
    coefficients[kept[finite]] = (beta[1:] / scale)[finite]
    variances[kept[finite]] = (beta_variances[1:] / scale**2)[finite]
    intercept = to_intercept @ beta if abs(to_intercept @ drift) <= negligible else np.nan
    return LogisticFit(float(intercept), coefficients, variances, not drift.any())


def _independent(correlation: np.ndarray) -> np.ndarray:
    """Which columns add something to those before them, by Gaussian elimination in their order."""
    rest = correlation.copy()
    independent = np.zeros(len(rest), dtype=bool)
    for j in range(len(rest)):
        if rest[j, j] > _ALIASED:
            independent[j] = True
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return independent


def _newton(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate, its variances, and the direction in which it still moves: zero at a maximum, NaN if unknown."""
    sign = 2 * y - 1
    beta = np.zeros(x.shape[1])
    beta[0] = np.log(y.mean() / (1 - y.mean()))
    logit = x @ beta
    for _ in range(_MAX_ITER):
        miss = expit(-sign * logit)
        weighted = x * np.sqrt(miss * (1 - miss))[:, None]
        try:
            covariance = np.linalg.inv(weighted.T @ weighted)
        except np.linalg.LinAlgError:
            break
        gradient = x.T @ (sign * miss)
        step = covariance @ gradient
        change = x @ step
        movement = np.max(np.abs(change) / (1 + np.abs(logit)))
        if movement < 1e-7:
            return beta + step, np.diag(covariance), np.zeros_like(step)
        loss = np.logaddexp(0, -sign * logit).sum()
        if loss < np.log(2):  # every patient is on the right side: complete separation
            break
        if gradient @ step < 1e-8 and movement > 1e-2:  # nothing left to gain, yet some logits keep growing
            return beta, np.diag(covariance), step
        length = 1.0
        while np.logaddexp(0, -sign * (logit + length * change)).sum() > loss * (1 + 1e-12):
            length /= 2
        beta, logit = beta + length * step, logit + length * change
    unknown = np.full_like(beta, np.nan)
    return unknown, unknown, unknown
