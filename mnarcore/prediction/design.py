"""From a frame of numbers and categories to a design matrix."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

from mnarcore.errors import InputError

RARE_ROWS = 10


def design_terms(frame: pd.DataFrame) -> list[tuple[str, str | None]]:
    """A (variable, level) per column of the design matrix. A category's first level is its reference."""
    terms: list[tuple[str, str | None]] = []
    for name in frame.columns:
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            terms += [(name, level) for level in frame[name].cat.categories[1:]]
        else:
            terms.append((name, None))
    return terms


def design_matrix(frame: pd.DataFrame) -> np.ndarray:
    """The variables as numbers, with indicators for categories. Gaps stay gaps."""
    columns = [
        frame[name].to_numpy(float, na_value=np.nan)
        if level is None
        else np.where(frame[name].isna(), np.nan, frame[name] == level)
        for name, level in design_terms(frame)
    ]
    if not columns:
        raise InputError("None of the chosen variables varies between patients, so nothing can be predicted.")
    return np.column_stack(columns)


class Standardiser(StandardScaler):
    """A column that sets only a few rows apart is divided by its range.

    Its tiny standard deviation would free it from a penalty, and one patient could then turn a risk round.
    """

    def fit(self, X: np.ndarray, y: Any = None, sample_weight: Any = None) -> Self:
        super().fit(X, y, sample_weight)
        apart = (np.median(X, axis=0) != X).sum(axis=0)
        self.scale_: np.ndarray = np.where((apart > 0) & (apart < RARE_ROWS), np.ptp(X, axis=0), self.scale_)
        return self
