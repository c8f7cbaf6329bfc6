"""The paper's EM: Y = Θ + noise, with Θ of low rank and each cell hidden according to its own value."""

import math
from dataclasses import dataclass

import numpy as np

from mnarcore import progress
from mnarcore.lowrank.fixed_point import Step, iterate
from mnarcore.lowrank.integration import Rule, quadrature
from mnarcore.lowrank.losses import SquaredLoss
from mnarcore.lowrank.proximal import minimise, solve_rows
from mnarcore.lowrank.scaling import Scaling
from mnarcore.lowrank.self_masking import Selection, SelectionLoss
from mnarcore.lowrank.shrinkage import Shrinkage, soft_threshold


@dataclass(frozen=True)
class SelectionModel:
    kinds: dict[int, str]
    standard: Scaling
    sigma: float
    coefficients: np.ndarray
    means: np.ndarray
    shrinkage: Shrinkage

    def complete(self, values: np.ndarray) -> np.ndarray:
        """Each gap's expectation given the rest of its row, and given that it is missing."""
        selection = Selection(values, self.kinds, self.standard, self.sigma, quadrature())
        loss = SelectionLoss(values, selection, self.coefficients, self.means)
        return loss.descend(solve_rows(loss, self.shrinkage)) + self.means


def noise_edge(shape: tuple[int, ...], noise_variance: float) -> float:
    """σ(√n + √p), about the largest singular value of pure noise."""
    return math.sqrt(noise_variance) * (math.sqrt(shape[0]) + math.sqrt(shape[1]))


def fit_selection_model(
    values: np.ndarray,
    kinds: dict[int, str],
    rule: Rule,
    *,
    penalty: float,
    noise_variance: float,
    center: bool,
    tol: float,
    max_iter: int,
) -> tuple[SelectionModel, np.ndarray, list[float], bool]:
    """Minimise ½‖Y − Θ‖² over observed cells + λ‖Θ − means‖⁎ − σ²·log P(mask), starting from softImpute.

    Gives the model, Θ, the objective's history and whether it settled. With `center` the column means are estimated
    with the rest, since those of the observed cells are biased by the very mechanism being fitted.
    """
    sigma, standard = math.sqrt(noise_variance), Scaling.of(values)
    selection = Selection(values, kinds, standard, sigma, rule)
    squared, gaps = SquaredLoss(values), np.flatnonzero(np.isnan(values))
    with progress.stage(0, 0.1):
        filled = squared.descend(minimise(squared, penalty, accelerate=True, tol=1e-2, max_iter=200).theta)
    share = np.full(len(values), 1 / len(values) if center else 0.0)

    def pack(expected: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return np.concatenate([expected.ravel()[gaps] / sigma, coefficients.ravel()])

    def advance(state: np.ndarray) -> Step[tuple[SelectionModel, np.ndarray]]:
        filled.ravel()[gaps] = state[: len(gaps)] * sigma
        coefficients = selection.allow(state[len(gaps) :])
        means = share @ filled
        centred = filled - means
        shrinkage, nuclear_norm = soft_threshold(centred, penalty)
        theta = shrinkage.apply(centred) + means
        expectation = selection.expect(theta, coefficients)
        improved, mask_cost = selection.improve(coefficients, expectation)
        expected = squared.descend(theta)
        expected.ravel()[selection.cells] = expectation.means
        objective = squared.value(theta) + penalty * nuclear_norm + noise_variance * mask_cost
        model = SelectionModel(kinds, standard, sigma, coefficients, means, shrinkage)
        return Step(pack(expected, improved), objective, (model, theta))

    with progress.stage(0.1, 1):
        last, objectives, converged = iterate(
            advance, pack(filled, selection.start()), descends=True, tol=tol, max_iter=max_iter
        )
    return *last.model, objectives, converged
