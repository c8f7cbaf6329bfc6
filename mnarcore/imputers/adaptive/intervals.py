"""The ends of prediction intervals, also for the cells that a rule ties together."""

import numpy as np

from mnarcore.adaptive.data import Data
from mnarcore.adaptive.model import AdaptiveModel
from mnarcore.adaptive.noise import Noise
from mnarcore.imputers.adaptive.assembly import Assembly
from mnarcore.imputers.adaptive.edges import Edges
from mnarcore.imputers.adaptive.ruled import draws_within

_TIED_DRAWS, _TIED_ROWS = 400, 500


def interval_ends(
    model: AdaptiveModel, assembly: Assembly, edges: Edges, known: Data, shares: list[float], seed: int
) -> np.ndarray:
    """A matrix for each share. Tied cells take theirs from whole rows of draws."""
    ends = assembly.for_table(known, model.interval(assembly.for_model(known), shares, seed))
    ends, tied = assembly.on_steps(known, ends, skipped=np.empty(0)), assembly.tied(known)
    places = assembly.book.places
    ends[..., places] = ends[..., places].clip(*assembly.limits(known, plausible=False))
    # A patient's rows stay together.
    sizes = np.bincount(known.patient) * (np.bincount(known.patient, tied.any(axis=1)) > 0)
    part = np.where(sizes > 0, np.cumsum(sizes) // _TIED_ROWS, -1)[known.patient]
    for number in np.unique(part[part >= 0]):
        rows = np.flatnonzero(part == number)
        draws = draws_within(model, assembly, edges, known.rows(rows), Noise(seed, _TIED_DRAWS, alike=True))
        drawn = np.quantile(draws, shares, axis=0, method="inverted_cdf")
        ends[:, rows] = np.where(tied[rows], drawn, ends[:, rows])
    assembly.keep_constant(known, ends, range(ends.shape[-1]))
    return ends
