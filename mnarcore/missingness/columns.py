"""Checked access to a table's columns."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api.types import is_any_real_numeric_dtype

from mnarcore.errors import InputError


def named(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if name not in frame.columns:
        raise InputError(f"The table has no column named '{name}'.")
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"The table has more than one column named '{name}'.")
    return column


def is_numeric(column: pd.Series) -> bool:
    return is_any_real_numeric_dtype(column.dtype)


def as_floats(column: pd.Series) -> np.ndarray:
    """The column as floats, with NaN in its gaps."""
    if not is_numeric(column):
        raise InputError(f"'{column.name}' is not numeric, so it has no high or low values.")
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(f"'{column.name}' holds infinite values: correct them or treat them as missing.")
    return values


def varies(values: np.ndarray) -> bool:
    observed = values[~np.isnan(values)]
    return bool(observed.size and observed.min() < observed.max())
