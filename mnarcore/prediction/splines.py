"""Curves in place of straight lines, since risk is U-shaped in most vital signs."""

from typing import Any, Self

import numpy as np
from scipy.interpolate import CubicSpline
from sklearn.base import BaseEstimator, TransformerMixin

# Harrell, Regression Modeling Strategies, section 2.4.6.
_KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)
_FEWEST_VALUES = 6
# The curve is held level beyond these, so that one wild value cannot make a risk of 0 or 1.
_END_QUANTILES = (0.002, 0.998)


def knots_of(column: np.ndarray) -> np.ndarray | None:
    """Where the curve may bend; None for a column with too few values to bend."""
    distinct = np.unique(column)
    if len(distinct) < _FEWEST_VALUES:
        return None
    knots = np.unique(np.quantile(column, _KNOT_QUANTILES))
    # A heap, such as a Glasgow score of 15 or a column's filled mean, can swallow several quantiles.
    return knots if len(knots) == len(_KNOT_QUANTILES) else np.quantile(distinct, _KNOT_QUANTILES)


def count_terms(design: np.ndarray) -> int:
    """The columns that `Splines` would make of these, which may have gaps."""
    knots = (knots_of(column[np.isfinite(column)]) for column in design.T)
    return sum(1 if each is None else len(each) - 1 for each in knots)


class Splines(TransformerMixin, BaseEstimator):
    """A restricted cubic spline of each measurement: cubic between its knots, and straight outside them."""

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        self.knots_ = [knots_of(column) for column in X.T]
        self.ends_ = np.quantile(X, _END_QUANTILES, axis=0).T
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        parts = zip(X.T, self.knots_, self.ends_, strict=True)
        return np.column_stack([x if knots is None else _basis(x.clip(*ends), knots) for x, knots, ends in parts])


def _basis(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A column per knot but the first, which is 1 at that knot and 0 at the others."""
    curves = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    inside = x.clip(knots[0], knots[-1])
    return curves(inside) + curves(inside, 1) * (x - inside)[:, None]
