"""Making relations hold in a matrix: computing the cells that follow from others, and reconciling estimates."""

from collections.abc import Hashable, Sequence

import numpy as np

from mnarcore.rules.formula import Relation

_SWEEPS = 40


class Equation:
    """A relation on matrix columns, as Σ weight · f(value) + constant = 0, with f the logarithm for a product."""

    def __init__(self, relation: Relation, names: Sequence[Hashable]) -> None:
        self.product = relation.product
        self.members = np.array([names.index(name) for name in relation.columns])
        self.weights = np.array([-1, *relation.weights])
        self.factor = relation.constant
        self.constant = np.log(relation.constant) if relation.product else relation.constant

    def solve(self, cells: np.ndarray, member: int) -> np.ndarray:
        """The value of one member from the others (the last axis); NaN where they do not settle it."""
        others = np.arange(len(self.members)) != member
        weights = -self.weights[others] / self.weights[member]
        with np.errstate(all="ignore"):
            if self.product:
                value = (cells[..., others] ** weights).prod(axis=-1) * self.factor ** (-1 / self.weights[member])
            else:
                value = cells[..., others] @ weights - self.constant / self.weights[member]
        return np.where(np.isfinite(value), value, np.nan)


def compute(values: np.ndarray, equations: list[Equation], limits: np.ndarray) -> np.ndarray:
    """A copy of `values` with every gap filled that follows from known cells, within the (lower, upper) `limits`."""
    values, gaps = values.copy(), -1
    while equations and gaps != (gaps := np.isnan(values).sum()):
        for equation in equations:
            cells = values[:, equation.members]
            lone = np.isnan(cells) & (np.isnan(cells).sum(axis=1, keepdims=True) == 1)
            for member, j in enumerate(equation.members):
                rows = lone[:, member]
                values[rows, j] = np.clip(equation.solve(cells[rows], member), *limits[j])
    return values


def reconcile(
    tables: np.ndarray, free: np.ndarray, equations: list[Equation], scales: np.ndarray, limits: np.ndarray
) -> None:
    """Make the equations hold in a stack of tables, in place, changing only the `free` cells.

    A free result is computed from its terms. One that is known, or that would leave its `limits`, moves its free terms
    instead, each in proportion to its variance (`scales` squared): that is how a normal is conditioned on a sum.
    """
    terms = {j for equation in equations for j in equation.members[1:]}
    for sweep in range(_SWEEPS):
        settled = True
        for equation in equations:
            members = equation.members
            rows = np.flatnonzero(free[:, members].any(axis=1))[:, None]
            cells, movable = tables[:, rows, members], free[rows, members]
            value, spreads = equation.solve(cells, 0), movable * scales[members]
            # A result that another equation has moved is not simply put back.
            if sweep == 0 or members[0] not in terms:
                computed = movable[:, 0] & ~np.isnan(value)
                cells[..., 0], spreads[:, 0] = np.where(computed, value.clip(*limits[members[0]]), cells[..., 0]), 0
            broken = ~(np.abs(value - cells[..., 0]) <= 1e-9 * scales[members[0]])
            if broken.any():
                moved = np.clip(_project(equation, cells, spreads), *limits[members].T)
                cells, settled = np.where(broken[..., None] & movable, moved, cells), False
            tables[:, rows, members] = cells
        if settled:
            break


def _project(equation: Equation, cells: np.ndarray, scales: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        if equation.product:
            positive = np.maximum(cells, 1e-3 * scales)
            line, scales = np.log(positive), np.minimum(scales / positive, 1)
        else:
            line = cells
        share = equation.weights * scales**2
        line = line - share * ((line @ equation.weights + equation.constant) / (share @ equation.weights))[..., None]
        moved = np.exp(line) if equation.product else line
    return np.where(np.isfinite(moved), moved, cells)
