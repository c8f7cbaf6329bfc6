"""The steps of EM for the copula, equation (2). Each takes an estimate and returns another."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive.joint.centres import Centres, first_effects, update_effects
from mnarcore.adaptive.joint.covariance import pairwise, shrink_beside_categories
from mnarcore.adaptive.joint.gaussian import Batches, Conditional, Gaussian, Sites
from mnarcore.adaptive.joint.propagation import Tilt, find_sites
from mnarcore.adaptive.margins.column import Column, Predicted
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.margin import Margin, adopt, first_margins, fit_alone, follows_warp, gap_moments, refit
from mnarcore.adaptive.margins.predictive import censored_moments, tilted_moments
from mnarcore.adaptive.margins.selection import BETA
from mnarcore.adaptive.margins.summary import Forecast
from mnarcore.progress import report


class Problem(NamedTuple):
    """What a fit is given: the columns of the joint normal, those that are measured, and the cells that they lack.

    `prior_rows` is above 0 for a category's terms. `centre` numbers each row's centre, if centres are modelled.
    """

    values: np.ndarray
    columns: dict[int, Column]
    batches: Batches
    prior_rows: np.ndarray
    centre: np.ndarray | None

    @property
    def known(self) -> np.ndarray:
        return (~self.batches.gaps).sum(axis=0)


class Estimate(NamedTuple):
    """The parameters, the matrix `z` that they warp, and what they expect of it.

    `freedom` is the effective number of coefficients in the regression of one column on the others.
    """

    margins: dict[int, Margin]
    z: np.ndarray
    gaussian: Gaussian
    freedom: float
    expected: Conditional
    centres: Centres | None

    @property
    def masked(self) -> list[int]:
        return [j for j, margin in self.margins.items() if margin.fit.hypothesis.masked]

    def standard_fills(self) -> np.ndarray:
        return (self.expected.filled - self.gaussian.mean) / np.sqrt(np.diag(self.gaussian.covariance))


def first_estimate(problem: Problem) -> Estimate:
    """Each column warped on its own, and the covariance from pairs of cells."""
    alone = {}
    for j, column in problem.columns.items():
        report(0.1 * j / problem.values.shape[1], "Learning each column's shape")
        alone[j] = fit_alone(column)
    margins = first_margins(problem.columns, alone)
    z = problem.values.copy(order="F")
    for j, column in problem.columns.items():
        z[column.known, j] = margins[j].warp(column.places)
    if problem.centre is None:
        return _expect(problem, margins, z, *pairwise(z), None)
    centres = first_effects(z, problem.centre, np.array(list(problem.columns)))
    return _expect(problem, margins, z, *pairwise(z - centres.effects[problem.centre]), centres)


def predict(problem: Problem, estimate: Estimate, j: int, shift: np.ndarray | float = 0.0) -> Predicted:
    """Column j beside what the other columns say of it."""
    mean, variance = estimate.expected.mean[:, j] + shift, estimate.expected.variance[:, j]
    freedom = estimate.freedom + (estimate.centres.freedom if estimate.centres else 0)
    forecast = Forecast(mean, variance, estimate.margins[j].drive)
    return Predicted.left_out(problem.columns[j], estimate.z[:, j], forecast, freedom)


def step(problem: Problem, estimate: Estimate) -> Estimate:
    """Refit each self-masked column given the others, and then the joint normal."""
    fits = {}
    for j in estimate.masked:
        predicted, margin = predict(problem, estimate, j), estimate.margins[j]
        fits[j] = predicted, refit(predicted, margin, margin.fit.hypothesis)
    return with_fits(problem, estimate, fits)


def with_fits(problem: Problem, estimate: Estimate, fits: Mapping[int, tuple[Predicted, ColumnFit]]) -> Estimate:
    """Put columns on their new warps, with their gaps' moments to match: EM alone would take many steps to do so."""
    margins, z = dict(estimate.margins), estimate.z.copy(order="F")
    filled, spread = estimate.expected.filled.copy(order="K"), estimate.expected.spread.copy()
    factors = np.ones(z.shape[1])
    for j, (predicted, fit) in fits.items():
        column, margins[j] = predicted.column, adopt(predicted, margins[j], fit)
        filled[column.known, j] = z[column.known, j] = margins[j].warp(column.places)
        factors[j] = fit.x[BETA] if follows_warp(column) else 1
        if len(column.unknown):
            filled[column.unknown, j], variance = gap_moments(predicted, margins[j], fit)
            scale = np.sqrt(variance.sum() / spread[j, j])
            spread[j] *= scale
            spread[:, j] *= scale
    if centres := estimate.centres and estimate.centres.rescaled(factors):
        filled, spread = filled - centres.effects[problem.centre], spread + centres.spread
    return _expect(problem, margins, z, *estimate.expected._replace(filled=filled, spread=spread).moments(), centres)


def _expect(
    problem: Problem,
    margins: dict[int, Margin],
    z: np.ndarray,
    mean: np.ndarray,
    sample: np.ndarray,
    centres: Centres | None,
) -> Estimate:
    """The E-step, under the shrunken `sample` covariance, and again after a step of the centres' effects."""
    known = problem.known[problem.prior_rows == 0]
    rows = int(known.mean()) if len(known) else len(z)
    covariance, freedom = shrink_beside_categories(sample, rows, len(z), problem.prior_rows)
    gaussian, tilts = Gaussian(mean, covariance), _tilts(problem, margins)

    def condition(by_row: Gaussian) -> tuple[Conditional, Sites | None]:
        sites = find_sites(by_row, z, problem.batches, tilts)
        return by_row.condition(z, problem.batches, sites), sites

    if centres is None or problem.centre is None:
        return Estimate(margins, z, gaussian, freedom, condition(gaussian)[0], None)
    expected, sites = condition(by_row := gaussian.shifted(centres.effects[problem.centre]))
    informative = ~problem.batches.gaps | (sites is not None and np.abs(sites.precision) > 1e-9)
    residuals, measured = expected.filled - by_row.mean, np.array(list(problem.columns))
    centres, shift = update_effects(centres, gaussian, residuals, informative, problem.centre, measured)
    gaussian = gaussian.shifted(shift)
    expected, _ = condition(gaussian.shifted(centres.effects[problem.centre]))
    return Estimate(margins, z, gaussian, freedom, expected, centres)


def _tilts(problem: Problem, margins: dict[int, Margin]) -> list[Tilt]:
    tilts = []
    for j, column in problem.columns.items():
        margin = margins[j]
        if margin.fit.hypothesis.masked:
            absent = column.absent[column.unknown]
            rows, background = column.unknown[absent], margin.background(column)[absent]
            tilts.append(Tilt(j, rows, tilted_moments(margin.fit, margin.drive[rows], background)))
        if len(rows := column.censored):
            tilts.append(Tilt(j, rows, censored_moments(margin.fit, margin.drive[rows], column.limits)))
    return tilts
