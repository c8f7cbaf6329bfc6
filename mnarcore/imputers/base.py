"""What every imputer shares: tables in and out, with a method that sees only a float matrix."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted

from mnarcore import progress
from mnarcore.errors import InputError
from mnarcore.imputers.encoding import Encoding
from mnarcore.imputers.parameters import check_parameters, resolve_bounds

Bounds = Mapping[Any, tuple[float | None, float | None]]

MODEL_THE_MECHANISM = "Model the mechanism"
ADD_THE_MASK = "Add the mask"
IGNORE_THE_MECHANISM = "Ignore the mechanism"
SCIKIT_LEARN = "scikit-learn"


class BaseImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator, ABC):
    """A scikit-learn transformer that fills the gaps of a DataFrame or an array, and changes nothing else.

    New rows are matched by column name, and come back with their columns in the order of training, which the next step
    of a pipeline relies on.

    A method sets `label`, `family` and `summary`, and implements `_fit` and `_fill` on the matrix that `_encoding`
    describes. Neither is called if that matrix has no column, and neither may write to it.

    Parameters
    ----------
    bounds : mapping of column to (lower, upper), optional
        Physical limits, with None for an open end. They apply to filled cells only.
    random_state : int, Generator, RandomState or None, default 0
        Seeds whatever the method does at random.

    Attributes
    ----------
    notes_ : list of str
        How the columns that are not plainly numeric were treated, and anything else that the user should know.
    converged_ : bool
        False if an iterative method stopped before it had settled.

    Examples
    --------
    >>> class MedianImputer(BaseImputer):
    ...     def _fit(self, values):
    ...         self._medians = np.nanmedian(values, axis=0)
    ...
    ...     def _fill(self, values):
    ...         return np.broadcast_to(self._medians, values.shape)
    >>> MedianImputer().fit_transform(pd.DataFrame({"age": [30, 40, 80, None]}))["age"].tolist()
    [30.0, 40.0, 80.0, 40.0]
    """

    label: ClassVar[str]
    family: ClassVar[str]
    summary: ClassVar[str]
    _two_valued_as_categories: ClassVar[bool] = False
    # How much of the time of `fit_transform` goes to the fit, for reports of progress.
    _share_of_fit: ClassVar[float] = 0.9

    def __init__(self, *, bounds: Bounds | None = None, random_state: Any = 0) -> None:
        self.bounds = bounds
        self.random_state = random_state

    @abstractmethod
    def _fit(self, values: np.ndarray) -> None:
        """Learn from a matrix in the table's own units, with NaN in the gaps."""

    @abstractmethod
    def _fill(self, values: np.ndarray) -> np.ndarray:
        """A matrix of the same shape with an estimate in every gap, each row from that row alone."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from a table.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, columns)
            The table, with NaN in the gaps.
        y : ignored
            The outcome is never looked at. To impute with it, make it a column of `X`.

        Returns
        -------
        self
        """
        self._learn(X)
        return self

    def transform(self, X: Any) -> Any:
        """Fill the gaps of any rows, without refitting.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, columns)
            Rows with the columns of training, and NaN in the gaps.

        Returns
        -------
        DataFrame or array
            `X` with its gaps filled: a DataFrame if it is one, and an array if not.
        """
        return self._complete(X, *self._encode(X))

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """The same as `fit(X).transform(X)`.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, columns)
            The table, with NaN in the gaps.
        y : ignored
            The outcome is never looked at. To impute with it, make it a column of `X`.

        Returns
        -------
        DataFrame or array
            `X` with its gaps filled: a DataFrame if it is one, and an array if not.
        """
        with progress.stage(0, self._share_of_fit):
            frame, values = self._learn(X)
        with progress.stage(self._share_of_fit, 1):
            return self._complete(X, frame, values)

    def _learn(self, X: Any) -> tuple[pd.DataFrame, np.ndarray]:
        for stale in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, stale)
        check_parameters(self.get_params(deep=False))
        frame = _as_frame(X)
        if frame.empty:
            raise InputError("The table has no rows or no columns, so there is nothing to learn from.")
        self._named = isinstance(X, pd.DataFrame)
        self._encoding = Encoding(frame, two_valued_as_categories=self._two_valued_as_categories)
        self._bounds = resolve_bounds(self.bounds, self._encoding)
        self.notes_ = list(self._encoding.notes)
        self.converged_ = True
        values = self._encoding.encode(frame)
        if values.size:
            self._fit(values)
        if all(isinstance(name, str) for name in frame.columns):
            self.feature_names_in_ = np.asarray(frame.columns, dtype=object)
        self.n_features_in_ = frame.shape[1]
        return frame, values

    def _encode(self, X: Any) -> tuple[pd.DataFrame, np.ndarray]:
        """New rows as a table with the training columns, and as the matrix."""
        check_is_fitted(self)
        frame, known = _as_frame(X), self._encoding.columns
        if self._named and isinstance(X, pd.DataFrame) and not frame.columns.equals(known):
            if len(absent := known.difference(frame.columns, sort=False)):
                raise InputError(f"The new rows lack the column '{absent[0]}', which the imputer was fitted with.")
            if len(extra := frame.columns.difference(known, sort=False)):
                raise InputError(f"The new rows have a column '{extra[0]}', which the imputer was not fitted with.")
            frame = frame.iloc[:, frame.columns.get_indexer(known)]
        if frame.shape[1] != len(known):
            # scikit-learn's checks ask for this wording.
            expected = f"{type(self).__name__} is expecting {len(known)} features as input"
            raise InputError(f"X has {frame.shape[1]} features, but {expected}.")
        return frame, self._encoding.encode(frame)

    def _decode(self, X: Any, frame: pd.DataFrame, filled: np.ndarray) -> Any:
        """`frame` with its gaps taken from the matrix `filled`, as a DataFrame if `X` is one and an array if not."""
        completed = self._encoding.decode(frame, filled, self._bounds)
        return completed if isinstance(X, pd.DataFrame) else completed.to_numpy(copy=True)

    def _complete(self, X: Any, frame: pd.DataFrame, values: np.ndarray) -> Any:
        return self._decode(X, frame, self._fill(values) if np.isnan(values).any() else values)

    def _record_convergence(self, n_iter: int, converged: bool) -> None:
        self.n_iter_, self.converged_ = n_iter, converged
        if not converged:
            message = f"{self.label} had not settled after {n_iter} iterations, so its filled values may be off."
            self.notes_.append(message)
            warnings.warn(message, ConvergenceWarning, stacklevel=2)

    def __sklearn_is_fitted__(self) -> bool:
        # Set last, so that a fit that failed or was cancelled does not count.
        return hasattr(self, "n_features_in_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _as_frame(X: Any) -> pd.DataFrame:
    if not isinstance(X, pd.DataFrame):
        try:
            return pd.DataFrame(check_array(X, dtype=np.float64, ensure_all_finite=False))
        except ValueError as error:
            # Up to the first colon it names the cause; after that it may quote the patients' values.
            cause = str(error).splitlines()[0].partition(":")[0].rstrip(".")
            advice = " (Reshape your data)" if "2D" in cause else ""
            raise InputError(f"The input is not a DataFrame or a table of numbers: {cause}{advice}.") from None
    if X.columns.has_duplicates:
        raise InputError(f"The table has more than one column named '{X.columns[X.columns.duplicated()][0]}'.")
    return X
