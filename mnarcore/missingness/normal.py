"""Maximum-likelihood mean and covariance of an incomplete normal sample, by EM."""

from typing import NamedTuple

import numpy as np

from mnarcore.missingness.patterns import distinct_patterns
from mnarcore.progress import report

# Keeps the covariance of standardised columns invertible when one is a copy or sum of others.
RIDGE = 1e-9
MAX_ITER = 500
# A gain in log-likelihood per row that is far too small to move a chi-squared statistic.
TOLERANCE = 2e-5


class Batch(NamedTuple):
    """The patterns with the same number of gaps, whose small systems are solved together."""

    patterns: np.ndarray  # their numbers
    columns: np.ndarray  # patterns × gaps: the missing columns
    rows: np.ndarray
    pattern_of_row: np.ndarray  # position in `patterns`


class NormalFit(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    converged: bool


class Sample:
    """Rows with gaps (NaN), grouped by pattern."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = np.nan_to_num(values)
        self.observed = ~np.isnan(values)
        self.patterns, self.pattern_of_row = distinct_patterns(~self.observed)
        self.counts = np.bincount(self.pattern_of_row)
        sizes = self.patterns.sum(axis=1)
        self.batches = []
        for size in np.unique(sizes[sizes > 0]):
            patterns = np.flatnonzero(sizes == size)
            rows = np.flatnonzero(sizes[self.pattern_of_row] == size)
            columns = np.nonzero(self.patterns[patterns])[1].reshape(-1, size)
            self.batches.append(Batch(patterns, columns, rows, np.searchsorted(patterns, self.pattern_of_row[rows])))

    def expect(self, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Deviations from the mean with each gap at its expectation, the gaps' summed covariance, and log |Σₒₒ| summed.

        With K the precision, a row's gaps m have covariance Kₘₘ⁻¹ and mean −Kₘₘ⁻¹ Kₘₒ rₒ: the system is as small as the
        number of gaps, however wide the table.
        """
        width = len(mean)
        precision = np.linalg.inv(covariance)
        deviations = (self.values - mean) * self.observed
        pull = deviations @ precision
        spread = np.zeros(width * width)
        log_determinant = len(deviations) * np.linalg.slogdet(covariance).logabsdet
        for batch in self.batches:
            cells = batch.columns[:, :, None] * width + batch.columns[:, None, :]
            blocks = precision.take(cells)
            inverses = np.linalg.inv(blocks)
            gaps = batch.rows[:, None], batch.columns[batch.pattern_of_row]
            deviations[gaps] = -np.einsum("rij,rj->ri", inverses[batch.pattern_of_row], pull[gaps])
            counts = self.counts[batch.patterns]
            spread += np.bincount(cells.ravel(), (counts[:, None, None] * inverses).ravel(), width * width)
            log_determinant += counts @ np.linalg.slogdet(blocks).logabsdet
        return deviations, spread.reshape(width, width), float(log_determinant)


def fit_normal(sample: Sample) -> NormalFit:
    """EM from zero means and unit variances, so the columns should be standardised."""
    rows, width = sample.values.shape
    mean, covariance = np.zeros(width), np.eye(width)
    previous = -np.inf
    for iteration in range(MAX_ITER):
        report(iteration / MAX_ITER, "Estimating means and covariances")
        deviations, spread, log_determinant = sample.expect(mean, covariance)
        scatter = deviations.T @ deviations
        likelihood = -(log_determinant + np.trace(np.linalg.solve(covariance, scatter))) / 2
        shift = deviations.mean(axis=0)
        mean = mean + shift
        covariance = (scatter + (spread + spread.T) / 2) / rows - np.outer(shift, shift) + RIDGE * np.eye(width)
        if likelihood - previous < TOLERANCE * rows:
            return NormalFit(mean, covariance, True)
        previous = likelihood
    return NormalFit(mean, covariance, False)
