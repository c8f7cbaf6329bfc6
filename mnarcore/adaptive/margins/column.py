"""One measurement's data, and the same beside the other columns' predictions of it: the inputs of equation (5)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.data import Data
from mnarcore.adaptive.margins.censoring import resolved_range, stand_ins
from mnarcore.adaptive.margins.grid import Grid
from mnarcore.adaptive.margins.laplace import ColumnFit
from mnarcore.adaptive.margins.likelihood import Gaps
from mnarcore.adaptive.margins.predictive import Predictive
from mnarcore.adaptive.margins.summary import Censored, Points, Summary, condense, per_segment, summarise
from mnarcore.adaptive.margins.warp import Warp, warp_of


class Column:
    """What never changes during a fit.

    `data` holds this column alone. Its `shared` rows lack a companion; its `own` rows are those that its mechanism
    answers for. `censored` rows count among the `unknown`, but they are recorded, not absent.
    """

    def __init__(self, data: Data, bounds: tuple[float, float], shared: np.ndarray) -> None:
        values, self.absent, self.centre = data.values[:, 0], data.absent[:, 0], data.centre
        self.shared, self.own = shared & ~data.exempt[:, 0], ~shared & ~data.exempt[:, 0]
        usable = ~np.isnan(values)
        self.known, self.unknown = np.flatnonzero(usable), np.flatnonzero(~usable)
        self.censored, placed = np.flatnonzero(data.censored(0)), values.copy()
        self.limits = data.limits[0][self.censored] if data.limits else np.empty((0, 2))
        if len(self.censored):
            placed[self.censored] = stand_ins(values[usable], self.limits, bounds)
        self.grid = grid = Grid(placed[~np.isnan(placed)], *bounds, resolved_range(self.limits, bounds))
        self.places = grid.locate(values[self.known])
        self.own_gaps = np.flatnonzero(~usable & self.absent & self.own)
        counted = ~np.isnan(placed) & self.own
        self.recorded, self.recovered = (grid.tally(placed[counted & kind]) for kind in (~self.absent, self.absent))
        self.per_segment = per_segment(grid, self.places, values[self.known])
        self.large = len(self.known) > constants.FEW_VALUES


@dataclass(frozen=True)
class Predicted:
    """A column, with the `mean` and `variance` that the rest of each row predicts for it on the warped scale."""

    column: Column
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def alone(cls, column: Column) -> "Predicted":
        """On its own, a column is predicted by a standard normal."""
        return cls(column, np.zeros(len(column.absent)), np.ones(len(column.absent)))

    @classmethod
    def left_out(
        cls, column: Column, z: np.ndarray, mean: np.ndarray, variance: np.ndarray, freedom: float
    ) -> "Predicted":
        """The predictions less the part of each that its own known value taught the model."""
        known, mean = column.known, mean.copy()
        leverage = min(freedom / len(known), constants.MAX_LEVERAGE)
        mean[known] -= leverage / (1 - leverage) * (z[known] - mean[known])
        return cls(column, mean, variance)

    @cached_property
    def summary(self) -> Summary:
        column = self.column
        summary = summarise(column.per_segment, column.places, self.mean[column.known], self.variance[column.known])
        if not len(rows := column.censored):
            return summary
        points = Points(np.ones(len(rows)), self.mean[rows], np.sqrt(self.variance[rows]))
        return summary._replace(
            censored=[*summary.censored, Censored(points, column.grid.open_positions(column.limits))]
        )

    @cached_property
    def gaps(self) -> Gaps:
        rows = self.column.own_gaps
        return Gaps(self.column.recorded, self.column.recovered, condense(self.mean[rows], self.variance[rows]))

    def warp(self, fit: ColumnFit) -> Warp:
        return warp_of(fit, self.mean, self.variance)

    def predictive(self, fit: ColumnFit, rows: np.ndarray, background: np.ndarray | float) -> Predictive:
        return Predictive.under(fit, self.mean[rows], self.variance[rows], background + np.zeros(len(rows)))

    def identification(self, beta: float) -> float:
        """The share of the warped column's variance that the other columns explain."""
        explained = beta**2 * self.mean.var()
        return float(explained / (explained + self.variance.mean()))

    def expectations(self, fit: ColumnFit, points: int = 40) -> np.ndarray:
        """What an ignorable `fit` would fill in for each known value, interpolated from a small table."""
        mean, variance = self.mean[self.column.known], self.variance[self.column.known]
        means, ends = np.linspace(mean.min(), mean.max() + 1e-9, points), [variance.min(), variance.max() * 1.001]
        table = Predictive.under(fit, np.tile(means, 2), np.repeat(ends, points), np.ones(2 * points)).expectation()
        sharp, vague = np.interp(mean, means, table[:points]), np.interp(mean, means, table[points:])
        return sharp + (vague - sharp) * (variance - ends[0]) / (ends[1] - ends[0])
