"""Which cells are missing, and which go missing together."""

import numpy as np
import pandas as pd

from mnarcore.errors import InputError


def missing_summary(frame: pd.DataFrame) -> pd.DataFrame:
    """The number and share of missing values in each column, in the table's order.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.

    Examples
    --------
    >>> frame = pd.DataFrame({"age": [30, 41, 52, 63], "sbp": [120, None, 95, None]})
    >>> missing_summary(frame).share.tolist()
    [0.0, 0.5]
    """
    gaps = _gaps(frame)
    return pd.DataFrame({"variable": frame.columns, "missing": gaps.sum(axis=0), "share": gaps.mean(axis=0)})


def pattern_counts(frame: pd.DataFrame) -> pd.DataFrame:
    """Each combination of missing columns, commonest first. Complete rows have the empty tuple.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.
    """
    patterns, pattern_of_row = distinct_patterns(_gaps(frame))
    counts = np.bincount(pattern_of_row)
    order = np.lexsort((patterns.sum(axis=1), -counts))
    names = frame.columns.to_numpy(dtype=object)
    return pd.DataFrame(
        {
            "variables": [tuple(names[pattern]) for pattern in patterns[order]],
            "patients": counts[order],
            "share": counts[order] / len(frame),
        }
    )


def pattern_matrix(frame: pd.DataFrame, bands: int = 200) -> pd.DataFrame:
    """The share missing in each column, within bands of rows sorted by pattern.

    The index is the sorted position of each band's first row: it says nothing of the row's place in the table.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.
    bands : int
        The most bands of rows.
    """
    if bands < 1:
        raise InputError("The pattern matrix needs at least one band.")
    gaps = _gaps(frame)
    most_missing_first = np.argsort(-gaps.sum(axis=0), kind="stable")
    _, pattern_of_row = distinct_patterns(gaps[:, most_missing_first])
    bands = min(bands, len(gaps))
    starts = np.arange(bands) * len(gaps) // bands
    shares = [band.mean(axis=0) for band in np.split(gaps[np.argsort(pattern_of_row)], starts[1:])]
    return pd.DataFrame(np.array(shares), index=pd.Index(starts, name="row"), columns=frame.columns)


def co_missingness(frame: pd.DataFrame) -> pd.DataFrame:
    """Correlations between the missingness indicators of the columns that are partly missing.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.
    """
    gaps = _gaps(frame)
    partly = gaps.any(axis=0) & ~gaps.all(axis=0)
    indicators = gaps[:, partly] - gaps[:, partly].mean(axis=0)
    indicators /= np.linalg.norm(indicators, axis=0)
    names = frame.columns[partly]
    return pd.DataFrame(np.clip(indicators.T @ indicators, -1, 1), index=names, columns=names)


def distinct_patterns(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of a boolean matrix in lexicographic order, and the number of each row's pattern."""
    # One string of bytes per row sorts many times faster than np.unique(axis=0).
    packed = np.ascontiguousarray(np.packbits(gaps, axis=1))
    _, first, pattern_of_row = np.unique(
        packed.view(f"S{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return gaps[first], pattern_of_row


def _gaps(frame: pd.DataFrame) -> np.ndarray:
    if frame.empty:
        raise InputError("The table has no rows or no columns.")
    return frame.isna().to_numpy(dtype=bool)
