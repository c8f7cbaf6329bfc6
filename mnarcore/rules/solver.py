"""The arithmetic of a formula: the cells that follow from others, and estimates reconciled with it."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mnarcore.rules.forms.formula import Relation

_SWEEPS, _NEWTON_STEPS = 40, 15


class Equation:
    """A relation on matrix columns, as Σ weight · f(value) + constant = 0, with f the logarithm for a product."""

    def __init__(self, relation: "Relation", names: Sequence[Hashable]) -> None:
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

    def narrowed(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The limits that the other members' limits set to each; NaN where they set none."""
        low, high = np.empty((2, *lower.shape))
        unknown = lower < upper
        with np.errstate(all="ignore"):
            ends = np.array([lower, upper])
            if self.product:
                ends = np.where(((lower >= 0) & (upper > 0)).all(axis=1, keepdims=True), np.log(ends), np.nan)
            shares = np.where(self.weights > 0, ends, ends[::-1]) * self.weights
            for member, weight in enumerate(self.weights):
                rest = -(np.delete(shares, member, axis=2).sum(axis=2) + self.constant) / weight
                rest = rest[::-1] if weight > 0 else rest
                alone = unknown.sum(axis=1) == unknown[:, member]
                limits = np.where(alone, self.solve(lower, member), np.exp(rest) if self.product else rest)
                low[:, member], high[:, member] = limits
        return low, high


def reconcile(table: np.ndarray, free: np.ndarray, equations: list[Equation], scales: np.ndarray) -> None:
    """Make the equations hold, in place, changing only the `free` cells.

    A free result is computed from its terms. One that is known moves its free terms instead, each in proportion to its
    variance (`scales` squared): that is how a normal is conditioned on a sum.
    """
    terms = {j for equation in equations for j in equation.members[1:]}
    for sweep in range(_SWEEPS):
        settled = True
        for equation in equations:
            members = equation.members
            rows = np.flatnonzero(free[:, members].any(axis=1) & ~np.isnan(table[:, members]).any(axis=1))[:, None]
            cells, movable = table[rows, members], free[rows, members]
            value, spreads = equation.solve(cells, 0), movable * scales[members]
            # A result that another equation has moved is not simply put back.
            if sweep == 0 or members[0] not in terms:
                cells[:, 0], spreads[:, 0] = np.where(movable[:, 0] & ~np.isnan(value), value, cells[:, 0]), 0
            broken = ~(np.abs(value - cells[:, 0]) <= 1e-9 * scales[members[0]]) & spreads.any(axis=1)
            if broken.any():
                cells, settled = np.where(broken[:, None] & movable, _project(equation, cells, spreads), cells), False
            table[rows, members] = cells
        if settled:
            break


def compromise(
    table: np.ndarray, free: np.ndarray, equations: list[Equation], scales: np.ndarray, precisions: np.ndarray
) -> np.ndarray:
    """The table with its `free` cells moved to suit all the equations at once, each within its own rounding.

    This is Gauss-Newton with Lawson's weights, which tend to the least worst error.
    """
    table, emphasis = table.copy(), np.ones((len(table), len(equations)))
    for step in range(_NEWTON_STEPS):
        errors, slopes = np.zeros(emphasis.shape), np.zeros((*emphasis.shape, table.shape[1]))
        for k, equation in enumerate(equations):
            cells, members = table[:, equation.members], equation.members
            with np.errstate(all="ignore"):
                slope = equation.weights / (cells if equation.product else np.ones_like(cells))
                slack = np.abs(slope) @ precisions[members]
                error = ((np.log(cells) if equation.product else cells) @ equation.weights + equation.constant) / slack
                usable = np.isfinite(error)
                errors[:, k] = np.where(usable, error, 0)
                slopes[:, k, members] = np.where(usable[:, None], slope / slack[:, None], 0)
        if 2 * step > _NEWTON_STEPS:
            emphasis *= np.abs(errors) + 0.01
            emphasis /= emphasis.max(axis=1, keepdims=True)
        root, spreads = np.sqrt(emphasis + 1e-6)[..., None], free * scales
        table -= spreads * (np.linalg.pinv(root * slopes * spreads[:, None]) @ (root * errors[..., None]))[..., 0]
    return table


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
