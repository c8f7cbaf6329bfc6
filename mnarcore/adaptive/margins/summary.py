"""A column's data in a size that does not grow with the number of rows: sufficient statistics for equation (5)."""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive.constants import BIN_RANGE, BINS, VARIANCE_BAND, VARIANCE_BANDS
from mnarcore.adaptive.margins.grid import Grid, Places


class Points(NamedTuple):
    """Weighted stand-ins for rows of which only the prediction is known."""

    weight: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


class Censored(NamedTuple):
    """Rows whose values lie between two `Grid.positions`, a row of which holds for each point or for all."""

    points: Points
    positions: np.ndarray


class Summary(NamedTuple):
    """`gram` is the weighted Gram matrix of the exactly known values' edge weights, a constant and the prediction."""

    gram: np.ndarray
    per_segment: np.ndarray
    censored: list[Censored]


def per_segment(grid: Grid, places: Places, values: np.ndarray) -> np.ndarray:
    """The tally of the values that are not on a floor or a ceiling."""
    counts = grid.tally(values[(places.cell > 0) & (places.cell < len(grid.edges))])
    counts[1] += counts[0]
    counts[-2] += counts[-1]
    return counts[1:-1]


def summarise(counts: np.ndarray, places: Places, mean: np.ndarray, variance: np.ndarray) -> Summary:
    """Sufficient statistics of the known values, from their `counts` per segment and their predictions."""
    size = len(counts) + 1
    segment, fraction = places.segment, places.fraction
    at_end = [places.cell == 0, places.cell == size]
    tails = np.array([[[-np.inf, 0]], [[size - 1, np.inf]]])
    censored = [
        Censored(condense(mean[rows], variance[rows]), tail)
        for rows, tail in zip(at_end, tails, strict=True)
        if rows.any()
    ]
    if censored:
        exact = ~(at_end[0] | at_end[1])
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
    return Summary(gram + np.triu(gram, 1).T, counts, censored)


def condense(mean: np.ndarray, variance: np.ndarray) -> Points:
    """Bin the rows, and keep two points a bin: its mean prediction plus and minus the spread within it."""
    if len(mean) <= 8 * BINS:
        return Points(np.ones(len(mean)), mean, np.sqrt(variance))
    band = np.minimum(np.log(variance / variance.min()) // VARIANCE_BAND, VARIANCE_BANDS - 1).astype(int)
    centred = mean - mean.mean()
    place = np.clip((centred / (centred.std() + 1e-9) + (BIN_RANGE + 1e-4)) * BINS / (2 * BIN_RANGE), -1, BINS) + 1
    group = band * (BINS + 2) + place.astype(int)
    count = np.bincount(group)
    used = count > 0
    count = count[used]
    first, second, spread = (np.bincount(group, terms)[used] / count for terms in (centred, centred**2, variance))
    middle, half = first + mean.mean(), np.sqrt(np.maximum(second - first**2, 0))
    return Points(np.tile(count / 2, 2), np.concatenate([middle - half, middle + half]), np.tile(np.sqrt(spread), 2))
