"""Conditioning a multivariate normal on each row's observed cells, in batches by the number of gaps. Equation (2)."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants

_BATCH_ENTRIES = 2_000_000


class Sites(NamedTuple):
    """A Gaussian factor exp(pull · z − precision · z² / 2) on each gap, z measured from the column's mean."""

    precision: np.ndarray
    pull: np.ndarray


class Conditional(NamedTuple):
    """`filled` rows, the sum of their covariances, and each cell's prediction from the rest of its row alone."""

    filled: np.ndarray
    spread: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The M-step: the expected mean and covariance of the rows."""
        mean = self.filled.mean(axis=0)
        centred = self.filled - mean
        return mean, (centred.T @ centred + self.spread) / len(centred)


class Batches:
    """The incomplete rows, grouped so that each group's gaps hypothesis a rectangular array of column numbers."""

    def __init__(self, gaps: np.ndarray) -> None:
        self.gaps, self.groups = gaps, []
        counts = gaps.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)
            for part in np.array_split(rows, 1 + len(rows) * count * gaps.shape[1] // _BATCH_ENTRIES):
                self.groups.append((part[:, None], np.nonzero(gaps[part])[1].reshape(len(part), count)))


class Gaussian:
    """The `mean` is one row for all, or one for each."""

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.mean, self.covariance, self.precision = mean, covariance, np.linalg.inv(covariance)

    def shifted(self, offsets: np.ndarray) -> "Gaussian":
        shifted = copy(self)
        shifted.mean = self.mean + offsets
        return shifted

    def _covariances(self, batches: Batches, sites: Sites | None) -> Iterator[tuple[np.ndarray, ...]]:
        for rows, columns in batches.groups:
            block = self.precision[columns[:, :, None], columns[:, None, :]]
            if sites:
                np.einsum("nii->ni", block)[:] += sites.precision[rows, columns]
            yield rows, columns, 1 / block if columns.shape[1] == 1 else np.linalg.inv(block)

    def predict_gaps(self, z: np.ndarray, batches: Batches) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each gap given its row's observed cells."""
        centred = np.where(batches.gaps, 0, z - self.mean)
        pull, variance = -centred @ self.precision, np.zeros_like(centred)
        for rows, columns, covariance in self._covariances(batches, None):
            centred[rows, columns] = np.einsum("nij,nj->ni", covariance, pull[rows, columns])
            variance[rows, columns] = np.einsum("nii->ni", covariance)
        return centred + self.mean, variance

    def condition(self, z: np.ndarray, batches: Batches, sites: Sites | None) -> Conditional:
        width = len(self.precision)
        centred = np.where(batches.gaps, 0, z - self.mean)
        pull = (sites.pull if sites else 0) - centred @ self.precision
        sharpness = np.tile(np.diag(self.precision), (len(z), 1))
        spread = np.zeros(width * width)
        for rows, columns, covariance in self._covariances(batches, sites):
            centred[rows, columns] = np.einsum("nij,nj->ni", covariance, pull[rows, columns])
            links = self.precision[columns]
            sharpness[rows[:, 0]] -= np.einsum("nip,nip->np", links, covariance @ links)
            own = sites.precision[rows, columns] if sites else 0
            sharpness[rows, columns] = 1 / np.einsum("nii->ni", covariance) - own
            pairs = columns[:, :, None] * width + columns[:, None, :]
            spread += np.bincount(pairs.ravel(), covariance.ravel(), width * width)
        filled = centred + self.mean
        # A site that widens a gap can leave its neighbours with no precision at all.
        sharpness = np.maximum(sharpness, constants.LEAST_PRECISION / np.diag(self.covariance))
        # Taking a cell's own value, or its own site, out of the posterior is one Newton step along that cell.
        mean = filled - centred @ self.precision / sharpness
        return Conditional(filled, spread.reshape(width, width), mean, 1 / sharpness)

    def influences(self, batches: Batches) -> Callable[[int], np.ndarray]:
        """A function of a column: how far each gap's mean moves for a unit of that column's value in the same row."""
        covariances = list(self._covariances(batches, None))

        def of(j: int) -> np.ndarray:
            slopes = np.zeros(batches.gaps.shape)
            for rows, columns, covariance in covariances:
                slopes[rows, columns] = -np.einsum("nij,nj->ni", covariance, self.precision[columns, j])
            return slopes

        return of

    def correlate(self, normal: np.ndarray, batches: Batches, sites: Sites | None, *, unit: bool) -> np.ndarray:
        """Standard normal numbers (draws × rows × columns) with the covariance of each row's gaps, and 0 elsewhere.

        If `unit`, with their correlation instead.
        """
        correlated = np.zeros_like(normal)
        for rows, columns, covariance in self._covariances(batches, sites):
            root = np.linalg.cholesky(covariance)
            if unit:
                root /= np.sqrt(np.einsum("nii->ni", covariance))[:, :, None]
            correlated[:, rows, columns] = (root @ normal[:, rows, columns].transpose(1, 2, 0)).transpose(2, 0, 1)
        return correlated
