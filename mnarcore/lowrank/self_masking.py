"""The self-masking mechanism P(missing | y) = logistic(b + a·u + c·u²), where u is y in standard deviations."""

from dataclasses import dataclass

import numpy as np

from mnarcore.lowrank.integration import Rule
from mnarcore.lowrank.losses import SquaredLoss, logistic
from mnarcore.lowrank.scaling import Scaling

# Θ is free at a gap, so nothing else stops a slope from growing for ever.
_RIDGE = 0.1
_LONGEST_STEP = 1.0
# A declared mechanism keeps its sign, however little the data support it.
_LEAST = 0.05
_FREE = (-np.inf, 0.0, np.inf)
_ZERO = (0.0, 0.0, 0.0)
# The lower limit, starting value and upper limit of b, a and c.
_RANGES = {
    "auto": (_FREE, _FREE, _ZERO),
    "high": (_FREE, (_LEAST, 1.0, np.inf), _ZERO),
    "low": (_FREE, (-np.inf, -1.0, -_LEAST), _ZERO),
    "both": (_FREE, _FREE, (_LEAST, 0.5, np.inf)),
}


@dataclass(frozen=True)
class Expectation:
    """For each self-masked gap: E[y | missing], P(missing), and the terms that it adds to the Newton step."""

    means: np.ndarray
    chances: np.ndarray
    moments: np.ndarray


class Selection:
    """The self-masked columns of one matrix: their E-step, and the Newton step for their coefficients.

    `kinds` maps a column to "auto" (either direction), "high", "low" or "both". Coefficients have a row for each:
    (b, a, c), or (b, a) where no column is "both". `standard` turns y into u, and `sigma` is the noise's spread.
    """

    def __init__(self, values: np.ndarray, kinds: dict[int, str], standard: Scaling, sigma: float, rule: Rule) -> None:
        self._rule, self._sigma = rule, sigma
        self._terms = 3 if "both" in kinds.values() else 2
        ranges = np.reshape([_RANGES[kind] for kind in kinds.values()], (-1, 3, 3))[:, : self._terms]
        self._lower, self._start, self._upper = ranges.transpose(2, 0, 1)
        columns = np.array(list(kinds), dtype=int)
        masked = np.ascontiguousarray(standard.apply(values)[:, columns].T)
        self._seen = ~np.isnan(masked)
        self._observed = np.where(self._seen, masked, 0)
        self._owner, rows = np.nonzero(~self._seen)
        self.cells = rows * values.shape[1] + columns[self._owner]
        self._centre, self._unit = standard.centre[columns][self._owner], standard.unit[columns][self._owner]

    def start(self) -> np.ndarray:
        coefficients = self._start.copy()
        coefficients[:, 0] = np.log((~self._seen).sum(axis=1) / self._seen.sum(axis=1))
        return coefficients

    def allow(self, coefficients: np.ndarray) -> np.ndarray:
        """The nearest coefficients that respect what was declared, from a flat or shaped array."""
        return np.clip(coefficients.reshape(self._start.shape), self._lower, self._upper)

    def expect(self, theta: np.ndarray, coefficients: np.ndarray, *, moments: bool = True) -> Expectation:
        """Integrate over y ~ N(θ, σ²) weighted by P(missing | y), in batches that stay in the processor's cache."""
        centres = theta.ravel()[self.cells]
        standard, spreads = (centres - self._centre) / self._unit, self._sigma / self._unit
        by_cell = coefficients.T[:, self._owner]
        shifts, chances = np.empty(len(centres)), np.empty(len(centres))
        sums = np.empty((3 * self._terms - 1 if moments else 0, len(centres)))
        size = self._rule.nodes.shape[1]
        for first in range(0, len(centres), size):
            batch = slice(first, first + size)
            nodes = self._rule.nodes[:, : len(centres[batch])]
            points = standard[batch] + spreads[batch] * nodes
            chance = logistic(polynomial(by_cell[:, batch], points))
            weights = chance * self._rule.weights
            chances[batch] = weights.sum(axis=0)
            weights = self._rule.posterior(weights / chances[batch])
            shifts[batch] = np.einsum("ij,ij->j", weights, nodes)
            if moments:
                weights *= 1 - chance
                sums[:, batch] = self._power_sums(weights, weights * chance, points, axis=0)
        return Expectation(centres + self._sigma * shifts, chances, sums)

    def improve(self, coefficients: np.ndarray, expectation: Expectation) -> tuple[np.ndarray, float]:
        """The coefficients after one Newton step, and the penalised negative log-likelihood of the mask before it."""
        powers = np.arange(self._terms)
        ridge = np.where(powers > 0, _RIDGE, 0)
        kept = logistic(polynomial(-coefficients.T[:, :, None], self._observed))
        likelihood = np.vdot(np.log(kept), self._seen) + np.log(expectation.chances).sum()
        residuals = (kept - 1) * self._seen
        sums = self._power_sums(residuals, -residuals * kept, self._observed, axis=1)
        sums += [np.bincount(self._owner, row, len(coefficients)) for row in expectation.moments]
        score = sums[: self._terms].T - ridge * coefficients
        curvature = sums[self._terms :].T[:, powers[:, None] + powers] + np.diag(np.maximum(ridge, 1e-9))

        def newton(pinned: np.ndarray, pinned_step: np.ndarray) -> np.ndarray:
            system = np.where(pinned[..., None], np.eye(self._terms), curvature)
            return np.linalg.solve(system, np.where(pinned, pinned_step, score)[..., None])[..., 0]

        fixed = self._lower == self._upper
        wanted = coefficients + newton(fixed, np.zeros_like(score))
        # A coefficient that would leave its range stops at the limit, and the others adjust to that.
        allowed = self.allow(wanted)
        step = newton(fixed | (allowed != wanted), allowed - coefficients)
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
        return self.allow(coefficients + step), float((ridge * coefficients**2).sum() / 2 - likelihood)

    def _power_sums(self, residuals: np.ndarray, variances: np.ndarray, points: np.ndarray, axis: int) -> np.ndarray:
        """Σ residual·uᵏ for the score, then Σ variance·uᵏ for the curvature. Overwrites its first two inputs."""
        sums = []
        for weights, count in (residuals, self._terms), (variances, 2 * self._terms - 1):
            sums.append(weights.sum(axis=axis))
            for _ in range(1, count):
                weights *= points
                sums.append(weights.sum(axis=axis))
        return np.array(sums)


class SelectionLoss:
    """Squared loss on the observed cells, and −σ²·log P(missing | θ) on the self-masked gaps."""

    def __init__(self, values: np.ndarray, selection: Selection, coefficients: np.ndarray, means: np.ndarray) -> None:
        self.shape = values.shape
        self._squared = SquaredLoss(values)
        self._selection, self._coefficients, self._means = selection, coefficients, means

    def descend(self, theta: np.ndarray) -> np.ndarray:
        """A gradient step is the E-step: it puts E[y | missing] in each gap. In and out, `means` is left off."""
        theta = theta + self._means
        filled = self._squared.descend(theta)
        filled.ravel()[self._selection.cells] = self._selection.expect(theta, self._coefficients, moments=False).means
        return filled - self._means


def polynomial(coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Horner's rule, lowest power first, with coefficients that broadcast against the points."""
    result = coefficients[-1] * points
    for coefficient in coefficients[-2:0:-1]:
        result += coefficient
        result *= points
    result += coefficients[0]
    return result
