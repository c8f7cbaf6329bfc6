"""Fixed points of slowly contracting maps, by squared extrapolation (SQUAREM)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from mnarcore import progress
from mnarcore.lowrank.proximal import settled

Model = TypeVar("Model")

_REACH_GROWTH = 4.0


@dataclass(frozen=True)
class Step(Generic[Model]):
    """One application of the map: the next state, and the objective and model that the given state implies."""

    state: np.ndarray
    objective: float
    model: Model


def iterate(
    advance: Callable[[np.ndarray], Step[Model]], start: np.ndarray, *, descends: bool, tol: float, max_iter: int
) -> tuple[Step[Model], list[float], bool]:
    """The last step, the objective at each plain one, and whether the state's RMS change fell to `tol`.

    Every two plain steps are followed by a jump along their path. It is dropped if it raises the objective or, for
    a map that `descends` no objective, if it lands where the map moves faster than before.
    """
    objectives: list[float] = []
    path, reach = [start], _REACH_GROWTH
    step = advance(start)
    while True:
        objectives.append(step.objective)
        change = _size(step.state - path[-1])
        if change <= tol or len(objectives) == max_iter:
            return step, objectives, change <= tol
        progress.report(settled(change, tol, len(objectives) / max_iter), "Fitting the low-rank model")
        path.append(step.state)
        if len(path) == 3:
            first, bend = path[1] - path[0], path[2] - 2 * path[1] + path[0]
            length = min(reach, _size(first) / max(_size(bend), 1e-300))
            if length > 1:
                landing = path[0] + 2 * length * first + length**2 * bend
                jump = advance(landing)
                if jump.objective <= step.objective if descends else _size(jump.state - landing) <= 2 * _size(first):
                    step, reach = jump, reach * _REACH_GROWTH if length == reach else reach
                else:
                    reach = max(2.0, length / _REACH_GROWTH)
            path = [step.state]
        step = advance(path[-1])


def _size(vector: np.ndarray) -> float:
    return math.sqrt(vector @ vector / max(len(vector), 1))
