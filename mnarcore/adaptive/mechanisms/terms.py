"""The functions of other columns on which a column's gaps may depend: x in equation (10)."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.drive import Curve
from mnarcore.adaptive.margins.grid import robust_scale


class Terms(NamedTuple):
    """Standardised `curves`, their `values` (a row each), the `column` of each, and whether it is a `square`."""

    curves: list[Curve]
    values: np.ndarray
    column: np.ndarray
    square: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Terms":
        found = [(curve, place) for k in range(values.shape[1]) for place, curve in enumerate(_curves(values, k))]
        curves, squares = [curve for curve, _ in found], np.array([place == 2 for _, place in found], dtype=bool)
        matrix = np.reshape([curve(values) for curve in curves], (len(curves), len(values)))
        return cls(curves, matrix, np.array([curve.column for curve in curves], dtype=int), squares)

    def within(self, columns: Collection[int]) -> "Terms":
        kept = np.flatnonzero(np.isin(self.column, list(columns)))
        return Terms([self.curves[k] for k in kept], self.values[kept], self.column[kept], self.square[kept])

    def combined(self, coefficients: np.ndarray) -> list[Curve]:
        """A weighted sum of the terms, as one curve for each column in it."""
        sums: dict[int, Curve] = {}
        for (column, knots, heights), weight in zip(self.curves, coefficients, strict=True):
            if weight:
                sums[column] = Curve(column, knots, weight * heights + (sums[column].heights if column in sums else 0))
        return list(sums.values())


def _curves(values: np.ndarray, k: int) -> list[Curve]:
    """A column's normal score; and unless it has two values, the column in its own units and that score's square."""
    seen = np.sort(values[~np.isnan(values[:, k]), k])
    if len(seen) == 0 or seen[0] == seen[-1]:
        return []
    knots = np.unique(seen[np.round(constants.DRIVER_KNOTS * (len(seen) - 1)).astype(int)])
    score = ndtri((np.searchsorted(seen, knots) + np.searchsorted(seen, knots, side="right")) / (2 * len(seen)))
    centre, scale = robust_scale(seen)
    own = np.clip((knots - centre) / scale, -constants.DRIVER_REACH, constants.DRIVER_REACH)
    curves = []
    for heights in (score, own, np.minimum(score**2, constants.SQUARE_REACH**2))[: 3 if len(knots) > 2 else 1]:
        term = np.interp(seen, knots, heights)
        curves.append(Curve(k, knots, (heights - term.mean()) / (term.std() + 1e-9)))
    return curves
