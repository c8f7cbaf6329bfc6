"""The steps of EM for the copula, equation (2). Each takes an estimate and returns another."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive.joint.covariance import pairwise, shrink
from mnarcore.adaptive.joint.gaussian import Batches, Conditional, Gaussian
from mnarcore.adaptive.joint.propagation import Tilt, find_sites
from mnarcore.adaptive.margins.column import Column, Predicted
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.margin import Margin, adopt, first_margins, fit_alone, gap_moments, refit
from mnarcore.adaptive.margins.predictive import tilted_moments
from mnarcore.progress import report


class Problem(NamedTuple):
    """What a fit is given: the matrix, its measured `columns`, and the cells that the joint normal lacks."""

    values: np.ndarray
    columns: dict[int, Column]
    batches: Batches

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

    @property
    def masked(self) -> list[int]:
        return [j for j, margin in self.margins.items() if margin.fit.hypothesis.masked]

    def standard_fills(self) -> np.ndarray:
        return (self.expected.filled - self.gaussian.mean) / np.sqrt(np.diag(self.gaussian.covariance))


def pose(values: np.ndarray, columns: dict[int, Column]) -> Problem:
    gaps = np.isnan(values)
    for j, column in columns.items():
        gaps[column.unknown, j] = True
    return Problem(values, columns, Batches(gaps))


def first_estimate(problem: Problem) -> Estimate:
    """Each column warped on its own, and the covariance from pairs of cells."""
    alone = {}
    for j, column in problem.columns.items():
        report(0.1 * j / problem.values.shape[1], "Learning each column's shape")
        alone[j] = fit_alone(column)
    margins = first_margins(problem.columns, alone)
    z = np.asfortranarray(np.where(problem.batches.gaps, np.nan, problem.values))
    for j, column in problem.columns.items():
        z[column.known, j] = margins[j].warp(column.places)
    return _expect(problem, margins, z, *pairwise(z))


def predict(problem: Problem, estimate: Estimate, j: int, shift: np.ndarray | float = 0.0) -> Predicted:
    """Column j beside what the other columns say of it."""
    mean, variance = estimate.expected.mean[:, j] + shift, estimate.expected.variance[:, j]
    return Predicted.left_out(problem.columns[j], estimate.z[:, j], mean, variance, estimate.freedom)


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
    for j, (predicted, fit) in fits.items():
        column, margins[j] = predicted.column, adopt(predicted, margins[j], fit)
        filled[column.known, j] = z[column.known, j] = margins[j].warp(column.places)
        if len(column.unknown):
            filled[column.unknown, j], variance = gap_moments(predicted, margins[j], fit)
            scale = np.sqrt(variance.sum() / spread[j, j])
            spread[j] *= scale
            spread[:, j] *= scale
    return _expect(problem, margins, z, *estimate.expected._replace(filled=filled, spread=spread).moments())


def _expect(
    problem: Problem, margins: dict[int, Margin], z: np.ndarray, mean: np.ndarray, sample: np.ndarray
) -> Estimate:
    """The E-step, under the shrunken `sample` covariance."""
    covariance, freedom = shrink(sample, int(problem.known.mean()))
    gaussian = Gaussian(mean, covariance)
    tilts = [
        Tilt(j, problem.columns[j].unknown, tilted_moments(margin.fit, margin.background(problem.columns[j])))
        for j, margin in margins.items()
        if margin.fit.hypothesis.masked
    ]
    sites = find_sites(gaussian, z, problem.batches, tilts)
    return Estimate(margins, z, gaussian, freedom, gaussian.condition(z, problem.batches, sites))
