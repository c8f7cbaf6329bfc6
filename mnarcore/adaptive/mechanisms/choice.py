"""Weighing the mechanisms of every incomplete measurement of a table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants, em
from mnarcore.adaptive.em import Estimate, Problem
from mnarcore.adaptive.margins.column import Predicted
from mnarcore.adaptive.margins.drive import Curve, drive_of
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.margin import Margin
from mnarcore.adaptive.margins.measured import Doubt
from mnarcore.adaptive.margins.selection import Hypothesis
from mnarcore.adaptive.mechanisms import comparison
from mnarcore.adaptive.mechanisms.comparison import WAYS, Masked
from mnarcore.adaptive.mechanisms.pattern import NONE, Pattern, read_pattern
from mnarcore.adaptive.mechanisms.terms import Terms
from mnarcore.progress import report


class Declared(NamedTuple):
    """What the user has said of one column: how its value matters, and the columns that its gaps follow."""

    hypothesis: Hypothesis | None
    drivers: list[int]


class Choice(NamedTuple):
    """The ordinary fit and then the self-masked ones, with their `shares` in the filled values and in the `doubt`.

    `posterior` is that of `WAYS` whatever was declared, and `drivers` the columns that the gaps follow, chief first.
    """

    fits: list[ColumnFit]
    shares: np.ndarray
    doubt: Doubt
    curves: list[Curve]
    posterior: np.ndarray | None = None
    drivers: tuple[int, ...] = ()

    @classmethod
    def only(cls, fit: ColumnFit) -> "Choice":
        return cls([fit], np.ones(1), Doubt(np.zeros(1, dtype=int), np.zeros(1), np.ones(1)), [])

    @property
    def in_force(self) -> int:
        """The fit that informs the other columns."""
        return 1 if self.shares[1:].any() else 0


class _Case(NamedTuple):
    """One column as the comparison goes on."""

    predicted: Predicted
    margin: Margin
    ordinary: ColumnFit
    curves: list[Curve]
    masked: Masked | None = None


def choose_mechanisms(
    problem: Problem, estimate: Estimate, declared: Mapping[int, Declared], progress: float
) -> tuple[Estimate, dict[int, Choice]]:
    """The estimate under each incomplete column's best warp and mechanism, and the grounds for them."""
    cases = _ordinary_cases(problem, estimate, progress)
    choices = {j: Choice.only(case.ordinary) for j, case in cases.items()}
    if examined := [j for j in cases if (declared[j].hypothesis or Hypothesis()).slope != 0]:
        terms, patterns = Terms.of(problem.values), {}
        for j in examined:
            report(progress, "Comparing mechanisms")
            own, width = _candidates(problem, estimate, terms, j, declared[j].drivers)
            told = np.isin(own.column, declared[j].drivers) & ~own.square
            patterns[j] = read_pattern(cases[j].predicted, estimate.z[:, j], own, told, width)
        identified = [cases[j].predicted.identification(cases[j].ordinary) for j in examined]
        columns = [problem.columns[j] for j in examined]
        evidence = np.array(list(map(comparison.pattern_evidence, patterns.values(), columns, identified)))
        large = np.array([column.large for column in columns])
        for j, row, posterior in zip(examined, evidence, comparison.posteriors(evidence, large), strict=True):
            report(progress, "Comparing mechanisms")
            cases[j] = _with_masked(problem, cases[j], patterns[j], posterior, declared[j])
            if masked := cases[j].masked:
                row[WAYS.index(masked.fits[0].hypothesis.direction)] += masked.shape
        for j, posterior in zip(examined, comparison.posteriors(evidence, large), strict=True):
            choices[j] = _choice(cases[j], patterns[j], posterior, declared[j].hypothesis)
    margins = estimate.margins | {j: case.margin for j, case in cases.items()}
    fits = {j: (cases[j].predicted, choice.fits[choice.in_force]) for j, choice in choices.items()}
    return em.with_fits(problem, estimate._replace(margins=margins), fits), choices


def _ordinary_cases(problem: Problem, estimate: Estimate, progress: float) -> dict[int, _Case]:
    precision, moved, cases = estimate.gaussian.precision, np.zeros_like(estimate.z), {}
    for j, column in problem.columns.items():
        if column.absent.any():
            report(progress, "Comparing mechanisms")
            # Each column sees the new warps of those before it; otherwise twins would merely swap theirs.
            predicted = em.predict(problem, estimate, j, -(moved @ precision[j]) / precision[j, j])
            _, fit, tried = comparison.over_shapes(predicted, estimate.margins[j], Hypothesis())
            old, new = estimate.z[column.known, j], predicted.warp(fit)(column.places)
            moved[column.known, j] = (new - new.mean()) * old.std() / new.std() - (old - old.mean())
            cases[j] = _Case(predicted, estimate.margins[j].remembering(tried), fit, [])
    return cases


def _candidates(problem: Problem, estimate: Estimate, terms: Terms, j: int, declared: list[int]) -> tuple[Terms, int]:
    """The terms of the columns that best predict column j or its gaps, and how many there were to choose from."""
    column, precision = problem.columns[j], estimate.gaussian.precision
    gaps = column.absent & column.own
    usable = problem.batches.gaps[gaps].sum(axis=0) <= constants.DRIVER_ABSENCE * gaps.sum()
    usable[j] = False
    columns = np.flatnonzero(usable)
    if len(columns) > constants.DRIVER_COLUMNS:
        links, scores = np.abs(precision[j]) / np.sqrt(np.diag(precision)), np.zeros(len(precision))
        surprise = gaps - column.own * gaps.sum() / max(column.own.sum(), 1)
        np.maximum.at(scores, terms.column, np.abs(terms.values @ surprise))
        scores[columns[np.argsort(-links[columns])[: constants.NEIGHBOURS]]] = np.inf
        columns = columns[np.argsort(-scores[columns])[: constants.DRIVER_COLUMNS]]
    return terms.within({*columns.tolist(), *declared}), max(int(usable.sum()), 1)


def _with_masked(problem: Problem, case: _Case, pattern: Pattern, posterior: np.ndarray, declared: Declared) -> _Case:
    """With the fits for the direction that is declared, or that the pattern favours if it has a fair chance."""
    column = case.predicted.column
    hypothesis = declared.hypothesis or Hypothesis(WAYS[1 + int(posterior[1:].argmax())])
    least = 0 if comparison.shape_tells(column, case.margin) else constants.LEAST_FITTED[int(column.large)]
    if not (hypothesis.masked if declared.hypothesis else posterior[1:].max() >= least and column.own.any()):
        return case
    slope, others = pattern.best(hypothesis.direction)
    if not (declared.hypothesis or comparison.measurable(pattern, column, hypothesis.direction)):
        return case
    # Gaps without a pattern are not put down to two effects that cancel, and a fixed slope answers for the pattern.
    if hypothesis.slope or pattern.best("none")[1] == NONE:
        others = NONE
    curves = pattern.terms.combined(pattern.effects[slope, others])
    if (spread := drive_of(curves, problem.values).std()) > 0:
        curves = [curve._replace(heights=curve.heights / spread) for curve in curves]
        drive, hypothesis = drive_of(curves, problem.values), replace(hypothesis, driven=True)
        case = _Case(case.predicted.driven_by(drive), case.margin._replace(drive=drive), case.ordinary, curves)
    masked = comparison.fit_masked(case.predicted, case.margin, hypothesis, pattern.lean(hypothesis.direction))
    return case._replace(masked=masked, margin=case.margin.remembering({fit.hypothesis: fit for fit in masked.fits}))


def _choice(case: _Case, pattern: Pattern, posterior: np.ndarray, declared: Hypothesis | None) -> Choice:
    believed = np.equal(WAYS, declared.direction).astype(float) if declared else posterior
    fits, shares, way = [case.ordinary], np.ones(1), "none"
    if case.masked:
        best = case.masked.fits[0].hypothesis
        identified = best.declared or best.sharp or pattern.identifies(best.direction)
        departure = comparison.departure(believed, best.direction) * identified
        fits += case.masked.fits
        shares = np.array([1 - departure, departure, 0])[: len(fits)]
        way = fits[1].hypothesis.direction if departure else way
    doubt = comparison.doubt_of(pattern, believed, case.masked)
    if declared and declared.slope:
        doubt = Doubt(np.ones(1, dtype=int), np.zeros(1), np.ones(1))
    drivers = pattern.drivers(way) if way == "none" or fits[1].hypothesis.driven else ()
    return Choice(fits, shares, doubt, case.curves, posterior, drivers)
