"""The ends of prediction intervals, also for the cells that a formula ties together."""

import numpy as np

from mnarcore.adaptive.data import Data
from mnarcore.adaptive.model import AdaptiveModel
from mnarcore.adaptive.noise import Noise
from mnarcore.imputers.adaptive.formulas import Formulas

_TIED_DRAWS, _TIED_ROWS = 400, 500


def interval_ends(model: AdaptiveModel, formulas: Formulas, known: Data, shares: list[float], seed: int) -> np.ndarray:
    """A matrix for each share. Tied cells take theirs from whole rows of draws."""
    ends = np.stack([known.values] * len(shares))
    ends[..., formulas.modelled] = model.interval(known.columns(formulas.modelled), shares, seed)
    tied = formulas.tied(known)
    # A patient's rows stay together.
    sizes = np.bincount(known.patient) * (np.bincount(known.patient, tied.any(axis=1)) > 0)
    part = np.where(sizes > 0, np.cumsum(sizes) // _TIED_ROWS, -1)[known.patient]
    for number in np.unique(part[part >= 0]):
        rows = np.flatnonzero(part == number)
        draws = model.draws(known.rows(rows).columns(formulas.modelled), Noise(seed, _TIED_DRAWS, alike=True))
        drawn = np.quantile(formulas.assemble(known.rows(rows), draws), shares, axis=0, method="inverted_cdf")
        ends[:, rows] = np.where(tied[rows], drawn, ends[:, rows])
    formulas.keep_constant(known, ends, range(ends.shape[-1]))
    return formulas.on_steps(known, ends)
