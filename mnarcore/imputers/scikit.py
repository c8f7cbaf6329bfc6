"""scikit-learn's imputers on standardised columns, for comparison."""

import itertools
import warnings
from contextvars import copy_context
from typing import Any, Self

import numpy as np
from sklearn import impute
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.linear_model import BayesianRidge

from mnarcore import progress
from mnarcore.errors import InputError
from mnarcore.imputers.base import SCIKIT_LEARN, BaseImputer, Bounds
from mnarcore.lowrank.scaling import Scaling

_NEIGHBOUR_BATCH = 500
_ROWS_PER_TREE = 5000
# Each is a count of operations that takes roughly half an hour on one core.
_MOST_REGRESSION_WORK = 3e12
_MOST_FOREST_WORK = 2e10
_MOST_NEIGHBOUR_WORK = 6e11


def _refuse_beyond(limit: float, work: float, label: str, shape: tuple[int, ...]) -> None:
    if work > limit:
        raise InputError(
            f"{label} would need about {work / limit:,.1f} times the most work that it is allowed, which is roughly "
            f"half an hour, on {shape[0]:,} rows and {shape[1]:,} columns (each level of a category counts as one). "
            "Use the adaptive method, or fewer rows, variables or levels."
        )


class _Reporting:
    """IterativeImputer has no hook for progress or for stopping it, but it fits one regressor per column and round."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        progress.report(0, "Fitting one column")
        return super().fit(X, y)  # type: ignore[misc]


class _Ridge(_Reporting, BayesianRidge):
    pass


class _Trees(_Reporting, ExtraTreesRegressor):
    pass


class ChainedImputer(BaseImputer):
    """scikit-learn's IterativeImputer: up to `max_iter` rounds of Bayesian ridge regression, one column at a time.

    Parameters
    ----------
    bounds : mapping, optional
        From a column to the (lower, upper) limits of its filled values; None leaves an end open.
    tol, max_iter : float, int
        The change below which the fit has converged, and the most iterations.
    random_state : int, optional
        The seed of every random choice.
    """

    label = "Chained regressions"
    family = SCIKIT_LEARN
    summary = (
        "Predicts each column from the others by linear regression, as if the gaps were explained by what was "
        "recorded, so it is biased when a value is missing because it is itself high or low."
    )

    def __init__(
        self, *, bounds: Bounds | None = None, tol: float = 1e-3, max_iter: int = 10, random_state: Any = 0
    ) -> None:
        super().__init__(bounds=bounds, random_state=random_state)
        self.tol = tol
        self.max_iter = max_iter

    def _fit(self, values: np.ndarray) -> None:
        rows, columns = values.shape
        work = self.max_iter * columns * rows * columns * min(rows, columns)  # one SVD per column and round
        _refuse_beyond(_MOST_REGRESSION_WORK, work, self.label, values.shape)
        self._chain(values, _Ridge())
        self._record_convergence(self.n_iter_, self._imputer.n_iter_ < self.max_iter)

    def _chain(self, values: np.ndarray, regressor: Any) -> None:
        self._scaling = Scaling.of(values)
        self._imputer = impute.IterativeImputer(regressor, tol=self.tol, max_iter=self.max_iter, random_state=0)
        outside, fitted, total = copy_context(), itertools.count(), self.max_iter * values.shape[1]

        def count(_fraction: float, _activity: str) -> None:
            outside.run(progress.report, next(fitted) / total, "Predicting each column from the others")

        with progress.listening(count), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._imputer.fit(self._scaling.apply(values))
        self.n_iter_ = max(1, self._imputer.n_iter_)

    def _fill(self, values: np.ndarray) -> np.ndarray:
        # Given nothing but empty rows, IterativeImputer skips its regressions. One full row keeps it from that.
        padded = np.vstack([self._scaling.apply(values), np.zeros(values.shape[1])])
        return self._scaling.invert(self._imputer.transform(padded)[:-1])


class ForestImputer(ChainedImputer):
    """IterativeImputer with `n_estimators` extremely randomised trees per column.

    Trees never settle to a tolerance, so running all `max_iter` rounds is normal and raises no warning.

    Parameters
    ----------
    n_estimators : int
        The trees per column.
    bounds : mapping, optional
        From a column to the (lower, upper) limits of its filled values; None leaves an end open.
    tol, max_iter : float, int
        The change below which the fit has converged, and the most iterations.
    random_state : int, optional
        The seed of every random choice.
    """

    label = "Chained forests"
    summary = (
        "Predicts each column from the others with decision trees, which follow curved relations but can never fill "
        "in a value beyond those observed, where the missing ones may well lie."
    )

    def __init__(
        self,
        *,
        n_estimators: int = 20,
        bounds: Bounds | None = None,
        tol: float = 1e-3,
        max_iter: int = 3,
        random_state: Any = 0,
    ) -> None:
        super().__init__(bounds=bounds, tol=tol, max_iter=max_iter, random_state=random_state)
        self.n_estimators = n_estimators

    def _fit(self, values: np.ndarray) -> None:
        large = len(values) > 2 * _ROWS_PER_TREE
        work = self.max_iter * self.n_estimators * (_ROWS_PER_TREE if large else len(values)) * values.shape[1] ** 2
        _refuse_beyond(_MOST_FOREST_WORK, work, self.label, values.shape)
        trees = _Trees(
            self.n_estimators,
            min_samples_leaf=5,
            bootstrap=large,
            max_samples=_ROWS_PER_TREE if large else None,
            random_state=int(np.random.default_rng(self.random_state).integers(2**31)),
        )
        self._chain(values, trees)


class NeighbourImputer(BaseImputer):
    """scikit-learn's KNNImputer: the mean of the `n_neighbors` nearest training rows, all of which it keeps.

    Parameters
    ----------
    n_neighbors : int
        The rows that are averaged.
    bounds : mapping, optional
        From a column to the (lower, upper) limits of its filled values; None leaves an end open.
    random_state : int, optional
        The seed of every random choice.
    """

    label = "Nearest neighbours"
    family = SCIKIT_LEARN
    summary = (
        "Averages the values of the most similar patients, so it can never fill in a value beyond those observed, "
        "where the missing ones may well lie."
    )

    def __init__(self, *, n_neighbors: int = 5, bounds: Bounds | None = None, random_state: Any = 0) -> None:
        super().__init__(bounds=bounds, random_state=random_state)
        self.n_neighbors = n_neighbors

    def _fit(self, values: np.ndarray) -> None:
        work = float(np.isnan(values).any(axis=1).sum()) * values.size
        _refuse_beyond(_MOST_NEIGHBOUR_WORK, work, self.label, values.shape)
        self._scaling = Scaling.of(values)
        self._imputer = impute.KNNImputer(n_neighbors=self.n_neighbors).fit(self._scaling.apply(values))

    def _fill(self, values: np.ndarray) -> np.ndarray:
        filled = self._scaling.apply(values)
        for start in range(0, len(filled), _NEIGHBOUR_BATCH):
            progress.report(start / len(filled), "Finding similar patients")
            batch = slice(start, start + _NEIGHBOUR_BATCH)
            filled[batch] = self._imputer.transform(filled[batch])
        return self._scaling.invert(filled)
