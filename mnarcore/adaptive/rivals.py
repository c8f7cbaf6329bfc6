"""The ignorable explanations of a column's gaps: chance, other columns' values, and gaps shared with other columns."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

_MAX_TERMS = 6
_INTERCEPT_SD, _SLOPE_SD = 4.0, 1.5


class Rival(NamedTuple):
    """Log marginal likelihoods of the gaps under a constant chance and under a regression on `drivers`, chief first."""

    constant: float
    driven: float
    drivers: list[int]


def find_companions(absent: np.ndarray, declared: np.ndarray) -> np.ndarray:
    """Entry (j, k) says that a gap in k mostly brings one in j, as when a whole panel of tests is not ordered.

    Of columns that go missing together, a declared one or else the one with the fewest gaps leads, and only it answers
    for the shared gaps: counting them once per column would multiply the tilt.
    """
    companions = np.zeros((absent.shape[1],) * 2, dtype=bool)
    order = [j for j in np.lexsort((absent.sum(axis=0), ~declared)) if absent[:, j].any()]
    flags = np.ascontiguousarray(absent[:, order].T, dtype=np.float32)
    for place, j in enumerate(order[1:], 1):
        left, earlier = np.ones(len(absent), dtype=np.float32), flags[:place]
        while gaps := float(left @ flags[place]):
            rows, counts, together = float(left.sum()), (earlier @ left).astype(float), earlier @ (left * flags[place])
            given_gap, given_value = together / np.maximum(counts, 1), (gaps - together) / np.maximum(rows - counts, 1)
            excess = given_gap - given_value
            z_squared = excess**2 * counts * (rows - counts) * rows / max(gaps * (rows - gaps), 1)
            linked = (excess > 0.15 * (1 - given_value)) & (z_squared > 20) & (together >= 5)
            linked &= (rows - counts > len(absent) / 2) | (given_gap > 0.9)
            if not linked.any():
                break
            pick = int((z_squared * linked).argmax())
            companions[j, order[pick]] = True
            left *= 1 - earlier[pick]
    return companions


class Drivers:
    """Candidate terms for the regression: each column warped, in its own units, and squared."""

    def __init__(self, warped: np.ndarray, scores: np.ndarray, gaps: np.ndarray) -> None:
        self.width, self.gaps = warped.shape[1], gaps
        warped = _standardise(warped.T)
        # Filled values are less spread than real ones, so their squares would only tell which cells are filled.
        squares = np.where(gaps.T, np.nan, np.minimum(warped**2, 9))
        squares = np.where(gaps.T, np.nanmean(squares, axis=1, keepdims=True), squares)
        self.terms = np.vstack([warped, _standardise(scores.T), _standardise(squares)])

    def explain(self, column: int, absent: np.ndarray, rows: np.ndarray) -> Rival:
        """Add terms one at a time while each pays for itself, and for having been picked among so many."""
        terms, gaps = (self.terms, absent) if rows.all() else (self.terms[:, rows], absent[rows])
        owner = np.arange(len(terms)) % self.width
        # A column that is itself mostly missing in these gaps cannot be what decides them.
        barred = (self.gaps[absent & rows].sum(axis=0) > 0.8 * gaps.sum())[owner] | (owner == column)
        design = np.ones((1, len(gaps)))
        fit = _logistic(design, gaps, np.array([np.log((gaps.sum() + 0.5) / ((~gaps).sum() + 0.5))]))
        constant, best = fit.evidence, -np.inf
        chosen: list[int] = []
        toll, squares = 0.0, terms**2
        while self.width > 1 and len(chosen) < _MAX_TERMS:
            weight = fit.chance * (1 - fit.chance)
            overlap = terms @ (design * weight).T
            information = squares @ weight - (overlap @ fit.covariance * overlap).sum(axis=1) + _SLOPE_SD**-2
            tolls = np.where(np.isin(owner, owner[chosen]), np.log(2), np.log(self.width - 1))
            tolls += np.log(4) * (np.arange(len(terms)) >= 2 * self.width)
            gain = ((terms @ (gaps - fit.chance)) ** 2 / information - np.log(information * _SLOPE_SD**2)) / 2 - tolls
            gain[barred] = gain[chosen] = -np.inf
            pick = int(np.round(gain, 6).argmax())
            if gain[pick] < 0:
                if not chosen and np.isfinite(gain[pick]):
                    best, chosen = constant + gain[pick], [pick]
                break
            chosen.append(pick)
            design, toll = np.vstack([design, terms[pick]]), toll + tolls[pick]
            fit = _logistic(design, gaps, np.append(fit.coefficients, 0))
            best = max(best, fit.evidence - toll)
        return Rival(constant, best, owner[chosen].tolist())

    def of(self, columns: list[int]) -> np.ndarray:
        """The terms of some columns, zero in their gaps, whose filled values lean on the rest of the row."""
        return (self.terms.reshape(3, self.width, -1)[:, columns] * ~self.gaps.T[columns]).reshape(-1, len(self.gaps))


def _standardise(rows: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(rows)
    return (rows - rows.mean(axis=1, keepdims=True)) / (rows.std(axis=1, keepdims=True) + 1e-9)


class _Logistic(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray
    chance: np.ndarray
    evidence: float


def _logistic(design: np.ndarray, gaps: np.ndarray, coefficients: np.ndarray) -> _Logistic:
    precision = np.array([_INTERCEPT_SD] + [_SLOPE_SD] * (len(design) - 1)) ** -2
    for _ in range(30):
        chance = expit(coefficients @ design)
        curvature = (design * (chance * (1 - chance))) @ design.T + np.diag(precision)
        gradient = design @ (gaps - chance) - precision * coefficients
        step = np.linalg.solve(curvature, gradient)
        if step @ gradient < 0.02:
            break
        coefficients = coefficients + step / max(1, np.abs(step).max() / 1.5)
    fit = np.log(np.maximum(np.where(gaps, chance, 1 - chance), 1e-300)).sum() - precision @ coefficients**2 / 2
    evidence = fit - (np.linalg.slogdet(curvature)[1] - np.log(precision).sum()) / 2
    return _Logistic(coefficients, np.linalg.inv(curvature), chance, evidence)
