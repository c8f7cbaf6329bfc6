"""Multinomial logistic regression with Student priors and shrunken centre effects. Equation (17).

scikit-learn's gives no curvature to draw coefficients from, and statsmodels' has no prior to tame separation.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_softmax, softmax

from mnarcore.adaptive import constants

_BACKTRACKS = 10


class Design(NamedTuple):
    """Rows with a recorded level. The levels' logits are intercepts + (terms · slopes + centre's effects) · basisᵀ.

    Terms of one `group` share a prior, whose scale is in `scales`. `centre` is below 0 where it is unknown.
    """

    codes: np.ndarray
    terms: np.ndarray
    basis: np.ndarray
    group: np.ndarray
    scales: np.ndarray
    centre: np.ndarray
    centres: int


class Multinomial(NamedTuple):
    """The posterior mode `x` (intercepts, then slopes) and a square `root` of its covariance.

    `effects` and their `effect_variances` have a row for each centre, and a last one for any other. `variances` are
    those of the groups' priors.
    """

    x: np.ndarray
    root: np.ndarray
    effects: np.ndarray
    effect_variances: np.ndarray
    variances: np.ndarray


def logits(x: np.ndarray, terms: np.ndarray, basis: np.ndarray, effects: np.ndarray | float) -> np.ndarray:
    """For one parameter vector, or for a stack of them with a stack of terms."""
    levels, rank = basis.shape
    slopes = x[..., levels:].reshape(*x.shape[:-1], rank, terms.shape[-1]).swapaxes(-1, -2)
    return x[..., None, :levels] + (terms @ slopes + effects) @ basis.T


def fit_multinomial(design: Design, start: Multinomial | None = None) -> Multinomial:
    """Newton's method, with the priors' variances and the centres' effects updated between its steps."""
    fit, (levels, rank) = start or _first_guess(design), design.basis.shape
    group = np.tile(design.group, rank)
    for _ in range(constants.MULTINOMIAL_STEPS):
        precision = np.r_[np.full(levels, constants.LEVEL_INTERCEPT_SD**-2), 1 / fit.variances[group]]
        x, root, gain = _newton_step(design, fit, precision)
        # MacKay's update: each coefficient counts as far as the data, and not its prior, determine it.
        determined = np.maximum(1 - (root**2).sum(axis=0) * precision, 0)[levels:]
        squares, counts = (np.bincount(group, part, len(design.scales)) for part in (x[levels:] ** 2, determined))
        fit = fit._replace(x=x, root=root, variances=_student(design.scales, squares, counts))
        if design.centres:
            fit, moved = _centre_step(design, fit)
            gain += moved
        if gain < constants.MULTINOMIAL_TOLERANCE:
            break
    return fit


def _student(scale: np.ndarray | float, squares: np.ndarray, count: np.ndarray) -> np.ndarray:
    return (constants.STUDENT_FREEDOM * scale**2 + squares) / (constants.STUDENT_FREEDOM + count)


def _first_guess(design: Design) -> Multinomial:
    levels, rank = design.basis.shape
    log_counts = np.log(np.bincount(design.codes, minlength=levels) + 0.5)
    x = np.r_[log_counts - log_counts.mean(), np.zeros(rank * design.terms.shape[1])]
    effects = np.zeros((design.centres + 1, rank))
    variance = constants.CENTRE_LOGIT_SD**2 * (design.centres > 0)
    return Multinomial(x, np.zeros((0, 0)), effects, effects + variance, design.scales**2)


def _newton_step(design: Design, fit: Multinomial, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The next parameters, a root of their covariance, and twice the gain that the step promised."""
    codes, terms, basis = design.codes, design.terms, design.basis
    rows, (levels, rank), effects = np.arange(len(codes)), basis.shape, fit.effects[design.centre]

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, float]:
        log_chances = log_softmax(logits(x, terms, basis, effects), axis=1)
        return log_chances, log_chances[rows, codes].sum() - precision @ x**2 / 2

    log_chances, height = evaluate(fit.x)
    chances = np.exp(log_chances)
    expected = chances @ basis
    gradient = np.r_[
        np.bincount(codes, minlength=levels) - chances.sum(axis=0), ((basis[codes] - expected).T @ terms).ravel()
    ]
    gradient -= precision * fit.x
    curvature = np.diag(precision)
    curvature[:levels, :levels] += np.diag(chances.sum(axis=0)) - chances.T @ chances
    for a in range(rank):
        start = levels + a * terms.shape[1]
        span, weights = slice(start, start + terms.shape[1]), chances * (basis[:, a] - expected[:, a, None])
        curvature[span, :levels] = terms.T @ weights
        products = (weights @ basis[:, : a + 1])[:, :, None] * terms[:, None, :]
        curvature[span, levels : span.stop] += terms.T @ products.reshape(len(rows), -1)
    root = solve_triangular(cholesky(curvature, lower=True), np.eye(len(curvature)), lower=True)
    step = (along := root @ gradient) @ root
    for _ in range(_BACKTRACKS):
        if evaluate(fit.x + step)[1] >= height:
            return fit.x + step, root, float(along @ along)
        step /= 2
    return fit.x, root, 0.0


def _centre_step(design: Design, fit: Multinomial) -> tuple[Multinomial, float]:
    """A damped Newton step for each centre's effects, and twice the gain that it promised."""
    basis, (levels, rank), prior = design.basis, design.basis.shape, fit.effect_variances[-1, 0]
    chances = softmax(logits(fit.x, design.terms, basis, fit.effects[design.centre]), axis=1)
    expected, rows = chances @ basis, np.flatnonzero(design.centre >= 0)
    members = sparse.csr_array((np.ones(len(rows)), (design.centre[rows], rows)), (design.centres, len(chances)))
    information = np.stack(
        [members @ ((chances * (basis[:, a] - expected[:, a, None])) @ basis) for a in range(rank)], axis=1
    )
    covariance = np.linalg.inv(information + np.eye(rank) / prior)
    gradient = members @ (basis[design.codes] - expected) - fit.effects[:-1] / prior
    step = np.einsum("cab,cb->ca", covariance, gradient)
    effects = fit.effects[:-1] + step / np.maximum(np.abs(step @ basis.T).max(axis=1, keepdims=True), 1)
    variances, used = np.einsum("caa->ca", covariance), members.sum(axis=1) > 0
    shift = effects[used].sum(axis=0) / max(used.sum(), 1)
    effects[used] -= shift
    updated = _student(constants.CENTRE_LOGIT_SD, (effects**2).sum(), (1 - variances / prior).sum())
    x = np.r_[fit.x[:levels] + basis @ shift, fit.x[levels:]]
    effects, variances = np.vstack([effects, np.zeros(rank)]), np.vstack([variances, np.full(rank, updated)])
    return fit._replace(x=x, effects=effects, effect_variances=variances), float((step * gradient).sum())
