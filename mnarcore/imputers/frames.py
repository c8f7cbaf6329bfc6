"""Arrays, and Polars and Arrow tables, as DataFrames and back."""

import sys
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array

from mnarcore.errors import InputError


def _is(X: Any, library: str, *classes: str) -> bool:
    """Without importing the library: whoever holds one of its tables has done so."""
    module = sys.modules.get(library)
    return module is not None and isinstance(X, tuple(getattr(module, name) for name in classes))


def has_names(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) or _is(X, "polars", "DataFrame") or _is(X, "pyarrow", "Table", "RecordBatch")


def column_names(X: Any) -> list[Any]:
    return list(X.column_names if _is(X, "pyarrow", "Table", "RecordBatch") else X.columns)


def as_frame(X: Any) -> pd.DataFrame:
    if not has_names(X):
        try:
            return pd.DataFrame(check_array(X, dtype=np.float64, ensure_all_finite=False))
        except ValueError as error:
            # Up to the first colon it names the cause; after that it may quote the patients' values.
            cause = str(error).splitlines()[0].partition(":")[0].rstrip(".")
            advice = " (Reshape your data)" if "2D" in cause else ""
            raise InputError(f"The input is not a DataFrame or a table of numbers: {cause}{advice}.") from None
    if _is(X, "polars", "DataFrame"):
        X = X.to_pandas()
    elif not isinstance(X, pd.DataFrame):
        X = X.to_pandas(ignore_metadata=True)
    if X.columns.has_duplicates:
        raise InputError(f"The table has more than one column named '{X.columns[X.columns.duplicated()][0]}'.")
    return X


def like(X: Any, frame: pd.DataFrame, completed: pd.DataFrame) -> Any:
    """`completed` as the kind of table that `X` is. Columns in which nothing was filled keep their very type."""
    if isinstance(X, pd.DataFrame):
        return completed
    if not has_names(X):
        return completed.to_numpy(copy=True)
    filled = completed.loc[:, completed.count() > frame.count()]
    table = X.select(list(completed.columns))
    if _is(X, "polars", "DataFrame"):
        polars = sys.modules["polars"]
        for name, column in filled.items():
            cells, kind = polars.from_pandas(column), table.schema[name]
            is_enum = isinstance(kind, polars.Enum) and column.isin(kind.categories.to_list()).all()
            table = table.with_columns(cells.cast(polars.String).cast(kind) if is_enum else cells)
        return table
    for name, column in filled.items():
        table = table.set_column(table.schema.get_field_index(name), name, sys.modules["pyarrow"].array(column))
    return table
