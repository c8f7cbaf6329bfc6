"""Expectation propagation: what is known of a gap beyond its row, as a normal factor. Equation (8)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.joint.gaussian import Batches, Gaussian, Sites


class Tilt(NamedTuple):
    """A factor on some `rows` of one column.

    From a normal's mean and variance, `moments` gives the shift that the factor makes, in standard deviations, and the
    ratio of the variances.
    """

    column: int
    rows: np.ndarray
    moments: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def find_sites(gaussian: Gaussian, z: np.ndarray, batches: Batches, tilts: list[Tilt]) -> Sites | None:
    """One sweep: each tilt becomes the normal factor that gives the same two moments."""
    if not tilts:
        return None
    means, variances = gaussian.predict_gaps(z, batches)
    sites = Sites(np.zeros(z.shape), np.zeros(z.shape))
    crowd = batches.gaps[:, sorted({tilt.column for tilt in tilts})].sum(axis=1)
    for j, rows, moments in tilts:
        mean, variance = means[rows, j], variances[rows, j]
        shift, factor = moments(mean, variance)
        # A tilt towards both extremes widens.
        precision = np.maximum(1 / factor - 1, -constants.MAX_WIDENING / crowd[rows]) / variance
        centred = mean - np.broadcast_to(gaussian.mean, z.shape)[rows, j]
        sites.precision[rows, j] = precision
        sites.pull[rows, j] = precision * centred + shift * np.sqrt(variance) * (precision + 1 / variance)
    return sites
