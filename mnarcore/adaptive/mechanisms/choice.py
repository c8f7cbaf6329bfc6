"""Choosing a mechanism for every incomplete measurement of a table."""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants, em
from mnarcore.adaptive.em import Estimate, Problem
from mnarcore.adaptive.margins.selection import Hypothesis
from mnarcore.adaptive.mechanisms.comparison import Candidates, Decision, decide, fit_candidates
from mnarcore.adaptive.mechanisms.ignorable import CENTRE, Drivers, Ignorable
from mnarcore.progress import report


class Explanations(NamedTuple):
    """The terms that may drive gaps, and what they make of each incomplete column's."""

    drivers: Drivers
    ignorable: dict[int, Ignorable]


class Choice(NamedTuple):
    candidates: Candidates
    decision: Decision


def explain_gaps(problem: Problem, estimate: Estimate) -> Explanations:
    scores = estimate.expected.filled.copy()
    for j, margin in estimate.margins.items():
        scores[:, j] = np.clip(margin.warp.scores(scores[:, j]), -constants.DRIVER_REACH, constants.DRIVER_REACH)
    drivers = Drivers(estimate.expected.filled, scores, problem.batches.gaps)
    incomplete = {j: column for j, column in problem.columns.items() if column.absent.any()}
    return Explanations(drivers, {j: drivers.explain(j, c.absent, c.own, c.centre) for j, c in incomplete.items()})


def choose_mechanisms(
    problem: Problem,
    estimate: Estimate,
    explanations: Explanations,
    declared: dict[int, Hypothesis],
    provisional: bool,
    progress: float,
) -> tuple[Estimate, dict[int, Choice]]:
    """The estimate under each incomplete column's best warp and mechanism, and the grounds for them.

    A `provisional` choice adopts self-masking wherever it has a chance, so that the next sees it fully fitted.
    """
    precision, moved = estimate.gaussian.precision, np.zeros_like(estimate.z)
    predictions, candidates = {}, {}
    for j, ignorable in explanations.ignorable.items():
        report(progress, "Comparing mechanisms")
        # Each column sees the new warps of those before it; otherwise twins would merely swap theirs.
        predictions[j] = predicted = em.predict(problem, estimate, j, -(moved @ precision[j]) / precision[j, j])
        nearest = np.argsort(-np.abs(precision[j]) / np.sqrt(np.diag(precision)))[1 : constants.NEIGHBOURS + 1]
        terms = explanations.drivers.of(sorted({*nearest.tolist(), *ignorable.drivers} - {CENTRE}))
        candidates[j] = fit_candidates(predicted, estimate.margins[j], ignorable, declared.get(j), terms)
        best, column = candidates[j].best[decide([candidates[j]], [declared.get(j)])[0].kind], predicted.column
        old, new = estimate.z[column.known, j], predicted.warp(best)(column.places)
        moved[column.known, j] = (new - new.mean()) * old.std() / new.std() - (old - old.mean())

    decisions = decide(list(candidates.values()), [declared.get(j) for j in candidates])
    choices = {j: Choice(candidates[j], decision) for j, decision in zip(candidates, decisions, strict=True)}
    margins, fits = dict(estimate.margins), {}
    for j, (found, decision) in choices.items():
        retried = provisional and found.large and decision.alternative_probability > constants.LEAST_RETRIED
        kind = decision.alternative if retried and not found.best[decision.kind].hypothesis.masked else decision.kind
        margins[j], fits[j] = margins[j].remembering(found.tried), (predictions[j], found.best[kind])
    return em.with_fits(problem, estimate._replace(margins=margins), fits), choices
