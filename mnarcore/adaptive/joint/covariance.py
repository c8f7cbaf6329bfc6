"""The covariance of the warped columns: the sample's, shrunk towards low rank plus noise as far as the data ask.

Equation (9).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from mnarcore.adaptive.constants import PRIOR_ROWS, RIDGE, START_EIGENVALUE, START_ROWS


class Shrunk(NamedTuple):
    """`freedom` is the effective number of coefficients in the regression of one column on the others."""

    covariance: np.ndarray
    freedom: float


def pairwise(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and a positive definite covariance from the pairs of cells: a far better start for EM than filled means."""
    seen = (~np.isnan(z)).astype(float)
    mean, sd = np.nanmean(z, axis=0), np.nanstd(z, axis=0)
    scaled = np.nan_to_num((z - mean) / sd)
    correlation = scaled.T @ scaled / (seen.T @ seen + START_ROWS)
    np.fill_diagonal(correlation, 1)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    return mean, (vectors * np.maximum(eigenvalues, START_EIGENVALUE)) @ vectors.T * sd * sd[:, None]


def shrink(sample: np.ndarray, rows: float) -> Shrunk:
    """The posterior mean under an inverse Wishart prior centred on a factor model, its weight averaged over too."""
    width = len(sample)
    sd = np.sqrt(np.diag(sample))
    correlation = (sample / sd / sd[:, None] + RIDGE * np.eye(width)) / (1 + RIDGE)
    target, rank = _factor_model(correlation, rows)
    whiten = np.linalg.inv(np.linalg.cholesky(target))
    ratios = np.maximum(np.linalg.eigvalsh(whiten @ correlation @ whiten.T), 0)
    prior = PRIOR_ROWS[:, None]
    halves = (prior + width + 1 - np.arange(width)) / 2
    terms = gammaln(halves + rows / 2) - gammaln(halves) - rows / 2 * np.log(prior)
    evidence = (terms - (prior + width + 1 + rows) / 2 * np.log1p(rows * ratios / prior)).sum(axis=1)
    posterior = np.exp(evidence - evidence.max())
    weight = posterior @ (PRIOR_ROWS / (PRIOR_ROWS + rows)) / posterior.sum()
    covariance = ((1 - weight) * correlation + weight * target) * sd * sd[:, None]
    return Shrunk(covariance, (1 - weight) * (width - 1) + weight * rank)


def shrink_beside_categories(sample: np.ndarray, rows: float, total: int, prior_rows: np.ndarray) -> Shrunk:
    """Equation (16): a ridge regression on the columns that have `prior_rows`, and `shrink` for what it leaves.

    Indicators would otherwise set the shrinkage for all. `total` is the rows behind them, as `rows` is for the rest.
    """
    given, rest = np.flatnonzero(prior_rows), np.flatnonzero(prior_rows == 0)
    if not len(given):
        return shrink(sample, rows)
    among, across = sample[np.ix_(given, given)], sample[np.ix_(given, rest)]
    weight = len(given) / (len(given) + total) + RIDGE
    covariance = np.empty_like(sample)
    covariance[np.ix_(given, given)] = damped = (1 - weight) * among + weight * np.diag(among.diagonal())
    inverse = np.linalg.inv(among + np.diag(prior_rows[given] / total + RIDGE * among.diagonal()))
    slopes, freedom = inverse @ across, float((inverse * among).sum())
    if not len(rest):
        return Shrunk(covariance, freedom)
    left = shrink(sample[np.ix_(rest, rest)] - across.T @ slopes, rows)
    covariance[np.ix_(given, rest)] = damped @ slopes
    covariance[np.ix_(rest, given)] = slopes.T @ damped
    covariance[np.ix_(rest, rest)] = left.covariance + slopes.T @ damped @ slopes
    return Shrunk(covariance, freedom + left.freedom)


def _factor_model(correlation: np.ndarray, rows: float) -> tuple[np.ndarray, float]:
    """The components above the Marchenko–Pastur edge, each shrunk for its sampling error, and their effective number.

    A spike ℓ (in units of the noise) shows as an eigenvalue (1 + ℓ)(1 + γ / ℓ), γ = columns / rows, along a direction
    whose squared cosine with the true one is (1 − γ / ℓ²) / (1 + γ / ℓ).
    """
    width = len(correlation)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    aspect, noise = width / rows, 1.0
    allowed = np.arange(width) >= width - min(width // 2, rows // 3)
    for _ in range(8):
        excess = np.maximum(eigenvalues / noise - 1 - aspect, 2 * np.sqrt(aspect))
        spike = allowed * (excess + np.sqrt(np.maximum(excess**2 - 4 * aspect, 0))) / 2
        cosine = np.maximum(spike**2 - aspect, 0) / np.maximum(spike**2 + aspect * spike, 1e-12)
        signal = noise * spike * cosine
        noise = max(1 - signal.sum() / width, RIDGE)
    common = (vectors * signal) @ vectors.T
    np.fill_diagonal(common, np.maximum(np.diag(common) + RIDGE, 1))
    return common, float(cosine.sum())
