"""Logistic regressions of a column's gaps, and their rates by centre."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, log_expit, logit, logsumexp

from mnarcore.adaptive import constants

_STEPS, _TOLERANCE, _LONGEST_STEP = 30, 0.02, 1.5


class Logistic(NamedTuple):
    """The log-likelihood near the posterior mode, as pull · θ − θ′ information θ / 2, the intercept integrated out."""

    coefficients: np.ndarray
    pull: np.ndarray
    information: np.ndarray
    log_likelihood: float
    evidence: float


def fit_logistic(terms: np.ndarray, sd: np.ndarray, gaps: np.ndarray, offset: np.ndarray | float = 0.0) -> Logistic:
    """`terms` has a row for each predictor, whose coefficient has a normal prior with that `sd`."""
    design, precision = np.vstack([np.ones(len(gaps)), terms]), np.append(constants.GAP_INTERCEPT_SD, sd) ** -2
    x = np.append(np.log((gaps.sum() + 0.5) / ((~gaps).sum() + 0.5)), np.zeros(len(terms)))
    for _ in range(_STEPS):
        log_odds = offset + x @ design
        chance = expit(log_odds)
        information, gradient = (design * (chance * (1 - chance))) @ design.T, design @ (gaps - chance)
        pull, curvature = gradient + information @ x, information + np.diag(precision)
        step = np.linalg.solve(curvature, gradient - precision * x)
        if step @ curvature @ step < _TOLERANCE:
            break
        x = x + step / max(1, np.abs(step).max() / _LONGEST_STEP)
    fit = log_expit(np.where(gaps, log_odds, -log_odds)).sum()
    evidence = fit - (precision @ x**2 + np.linalg.slogdet(curvature)[1] - np.log(precision).sum()) / 2
    share = information[1:, 0] / curvature[0, 0]
    left = information[1:, 1:] - np.outer(share, information[0, 1:])
    return Logistic(x[1:], pull[1:] - share * pull[0], left, fit, evidence)


def centre_rates(gaps: np.ndarray, centre: np.ndarray) -> tuple[float, np.ndarray]:
    """The log Bayes factor of beta-binomial rates against one rate, and each row's log odds ratio from its centre."""
    rate, sizes, counts = gaps.mean(), np.bincount(centre + 1), np.bincount(centre + 1, gaps)
    a, b = np.outer([rate, 1 - rate], constants.CENTRE_RATE_ROWS)[..., None]
    evidence = (betaln(a + counts, b + sizes - counts) - betaln(a, b)).sum(axis=1)
    common = gaps.sum() * np.log(rate) + (~gaps).sum() * np.log1p(-rate)
    prior = constants.CENTRE_RATE_ROWS[evidence.argmax()]
    others = (prior * rate + counts[centre + 1] - gaps) / (prior + sizes[centre + 1] - 1)
    return float(logsumexp(evidence) - np.log(len(evidence)) - common), logit(others) - logit(rate)
