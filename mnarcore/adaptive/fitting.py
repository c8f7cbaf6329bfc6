"""The fit of the copula: rounds of EM, with the mechanisms compared between them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants, em
from mnarcore.adaptive.copula import Copula
from mnarcore.adaptive.data import Data
from mnarcore.adaptive.em import Estimate, Problem
from mnarcore.adaptive.joint.centres import Centres
from mnarcore.adaptive.joint.gaussian import Batches
from mnarcore.adaptive.joint.layout import Layout
from mnarcore.adaptive.margins.column import Column
from mnarcore.adaptive.margins.margin import refit
from mnarcore.adaptive.margins.measured import Measured
from mnarcore.adaptive.margins.selection import BETA, Hypothesis
from mnarcore.adaptive.margins.stacking import fit_stacking
from mnarcore.adaptive.mechanisms.choice import Choice, Explanations, choose_mechanisms, explain_gaps
from mnarcore.adaptive.mechanisms.comparison import Decision
from mnarcore.adaptive.mechanisms.ignorable import CENTRE, Ignorable
from mnarcore.adaptive.mechanisms.shared_gaps import find_companions
from mnarcore.progress import report


class Finding(NamedTuple):
    """The verdict on one measurement's gaps. `averaged` is the weight that its alternative has in the filled values.

    `driver` and `companion` are variables, though the first may be `CENTRE`.
    """

    decision: Decision
    averaged: float
    driver: int | None
    companion: int | None
    identification: float


class Result(NamedTuple):
    copula: Copula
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


def fit_copula(data: Data, layout: Layout, *, tol: float, max_iter: int) -> Result:
    """The fit has converged when no column's filled values move by more than `tol` SD, root mean square."""
    variables, owners = layout.variables, layout.owners.tolist()
    companions = _companions(data, layout)
    problem = _pose(data, layout, companions)
    declared = {k: hypothesis for k in problem.columns if (hypothesis := variables[owners[k]].declared)}
    watched = problem.batches.gaps & np.array([variables[j].filled for j in owners])

    def roughly(run: _Run, ignorable: Mapping[int, Ignorable]) -> _Run:
        limit = min(len(run.objective) + constants.ROUGH_ITERATIONS, max_iter)
        return _iterate(problem, run, ignorable, watched, constants.ROUGH_TOLERANCE, limit)

    def choose(run: _Run, explanations: Explanations, provisional: bool) -> tuple[_Run, dict[int, Choice]]:
        estimate, choices = choose_mechanisms(problem, run.estimate, explanations, declared, provisional, run.progress)
        return run._replace(estimate=estimate), choices

    run = roughly(_Run(em.first_estimate(problem), []), {})
    explanations = explain_gaps(problem, run.estimate)
    run, choices = choose(run, explanations, provisional=True)
    if run.estimate.masked:
        # The first comparison saw predictions that ignored every mechanism.
        run, choices = choose(roughly(run, explanations.ignorable), explanations, provisional=False)
    estimate, objective, converged = _iterate(problem, run, explanations.ignorable, watched, tol, max_iter)

    influences = estimate.gaussian.influences(problem.batches)
    measured, findings = {}, {}
    for k in problem.columns:
        j = owners[k]
        measured[j] = _measured(problem, estimate, k, influences, choices.get(k), companions[j], variables[j].filled)
        if k in choices:
            shared = data.absent[data.absent[:, j]].sum(axis=0) * companions[j]
            drivers = [each if each == CENTRE else owners[each] for each in explanations.ignorable[k].drivers]
            identification = em.predict(problem, estimate, k).identification(measured[j].fit.x[BETA])
            driver, companion = next(iter(drivers), None), int(shared.argmax()) if shared.any() else None
            findings[j] = Finding(choices[k].decision, measured[j].averaged, driver, companion, identification)
    # Shrinkage leaves fewer coefficients to be unsure of than there are columns.
    support = problem.known * max(len(owners) - 1, 1) / max(estimate.freedom, 1)
    repeats = np.where([variable.constant for variable in variables], len(data) / len(np.unique(data.patient)), 1)
    centres = _named(estimate.centres, data.centre.max() + 1)
    return Result(
        Copula(layout, estimate.gaussian, measured, centres, support, repeats), findings, objective, converged
    )


def _companions(data: Data, layout: Layout) -> np.ndarray:
    """For each variable, those of the joint normal whose gaps bring its own. A fixed slope answers for every gap."""
    hypotheses = [variable.declared or Hypothesis() for variable in layout.variables]
    absent = data.absent & np.isin(np.arange(len(hypotheses)), layout.owners)
    companions = find_companions(absent, data.exempt, np.array([each.masked for each in hypotheses]))
    companions[[each.slope is not None for each in hypotheses]] = False
    return companions


def _pose(data: Data, layout: Layout, companions: np.ndarray) -> Problem:
    columns = {
        layout.spans[j].start: Column(data.columns([j]), variable.bounds, data.absent[:, companions[j]].sum(axis=1) > 0)
        for j, variable in enumerate(layout.variables)
        if variable.kind == "measurement"
    }
    values, centre = layout.expand(data.values), None
    if columns and data.centre.max() >= 0:
        # A row of no known centre is a centre of its own.
        centre = np.where(data.centre < 0, data.centre.max() + np.cumsum(data.centre < 0), data.centre)
    return Problem(values, columns, Batches(np.isnan(values)), layout.prior_rows, centre)


def _named(centres: Centres | None, count: int) -> Centres | None:
    return centres and centres._replace(effects=centres.effects[:count], variances=centres.variances[:count])


def _iterate(
    problem: Problem, run: _Run, ignorable: Mapping[int, Ignorable], gaps: np.ndarray, tol: float, limit: int
) -> _Run:
    """Take steps until the filled values of `gaps` settle, or there have been `limit` in all."""
    run = run._replace(converged=False)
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
            gaps = problem.columns[j].absent[problem.columns[j].own]
            counts = np.array([gaps.sum(), (~gaps).sum()])
            of_gaps = counts @ np.log(np.maximum(counts, 1) / max(len(gaps), 1))
        total -= margin.log_jacobian + of_gaps
    return float(total / len(estimate.z))


def _completed_without(problem: Problem, estimate: Estimate, j: int, influences: np.ndarray) -> np.ndarray:
    """The rows in their own units, with gaps filled as if column j were unknown: they must not give its value away."""
    surprise = np.nan_to_num(estimate.z[:, j] - estimate.expected.mean[:, j])
    completed = np.where(
        problem.batches.gaps, estimate.expected.filled - influences * surprise[:, None], problem.values
    )
    for k, column in problem.columns.items():
        scores = estimate.margins[k].warp.scores(completed[column.unknown, k])
        completed[column.unknown, k] = column.grid.values(scores)
    return completed


def _measured(
    problem: Problem,
    estimate: Estimate,
    j: int,
    influences: Callable[[int], np.ndarray],
    choice: Choice | None,
    companions: np.ndarray,
    filled: bool,
) -> Measured:
    """Column j's last fit, with its runner-up and its linear regression."""
    predicted, margin = em.predict(problem, estimate, j), estimate.margins[j]
    fit, known, width = refit(predicted, margin, margin.fit.hypothesis), predicted.column.known, estimate.z.shape[1]
    stacking = None
    # The regression sees neither centres nor censored values.
    between = estimate.centres.between[j, j] / estimate.gaussian.covariance[j, j] if estimate.centres else 0
    suited = filled and between < constants.STACKING_CENTRE_SHARE and not len(predicted.column.censored)
    if suited and fit.hypothesis.curved and width > 1 and len(known) > constants.STACKING_ROWS * width:
        completed = _completed_without(problem, estimate, j, influences(j))
        stacking = fit_stacking(completed[known], j, None if fit.hypothesis.masked else predicted.expectations(fit))
    fits, averaged = [fit], 0.0
    if choice and choice.decision.alternative_probability >= constants.LEAST_AVERAGED:
        averaged = choice.decision.alternative_probability
        alternative = choice.candidates.best[choice.decision.alternative].hypothesis
        fits.append(refit(predicted, margin.remembering({fit.hypothesis: fit}), alternative))
    return Measured(fits, averaged, stacking, margin.warp, np.flatnonzero(companions), margin.shared_background)
