"""One regression on one complete table, with the same coefficients and errors as R's lm, glm and coxph."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mnarcore.statistics.regression.likelihoods import Cox, Logistic, maximise

# A column is aliased when the earlier ones leave less than this share of its variance unexplained.
_ALIASED = 1e-10
_NEGLIGIBLE = 1e-6
# A longer step, on a scaled column that marks a rare level, overshoots into a flat likelihood.
_FIRTH_SEARCH: dict[str, Any] = {"max_iter": 200, "max_step": 0.5}


class FitError(Exception):
    """The message says why the model cannot be fitted, as the end of a sentence."""


class Sample(NamedTuple):
    """`x` has no intercept. `y` is the outcome, or 1 for an event; `clusters` numbers the rows that are alike."""

    kind: str
    x: np.ndarray
    y: np.ndarray
    time: np.ndarray | None = None
    clusters: np.ndarray | None = None

    def rows(self, kept: np.ndarray) -> "Sample":
        return Sample(self.kind, *(None if each is None else each[kept] for each in self[1:]))  # type: ignore[arg-type]

    def complete(self) -> "Sample":
        """Without the rows that lack a value."""
        known = ~np.isnan(self.x).any(axis=1) & ~np.isnan(self.y if self.time is None else self.y + self.time)
        return self if known.all() else self.rows(known)


@dataclass(frozen=True)
class Fit:
    """The data say nothing along the columns of `undetermined`: there a level is absent, or a term follows from others.

    `df` is what pooling takes as the degrees of freedom without gaps. `exact` says that a single fit's intervals use
    them too, and not the normal distribution.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    undetermined: np.ndarray
    df: float
    exact: bool
    firth: bool = False

    def of(self, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and variance of each row's weighted sum of coefficients; NaN if the data cannot give it."""
        leak, size = np.abs(contrasts @ self.undetermined), np.abs(contrasts) @ np.abs(self.undetermined)
        known = np.where((leak <= _NEGLIGIBLE * size).all(axis=1), 1.0, np.nan)
        return known * (contrasts @ self.coefficients), known * ((contrasts @ self.covariance) * contrasts).sum(axis=1)


def independent_columns(x: np.ndarray) -> np.ndarray:
    """Which columns vary, and add something to those before them."""
    return _standardise(x)[0]


def _standardise(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The independent columns; the centred and scaled x, its scales, and the directions in which it does not vary."""
    centred = x - x.mean(axis=0)
    products = centred.T @ centred / len(x)
    varies = np.sqrt(np.diag(products)) > _ALIASED * np.abs(x[0])
    scale = np.where(varies, np.sqrt(np.diag(products)), 1.0)
    correlation = products / np.outer(scale, scale) * np.outer(varies, varies)
    rest, kept = correlation.copy(), np.zeros(len(scale), dtype=bool)
    for j in range(len(rest)):
        if rest[j, j] > _ALIASED:
            kept[j] = True
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    null = np.eye(len(kept))[:, ~kept]
    null[kept] = -np.linalg.solve(correlation[np.ix_(kept, kept)], correlation[np.ix_(kept, ~kept)])
    return kept, centred / scale, scale, np.where(np.abs(null) > _NEGLIGIBLE, null, 0) / scale[:, None]


def fit_regression(sample: Sample, *, firth: bool = False, start: Fit | None = None) -> Fit:
    """Maximum likelihood; or Firth's (1993) penalised likelihood if asked, or if some coefficient would be infinite.

    Clustered errors are those of sandwich's `vcovCL`, and of `coxph`, on clusters − 1 degrees of freedom.
    """
    _require_variation(sample)
    if sample.time is not None and (early := sample.time < sample.time[sample.y == 1].min()).any():
        sample = sample.rows(~early)  # they are in no risk set
    kept, standard, scale, undetermined = _standardise(sample.x)
    cox, count = sample.kind == "cox", int(kept.sum())
    x = standard[:, kept] if cox else np.column_stack([standard[:, kept], np.ones(len(standard))])
    df = (sample.y.sum() if cox else len(x)) - x.shape[1]
    if not count:
        raise FitError("none of its terms varies in the rows that it can use")
    if df < 1:
        raise FitError(f"{df + x.shape[1]:.0f} {'events' if cox else 'rows'} are too few for {x.shape[1]} coefficients")
    if sample.kind == "linear":
        beta, bread, covariance, scores = _least_squares(x, sample.y)
        firth = False
    else:
        likelihood = Logistic(sample.y) if sample.time is None else Cox(sample.y, sample.time)
        first = np.zeros(x.shape[1])
        first[:count] = 0 if start is None else (start.coefficients * scale)[kept]
        found = None if firth else maximise(likelihood, x, first) or (maximise(likelihood, x) if start else None)
        beta, firth = _firth(sample, x) if found is None else found.coefficients, found is None
        bread = covariance = np.linalg.inv(likelihood.derivatives(x, x @ beta)[1] if found is None else found[1])
        scores = None if sample.clusters is None else likelihood.scores(x, x @ beta)
    if sample.clusters is not None and scores is not None:
        robust, df = _sandwich(sample, bread, scores)
        # The rows of a separated level have residuals near zero, which would give it almost no error.
        widen = np.sqrt(np.maximum(np.diag(robust) / np.diag(covariance), 1))
        covariance = covariance * np.outer(widen, widen) if firth else robust
    back = np.eye(len(kept))[:, kept] / scale[:, None]
    exact = sample.kind == "linear" or sample.clusters is not None
    return Fit(back @ beta[:count], back @ covariance[:count, :count] @ back.T, undetermined, float(df), exact, firth)


def _require_variation(sample: Sample) -> None:
    if not len(sample.y):
        raise FitError("no row has every value that it needs")
    if sample.kind == "cox" and not sample.y.any():
        raise FitError("there is no event in the rows that it can use")
    if sample.kind != "cox" and not np.ptp(sample.y):
        raise FitError("the outcome is the same in all the rows that it can use")


def _least_squares(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    bread = np.linalg.inv(x.T @ x)
    beta = bread @ (y @ x)
    residuals = y - x @ beta
    if residuals.var() < _ALIASED * y.var():
        raise FitError("the outcome follows exactly from its terms")
    return beta, bread, bread * (residuals @ residuals) / (len(x) - x.shape[1]), x * residuals[:, None]


def _sandwich(sample: Sample, bread: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, int]:
    found, cluster = np.unique(np.asarray(sample.clusters), return_inverse=True)
    if (count := len(found)) < 2:
        raise FitError("all the rows that it can use lie in one cluster")
    totals = np.column_stack([np.bincount(cluster, column) for column in scores.T]) @ bread
    factor = 1.0 if sample.kind == "cox" else count / (count - 1)
    if sample.kind == "linear":
        factor *= (len(scores) - 1) / (len(scores) - len(bread))
    return factor * totals.T @ totals, count - 1


def _firth(sample: Sample, x: np.ndarray) -> np.ndarray:
    from firthmodels import FirthCoxPH, FirthLogisticRegression

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if sample.time is None:
                model = FirthLogisticRegression(fit_intercept=False, **_FIRTH_SEARCH).fit(x, sample.y)
            else:
                model = FirthCoxPH(**_FIRTH_SEARCH).fit(x, (sample.y == 1, sample.time))
            if model.converged_:
                return model.coef_
        except np.linalg.LinAlgError:
            pass
    raise FitError("its terms separate the outcomes, and Firth's penalised fit did not converge either")


def time_trends(sample: Sample, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The score for each coefficient of a Cox model changing with time, and its variance, as in R's `cox.zph`.

    Time is on the Kaplan–Meier scale (Grambsch and Therneau, 1994).
    """
    likelihood, x = Cox(sample.y, np.asarray(sample.time)), sample.x - sample.x.mean(axis=0)
    trend, predictor = likelihood.failed_before(), x @ fit.coefficients
    trend -= trend.mean()
    (_, plain), (score, mixed), (_, own) = (likelihood.derivatives(x, predictor, trend**power) for power in range(3))
    kept = independent_columns(x)
    return score, own - mixed[:, kept] @ np.linalg.solve(plain[np.ix_(kept, kept)], mixed[kept])
