"""The fit: EM for the joint normal, alternating with each column's warp and mechanism given the others."""

from typing import NamedTuple

import numpy as np

from mnarcore.adaptive.axis import Axis
from mnarcore.adaptive.column import ColumnFit
from mnarcore.adaptive.contest import Decision, Entry, compete, decide, shape_beliefs
from mnarcore.adaptive.covariance import pairwise, shrink
from mnarcore.adaptive.curve import BETA, Form
from mnarcore.adaptive.gaussian import Batches, Gaussian
from mnarcore.adaptive.model import MarginalModel, Measured, Tilt, find_sites
from mnarcore.adaptive.rivals import Drivers, Rival, find_companions
from mnarcore.adaptive.straight import fit_straight
from mnarcore.adaptive.track import Track
from mnarcore.progress import report

_NEIGHBOURS = 6
# The probability from which a runner-up shares in the filled values, and from which self-masking gets a second hearing.
_LEAST_DOUBT, _RETRIAL_DOUBT = 0.1, 0.01
_ROUGH_TOL = 0.05
_ROUGH_ITERATIONS = 8


class Finding(NamedTuple):
    """The verdict on one column's gaps. `hedge` is the weight that its alternative has in the filled values."""

    decision: Decision
    hedge: float
    driver: int | None
    companion: int | None
    identification: float


class Result(NamedTuple):
    model: MarginalModel
    findings: dict[int, Finding]
    objective: list[float]
    converged: bool


def fit_marginal(
    values: np.ndarray,
    absent: np.ndarray,
    axes: dict[int, Axis],
    categories: list[slice],
    declared: dict[int, Form],
    *,
    tol: float,
    max_iter: int,
) -> Result:
    """Fit the measured columns, which have `axes`, and the indicators of `categories`.

    `absent` marks the cells that were not recorded, including those whose value a formula has supplied since. The fit
    has converged when no column's filled values move by more than `tol` standard deviations, root mean square.
    """
    state = _State(values, absent, axes, declared, max_iter)
    state.iterate(_ROUGH_TOL, _ROUGH_ITERATIONS)
    state.explain_gaps()
    if state.hold_contest(provisional=True):
        # The first contest saw predictions that ignored every mechanism.
        state.iterate(_ROUGH_TOL, _ROUGH_ITERATIONS)
        state.hold_contest(provisional=False)
    converged = state.iterate(tol, max_iter)
    return state.finish(values, categories, converged)


class _State:
    def __init__(
        self, values: np.ndarray, absent: np.ndarray, axes: dict[int, Axis], declared: dict[int, Form], max_iter: int
    ) -> None:
        self.absent, self.declared, self.max_iter = absent, declared, max_iter
        self.objective: list[float] = []
        forms = [declared.get(j, Form()) for j in range(values.shape[1])]
        self.companions = find_companions(absent, np.array([form.masked for form in forms]))
        self.companions[[form.slope is not None for form in forms]] = False

        self.z, self.tracks = np.array(values, order="F"), {}
        for j, axis in axes.items():
            report(0.1 * j / values.shape[1], "Learning each column's shape")
            self.z[axis.strays(values[:, j]), j] = np.nan
            self.tracks[j] = Track(
                axis, self.z[:, j], absent[:, j], np.asarray(absent[:, self.companions[j]].any(axis=1))
            )
        self.curved = dict(zip(self.tracks, shape_beliefs(list(self.tracks.values())), strict=True))
        for j, track in self.tracks.items():
            odds = {True: np.log(self.curved[j]), False: np.log1p(-self.curved[j])}
            shape = max(track.alone, key=lambda curved: track.alone[curved].evidence + odds[curved])
            self.z[track.known, j] = track.adopt(track.alone[shape])

        self.batches = Batches(np.isnan(self.z))
        self.known = (~self.batches.gaps).sum(axis=0)
        self.rivals: dict[int, Rival] = {}
        self.entries: dict[int, Entry] = {}
        self.decisions: dict[int, Decision] = {}
        self._set_gaussian(*pairwise(self.z))
        self._expect()

    def _set_gaussian(self, mean: np.ndarray, sample: np.ndarray) -> None:
        covariance, self.freedom = shrink(sample, int(self.known.mean()))
        self.gaussian = Gaussian(mean, covariance)

    def _masked(self) -> dict[int, Track]:
        return {j: track for j, track in self.tracks.items() if track.fit.curve.form.masked}

    def _expect(self) -> None:
        tilts = {j: Tilt(t.fit, t.unknown, t.background()) for j, t in self._masked().items()}
        sites = find_sites(self.gaussian, self.z, self.batches, tilts)
        self.now = self.gaussian.condition(self.z, self.batches, sites)

    def _observe(self, j: int, shift: np.ndarray | float = 0.0) -> Track:
        self.tracks[j].observe(self.z[:, j], self.now.mean[:, j] + shift, self.now.variance[:, j], self.freedom)
        return self.tracks[j]

    def _adopt(self, j: int, fit: ColumnFit) -> None:
        """Put column j on its new warp, with its gaps' moments to match: EM alone would take many steps to do so."""
        track, (filled, spread, _, variance) = self.tracks[j], self.now
        filled[track.known, j] = self.z[track.known, j] = track.adopt(fit)
        if len(rows := track.unknown):
            filled[rows, j], factor = track.moments()
            scale = np.sqrt((factor * variance[rows, j]).sum() / spread[j, j])
            spread[j] *= scale
            spread[:, j] *= scale

    def iterate(self, tol: float, limit: int) -> bool:
        for _ in range(min(limit, self.max_iter - len(self.objective))):
            report(0.1 + 0.8 * (1 - 0.9 ** len(self.objective)), "Fitting the model")
            before = self._standard_fills()
            for j, track in self._masked().items():
                self._adopt(j, self._observe(j).attempt(track.fit.curve.form))
            self._set_gaussian(*self.now.moments())
            self._expect()
            self.objective.append(self._loss())
            moved = ((self._standard_fills() - before) ** 2 * self.batches.gaps).sum(axis=0)
            if (moved <= tol**2 * (len(self.z) - self.known)).all():
                return True
        return False

    def _standard_fills(self) -> np.ndarray:
        return (self.now.filled - self.gaussian.mean) / np.sqrt(np.diag(self.gaussian.covariance))

    def _loss(self) -> float:
        """Minus the log pseudo-likelihood per row: of each value, and each gap, given the rest of its row."""
        misfit = np.nansum((self.z - self.now.mean) ** 2 / self.now.variance + np.log(self.now.variance)) / 2
        for j, track in self.tracks.items():
            misfit -= track.stretch + (track.fit.of_gaps if track.fit.curve.form.masked else self._plain_gaps(j))
        return float(misfit / len(self.z))

    def _plain_gaps(self, j: int) -> float:
        if j in self.rivals:
            return max(self.rivals[j][:2])
        gaps = self.absent[~self.tracks[j].shared, j]
        counts = np.array([gaps.sum(), (~gaps).sum()])
        return float(counts @ np.log(np.maximum(counts, 1) / len(gaps)))

    def explain_gaps(self) -> None:
        scores = self.now.filled.copy()
        for j, track in self.tracks.items():
            scores[:, j] = np.clip(track.warp.scores(scores[:, j]), -4, 4)
        self.drivers = Drivers(self.now.filled, scores, self.batches.gaps)
        for j, track in self.tracks.items():
            if track.absent.any():
                self.rivals[j] = self.drivers.explain(j, track.absent, ~track.shared)

    def hold_contest(self, *, provisional: bool) -> bool:
        """Choose each incomplete column's warp and mechanism, and say whether any is self-masked.

        A `provisional` contest adopts self-masking wherever it has a chance, so that the next sees it fully fitted.
        """
        precision, moved = self.gaussian.precision, np.zeros_like(self.z)
        for j, rival in self.rivals.items():
            report(0.1 + 0.8 * (1 - 0.9 ** len(self.objective)), "Comparing mechanisms")
            # Each column sees the new warps of those before it; otherwise twins would merely swap theirs.
            track = self._observe(j, -(moved @ precision[j]) / precision[j, j])
            nearest = np.argsort(-np.abs(precision[j]) / np.sqrt(np.diag(precision)))[1 : _NEIGHBOURS + 1]
            terms = self.drivers.of(sorted({*nearest.tolist(), *rival.drivers}))
            self.entries[j] = compete(track, rival, self.declared.get(j), self.curved[j], terms)
            kind = decide([self.entries[j]], [self.declared.get(j)])[0].kind
            old, new = self.z[track.known, j], track.warped(self.entries[j].fits[kind])
            moved[track.known, j] = (new - new.mean()) * old.std() / new.std() - (old - old.mean())
        decisions = decide(list(self.entries.values()), [self.declared.get(j) for j in self.entries])
        self.decisions = dict(zip(self.entries, decisions, strict=True))
        for j, decision in self.decisions.items():
            fits = self.entries[j].fits
            retrial = provisional and self.tracks[j].large and decision.doubt > _RETRIAL_DOUBT
            kind = decision.alternative if retrial and not fits[decision.kind].curve.form.masked else decision.kind
            self._adopt(j, fits[kind])
        self._set_gaussian(*self.now.moments())
        self._expect()
        return bool(self._masked())

    def finish(self, values: np.ndarray, categories: list[slice], converged: bool) -> Result:
        completed = np.where(self.batches.gaps, self.now.filled, values)
        for j, track in self.tracks.items():
            completed[track.unknown, j] = track.axis.values(track.warp.scores(completed[track.unknown, j]))
        measured, findings = {}, {}
        for j, track in self.tracks.items():
            fit = self._observe(j).attempt(track.fit.curve.form)
            straight = None
            if fit.curve.form.curved and len(track.known) > 3 * len(self.known) > 3:
                first = None if fit.curve.form.masked else track.expectations(fit)
                straight = fit_straight(completed[track.known], j, first)
            fits, doubt = [fit], 0.0
            if decision := self.decisions.get(j):
                if decision.doubt >= _LEAST_DOUBT:
                    doubt = decision.doubt
                    fits.append(track.attempt(self.entries[j].fits[decision.alternative].curve.form))
                shared = self.absent[track.absent].sum(axis=0) * self.companions[j]
                driver, companion = (
                    next(iter(self.rivals[j].drivers), None),
                    int(shared.argmax()) if shared.any() else None,
                )
                findings[j] = Finding(decision, doubt, driver, companion, track.identification(fit.x[BETA]))
            companions = np.flatnonzero(self.companions[j])
            measured[j] = Measured(fits, doubt, straight, track.warp, companions, track.shared_background)
        # Shrinkage leaves fewer coefficients to be unsure of than there are columns.
        support = self.known * max(len(self.known) - 1, 1) / max(self.freedom, 1)
        model = MarginalModel(self.gaussian, measured, categories, support)
        return Result(model, findings, self.objective, converged)
