"""The whole adaptive model: its fit, and the filled values, intervals and draws of any table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mnarcore.adaptive import constants
from mnarcore.adaptive.categories.association import find_associations, lay_out
from mnarcore.adaptive.categories.fitting import fit_regressions
from mnarcore.adaptive.data import Data, Variable
from mnarcore.adaptive.fitting import Result, fit_copula
from mnarcore.adaptive.noise import Noise
from mnarcore.adaptive.rows import RowModel
from mnarcore.adaptive.structure.preparation import Preparation, learn_preparation
from mnarcore.adaptive.structure.visits import Timeline
from mnarcore.progress import stage
from mnarcore.statistics.sampling import representative_rows


class AdaptiveModel(NamedTuple):
    """Every method takes rows whose constants have been carried, and returns matrices that keep their known values."""

    preparation: Preparation
    rows: RowModel

    def fill(self, data: Data) -> np.ndarray:
        """A measurement's mean, a score's median, a category's likeliest level."""
        prepared = self.preparation.apply(data)
        with stage(0, 0.5):
            filled = self.rows.means(prepared)
        with stage(0.5, 1):
            chances = self.rows.chances(prepared)
        for j, gaps, variable, each in self._levels(prepared, chances):
            filled[gaps, j] = variable.steps[_quantile(each, 0.5) if variable.kind == "score" else each.argmax(axis=1)]
        for j, membership, donors in self._donors(data):
            filled[filled[:, membership] == 1, j] = donors[len(donors) // 2]
        return self._finished(data, filled[None])[0]

    def interval(self, data: Data, shares: Sequence[float], seed: int) -> np.ndarray:
        """The quantiles at a lower and an upper share. Those of a category follow the order of its codes."""
        prepared = self.preparation.apply(data)
        ends, chances = self.rows.quantiles(prepared, shares, seed), self.rows.chances(prepared)
        for j, gaps, variable, each in self._levels(prepared, chances):
            ends[:, gaps, j] = [variable.steps[_quantile(each, share)] for share in shares]
        for j, membership, donors in self._donors(data):
            surely, maybe = ends[:, :, membership] == 1
            low, high = np.quantile(donors, shares, method="inverted_cdf")
            ends[:, maybe, j] = np.minimum(ends[0, maybe, j], low), np.maximum(ends[1, maybe, j], high)
            ends[:, surely, j] = [[low], [high]]
        return self._finished(data, ends)

    def draws(self, data: Data, noise: Noise) -> np.ndarray:
        prepared = self.preparation.apply(data)
        shares = {each.column: each.shares(prepared) for each in self.preparation.series if each.measured}
        tables = self.rows.draws(prepared, prepared.values[None], noise.of_part(0), shares)
        leader, follows = self._followers(data)
        for number, pattern in enumerate(np.unique(follows[follows.any(axis=1)], axis=0), 1):
            # The patient's other rows are drawn again, given the constants that the first row drew.
            rows, columns = np.flatnonzero((follows == pattern).all(axis=1)), np.flatnonzero(pattern)
            given = np.stack([prepared.values[rows]] * noise.draws)
            given[:, :, columns] = tables[:, leader[rows, None], columns]
            later = replace(prepared.rows(rows), values=given[0])
            later = replace(later, limits={j: pairs for j, pairs in later.limits.items() if j not in columns})
            with stage(1, 1):
                own = {j: share[rows] for j, share in shares.items()}
                tables[:, rows] = self.rows.draws(later, given, noise.of_part(number), own)
        for j, membership, donors in self._donors(data):
            members = tables[:, :, membership] == 1
            picks = ndtr(noise.for_cells(f"donor {membership} {j}", len(data))[members]) * len(donors)
            tables[members, j] = donors[np.minimum(picks.astype(int), len(donors) - 1)]
        return self._finished(data, tables)

    def _levels(
        self, prepared: Data, chances: dict[int, np.ndarray]
    ) -> Iterator[tuple[int, np.ndarray, Variable, np.ndarray]]:
        variables = self.rows.copula.layout.variables
        return ((j, np.isnan(prepared.values[:, j]), variables[j], each) for j, each in chances.items())

    def _donors(self, data: Data) -> Iterator[tuple[int, int, np.ndarray]]:
        """A column, that of a subgroup's membership, and the members' values. The first subgroup has the last word."""
        for membership, subgroup in reversed(list(enumerate(self.preparation.subgroups, data.values.shape[1]))):
            yield from ((j, membership, donors) for j, donors in subgroup.donors.items())

    def _followers(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """Each patient's first row, and the unknown constants that other rows must take from it."""
        constant = np.array([variable.constant for variable in self.preparation.strays.variables])
        rows = np.arange(len(data))
        leader = Timeline(data, self.preparation.earlier_only).leader if constant.any() else rows
        return leader, np.isnan(data.values) & constant & (leader != rows)[:, None]

    def _finished(self, data: Data, tables: np.ndarray) -> np.ndarray:
        tables = np.where(np.isnan(data.values), tables[..., : data.values.shape[1]], data.values)
        leader, follows = self._followers(data)
        return np.where(follows, tables[:, leader], tables) if follows.any() else tables


class Fitted(NamedTuple):
    model: AdaptiveModel
    result: Result
    rows: int


def fit_model(data: Data, variables: Sequence[Variable], *, earlier_only: bool, tol: float, max_iter: int) -> Fitted:
    """The model, what its fit found, and the number of rows that it was fitted on."""
    preparation = learn_preparation(data, variables, earlier_only)
    prepared, variables = preparation.apply(data), preparation.variables
    if len(prepared) > constants.MAX_FITTED_ROWS:
        prepared = prepared.rows(_sample(prepared, variables))
    associations = find_associations(prepared.values, variables)
    result = fit_copula(prepared, lay_out(prepared.values, variables, associations), tol=tol, max_iter=max_iter)
    rows = RowModel(result.copula, fit_regressions(result.copula, prepared, associations))
    return Fitted(AdaptiveModel(preparation, rows), result, len(prepared))


def _sample(data: Data, variables: Sequence[Variable]) -> np.ndarray:
    """A stratified sample, from which no rare level, centre, kind of gap or seldom measured column has vanished."""
    rows = representative_rows(data.values, constants.MAX_FITTED_ROWS)
    kinds = [data.centre, *data.absent.T]
    for column, variable in zip(data.values.T, variables, strict=True):
        ends = (column == np.nanmin(column)) + 2 * (column == np.nanmax(column))
        kinds.append(np.where(np.isnan(column), -1, variable.codes(column) if variable.discrete else ends))
    return np.unique(np.concatenate([rows, *(np.flatnonzero(~np.isin(kind, kind[rows])) for kind in kinds)]))


def _quantile(chances: np.ndarray, share: float) -> np.ndarray:
    return (np.cumsum(chances, axis=1)[:, :-1] < share).sum(axis=1)
