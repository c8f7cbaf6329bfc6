"""Columns to a common scale and back."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Scaling:
    centre: np.ndarray
    unit: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, *, center: bool = True, scale: bool = True) -> Self:
        """From the mean and the standard deviation (divisor n) of each column's observed cells."""
        observed = ~np.isnan(values)
        count = np.maximum(observed.sum(axis=0), 1)
        deviations = np.where(observed, values, 0.0)
        mean = deviations.sum(axis=0) / count
        deviations -= mean
        deviations *= observed
        spread = np.sqrt(np.einsum("ij,ij->j", deviations, deviations) / count)
        return cls(mean if center else np.zeros_like(mean), np.where(scale & (spread > 0), spread, 1.0))

    def apply(self, values: np.ndarray) -> np.ndarray:
        scaled = values - self.centre
        scaled /= self.unit
        return scaled

    def invert(self, values: np.ndarray) -> np.ndarray:
        original = values * self.unit
        original += self.centre
        return original
