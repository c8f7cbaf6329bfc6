"""One measured column as the fit goes along: its rows, its current model, and the hypotheses tried on it."""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from mnarcore.adaptive.axis import Axis
from mnarcore.adaptive.column import ColumnFit, fit_column
from mnarcore.adaptive.curve import ALPHA, BETA, FLOOR, INTERCEPT, SLOPES, Curve, Form
from mnarcore.adaptive.likelihood import Gaps, hazard
from mnarcore.adaptive.posterior import Posterior
from mnarcore.adaptive.summary import condense, per_segment, summarise
from mnarcore.adaptive.warp import warp_of

# With more values than this the data settle the shape, and a straight warp needs no hypothesis of its own.
_FEW_VALUES = 400
# A further term is expected to move a prediction by a tenth of its standard deviation.
_TERM_PRECISION = 100.0


class Track:
    """`absent` cells were not recorded, though a formula may have given their value; `shared` rows lack a companion."""

    def __init__(self, axis: Axis, values: np.ndarray, absent: np.ndarray, shared: np.ndarray) -> None:
        self.axis, self.absent, self.shared = axis, absent, shared
        usable = ~np.isnan(values)
        self.known, self.unknown = np.flatnonzero(usable), np.flatnonzero(~usable)
        self.places = axis.locate(values[self.known])
        self._own_gaps = np.flatnonzero(~usable & absent & ~shared)
        self._counts = [axis.tally(values[usable & ~shared & kind]) for kind in (~absent, absent)]
        self._per_segment = per_segment(axis, self.places, values[self.known])
        self.shared_background = 1.0
        # The joint normal sees a pile as one value and the column's model as a spread, so their scales never agree.
        self._follows = not any(axis.piles)

        # On its own, a column is predicted by a standard normal.
        self._mean, self._variance = np.zeros(len(values)), np.ones(len(values))
        self._summary = summarise(self._per_segment, self.places, self._mean[self.known], self._variance[self.known])
        self._gaps: Gaps | None = None
        shapes = (True, False) if len(self.known) <= _FEW_VALUES else (True,)
        self.alone = {c: fit_column(Curve(axis, Form(curved=c)), self._summary, None) for c in shapes}
        self.large = len(shapes) == 1
        self.tried: dict[Form, ColumnFit] = {}

    def adopt(self, fit: ColumnFit) -> np.ndarray:
        """Take `fit` as the column's model, and return the known values on the scale of the joint normal."""
        if self._follows or not self.tried:
            self.warp = warp_of(fit, self._mean, self._variance)
            self.stretch = float(self._per_segment @ np.log(fit.curve.rises(fit.x) / self.axis.widths))
        if fit.curve.form.masked and self.shared.any():
            expected = self.posterior(fit, self.shared, np.zeros(self.shared.sum())).chance.mean()
            self.shared_background = float(np.clip((self.absent[self.shared].mean() - expected) / (1 - expected), 0, 1))
        self._adopted = fit
        self.fit = fit.rebased() if self._follows else fit
        return self.warp(self.places)

    def warped(self, fit: ColumnFit) -> np.ndarray:
        return warp_of(fit, self._mean, self._variance)(self.places)

    def moments(self) -> tuple[np.ndarray, np.ndarray | float]:
        """The mean of each unknown cell on the joint scale, and the factor by which the tilt scales its variance."""
        fit, centre = self._adopted, self._mean[self.unknown]
        if self._follows:
            centre = fit.x[ALPHA] + fit.x[BETA] * centre
        if not fit.curve.form.masked:
            return centre, 1.0
        shift, factor = self.posterior(fit, self.unknown, self.background()).moments()
        return centre + shift * np.sqrt(self._variance[self.unknown]), factor

    def observe(self, z: np.ndarray, mean: np.ndarray, variance: np.ndarray, freedom: float) -> None:
        """Take the other columns' predictions, less the part of each that its own known value taught the model."""
        leverage = min(freedom / len(self.known), 0.5)
        self._mean, self._variance = mean.copy(), variance
        self._mean[self.known] -= leverage / (1 - leverage) * (z[self.known] - mean[self.known])
        self._summary = summarise(self._per_segment, self.places, self._mean[self.known], variance[self.known])
        self._gaps = None

    def attempt(self, form: Form) -> ColumnFit:
        """Fit a hypothesis to the latest predictions."""
        curve = Curve(self.axis, form)
        if form.masked and self._gaps is None:
            recorded, recovered = self._counts
            self._gaps = Gaps(recorded, recovered, condense(self._mean[self._own_gaps], self._variance[self._own_gaps]))
        if form == self.fit.curve.form:
            start = self.fit.x
        elif form in self.tried:
            start = self.tried[form].x
        else:
            start = self._first_guess(curve)
        self.tried[form] = fit_column(curve, self._summary, self._gaps, start)
        return self.tried[form]

    def _first_guess(self, curve: Curve) -> np.ndarray:
        plain = self.tried.get(replace(Form(), curved=curve.form.curved)) or self.fit
        x = curve.prior[0].copy()
        x[:FLOOR] = plain.x[:FLOOR]
        if curve.form.masked:
            # The intercept at which the recorded values, weighted by their odds, would account for the gaps.
            odds = np.exp(np.minimum(curve.cell_ramps @ np.exp(x[SLOPES]), 4)) @ self._counts[0]
            rate = (self.absent[~self.shared].sum() + 0.5) / (self.absent[~self.shared].sum() + odds + 1)
            x[INTERCEPT] = logit(rate)
        return x

    def posterior(self, fit: ColumnFit, rows: np.ndarray, background: np.ndarray) -> Posterior:
        return Posterior.under(fit, self._mean[rows], self._variance[rows], background)

    def background(self) -> np.ndarray:
        """For each unknown cell, its chance of being missing whatever its value. A stray value was not masked."""
        rows = self.unknown
        return np.where(self.absent[rows], self.shared[rows] * self.shared_background, 1.0)

    def slack(self, fit: ColumnFit, terms: np.ndarray) -> float:
        """What the log-likelihood would gain, beyond chance, if the prediction used `terms` too (one Newton step).

        The joint normal is linear, and was fitted under one hypothesis. Without this allowance a contest would turn on
        which hypothesis better hides the errors of the prediction.
        """
        sd, centre = np.sqrt(self._variance), fit.x[ALPHA] + fit.x[BETA] * self._mean
        score, information = np.zeros((2, len(sd)))
        score[self.known] = (self.warped(fit) - centre[self.known]) / sd[self.known]
        information[self.known] = 1
        for cell, edge, side in ((0, 0, 1), (len(self.axis.edges), -1, -1)):
            if len(rows := self.known[self.places.cell == cell]):
                t = side * (fit.curve.heights(fit.x)[edge] - centre[rows]) / sd[rows]
                score[rows], information[rows] = -side * hazard(t), hazard(t) * (hazard(t) + t)
        if fit.curve.form.masked:
            rows = self._own_gaps
            score[rows], factor = self.posterior(fit, rows, np.zeros(len(rows))).moments()
            information[rows] = np.maximum(1 - factor, 0.1)
        design = np.vstack([terms, np.ones(len(sd)), self._mean]) * (np.median(sd) / sd)
        curvature = (design * information) @ design.T + np.diag([_TERM_PRECISION] * len(terms) + [1e-6] * 2)
        gradient = design @ score
        return float(gradient @ np.linalg.solve(curvature, gradient) - len(terms)) / 2

    def expectations(self, fit: ColumnFit) -> np.ndarray:
        """What an ignorable `fit` would fill in for each known value, interpolated from a small table."""
        mean, variance = self._mean[self.known], self._variance[self.known]
        grid, ends = np.linspace(mean.min(), mean.max() + 1e-9, 40), [variance.min(), variance.max() * 1.001]
        table = Posterior.under(fit, np.tile(grid, 2), np.repeat(ends, 40), np.ones(80)).expectation()
        sharp, vague = np.interp(mean, grid, table[:40]), np.interp(mean, grid, table[40:])
        return sharp + (vague - sharp) * (variance - ends[0]) / (ends[1] - ends[0])

    def identification(self, beta: float) -> float:
        """The share of the warped column's variance that the other columns explain."""
        explained = beta**2 * self._mean.var()
        return float(explained / (explained + self._variance.mean()))

    def contrasts(self) -> tuple[float, float]:
        """z-scores for the gaps' predictions being higher than the others', and more extreme."""
        mean, gaps = self._mean[~self.shared], self.absent[~self.shared]
        if gaps.std() * mean.std() < 1e-9:
            return 0.0, 0.0
        residual = np.abs(mean - np.where(gaps, mean[gaps].mean(), mean[~gaps].mean()))
        scale = (gaps - gaps.mean()) / gaps.std() / np.sqrt(len(gaps))
        return float(scale @ mean / mean.std()), float(scale @ residual / (residual.std() + 1e-9))
