"""Two ways to integrate over a missing cell's noise: Gauss–Hermite quadrature, and the paper's sampler."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

_NODES = 32
_QUADRATURE_BATCH = 512
_SAMPLING_BATCH = 128


@dataclass(frozen=True)
class Rule:
    """Nodes and weights for a standard normal variable, with one column of `nodes` for each cell of a batch."""

    nodes: np.ndarray
    weights: np.ndarray
    resampling_offsets: np.ndarray | None = None

    def posterior(self, weights: np.ndarray) -> np.ndarray:
        """Normalised weights as they are, or each node's share of a systematic resample drawn with them."""
        if self.resampling_offsets is None:
            return weights
        drawn = np.floor(len(weights) * weights.cumsum(axis=0) + self.resampling_offsets[: weights.shape[1]])
        return np.diff(drawn, axis=0, prepend=0) / len(weights)


@cache
def quadrature() -> Rule:
    nodes, weights = hermegauss(_NODES)
    return Rule(np.repeat(nodes[:, None], _QUADRATURE_BATCH, axis=1), weights[:, None] / weights.sum())


def sampling(n_draws: int, rng: np.random.Generator) -> Rule:
    """Sampling importance resampling with a Gaussian proposal.

    The proposals are drawn once and sorted, so that the resample changes little when the weights do, and EM settles.
    """
    proposals = np.sort(rng.standard_normal((n_draws, _SAMPLING_BATCH)), axis=0)
    return Rule(proposals, np.full((n_draws, 1), 1 / n_draws), rng.random(_SAMPLING_BATCH))
