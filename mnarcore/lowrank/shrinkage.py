"""Shrinking singular values, as a linear map on rows that also completes rows it was not fitted on."""

from dataclasses import dataclass

import numpy as np

# The Gram matrix squares the condition number: singular values below about 1e-8 of the largest are lost.
_GRAM_RESOLUTION = 1e-5
_BATCH_CELLS = 2**20
_LEAST_PRECISION = 1e-10


@dataclass(frozen=True)
class Shrinkage:
    """The map Z ↦ Z·W, with W = basis · diag(weights) · basisᵀ and weights in (0, 1]."""

    basis: np.ndarray
    weights: np.ndarray

    @property
    def rank(self) -> int:
        return len(self.weights)

    def apply(self, matrix: np.ndarray) -> np.ndarray:
        # multi_dot forms W first where that is cheaper, which saves a pass over a tall matrix.
        return np.linalg.multi_dot([matrix, self.basis, (self.basis * self.weights).T])

    def complete(self, values: np.ndarray) -> np.ndarray:
        """Fill each row z so that z·W equals z in its gaps, which is where "fill, shrink, repeat" ends.

        With P = I − W that is the linear system P[gaps, gaps] · z[gaps] = −P[gaps, seen] · z[seen].
        """
        gaps = np.isnan(values)
        filled = np.where(gaps, 0, values)
        pull = self.apply(filled)
        precision = (1 + _LEAST_PRECISION) * np.eye(len(self.basis)) - (self.basis * self.weights) @ self.basis.T
        counts = gaps.sum(axis=1)
        for count in (np.flatnonzero(np.bincount(counts)[1:]) + 1).tolist():
            alike = np.flatnonzero(counts == count)
            size = max(1, _BATCH_CELLS // count**2)
            for start in range(0, len(alike), size):
                rows = alike[start : start + size]
                columns = np.nonzero(gaps[rows])[1].reshape(-1, count)
                blocks = precision[columns[:, :, None], columns[:, None, :]]
                cells = rows[:, None], columns
                filled[cells] = np.linalg.solve(blocks, pull[cells][..., None])[..., 0]
        return filled


def spectrum(matrix: np.ndarray, smallest: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """Singular values in decreasing order, accurate down to `smallest`, and the right singular vectors as columns."""
    if len(matrix) >= matrix.shape[1]:
        squares, vectors = np.linalg.eigh(matrix.T @ matrix)
        singular = np.sqrt(np.maximum(squares[::-1], 0))
        if smallest > _GRAM_RESOLUTION * singular[0]:
            return singular, vectors[:, ::-1]
    _, singular, rows = np.linalg.svd(matrix, full_matrices=False)
    return singular, rows.T


def soft_threshold(matrix: np.ndarray, penalty: float) -> tuple[Shrinkage, float]:
    """The map that takes `matrix` to argmin ½‖matrix − Θ‖² + λ‖Θ‖⁎, and that minimiser's nuclear norm.

    Each singular value s becomes max(s − λ, 0).
    """
    singular, vectors = spectrum(matrix, penalty)
    kept = singular[singular > penalty]
    return Shrinkage(vectors[:, : len(kept)], 1 - penalty / kept), float((kept - penalty).sum())
