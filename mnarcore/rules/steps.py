"""Moving estimates between their limits, onto the steps of a scale, or onto a recorded decimal."""

import numpy as np

Ends = np.ndarray | float

# As a share of a step: a limit this close to one is that step.
_CLOSE = 1e-6
_DIGITS = 6


def _span(steps: np.ndarray, lower: Ends, upper: Ends) -> tuple[np.ndarray, np.ndarray]:
    """The places of the first and the last step within the limits."""
    slack = _CLOSE * np.diff(steps).min(initial=1)
    return np.asarray(np.searchsorted(steps, lower - slack)), np.asarray(
        np.searchsorted(steps, upper + slack, "right") - 1
    )


def steps_within(steps: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limits drawn in to steps, where there is one between them."""
    if not len(steps):
        return lower, upper
    first, last = _span(steps, lower, upper)
    some = first <= last
    return np.where(some, steps.take(first, mode="clip"), lower), np.where(some, steps.take(last, mode="clip"), upper)


def on_steps(steps: np.ndarray, values: np.ndarray, lower: Ends = -np.inf, upper: Ends = np.inf) -> np.ndarray:
    """The nearest step within the limits, where there is one."""
    if not len(steps):
        return values
    first, last = _span(steps, lower, upper)
    nearest = np.minimum(np.maximum(np.searchsorted((steps[1:] + steps[:-1]) / 2, values), first), last)
    return np.where(first <= last, steps.take(nearest, mode="clip"), values)


def on_grid(values: np.ndarray, unit: float, lower: Ends = -np.inf, upper: Ends = np.inf) -> np.ndarray:
    """The nearest multiple of `unit`, within the limits if there is one. A unit of 0 changes nothing."""
    if not unit:
        return values
    first, last, nearest = np.ceil(lower / unit - _CLOSE), np.floor(upper / unit + _CLOSE), np.round(values / unit)
    counts = np.where(first <= last, np.minimum(np.maximum(nearest, first), last), nearest)
    return counts / round(1 / unit, _DIGITS)


def inside(seen: np.ndarray, values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Each value beyond a limit mirrored in it, so that none pile up there.

    None goes further in than the median of the `seen` values, which are sorted, between its limits.
    """
    first, last = np.searchsorted(seen, lower), np.searchsorted(seen, upper, "right") - 1
    edge = values.clip(lower, upper)
    middle = np.where(first <= last, seen.take((first + last) // 2, mode="clip"), edge)
    return (2 * edge - values).clip(np.minimum(edge, middle), np.maximum(edge, middle))
