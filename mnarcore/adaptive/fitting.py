"""The fit: rounds of EM, with the mechanisms compared between them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants, em
from mnarcore.adaptive.em import Estimate, Problem
from mnarcore.adaptive.margins.column import Column
from mnarcore.adaptive.margins.grid import Grid
from mnarcore.adaptive.margins.margin import refit
from mnarcore.adaptive.margins.selection import BETA, Hypothesis
from mnarcore.adaptive.margins.stacking import fit_stacking
from mnarcore.adaptive.mechanisms.choice import Choice, Explanations, choose_mechanisms, explain_gaps
from mnarcore.adaptive.mechanisms.comparison import Decision
from mnarcore.adaptive.mechanisms.ignorable import Ignorable
from mnarcore.adaptive.mechanisms.shared_gaps import find_companions
from mnarcore.adaptive.model import AdaptiveModel, Measured
from mnarcore.progress import report


class Finding(NamedTuple):
    """The verdict on one column's gaps. `averaged` is the weight that its alternative has in the filled values."""

    decision: Decision
    averaged: float
    driver: int | None
    companion: int | None
    identification: float


class Result(NamedTuple):
    model: AdaptiveModel
    findings: dict[int, Finding]
    objective: list[float]
    converged: bool


class _Run(NamedTuple):
    """An estimate, and the objective after each of the iterations that led to it."""

    estimate: Estimate
    objective: list[float]
    converged: bool = False

    @property
    def progress(self) -> float:
        return 0.1 + 0.8 * (1 - 0.9 ** len(self.objective))


def fit_model(
    values: np.ndarray,
    absent: np.ndarray,
    grids: dict[int, Grid],
    categories: list[slice],
    declared: dict[int, Hypothesis],
    *,
    tol: float,
    max_iter: int,
) -> Result:
    """Fit the measured columns, which have `grids`, and the indicators of `categories`.

    `absent` marks the cells that were not recorded, including those whose value a formula has supplied since. The fit
    has converged when no column's filled values move by more than `tol` standard deviations, root mean square.
    """
    hypotheses = [declared.get(j, Hypothesis()) for j in range(values.shape[1])]
    companions = find_companions(absent, np.array([hypothesis.masked for hypothesis in hypotheses]))
    companions[[hypothesis.slope is not None for hypothesis in hypotheses]] = False
    columns = {
        j: Column(grid, values[:, j], absent[:, j], np.asarray(absent[:, companions[j]].any(axis=1)))
        for j, grid in grids.items()
    }
    problem = em.pose(values, columns)

    def roughly(run: _Run, ignorable: Mapping[int, Ignorable]) -> _Run:
        limit = min(len(run.objective) + constants.ROUGH_ITERATIONS, max_iter)
        return _iterate(problem, run, ignorable, constants.ROUGH_TOLERANCE, limit)

    def choose(run: _Run, explanations: Explanations, provisional: bool) -> tuple[_Run, dict[int, Choice]]:
        estimate, choices = choose_mechanisms(problem, run.estimate, explanations, declared, provisional, run.progress)
        return run._replace(estimate=estimate), choices

    run = roughly(_Run(em.first_estimate(problem), []), {})
    explanations = explain_gaps(problem, run.estimate)
    run, choices = choose(run, explanations, provisional=True)
    if run.estimate.masked:
        # The first comparison saw predictions that ignored every mechanism.
        run, choices = choose(roughly(run, explanations.ignorable), explanations, provisional=False)
    estimate, objective, converged = _iterate(problem, run, explanations.ignorable, tol, max_iter)

    completed = _in_own_units(problem, estimate)
    measured = {j: _measured(problem, estimate, j, completed, choices.get(j), companions[j]) for j in columns}
    findings = {}
    for j, choice in choices.items():
        shared = absent[absent[:, j]].sum(axis=0) * companions[j]
        driver = next(iter(explanations.ignorable[j].drivers), None)
        identification = em.predict(problem, estimate, j).identification(measured[j].fit.x[BETA])
        companion = int(shared.argmax()) if shared.any() else None
        findings[j] = Finding(choice.decision, measured[j].averaged, driver, companion, identification)
    # Shrinkage leaves fewer coefficients to be unsure of than there are columns.
    support = problem.known * max(values.shape[1] - 1, 1) / max(estimate.freedom, 1)
    return Result(AdaptiveModel(estimate.gaussian, measured, categories, support), findings, objective, converged)


def _iterate(problem: Problem, run: _Run, ignorable: Mapping[int, Ignorable], tol: float, limit: int) -> _Run:
    """Take steps until the filled values settle, or there have been `limit` in all."""
    gaps, run = problem.batches.gaps, run._replace(converged=False)
    while len(run.objective) < limit and not run.converged:
        report(run.progress, "Fitting the model")
        estimate = em.step(problem, run.estimate)
        moved = ((estimate.standard_fills() - run.estimate.standard_fills()) ** 2 * gaps).sum(axis=0)
        settled = bool((moved <= tol**2 * gaps.sum(axis=0)).all())
        run = _Run(estimate, [*run.objective, _objective(problem, estimate, ignorable)], settled)
    return run


def _objective(problem: Problem, estimate: Estimate, ignorable: Mapping[int, Ignorable]) -> float:
    """Minus the log pseudo-likelihood per row: of each value, and each gap, given the rest of its row."""
    _, _, mean, variance = estimate.expected
    total = np.nansum((estimate.z - mean) ** 2 / variance + np.log(variance)) / 2
    for j, margin in estimate.margins.items():
        if margin.fit.hypothesis.masked:
            of_gaps = margin.fit.of_gaps
        elif j in ignorable:
            of_gaps = max(ignorable[j].constant, ignorable[j].driven)
        else:
            gaps = problem.columns[j].absent[~problem.columns[j].shared]
            counts = np.array([gaps.sum(), (~gaps).sum()])
            of_gaps = counts @ np.log(np.maximum(counts, 1) / len(gaps))
        total -= margin.log_jacobian + of_gaps
    return float(total / len(estimate.z))


def _in_own_units(problem: Problem, estimate: Estimate) -> np.ndarray:
    completed = np.where(problem.batches.gaps, estimate.expected.filled, problem.values)
    for j, column in problem.columns.items():
        scores = estimate.margins[j].warp.scores(completed[column.unknown, j])
        completed[column.unknown, j] = column.grid.values(scores)
    return completed


def _measured(
    problem: Problem, estimate: Estimate, j: int, completed: np.ndarray, choice: Choice | None, companions: np.ndarray
) -> Measured:
    """Column j's last fit, with its runner-up and its linear regression."""
    predicted, margin = em.predict(problem, estimate, j), estimate.margins[j]
    fit, known, width = refit(predicted, margin, margin.fit.hypothesis), predicted.column.known, completed.shape[1]
    stacking = None
    if fit.hypothesis.curved and width > 1 and len(known) > constants.STACKING_ROWS * width:
        stacking = fit_stacking(completed[known], j, None if fit.hypothesis.masked else predicted.expectations(fit))
    fits, averaged = [fit], 0.0
    if choice and choice.decision.alternative_probability >= constants.LEAST_AVERAGED:
        averaged = choice.decision.alternative_probability
        alternative = choice.candidates.best[choice.decision.alternative].hypothesis
        fits.append(refit(predicted, margin.remembering({fit.hypothesis: fit}), alternative))
    return Measured(fits, averaged, stacking, margin.warp, np.flatnonzero(companions), margin.shared_background)
