"""One loop for softImpute, FISTA and mimi: minimise loss(Θ) + λ‖Θ‖⁎."""

import math
from dataclasses import dataclass

import numpy as np

from mnarcore import progress
from mnarcore.lowrank.losses import Descent, Loss
from mnarcore.lowrank.shrinkage import Shrinkage, soft_threshold

_ROW_ACCURACY = 1e-5
_MOST_ROW_STEPS = 2000


@dataclass(frozen=True)
class Solution:
    theta: np.ndarray
    shrinkage: Shrinkage
    objectives: list[float]
    converged: bool


def minimise(
    loss: Loss, penalty: float, *, accelerate: bool, tol: float, max_iter: int, start: np.ndarray | None = None
) -> Solution:
    """Proximal gradient descent, Θ ← threshold(Θ − ∇loss(Θ)); with `accelerate`, FISTA with restarts.

    It stops once a step is shorter than tol·λ, which bounds the breach of the optimality conditions relative to λ.
    A bound relative to ‖Θ‖ would stop too early under a small λ, when every step is short.
    """
    theta = point = np.zeros(loss.shape) if start is None else start
    objectives: list[float] = []
    momentum = 1.0
    for iteration in range(max_iter):
        target = loss.descend(point)
        shrinkage, nuclear_norm = soft_threshold(target, penalty)
        previous, theta = theta, shrinkage.apply(target)
        objectives.append(loss.value(theta) + penalty * nuclear_norm)
        move = theta - point
        step = math.sqrt(np.vdot(move, move)) / penalty
        if step <= tol:
            return Solution(theta, shrinkage, objectives, True)
        progress.report(settled(step, tol, iteration / max_iter), "Fitting the low-rank model")
        if not accelerate or (iteration and objectives[-1] > objectives[-2]):
            momentum, point = 1.0, theta
        else:
            last, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            point = _extrapolate(previous, theta, (last - 1) / momentum)
    return Solution(theta, shrinkage, objectives, False)


def settled(step: float, tol: float, spent: float) -> float:
    """How far an iteration has come, from 0 to 1: steps shrink geometrically, unless the budget runs out first."""
    return max(spent, math.log(step) / math.log(tol)) if 0 < tol < step < 1 else spent


def solve_rows(loss: Descent, shrinkage: Shrinkage) -> np.ndarray:
    """Θ for any rows under a fitted shrinkage W: the fixed point of Θ ← (Θ − ∇loss(Θ))·W.

    The map contracts by W's largest weight, which sets Nesterov's momentum and the number of steps. As neither
    depends on the rows, no row influences another.
    """
    root = math.sqrt(1 - shrinkage.weights.max(initial=0))
    steps = min(_MOST_ROW_STEPS, math.ceil(-math.log(_ROW_ACCURACY) / max(root, 1 / _MOST_ROW_STEPS)))
    theta = point = np.zeros(loss.shape)
    for step in range(steps):
        progress.report(step / steps, "Filling the gaps")
        previous, theta = theta, shrinkage.apply(loss.descend(point))
        point = _extrapolate(previous, theta, (1 - root) / (1 + root))
    return theta


def _extrapolate(previous: np.ndarray, theta: np.ndarray, share: float) -> np.ndarray:
    point = theta - previous
    point *= share
    point += theta
    return point
