"""A subset of the rows that does not depend on their order or on the columns' units."""

import numpy as np

_KEY_COLUMNS = 8


def representative_rows(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` rows, evenly spaced along a fixed mixture of the columns' scores: a stratified sample."""
    if len(values) <= count:
        return np.arange(len(values))
    key = np.zeros(len(values))
    for j in np.unique(np.linspace(0, values.shape[1] - 1, _KEY_COLUMNS).astype(int)):
        seen = ~np.isnan(values[:, j])
        column = values[seen, j]
        if len(column) and column.std() > 0:
            key[seen] += np.sqrt(j + 2) * (1 + (column - column.mean()) / column.std())
    return np.argsort(key, kind="stable")[np.linspace(0, len(values), count, endpoint=False).astype(int)]
