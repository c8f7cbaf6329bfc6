"""The covariance of the warped columns: the sample's, shrunk towards low rank plus noise as far as the data ask."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

_PRIOR_ROWS = np.geomspace(0.5, 2000, 25)
# Keeps copies and sums of other columns invertible.
_RIDGE = 1e-4


class Shrunk(NamedTuple):
    """`freedom` is the effective number of coefficients in the regression of one column on the others."""

    covariance: np.ndarray
    freedom: float


def pairwise(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and a positive definite covariance from the pairs of cells: a far better start for EM than filled means."""
    seen = (~np.isnan(z)).astype(float)
    mean, sd = np.nanmean(z, axis=0), np.nanstd(z, axis=0)
    scaled = np.nan_to_num((z - mean) / sd)
    correlation = scaled.T @ scaled / (seen.T @ seen + 10)
    np.fill_diagonal(correlation, 1)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    return mean, (vectors * np.maximum(eigenvalues, 0.05)) @ vectors.T * sd * sd[:, None]


def shrink(sample: np.ndarray, rows: float) -> Shrunk:
    """The posterior mean under an inverse Wishart prior centred on a factor model, its weight averaged over too."""
    width = len(sample)
    sd = np.sqrt(np.diag(sample))
    correlation = (sample / sd / sd[:, None] + _RIDGE * np.eye(width)) / (1 + _RIDGE)
    target, rank = _factor_model(correlation, rows)
    whiten = np.linalg.inv(np.linalg.cholesky(target))
    ratios = np.maximum(np.linalg.eigvalsh(whiten @ correlation @ whiten.T), 0)
    prior = _PRIOR_ROWS[:, None]
    halves = (prior + width + 1 - np.arange(width)) / 2
    terms = gammaln(halves + rows / 2) - gammaln(halves) - rows / 2 * np.log(prior)
    evidence = (terms - (prior + width + 1 + rows) / 2 * np.log1p(rows * ratios / prior)).sum(axis=1)
    belief = np.exp(evidence - evidence.max())
    weight = belief @ (_PRIOR_ROWS / (_PRIOR_ROWS + rows)) / belief.sum()
    covariance = ((1 - weight) * correlation + weight * target) * sd * sd[:, None]
    return Shrunk(covariance, (1 - weight) * (width - 1) + weight * rank)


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
        noise = max(1 - signal.sum() / width, _RIDGE)
    common = (vectors * signal) @ vectors.T
    np.fill_diagonal(common, np.maximum(np.diag(common) + _RIDGE, 1))
    return common, float(cosine.sum())
