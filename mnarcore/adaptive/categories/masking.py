"""A category or score whose own level is declared to bear on its absence. Equation (18)."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logsumexp, ndtr, softmax

from mnarcore.adaptive import constants
from mnarcore.adaptive.data import Variable

_BISECTIONS, _WIDEST_LOGIT = 24, 40.0


class Masking(NamedTuple):
    """A level is missing with log-odds intercept + slope × its `ramp`. Each of `slopes` has a posterior `weight`."""

    ramp: np.ndarray
    slopes: np.ndarray
    intercepts: np.ndarray
    weights: np.ndarray

    @property
    def slope(self) -> float:
        return float(self.weights @ self.slopes)

    def draw(self, normal: np.ndarray) -> np.ndarray:
        return self.slopes[np.searchsorted(np.cumsum(self.weights)[:-1], ndtr(normal))]

    def chances(self) -> np.ndarray:
        """Each level's probability of being missing."""
        return self.weights @ expit(self.intercepts[:, None] + self.slopes[:, None] * self.ramp)


def fit_masking(variable: Variable, counts: np.ndarray, chances: np.ndarray, absent: np.ndarray) -> Masking:
    """From the recorded `counts` of the levels, and each row's `chances` of them were it recorded."""
    assert variable.declared is not None
    ramp, fixed = _ramp(variable, counts), variable.declared.slope
    if fixed is None:
        centre, sd = constants.DECLARED_LOG_SLOPE_PRIOR if variable.level is None else constants.LEVEL_LOG_SLOPE_PRIOR
        slopes, log_prior = np.exp(constants.LOG_SLOPES), -(((constants.LOG_SLOPES - centre) / sd) ** 2) / 2
    else:
        slopes, log_prior = np.array([abs(fixed) if variable.level is None else fixed]), np.zeros(1)
    log_chances = np.log(np.maximum(chances, 1e-300))
    offsets = np.stack([logsumexp(log_chances + slope * ramp, axis=1) for slope in slopes])
    # The intercept at which the expected number of gaps is the actual one.
    intercepts = -np.median(offsets, axis=1)
    for halving in range(1, _BISECTIONS + 1):
        short = expit(intercepts[:, None] + offsets).sum(axis=1) < absent.sum()
        intercepts += np.where(short, _WIDEST_LOGIT, -_WIDEST_LOGIT) / 2**halving
    fit = log_expit((intercepts[:, None] + offsets) * np.where(absent, 1, -1)).sum(axis=1)
    return Masking(ramp, slopes, intercepts, softmax(fit + log_prior))


def _ramp(variable: Variable, counts: np.ndarray) -> np.ndarray:
    """What the slope multiplies: the declared level's indicator, or the steps in observed standard deviations."""
    assert variable.declared is not None
    if variable.level is not None:
        return (variable.steps == variable.level).astype(float)
    u = variable.steps - np.average(variable.steps, weights=counts)
    u /= np.sqrt(np.average(u**2, weights=counts))
    return {"high": u, "low": -u, "both": np.abs(u)}[variable.declared.direction]
