"""Losses on Θ whose gradients are 1-Lipschitz, so that a step of length one is always safe."""

from typing import Protocol

import numpy as np


class Descent(Protocol):
    shape: tuple[int, ...]

    def descend(self, theta: np.ndarray) -> np.ndarray:
        """Θ − ∇loss(Θ)."""


class Loss(Descent, Protocol):
    def value(self, theta: np.ndarray) -> float: ...


def logistic(logits: np.ndarray) -> np.ndarray:
    """1 / (1 + e⁻ˣ), never exactly zero. Several times faster than SciPy's expit, which is not vectorised."""
    result = np.maximum(logits, -300.0)
    np.exp(np.negative(result, out=result), out=result)
    result += 1
    return np.reciprocal(result, out=result)


class SquaredLoss:
    """½ Σ (θ − y)² over the observed cells."""

    def __init__(self, values: np.ndarray) -> None:
        gaps = np.isnan(values, order="C")
        self.shape = values.shape
        self._gaps = np.flatnonzero(gaps)
        self._target = np.ascontiguousarray(np.where(gaps, 0, values))

    def value(self, theta: np.ndarray) -> float:
        residual = (theta - self._target).ravel()
        residual[self._gaps] = 0
        return 0.5 * float(residual @ residual)

    def descend(self, theta: np.ndarray) -> np.ndarray:
        filled = self._target.copy()
        filled.ravel()[self._gaps] = theta.ravel()[self._gaps]
        return filled


class MixedLoss:
    """Squared loss on the first columns, and log(1 + eˣ) − y·x with x = θ + offset on the last, which are 0 or 1."""

    def __init__(self, values: np.ndarray, offsets: np.ndarray) -> None:
        self.shape = values.shape
        self._split = values.shape[1] - len(offsets)
        self._squared = SquaredLoss(values[:, : self._split])
        self._binary = np.ascontiguousarray(values[:, self._split :])
        self._offsets = offsets

    def value(self, theta: np.ndarray) -> float:
        logits = theta[:, self._split :] + self._offsets
        bernoulli = -np.log(logistic(logits * (2 * self._binary - 1))).sum()
        return self._squared.value(theta[:, : self._split]) + float(bernoulli)

    def descend(self, theta: np.ndarray) -> np.ndarray:
        data, mask = theta[:, : self._split], theta[:, self._split :]
        return np.hstack([self._squared.descend(data), mask + (self._binary - logistic(mask + self._offsets))])
