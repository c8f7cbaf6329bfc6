"""A patient's other rows: what is constant in them, and what they say of a value that varies. Equation (20)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.categories.association import normal_scores
from mnarcore.adaptive.data import Data, Variable


class Timeline:
    """The rows in order of patient and time. With `earlier_only`, nothing is taken from a later row."""

    def __init__(self, data: Data, earlier_only: bool) -> None:
        self.earlier_only, self.order = earlier_only, np.lexsort((data.time, data.patient))
        self._back, self._time = self.order.argsort(), data.time[self.order]
        patient = data.patient[self.order]
        self._first, self._last = np.searchsorted(patient, patient), np.searchsorted(patient, patient, "right") - 1
        self.leader = self.order[self._first][self._back]

    def _nearest(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each sorted row, the patient's nearest earlier and later row that is `seen`, or -1."""
        rows = np.arange(len(seen))
        before = np.r_[-1, np.maximum.accumulate(np.where(seen, rows, -1))[:-1]]
        after = np.r_[np.minimum.accumulate(np.where(seen, rows, len(rows))[::-1])[::-1][1:], len(rows)]
        usable = (after <= self._last) & (not self.earlier_only)
        return np.where(before >= self._first, before, -1), np.where(usable, after, -1)

    def source(self, seen: np.ndarray) -> np.ndarray:
        """The row to copy from: itself if `seen`, or else the patient's nearest that is, or else itself again."""
        seen, rows = seen[self.order], np.arange(len(seen))
        before, after = self._nearest(seen)
        return self.order[np.select([seen, before >= 0, after >= 0], [rows, before, after], rows)][self._back]

    def neighbours(self, column: np.ndarray, *, level: bool) -> np.ndarray:
        """Three rows: the previous recorded value, the next, and the mean of the patient's remaining ones.

        To `level` them moves the first two alike, so that their mean lies on the line between them at this row's time.
        """
        column = column[self.order]
        seen, rows = ~np.isnan(column), np.arange(len(column))
        before, after = self._nearest(seen)
        near = np.append(column, np.nan)[[before, after]]
        last = rows if self.earlier_only else self._last
        total, count = (
            (running := np.r_[0, np.cumsum(part)])[last + 1] - running[self._first] - part
            for part in (np.where(seen, column, 0), seen)
        )
        count = count - (before >= 0) - (after >= 0)
        rest = np.where(count > 0, (total - np.nansum(near, axis=0)) / np.maximum(count, 1), np.nan)
        if level:
            span = self._time[after] - self._time[before]
            both = (before >= 0) & (after >= 0) & (span > 0)
            along = (self._time - self._time[before])[both] / span[both]
            start, stop = near[:, both]
            # Each slides along the line to the distance of the nearer one.
            reach = np.minimum(along, 1 - along)
            near[:, both] = start + (stop - start) * np.array([along - reach, along + reach])
        return np.vstack([near, rest])[:, self._back]


def find_constants(data: Data) -> np.ndarray:
    """The columns that a patient's rows never disagree on, if they had the chance to."""
    timeline, constant = Timeline(data, earlier_only=True), np.zeros(data.values.shape[1], dtype=bool)
    sizes = np.bincount(data.patient)
    several, first = sizes[data.patient] > 1, timeline.leader == np.arange(len(data))
    for j, column in enumerate(data.values.T if several.any() else ()):
        seen, previous = ~np.isnan(column), timeline.neighbours(column, level=False)[0]
        if (pairs := seen & ~np.isnan(previous)).any():
            shares = np.unique(column[seen], return_counts=True)[1] / seen.sum()
            changes = np.mean(column[pairs] != previous[pairs])
            constant[j] = changes <= constants.CONSTANT_ERRORS * (1 - shares @ shares)
        elif (seen & several).any():
            chance_repeats = (sizes * (sizes - 1) / 2).sum() * seen[several].mean() ** 2
            constant[j] = first[seen & several].all() or chance_repeats >= constants.CONSTANT_REPEATS
    return constant


def carry_constants(data: Data, constant: np.ndarray, earlier_only: bool) -> Data:
    """Copy each constant to the patient's other rows. Only the patient's first row still answers for a gap."""
    if not constant.any():
        return data
    timeline = Timeline(data, earlier_only)
    values, absent, limits = data.values.copy(), data.absent.copy(), dict(data.limits)
    for j in np.flatnonzero(constant).tolist():
        source = timeline.source(~np.isnan(values[:, j]) | data.censored(j))
        values[:, j], absent[:, j] = values[source, j], absent[:, j] & absent[source, j]
        if j in limits:
            limits[j] = limits[j][source]
    later = timeline.leader != np.arange(len(data))
    return replace(data, values=values, absent=absent, limits=limits).exempting(later[:, None] & constant)


class Series(NamedTuple):
    """A column that follows the patient, or the indicator of one `level` of it, and which of its neighbours vary.

    `correlation` is that between any two of a patient's values.
    """

    column: int
    level: float | None
    measured: bool
    kept: np.ndarray
    correlation: float

    def of(self, values: np.ndarray) -> np.ndarray:
        column = values[:, self.column]
        return column if self.level is None else np.where(np.isnan(column), np.nan, column == self.level)

    def predictors(self, data: Data, timeline: Timeline) -> list[np.ndarray]:
        return list(timeline.neighbours(self.of(data.values), level=self.measured)[self.kept])

    def shares(self, data: Data) -> np.ndarray:
        """The part of a gap's variance that is doubt about the patient's own level, and so common to their gaps."""
        recorded = np.bincount(data.patient, ~np.isnan(data.values[:, self.column]))[data.patient]
        return self.correlation / (1 + recorded * self.correlation)


def find_series(data: Data, variables: Sequence[Variable], timeline: Timeline) -> list[Series]:
    """The columns that vary within a patient, and clearly resemble the patient's previous value."""
    found = []
    for j, variable in enumerate(variables if np.bincount(data.patient).max() > 1 else ()):
        for level in [] if variable.constant else _levels(variable, data.values[:, j]):
            series = Series(j, level, not variable.discrete, np.ones(3, dtype=bool), 0.0)
            scores = normal_scores(series.of(data.values))
            scores = (scores - np.nanmean(scores)) / (np.nanstd(scores) + 1e-9)
            products = scores * timeline.neighbours(scores, level=False)[0]
            if np.nansum(products) > constants.SERIAL_Z * np.sqrt(np.count_nonzero(~np.isnan(products))):
                kept = np.array([_varies(each, series.measured) for each in series.predictors(data, timeline)])
                found.append(series._replace(kept=kept, correlation=_intraclass(scores, data.patient)))
    return found


def _levels(variable: Variable, column: np.ndarray) -> list[float | None]:
    """None for a column with an order, or else its commonest levels."""
    if variable.kind != "category":
        return [None]
    levels, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    return levels[np.argsort(-counts, kind="stable")][: min(len(levels) - 1, constants.SERIAL_LEVELS)].tolist()


def _varies(column: np.ndarray, measured: bool) -> bool:
    seen = column[~np.isnan(column)]
    return len(seen) >= constants.SERIAL_ROWS and len(np.unique(seen.astype(np.float32))) > 1 + measured


def _intraclass(scores: np.ndarray, patient: np.ndarray) -> float:
    seen = ~np.isnan(scores)
    counts, sums = np.bincount(patient[seen]), np.bincount(patient[seen], scores[seen])
    mean_product = (sums @ sums - scores[seen] @ scores[seen]) / (counts @ (counts - 1))
    return float(np.clip(mean_product, 0, constants.MAX_INTRACLASS))
