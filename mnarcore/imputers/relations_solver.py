"""Making relations hold in a matrix: computing the cells that follow from others, and reconciling estimates."""

from collections.abc import Hashable, Sequence

import numpy as np

from mnarcore.imputers.relations_formula import Relation

_SWEEPS = 25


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

    A free result is computed from its terms. A known result moves its free terms, each in proportion to its variance
    (`scales` squared), which is how a normal distribution is conditioned on a sum.
    """
    for _ in range(_SWEEPS):
        before = tables[:, free]
        for equation in equations:
            result, movable = equation.members[0], free[:, equation.members]
            if (rows := movable[:, 0]).any():
                value = np.clip(equation.solve(tables[:, rows][..., equation.members], 0), *limits[result])
                tables[:, rows, result] = np.where(np.isnan(value), tables[:, rows, result], value)
            if len(rows := np.flatnonzero(~movable[:, 0] & movable.any(axis=1))):
                block = (slice(None), rows[:, None], equation.members)
                moved = _project(equation, tables[block], movable[rows] * scales[equation.members])
                tables[block] = np.where(movable[rows], np.clip(moved, *limits[equation.members].T), tables[block])
        if np.allclose(tables[:, free], before, rtol=1e-12, atol=0):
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
