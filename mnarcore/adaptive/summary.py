"""A column's data in a size that does not grow with the number of rows."""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive.axis import Axis, Places

_BINS = 8


class Points(NamedTuple):
    """Weighted stand-ins for rows of which only the prediction is known."""

    weight: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


class Summary(NamedTuple):
    """`gram` is the weighted Gram matrix of the exactly known values' edge weights, a constant and the prediction."""

    gram: np.ndarray
    per_segment: np.ndarray
    piles: tuple[Points | None, Points | None]


def per_segment(axis: Axis, places: Places, values: np.ndarray) -> np.ndarray:
    """The tally of the values that are not in a pile."""
    counts = axis.tally(values[(places.cell > 0) & (places.cell < len(axis.edges))])
    counts[1] += counts[0]
    counts[-2] += counts[-1]
    return counts[1:-1]


def summarise(counts: np.ndarray, places: Places, mean: np.ndarray, variance: np.ndarray) -> Summary:
    """Sufficient statistics of the known values, from their `counts` per segment and their predictions."""
    size = len(counts) + 1
    segment, fraction = places.segment, places.fraction
    piled = [places.cell == 0, places.cell == size]
    low, high = (condense(mean[rows], variance[rows]) if rows.any() else None for rows in piled)
    if low or high:
        exact = ~(piled[0] | piled[1])
        segment, fraction, mean, variance = segment[exact], fraction[exact], mean[exact], variance[exact]

    def total(terms: np.ndarray) -> np.ndarray:
        return np.bincount(segment, terms, size - 1)

    weight = 1 / variance
    right, pull = weight * fraction, weight * mean
    both, rights, squares, pulls, right_pulls = map(total, (weight, right, right * fraction, pull, pull * fraction))
    gram = np.zeros((size + 2, size + 2))
    start = np.arange(size - 1)
    gram[start, start] = both - 2 * rights + squares
    gram[start + 1, start + 1] += squares
    gram[start, start + 1] = rights - squares
    for column, (whole, part) in enumerate([(both, rights), (pulls, right_pulls)], size):
        gram[: size - 1, column] = whole - part
        gram[1:size, column] += part
    gram[size, size:] = both.sum(), pulls.sum()
    gram[-1, -1] = pull @ mean
    return Summary(gram + np.triu(gram, 1).T, counts, (low, high))


def condense(mean: np.ndarray, variance: np.ndarray) -> Points:
    """Bin the rows, and keep two points a bin: its mean prediction plus and minus the spread within it."""
    if len(mean) <= 8 * _BINS:
        return Points(np.ones(len(mean)), mean, np.sqrt(variance))
    band = np.minimum(np.log(variance / variance.min()) // 0.35, 3).astype(int)
    centred = mean - mean.mean()
    place = np.clip((centred / (centred.std() + 1e-9) + 2.5001) * _BINS / 5, -1, _BINS) + 1
    group = band * (_BINS + 2) + place.astype(int)
    count = np.bincount(group)
    used = count > 0
    count = count[used]
    first, second, spread = (np.bincount(group, terms)[used] / count for terms in (centred, centred**2, variance))
    middle, half = first + mean.mean(), np.sqrt(np.maximum(second - first**2, 0))
    return Points(np.tile(count / 2, 2), np.concatenate([middle - half, middle + half]), np.tile(np.sqrt(spread), 2))
