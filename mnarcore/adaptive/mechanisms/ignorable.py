"""The ignorable explanations of a column's gaps: chance, or other columns' values. Equation (10)."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, logit, logsumexp

from mnarcore.adaptive import constants

# Stands among the drivers for the centre, which is no column of the matrix.
CENTRE = -1


class Ignorable(NamedTuple):
    """Log marginal likelihoods of the gaps under a constant chance and under a regression on `drivers`, chief first."""

    constant: float
    driven: float
    drivers: list[int]


class Drivers:
    """Candidate terms for the regression: each column warped, in its own units, and squared."""

    def __init__(self, warped: np.ndarray, scores: np.ndarray, gaps: np.ndarray) -> None:
        self.width, self.gaps = warped.shape[1], gaps
        warped = _standardise(warped.T)
        # Filled values are less spread than real ones, so their squares would only tell which cells are filled.
        squares = np.where(gaps.T, np.nan, np.minimum(warped**2, constants.SQUARE_REACH**2))
        squares = np.where(gaps.T, np.nanmean(squares, axis=1, keepdims=True), squares)
        self.terms = np.vstack([warped, _standardise(scores.T), _standardise(squares)])

    def explain(self, column: int, absent: np.ndarray, rows: np.ndarray, centre: np.ndarray) -> Ignorable:
        """The better of a regression on other columns, and one on top of each centre's own rate."""
        plain = self._select(column, absent, rows, 0.0)
        if centre.max() < 1 or not 0 < absent[rows].sum() < rows.sum():
            return plain
        log_factor, offset = _centre_rates(absent[rows], centre[rows])
        if log_factor <= 0:
            return plain
        beside = self._select(column, absent, rows, offset)
        gain = max(beside.driven - beside.constant, 0)
        if (driven := plain.constant + log_factor + gain) <= plain.driven:
            return plain
        others = beside.drivers if gain else []
        return Ignorable(plain.constant, driven, [CENTRE, *others] if log_factor > gain else [*others, CENTRE])

    def _select(self, column: int, absent: np.ndarray, rows: np.ndarray, offset: np.ndarray | float) -> Ignorable:
        """Add terms one at a time while each pays for itself, and for having been picked among so many."""
        terms, gaps = (self.terms, absent) if rows.all() else (self.terms[:, rows], absent[rows])
        owner = np.arange(len(terms)) % self.width
        mostly_missing = self.gaps[absent & rows].sum(axis=0) > constants.DRIVER_ABSENCE * gaps.sum()
        barred = mostly_missing[owner] | (owner == column)
        design = np.ones((1, len(gaps)))
        fit = _logistic(design, gaps, offset, np.array([np.log((gaps.sum() + 0.5) / ((~gaps).sum() + 0.5))]))
        constant, best = fit.evidence, -np.inf
        chosen: list[int] = []
        penalty, squares, variance = 0.0, terms**2, constants.GAP_SLOPE_SD**2
        while self.width > 1 and len(chosen) < constants.MAX_DRIVER_TERMS:
            weight = fit.chance * (1 - fit.chance)
            overlap = terms @ (design * weight).T
            information = squares @ weight - (overlap @ fit.covariance * overlap).sum(axis=1) + 1 / variance
            penalties = np.where(
                np.isin(owner, owner[chosen]), np.log(constants.SAME_COLUMN_ODDS), np.log(self.width - 1)
            )
            penalties += np.log(constants.SQUARE_ODDS) * (np.arange(len(terms)) >= 2 * self.width)
            gain = ((terms @ (gaps - fit.chance)) ** 2 / information - np.log(information * variance)) / 2 - penalties
            gain[barred] = gain[chosen] = -np.inf
            pick = int(np.round(gain, 6).argmax())
            if gain[pick] < 0:
                if not chosen and np.isfinite(gain[pick]):
                    best, chosen = constant + gain[pick], [pick]
                break
            chosen.append(pick)
            design, penalty = np.vstack([design, terms[pick]]), penalty + penalties[pick]
            fit = _logistic(design, gaps, offset, np.append(fit.coefficients, 0))
            best = max(best, fit.evidence - penalty)
        return Ignorable(constant, best, owner[chosen].tolist())

    def of(self, columns: list[int]) -> np.ndarray:
        """The terms of some columns, zero in their gaps, whose filled values lean on the rest of the row."""
        return (self.terms.reshape(3, self.width, -1)[:, columns] * ~self.gaps.T[columns]).reshape(-1, len(self.gaps))


def _centre_rates(gaps: np.ndarray, centre: np.ndarray) -> tuple[float, np.ndarray]:
    """The log Bayes factor of beta-binomial rates against one rate, and each row's log odds ratio from its centre."""
    rate, sizes, counts = gaps.mean(), np.bincount(centre + 1), np.bincount(centre + 1, gaps)
    a, b = np.outer([rate, 1 - rate], constants.CENTRE_RATE_ROWS)[..., None]
    evidence = (betaln(a + counts, b + sizes - counts) - betaln(a, b)).sum(axis=1)
    common = gaps.sum() * np.log(rate) + (~gaps).sum() * np.log1p(-rate)
    prior = constants.CENTRE_RATE_ROWS[evidence.argmax()]
    others = (prior * rate + counts[centre + 1] - gaps) / (prior + sizes[centre + 1] - 1)
    return float(logsumexp(evidence) - np.log(len(evidence)) - common), logit(others) - logit(rate)


def _standardise(rows: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(rows)
    return (rows - rows.mean(axis=1, keepdims=True)) / (rows.std(axis=1, keepdims=True) + 1e-9)


class _Logistic(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray
    chance: np.ndarray
    evidence: float


def _logistic(design: np.ndarray, gaps: np.ndarray, offset: np.ndarray | float, coefficients: np.ndarray) -> _Logistic:
    precision = np.array([constants.GAP_INTERCEPT_SD] + [constants.GAP_SLOPE_SD] * (len(design) - 1)) ** -2
    for _ in range(30):
        chance = expit(offset + coefficients @ design)
        curvature = (design * (chance * (1 - chance))) @ design.T + np.diag(precision)
        gradient = design @ (gaps - chance) - precision * coefficients
        step = np.linalg.solve(curvature, gradient)
        if step @ gradient < 0.02:
            break
        coefficients = coefficients + step / max(1, np.abs(step).max() / 1.5)
    fit = np.log(np.maximum(np.where(gaps, chance, 1 - chance), 1e-300)).sum() - precision @ coefficients**2 / 2
    evidence = fit - (np.linalg.slogdet(curvature)[1] - np.log(precision).sum()) / 2
    return _Logistic(coefficients, np.linalg.inv(curvature), chance, evidence)
