"""What the low-rank methods share: scaling, the joined mask, and Θ in the table's own units."""

from abc import abstractmethod
from typing import Any

import numpy as np

from mnarcore import progress
from mnarcore.imputers.base import BaseImputer, Bounds
from mnarcore.lowrank.scaling import Scaling
from mnarcore.lowrank.tuning import Folds

_BATCH_ROWS = 10_000


class LowRankImputer(BaseImputer):
    """A method that estimates a low-rank matrix Θ behind the table.

    With `center` and `scale` it works on columns of mean 0 and standard deviation 1, and `penalty`,
    `noise_variance` and their fitted values are on that scale. Fitted: `theta_` (an array shaped like the training
    table, in its units, NaN in columns that are not numeric), `rank_`, `objective_history_`, `n_iter_`, `converged_`.
    """

    def __init__(
        self, *, center: bool, scale: bool, bounds: Bounds | None, tol: float, max_iter: int, random_state: Any
    ) -> None:
        super().__init__(bounds=bounds, random_state=random_state)
        self.center = center
        self.scale = scale
        self.tol = tol
        self.max_iter = max_iter

    @abstractmethod
    def _fit_scaled(self, matrix: np.ndarray) -> np.ndarray:
        """Learn from the scaled matrix, mask included, and give its Θ."""

    @abstractmethod
    def _fill_scaled(self, matrix: np.ndarray) -> np.ndarray: ...

    def _fit(self, values: np.ndarray) -> None:
        # At most one indicator for each column of the table, even if its categories span several of the matrix.
        firsts = np.unique(self._encoding.sources, return_index=True)[1]
        self._masked = firsts[self._gets_indicator(np.isnan(values).mean(axis=0)[firsts])]
        joined = self._join(values)
        self._scaling = self._choose_scaling(joined)
        theta = self._scaling.invert(self._fit_scaled(self._scaling.apply(joined)))
        self.theta_ = self._encoding.spread(theta)

    def _fill(self, values: np.ndarray) -> np.ndarray:
        incomplete, filled = np.flatnonzero(np.isnan(values).any(axis=1)), values.copy(order="F")
        for start in range(0, len(incomplete), _BATCH_ROWS):
            rows = incomplete[start : start + _BATCH_ROWS]
            with progress.stage(start / len(incomplete), (start + len(rows)) / len(incomplete), "Filling the gaps"):
                matrix = self._fill_scaled(self._scaling.apply(self._join(values[rows])))
            filled[rows] = self._scaling.invert(matrix)[:, : values.shape[1]]
        return filled

    def _gets_indicator(self, missing_shares: np.ndarray) -> np.ndarray:
        return np.zeros(len(missing_shares), dtype=bool)

    def _join(self, values: np.ndarray) -> np.ndarray:
        return np.hstack([values, ~np.isnan(values[:, self._masked])]) if len(self._masked) else values

    def _choose_scaling(self, joined: np.ndarray) -> Scaling:
        return Scaling.of(joined, center=self.center, scale=self.scale)

    def _folds(self, matrix: np.ndarray) -> Folds:
        return Folds(matrix, len(self._encoding.sources), np.random.default_rng(self.random_state))

    def _record_fit(self, rank: int, objectives: list[float], converged: bool) -> None:
        self.rank_, self.objective_history_ = rank, np.array(objectives)
        self._record_convergence(len(objectives), converged)
