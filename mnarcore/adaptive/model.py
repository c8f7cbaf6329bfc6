"""The fitted model, and what it says about the gaps of any rows, each from that row alone. Equations (7) and (14)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr

from mnarcore.adaptive import constants
from mnarcore.adaptive.joint.gaussian import Batches, Conditional, Gaussian, Sites
from mnarcore.adaptive.joint.propagation import Tilt, find_sites
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.predictive import Parameters, Predictive, tilted_moments
from mnarcore.adaptive.margins.selection import MAX_PARAMETERS
from mnarcore.adaptive.margins.stacking import Stacking
from mnarcore.adaptive.margins.warp import Warp
from mnarcore.progress import report

_CHUNK_CELLS = 200_000


class Measured(NamedTuple):
    """A measured column.

    `fits` holds its model and, if the comparison was close, the runner-up, with weight `averaged`. A gap that one
    of its `companions` shares has the chance `shared_background` of arising whatever the value.
    """

    fits: list[ColumnFit]
    averaged: float
    stacking: Stacking | None
    warp: Warp
    companions: np.ndarray
    shared_background: float

    @property
    def fit(self) -> ColumnFit:
        return self.fits[0]


class _Rows(NamedTuple):
    batches: Batches
    sites: Sites | None
    conditional: Conditional
    background: np.ndarray


@dataclass(frozen=True)
class AdaptiveModel:
    """`categories` lists the indicator columns of each categorical variable; `support` is the rows behind a column."""

    gaussian: Gaussian
    measured: dict[int, Measured]
    categories: list[slice]
    support: np.ndarray

    def expectation(self, values: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """Each gap's mean, or the probability of its category."""
        filled = values.copy()
        for chunk, rows in self._chunks(values, absent, 1):
            completed = np.where(rows.batches.gaps, rows.conditional.filled, values[chunk])
            for j, column in self.measured.items():
                gaps = rows.batches.gaps[:, j]
                completed[gaps, j] = column.fit.model.grid.values(column.warp.scores(completed[gaps, j]))
            for j, gaps in self._gaps(values[chunk]):
                filled[chunk[gaps], j] = self._mean(rows, j, gaps, completed[gaps])
            for span in self.categories:
                gaps = np.flatnonzero(np.isnan(values[chunk, span.start]))
                filled[chunk[gaps], span] = self._chances(rows, span, gaps, rows.conditional.mean[gaps, span])
        return filled

    def quantiles(self, values: np.ndarray, absent: np.ndarray, shares: list[float], seed: int) -> np.ndarray:
        """One table per share, over the uncertainty of the parameters too. Categories are left as they are."""
        tables = np.stack([values] * len(shares))
        deviates = self._deviates(constants.INTERVAL_DRAWS // 2, np.random.default_rng(seed))
        deviates = np.concatenate([deviates, -deviates], axis=1)
        for chunk, rows in self._chunks(values, absent, constants.INTERVAL_DRAWS):
            for j, gaps in self._gaps(values[chunk]):
                predictive = self._predictive(rows, j, gaps, deviates[j])
                for table, share in zip(tables, shares, strict=True):
                    table[chunk[gaps], j] = predictive.quantile(share, pooled=True)
        return tables

    def draws(
        self, values: np.ndarray, absent: np.ndarray, count: int, seed: int, *, alike: bool = False
    ) -> np.ndarray:
        """Completed tables, each under its own draw of the parameters. If `alike`, all rows use the same numbers.

        Every gap follows its exact tilted distribution, two modes included; a normal copula joins those of one row.
        """
        rng = np.random.default_rng(seed)
        tables, deviates = np.stack([values] * count), self._deviates(count, rng)
        common = rng.standard_normal((count, 1, values.shape[1]))
        for chunk, rows in self._chunks(values, absent, count):
            shape = (count, len(chunk), values.shape[1])
            normal = np.broadcast_to(common, shape).copy() if alike else rng.standard_normal(shape)
            self.gaussian.correlate(normal, rows.batches, rows.sites)
            for j, gaps in self._gaps(values[chunk]):
                tables[:, chunk[gaps], j] = self._predictive(rows, j, gaps, deviates[j]).quantile(
                    ndtr(normal[:, gaps, j])
                )
            for span in self.categories:
                gaps = np.flatnonzero(np.isnan(values[chunk, span.start]))
                means = [self._drawn_mean(rows, j, gaps, deviates[j], level=True) for j in range(span.start, span.stop)]
                reached = np.cumsum(self._chances(rows, span, gaps, np.stack(means, axis=-1)), axis=-1)
                passed = ndtr(-normal[:, gaps, span.start, None]) < reached
                tables[:, chunk[gaps], span] = np.diff(passed.astype(float), prepend=0)
        return tables

    def _gaps(self, values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        return ((j, gaps) for j in self.measured if len(gaps := np.flatnonzero(np.isnan(values[:, j]))))

    def _chunks(self, values: np.ndarray, absent: np.ndarray, draws: int) -> Iterator[tuple[np.ndarray, _Rows]]:
        incomplete = np.flatnonzero(np.isnan(values).any(axis=1))
        size = max(1, _CHUNK_CELLS // (draws * 5))
        for start in range(0, len(incomplete), size):
            report(start / len(incomplete), "Filling the gaps")
            chunk = incomplete[start : start + size]
            yield chunk, self._condition(values[chunk], absent[chunk])

    def _condition(self, values: np.ndarray, absent: np.ndarray) -> _Rows:
        z, background, tilts = values.copy(), np.ones(values.shape), []
        for j, column in self.measured.items():
            fit, gaps = column.fit, np.isnan(values[:, j])
            known = ~gaps & ~fit.model.grid.strays(values[:, j])
            z[:, j] = np.nan
            z[known, j] = column.warp(fit.model.grid.locate(values[known, j]))
            background[:, j] = absent[:, column.companions].any(axis=1) * column.shared_background
            if fit.hypothesis.masked and gaps.any():
                tilts.append(Tilt(j, np.flatnonzero(gaps), tilted_moments(fit, background[gaps, j])))
        batches = Batches(np.isnan(z))
        sites = find_sites(self.gaussian, z, batches, tilts)
        return _Rows(batches, sites, self.gaussian.condition(z, batches, sites), background)

    def _deviates(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Per column and draw: standard normal numbers for its own parameters, a constant, then regression errors."""
        width, precision = len(self.support), self.gaussian.precision
        deviates = rng.standard_normal((width, count, MAX_PARAMETERS + 1 + width))
        errors = deviates[:, :, -width:] @ np.linalg.cholesky(precision).T
        for j in range(width):
            # Removing column j from the precision leaves the inverse covariance of its predictors.
            own = errors[j] - errors[j][:, j, None] * precision[j] / precision[j, j]
            deviates[j, :, -width:] = own / np.sqrt(precision[j, j] * self.support[j])
        return deviates

    def _drawn_mean(self, rows: _Rows, j: int, gaps: np.ndarray, deviates: np.ndarray, *, level: bool) -> np.ndarray:
        centred = rows.conditional.filled[gaps] - self.gaussian.mean
        mean = rows.conditional.mean[gaps, j] + deviates[:, MAX_PARAMETERS + 1 :] @ centred.T
        return mean + level * deviates[:, MAX_PARAMETERS, None] / np.sqrt(
            self.gaussian.precision[j, j] * self.support[j]
        )

    def _mean(self, rows: _Rows, j: int, gaps: np.ndarray, completed: np.ndarray) -> np.ndarray:
        column = self.measured[j]
        given = rows.conditional.mean[gaps, j], rows.conditional.variance[gaps, j], rows.background[gaps, j]
        means = []
        for fit in column.fits:
            mean = Predictive.under(fit, *given).expectation()
            if column.stacking:
                mean = column.stacking.adjust(mean, completed, fit.model.grid, fit.hypothesis.direction)
            means.append(mean)
        return means[0] + column.averaged * (means[-1] - means[0])

    def _predictive(self, rows: _Rows, j: int, gaps: np.ndarray, deviates: np.ndarray) -> Predictive:
        column = self.measured[j]
        stacks = [Parameters.at(fit.model, fit.draw(deviates)) for fit in column.fits]
        # The runner-up takes its share of the draws, picked by a number that measured columns have no other use for.
        turn = (deviates[:, MAX_PARAMETERS, None].argsort(axis=0).argsort(axis=0) + 0.5) / len(
            deviates
        ) < column.averaged
        parameters = Parameters(
            *(np.where(turn, second, first) for first, second in zip(stacks[0], stacks[-1], strict=True))
        )
        mean, variance = self._drawn_mean(rows, j, gaps, deviates, level=False), rows.conditional.variance[gaps, j]
        return Predictive(column.fit.model.grid, parameters, mean, variance, rows.background[gaps, j])

    def _chances(self, rows: _Rows, span: slice, gaps: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Linear discriminant analysis, which turns a regression on an indicator into a probability."""
        share, variance = np.clip(self.gaussian.mean[span], 1e-4, 1 - 1e-4), rows.conditional.variance[gaps, span]
        explained = np.clip(1 - variance / np.diag(self.gaussian.covariance)[span], 0, 1)
        chances = expit(logit(share) + (mean - share * (1 - explained) - explained / 2) / variance)
        return chances / np.maximum(chances.sum(axis=-1, keepdims=True), 1)
