"""Times to an event."""

import numpy as np


def cumulative_hazard(time: np.ndarray, event: np.ndarray) -> np.ndarray:
    """Nelson and Aalen's estimate at each row's own time, from the rows that have both. NaN where the time is."""
    known = np.isfinite(time) & ~np.isnan(event)
    times, place = np.unique(time[known], return_inverse=True)
    at_risk = np.bincount(place)[::-1].cumsum()[::-1]
    hazard = np.append(0, np.cumsum(np.bincount(place, event[known]) / at_risk))
    return np.where(np.isfinite(time), hazard[np.searchsorted(times, time, side="right")], np.nan)
