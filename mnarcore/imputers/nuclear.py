"""Methods that minimise a loss plus λ times the nuclear norm: softImpute and FISTA, with the mask or not, and mimi."""

from typing import Any, ClassVar

import numpy as np

from mnarcore import progress
from mnarcore.imputers.base import ADD_THE_MASK, IGNORE_THE_MECHANISM, Bounds
from mnarcore.imputers.low_rank import LowRankImputer
from mnarcore.lowrank.losses import Loss, MixedLoss, SquaredLoss
from mnarcore.lowrank.proximal import minimise, solve_rows
from mnarcore.lowrank.scaling import Scaling
from mnarcore.lowrank.shrinkage import Shrinkage
from mnarcore.lowrank.tuning import tune_penalty


class SoftImputer(LowRankImputer):
    """Minimise ½‖Y − Θ‖² over the observed cells + λ‖Θ‖⁎, by filling and soft-thresholding in turn.

    Parameters
    ----------
    penalty : float, optional
        λ, fitted as `penalty_`; chosen on held-out observed cells by default.
    center, scale : bool
        Whether to work on columns of mean 0, and of standard deviation 1.
    bounds : mapping, optional
        From a column to the (lower, upper) limits of its filled values; None leaves an end open.
    tol, max_iter : float, int
        The change below which the fit has converged, and the most iterations.
    random_state : int, optional
        The seed of every random choice.
    """

    label = "Low rank (shrinkage)"
    family = IGNORE_THE_MECHANISM
    summary = (
        "Predicts each gap from the patient's other values through a few shared patterns, and pulls the result "
        "towards the average when high or low values are the ones that go missing."
    )
    _accelerate: ClassVar[bool] = False

    def __init__(
        self,
        *,
        penalty: float | None = None,
        center: bool = True,
        scale: bool = True,
        bounds: Bounds | None = None,
        tol: float = 1e-3,
        max_iter: int = 10_000,
        random_state: Any = 0,
    ) -> None:
        super().__init__(
            center=center, scale=scale, bounds=bounds, tol=tol, max_iter=max_iter, random_state=random_state
        )
        self.penalty = penalty

    def _fit_scaled(self, matrix: np.ndarray) -> np.ndarray:
        if self.penalty is None:
            with progress.stage(0, 0.5):
                choice = tune_penalty(self._folds(matrix), self._loss)
            self.penalty_, start = choice.value, self._warm_start(matrix, choice.model)
        else:
            self.penalty_, start = float(self.penalty), None
        with progress.stage(0.5, 1):
            solution = minimise(
                self._loss(matrix),
                self.penalty_,
                accelerate=self._accelerate,
                tol=self.tol,
                max_iter=self.max_iter,
                start=start,
            )
        self._shrinkage = solution.shrinkage
        self._record_fit(solution.shrinkage.rank, solution.objectives, solution.converged)
        return solution.theta

    def _fill_scaled(self, matrix: np.ndarray) -> np.ndarray:
        return self._shrinkage.complete(matrix)

    def _loss(self, matrix: np.ndarray) -> Loss:
        return SquaredLoss(matrix)

    def _warm_start(self, matrix: np.ndarray, shrinkage: Shrinkage) -> np.ndarray:
        return shrinkage.apply(shrinkage.complete(matrix))


class FistaImputer(SoftImputer):
    """The minimiser of `SoftImputer`, reached with momentum in fewer iterations.

    Parameters
    ----------
    penalty, center, scale, bounds, tol, max_iter, random_state : optional
        As in `SoftImputer`.
    """

    label = "Low rank (FISTA)"
    summary = (
        "Reaches the answer of low-rank shrinkage by a faster route, so it too pulls towards the average when "
        "high or low values are the ones that go missing."
    )
    _accelerate = True


class MaskSoftImputer(SoftImputer):
    """`SoftImputer` on the table joined with an observed-or-not indicator for each incomplete column.

    Parameters
    ----------
    penalty, center, scale, bounds, tol, max_iter, random_state : optional
        As in `SoftImputer`.
    """

    label = "With mask (shrinkage)"
    family = ADD_THE_MASK
    summary = (
        "Adds to low rank a record of which values are missing, which helps when gaps go with the patient's other "
        "values but corrects little when a value is missing because it is itself high or low."
    )

    def _gets_indicator(self, missing_shares: np.ndarray) -> np.ndarray:
        return missing_shares > 0


class MaskFistaImputer(MaskSoftImputer):
    """The minimiser of `MaskSoftImputer`, reached with momentum in fewer iterations.

    Parameters
    ----------
    penalty, center, scale, bounds, tol, max_iter, random_state : optional
        As in `SoftImputer`.
    """

    label = "With mask (FISTA)"
    summary = (
        "Reaches the answer of shrinkage with the mask by a faster route, so it too corrects little when a value "
        "is missing because it is itself high or low."
    )
    _accelerate = True


class MimiImputer(MaskFistaImputer):
    """The joined table under a squared loss for the data and a Bernoulli loss for the indicators.

    With `center`, each indicator's logit is measured from that of its observed share.

    Parameters
    ----------
    penalty, center, scale, bounds, tol, max_iter, random_state : optional
        As in `SoftImputer`.
    """

    label = "With yes/no mask (mimi)"
    summary = (
        "Models which values are missing as yes/no answers beside the measurements, which can borrow from gaps that "
        "occur together but still misleads when a value is missing because it is itself high or low."
    )

    def _choose_scaling(self, joined: np.ndarray) -> Scaling:
        width = len(self._encoding.sources)
        seen = joined[:, width:].mean(axis=0)
        self._offsets = np.log(seen / (1 - seen)) if self.center else np.zeros_like(seen)
        data = super()._choose_scaling(joined[:, :width])
        return Scaling(np.append(data.centre, np.zeros_like(seen)), np.append(data.unit, np.ones_like(seen)))

    def _loss(self, matrix: np.ndarray) -> Loss:
        return MixedLoss(matrix, self._offsets)

    def _warm_start(self, matrix: np.ndarray, shrinkage: Shrinkage) -> np.ndarray:
        return shrinkage.apply(self._loss(matrix).descend(np.zeros(matrix.shape)))

    def _fill_scaled(self, matrix: np.ndarray) -> np.ndarray:
        return solve_rows(self._loss(matrix), self._shrinkage)
