"""Centres as random effects on the warped measurements. Equation (19)."""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.joint.gaussian import Gaussian


class Centres(NamedTuple):
    """Each centre's `effects` and their posterior `variances`, and the covariance `between` centres.

    All span the joint normal, and are zero outside the measurements. `spread` is what the effects' uncertainty adds to
    the rows' sum of squares, and `freedom` their effective number in one column.
    """

    effects: np.ndarray
    variances: np.ndarray
    between: np.ndarray
    spread: np.ndarray
    freedom: float

    def rescaled(self, factors: np.ndarray) -> "Centres":
        """After the columns' scales have been multiplied by `factors`."""
        square = np.outer(factors, factors)
        return self._replace(effects=self.effects * factors, between=self.between * square, spread=self.spread * square)


def first_effects(z: np.ndarray, centre: np.ndarray, measured: np.ndarray) -> Centres:
    """Each centre's mean, shrunk as if centres held half of a column's variance."""
    effects = np.zeros((centre.max() + 1, z.shape[1]))
    between = np.zeros((z.shape[1],) * 2)
    for j in measured:
        seen = ~np.isnan(z[:, j])
        counts = np.bincount(centre[seen], minlength=len(effects))
        effects[:, j] = np.bincount(centre[seen], z[seen, j] - z[seen, j].mean(), len(effects)) / (counts + 1)
        between[j, j] = effects[counts > 0, j].var() + constants.CENTRE_SHARE * z[seen, j].var()
    return Centres(effects, np.zeros_like(effects), between, np.zeros_like(between), 0.0)


def update_effects(
    centres: Centres,
    gaussian: Gaussian,
    residuals: np.ndarray,
    informative: np.ndarray,
    centre: np.ndarray,
    measured: np.ndarray,
) -> tuple[Centres, np.ndarray]:
    """A step towards each centre's posterior mode, and the shift of the mean that keeps the effects centred.

    `residuals` are the expected rows less their means. The curvature counts only the `informative` cells, and is never
    too small, so the step cannot overshoot.
    """
    block = np.ix_(measured, measured)
    precision, prior = gaussian.precision[block], np.linalg.inv(centres.between[block])
    scores, seen = residuals @ gaussian.precision[:, measured], informative[:, measured].astype(float)
    effects = centres.effects[:, measured]
    variances, counts = np.zeros((2, *effects.shape))
    total, spread = np.zeros((2, *prior.shape))
    members = np.split(np.argsort(centre, kind="stable"), np.cumsum(np.bincount(centre))[:-1])
    for c, rows in enumerate(members):
        together = seen[rows].T @ seen[rows]
        covariance = np.linalg.inv(precision * together + prior)
        effects[c] += covariance @ (scores[rows].sum(axis=0) - prior @ effects[c])
        variances[c], counts[c] = covariance.diagonal(), together.diagonal()
        total += covariance
        spread += covariance * together

    measures = counts > 0
    shift = (effects * measures).sum(axis=0) / measures.sum(axis=0)
    effects -= shift * measures
    between = _between(effects, variances, total, measures, gaussian.covariance[block])
    freedom = ((1 - variances / centres.between[block].diagonal()) * measures).sum(axis=0).mean()
    by_centre, square = np.zeros_like(centres.effects), np.zeros_like(centres.between)
    wide = Centres(by_centre, by_centre.copy(), square, square.copy(), max(float(freedom), 0))
    wide.effects[:, measured], wide.variances[:, measured] = effects, variances
    wide.between[block], wide.spread[block] = between, spread
    return wide, np.bincount(measured, shift, len(gaussian.precision))


def _between(
    effects: np.ndarray, variances: np.ndarray, total: np.ndarray, measures: np.ndarray, within: np.ndarray
) -> np.ndarray:
    """The covariance of the effects. Its prior is one more centre, and correlations half those within a centre."""
    squares = ((effects**2 + variances) * measures).sum(axis=0) + constants.CENTRE_SHARE * within.diagonal()
    sd = np.sqrt(squares / measures.sum(axis=0))
    target = (_correlation(within) + np.eye(len(within))) / 2
    weight = len(effects) / (len(effects) + len(within) + constants.CENTRE_CORRELATION_PRIOR)
    return (weight * _correlation(effects.T @ effects + total) + (1 - weight) * target) * np.outer(sd, sd)


def _correlation(covariance: np.ndarray) -> np.ndarray:
    sd = np.sqrt(covariance.diagonal())
    return covariance / np.outer(sd, sd)
