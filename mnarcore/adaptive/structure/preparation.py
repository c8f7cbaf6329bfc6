"""From the user's rows to those that the model sees: extremes taken out, and further predictors put in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.data import Data, Variable
from mnarcore.adaptive.structure.strays import Strays, learn_strays
from mnarcore.adaptive.structure.subgroups import Subgroup, find_subgroups
from mnarcore.adaptive.structure.visits import Series, Timeline, find_series


class Preparation(NamedTuple):
    """The prepared columns are the user's, then each subgroup's membership, then the neighbours of each series.

    `unmeasured` marks, for each centre, the columns that it lacks in too many rows for that to be chance.
    """

    strays: Strays
    subgroups: list[Subgroup]
    series: list[Series]
    unmeasured: np.ndarray
    earlier_only: bool

    @property
    def variables(self) -> list[Variable]:
        variables = list(self.strays.variables)
        variables += [Variable("category", np.arange(2.0), defined_by=tuple(each.markers)) for each in self.subgroups]
        for series in self.series:
            neighbour = Variable("measurement" if series.measured else "covariate", filled=False)
            variables += [neighbour._replace(bounds=variables[series.column].bounds)] * series.kept.sum()
        return variables

    def origins(self, j: int) -> tuple[list[int], bool]:
        """The user's columns behind prepared column j, and whether it comes from the patient's other visits."""
        own = [[k] for k in range(len(self.strays.variables))] + [list(each.markers) for each in self.subgroups]
        if j < len(own):
            return own[j], False
        return own[[each.column for each in self.series for _ in range(each.kept.sum())][j - len(own)]], True

    def without_extremes(self, data: Data) -> tuple[Data, np.ndarray]:
        """The rows with the subgroups' memberships in place of their extremes, and without strays; and those strays."""
        values, memberships = data.values, []
        for subgroup in self.subgroups:
            memberships.append(subgroup.membership(values))
            values = subgroup.without_members(values, self.strays)
        strays = self.strays.find(values)
        values = np.where(strays, np.nan, values)
        removed = np.isnan(values) & ~np.isnan(data.values)
        return replace(data, values=values).exempting(removed).extended(memberships), strays

    def apply(self, data: Data) -> Data:
        if self.unmeasured.any():
            known = (data.centre >= 0) & (data.centre < len(self.unmeasured))
            data = data.exempting(data.absent & known[:, None] & self.unmeasured[np.where(known, data.centre, 0)])
        data, _ = self.without_extremes(data)
        if not self.series:
            return data
        timeline = Timeline(data, self.earlier_only)
        return data.extended([column for series in self.series for column in series.predictors(data, timeline)])


def learn_preparation(data: Data, variables: Sequence[Variable], earlier_only: bool) -> Preparation:
    strays = learn_strays(data.values, variables)
    gaps, recorded = count_by_centre(data)
    rate = (gaps.sum(axis=0) - gaps + 1) / ((gaps + recorded).sum(axis=0) - gaps - recorded + 2)
    unmeasured = (recorded == 0) & (rate**gaps < constants.UNMEASURED_CHANCE)
    preparation = Preparation(strays, find_subgroups(data.values, strays), [], unmeasured, earlier_only)
    if np.bincount(data.patient).max() == 1:
        return preparation
    cleaned, _ = preparation.without_extremes(data)
    return preparation._replace(series=find_series(cleaned, preparation.variables, Timeline(data, earlier_only)))


def count_by_centre(data: Data) -> np.ndarray:
    """The gaps, and the recorded cells, of each known centre in each column."""
    counts, known = np.zeros((2, data.centre.max() + 1, data.values.shape[1])), data.centre >= 0
    for table, cells in zip(counts, (data.absent, ~data.absent & ~data.exempt), strict=True):
        np.add.at(table, data.centre[known], cells[known])
    return counts
