"""Comparing the explanations of each column's gaps by their Bayes factors. Equation (11)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.column import Predicted
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.margin import Fits, Margin, refit, shapes
from mnarcore.adaptive.margins.selection import Hypothesis
from mnarcore.adaptive.mechanisms.ignorable import Ignorable
from mnarcore.adaptive.mechanisms.score_tests import lack_of_fit, leans

KINDS = ("constant", "driven", "high", "low", "both")
_POOLING_ROUNDS = 30


class Candidates(NamedTuple):
    """A column's log marginal likelihood under each of `KINDS`, the `best` fit of each, and all the fits `tried`."""

    evidence: np.ndarray
    best: dict[str, ColumnFit]
    tried: Fits
    large: bool


class Decision(NamedTuple):
    """The verdict and its log Bayes factor; the best kind on the other side of ignorability, and its probability."""

    kind: str
    evidence: float
    alternative: str
    alternative_probability: float


def fit_candidates(
    predicted: Predicted, margin: Margin, ignorable: Ignorable, declared: Hypothesis | None, terms: np.ndarray
) -> Candidates:
    """Fit the ignorable model, and the self-masked ones that are declared or that the data leave open.

    `terms` are further predictors, with which a large table shows how far from linear it is.
    """
    large, rows = predicted.column.large, len(predicted.mean)
    base, plain, tried = _over_shapes(predicted, margin, Hypothesis())
    evidence = np.array([ignorable.constant, ignorable.driven, *[-np.inf] * 3])
    best, of_gaps = {"constant": plain, "driven": plain}, evidence[:2].max()
    hypotheses = [each for each in ([declared] if declared else _open_hypotheses(predicted)) if each.masked]
    plain_misfit = lack_of_fit(predicted, plain, terms) if hypotheses and large else 0.0
    for hypothesis in hypotheses:
        own, fit, fits = _over_shapes(predicted, margin.remembering(tried), hypothesis)
        log_factor = own - base - of_gaps
        if large:
            misfit = lack_of_fit(predicted, fit, terms)
            share = np.clip(min(misfit, plain_misfit) / rows / constants.FULL_MISFIT, 0, 1)
            allowance = constants.ALLOWANCE * rows * max(len(set(ignorable.drivers)) - 1, 0) * share
            log_factor += misfit - plain_misfit + allowance
            log_factor /= 1 + np.sqrt(rows / constants.TRUSTED_ROWS)
        best[hypothesis.direction], evidence[KINDS.index(hypothesis.direction)] = fit, of_gaps + log_factor
        tried = {**tried, **fits}
    return Candidates(evidence, best, tried, large)


def _over_shapes(predicted: Predicted, margin: Margin, hypothesis: Hypothesis) -> tuple[float, ColumnFit, Fits]:
    """The evidence summed over the shapes of the warp, the fit of the likeliest, and the fits of all."""
    column = predicted.column
    fits = [refit(predicted, margin, replace(hypothesis, curved=shape)) for shape in shapes(column)]
    prior = 0 if column.large else np.log([margin.curved, 1 - margin.curved])
    evidence = np.array([fit.evidence for fit in fits]) + prior
    return float(np.logaddexp.reduce(evidence)), fits[int(evidence.argmax())], {fit.hypothesis: fit for fit in fits}


def _open_hypotheses(predicted: Predicted) -> list[Hypothesis]:
    higher, wider = leans(predicted)
    needed = constants.LARGE_LEAN if predicted.column.large else constants.SMALL_LEAN
    both = wider > max(constants.BOTH_LEAN, abs(higher) / 2)
    signs = {"high": higher > needed, "low": -higher > needed, "both": both}
    return [Hypothesis(direction) for direction, plausible in signs.items() if plausible]


def decide(columns: list[Candidates], declared: list[Hypothesis | None]) -> list[Decision]:
    """Columns with few values lend each other weight: ten faint signs in one direction add up."""
    evidence = np.array([column.evidence for column in columns]).reshape(-1, len(KINDS))
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    posterior = np.zeros_like(likelihood)
    large = np.array([column.large for column in columns], dtype=bool)[:, None]
    for _ in range(1 if large.all() else _POOLING_ROUNDS):
        pooled = constants.PRIOR_COLUMNS * constants.MECHANISM_PRIOR + posterior.sum(axis=0) - posterior
        posterior = likelihood * np.where(large, constants.LARGE_MECHANISM_PRIOR, pooled)
        posterior /= posterior.sum(axis=1, keepdims=True)
    return [_decision(*column) for column in zip(evidence, posterior, declared, strict=True)]


def _decision(evidence: np.ndarray, posterior: np.ndarray, declared: Hypothesis | None) -> Decision:
    plain, masked = int((evidence + np.log(constants.MECHANISM_PRIOR))[:2].argmax()), 2 + int(posterior[2:].argmax())
    if declared and declared.masked:
        masked = KINDS.index(declared.direction)
    # Opposite directions cancel: leaning towards one of two equally likely sides would only add error.
    chance = float(declared.masked) if declared else max(2 * posterior[masked] - posterior[2:].sum(), 0)
    if chance > 0.5:
        return Decision(KINDS[masked], evidence[masked] - evidence[:2].max(), KINDS[plain], 1 - chance)
    others = np.delete(evidence, plain).max()
    return Decision(KINDS[plain], evidence[plain] - others if np.isfinite(others) else 0.0, KINDS[masked], chance)
