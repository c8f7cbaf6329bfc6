"""Imputations that agree with the analysis model (Bartlett, Seaman, White and Carpenter, 2015), by weighing candidates.

An imputer that took the outcome y as one more column has drawn several candidates for each incomplete row. As far as
the model's predictors z and y go, they follow a distribution h with straight lines only. The one wanted is
f(y | z) p(z), where f is the analysis model. So each round draws the parameters of f and p from the table as it stands,
and picks each row's candidate with a chance proportional to f p / h. What else the imputer knew, from limits and
formulas to other variables, stays in the candidates.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mnarcore.statistics.regression.likelihoods import Cox, Logistic, maximise

# A weak prior on standardised coefficients, so that separation does no harm.
_RIDGE = 0.1
_JITTER = 1e-6
_TABLES_FOR_H = 10


class Rows(NamedTuple):
    """Each array has rows on its last axis but one.

    `design` is the analysis model's, and `y` has one column. The rest describe a row to p and h: `fixed` is what no
    candidate changes, `flags` are 0 or 1, `scores` are roughly normal, and `response` is how the imputer saw y.
    """

    design: np.ndarray
    y: np.ndarray
    fixed: np.ndarray
    flags: np.ndarray
    scores: np.ndarray
    response: np.ndarray


def _joined(*parts: np.ndarray) -> np.ndarray:
    return np.concatenate([*parts, np.ones((*parts[0].shape[:-1], 1))], axis=-1)


def _normal(
    x: np.ndarray, y: np.ndarray, at: np.ndarray, of: np.ndarray, rng: np.random.Generator | None
) -> np.ndarray:
    """The log density `of` values `at` predictors, in the regression of y on x; with `rng`, under a posterior draw."""
    covariance = np.linalg.inv(x.T @ x + _JITTER * np.eye(x.shape[1]))
    beta, width = covariance @ (x.T @ y), y.shape[1]
    residuals = y - x @ beta
    root = np.linalg.cholesky(residuals.T @ residuals + _JITTER * len(y) * np.diag(y.var(axis=0) + _JITTER))
    whiten = solve_triangular(root, np.eye(width), lower=True).T
    if rng is None:
        whiten *= np.sqrt(len(y))
    else:
        # Bartlett's decomposition of a Wishart precision.
        df = np.maximum(len(y) - x.shape[1] - np.arange(width), 1)
        whiten = whiten @ (np.tril(rng.normal(size=(width, width)), -1) + np.diag(np.sqrt(rng.chisquare(df))))
        noise = np.linalg.cholesky((covariance + covariance.T) / 2) @ rng.normal(size=beta.shape)
        beta = beta + noise @ np.linalg.inv(whiten)
    standard = (of - at @ beta) @ whiten
    return -np.einsum("...i,...i", standard, standard) / 2


def _coefficients(likelihood: Logistic | Cox, x: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
    found = maximise(likelihood, x, ridge=_RIDGE)
    if found is None:
        raise np.linalg.LinAlgError
    if rng is None:
        return found.coefficients
    return found.coefficients + np.linalg.solve(np.linalg.cholesky(found.information).T, rng.normal(size=x.shape[1]))


def _binary(
    x: np.ndarray, y: np.ndarray, at: np.ndarray, of: np.ndarray, rng: np.random.Generator | None
) -> np.ndarray:
    """The same for one column of 0 and 1."""
    predictor = at @ _coefficients(Logistic(y[:, 0]), x, rng)
    return of[..., 0] * predictor - np.logaddexp(0, predictor)


def _own_shifts(candidates: Rows, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's departure from its row's mean, and for each completed table the tilt that restores its own.

    A table drawn under its own assumption about the mechanism shifts all the gaps of a column together. Mixing tables
    row by row would average that doubt away, so an imputation's weights are tilted towards one table's shift.
    """
    values = np.concatenate([candidates.flags, candidates.scores, candidates.response], axis=-1)
    departures = values - values.mean(axis=0)
    totals, recorded = departures.sum(axis=1), np.maximum(1 - (np.ptp(values, axis=0) > 0).sum(axis=0) / rows, _JITTER)
    covariance = np.tensordot(departures, departures, ([0, 1], [0, 1])) / len(values)
    # The chain's own draws of the parameters give this much already, and magnify a tilt by 1 / recorded.
    ordinary = np.diag(covariance) / recorded
    excess = np.sqrt(np.clip(1 - ordinary / np.maximum(totals.var(axis=0), _JITTER), 0, 1))
    return departures, (totals * excess * recorded) @ np.linalg.pinv(covariance, rtol=_JITTER)


class Chain:
    """`table` is any one completion. `candidates` has, on a first axis, several for the rows at the positions `gaps`.

    Rows that share a number in `units` take their candidates from the same completed table.
    """

    def __init__(
        self, kind: str, table: Rows, candidates: Rows, gaps: np.ndarray, units: np.ndarray, time: np.ndarray | None
    ) -> None:
        self._gaps, self._units, self._kind = gaps, np.unique(units, return_inverse=True)[1], kind
        self._cox = None if time is None else Cox(table.y[:, 0], time)
        # Orthonormal columns leave out the aliased ones, and make the prior the same for any coding of a curve.
        centre, scale = table.design.mean(axis=0), table.design.std(axis=0)
        scale = np.where(scale > _JITTER * np.abs(centre), scale, np.inf)
        standard = (table.design - centre) / scale
        variances, axes = np.linalg.eigh(standard.T @ standard / len(standard))
        axes = axes[:, variances > _JITTER] / np.sqrt(variances[variances > _JITTER]) / scale[:, None]
        self._table, self._candidates = (
            rows._replace(design=_joined((rows.design - centre) @ axes)) for rows in (table, candidates)
        )
        self._given = _joined(candidates.fixed, candidates.flags)
        self._proposal = self._log_h()
        self._departures, self._tilts = _own_shifts(candidates, len(table.y))

    def _with(self, picks: np.ndarray) -> Rows:
        table = Rows(*(part.copy() for part in self._table))
        for part, choices in zip(table, self._candidates, strict=True):
            part[self._gaps] = choices[picks, np.arange(len(self._gaps))]
        return table

    def _log_h(self) -> np.ndarray:
        candidates, count = self._candidates, min(len(self._candidates.y), _TABLES_FOR_H)
        tables = [self._with(np.full(len(self._gaps), number)) for number in range(count)]
        pooled = Rows(*map(np.concatenate, zip(*tables, strict=True)))
        given, at = (np.concatenate([rows.fixed, rows.response], axis=-1) for rows in (pooled, candidates))
        total = self._log_p(pooled._replace(fixed=given), _joined(at, candidates.flags), None)
        if np.ptp(candidates.y, axis=0).any():
            density = _normal if self._kind == "linear" else _binary
            total += density(_joined(pooled.fixed), pooled.y, _joined(candidates.fixed), candidates.y, None)
        return total

    def _log_p(self, table: Rows, at: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        """Each flag given those before it, and then the scores together. `at` is the candidates' fixed and flags."""
        candidates, x, total = self._candidates, _joined(table.fixed, table.flags), np.zeros(at.shape[:2])
        for j in range(table.fixed.shape[1], x.shape[1] - 1):
            earlier = [*range(j), -1]
            total += _binary(x[:, earlier], x[:, [j]], at[..., earlier], at[..., [j]], rng)
        if table.scores.shape[1]:
            total += _normal(x, table.scores, at, candidates.scores, rng)
        return total

    def _log_f(self, table: Rows, rng: np.random.Generator) -> np.ndarray:
        candidates = self._candidates
        if self._cox is None:
            density = _normal if self._kind == "linear" else _binary
            return density(table.design, table.y, candidates.design, candidates.y, rng)
        beta = np.append(_coefficients(self._cox, table.design[:, :-1], rng), 0)
        predictor, baseline = candidates.design @ beta, self._cox.baseline(table.design @ beta)[self._gaps]
        with np.errstate(over="ignore", divide="ignore"):
            return candidates.y[..., 0] * predictor - np.exp(predictor + np.log(baseline))

    def advance(self, picks: np.ndarray, rounds: int, rng: np.random.Generator, like: int) -> np.ndarray:
        """From each incomplete row's candidate to the one it has some rounds later, shifted as the table `like` is."""
        sizes, offset = np.bincount(self._units), self._departures @ self._tilts[like] - self._proposal
        for _ in range(rounds):
            table = self._with(picks)
            weights = self._log_f(table, rng) + self._log_p(table, self._given, rng) + offset
            if len(sizes) < len(self._units):
                # A mean, since the rows of one patient are far from independent.
                weights = np.array([np.bincount(self._units, each) / sizes for each in weights])
            picks = (weights + rng.gumbel(size=weights.shape)).argmax(axis=0)[self._units]
        return picks
