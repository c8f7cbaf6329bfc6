"""The paper's selection model, by quadrature or by its sampler."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mnarcore import progress
from mnarcore.errors import InputError
from mnarcore.imputers.base import MODEL_THE_MECHANISM, Bounds
from mnarcore.imputers.low_rank import LowRankImputer
from mnarcore.imputers.parameters import resolve_mechanisms
from mnarcore.lowrank.em import fit_selection_model, noise_edge
from mnarcore.lowrank.integration import Rule, quadrature, sampling
from mnarcore.lowrank.losses import logistic
from mnarcore.lowrank.self_masking import polynomial
from mnarcore.lowrank.tuning import estimate_noise

# Odds that change by less than a tenth per standard deviation are reported as having no direction.
_NOTABLE_SLOPE = 0.1


class ModelImputer(LowRankImputer):
    """A low-rank table whose cells go missing according to their own values, fitted by EM.

    `mechanisms_` has a row for each column that varies: `mechanism` ("self-masked", "ignorable" or "complete"),
    `direction`, and the coefficients of logit P(missing) = intercept + slope·u + curvature·u², where
    u = (value − centre) / spread.

    Parameters
    ----------
    mechanisms : mapping, optional
        From a column to "high", "low" or "both" (which values go missing), to "ignorable", or to "auto", the default:
        self-masked, in the direction that fits.
    penalty : float, optional
        λ, fitted as `penalty_`; σ(√n + √p) by default.
    noise_variance : float, optional
        σ², fitted as `noise_variance_`; estimated from the observed cells by default.
    center, scale : bool
        Whether to work on columns of mean 0, and of standard deviation 1.
    bounds : mapping, optional
        From a column to the (lower, upper) limits of its filled values; None leaves an end open.
    tol, max_iter : float, int
        The change below which the fit has converged, and the most iterations.
    random_state : int, optional
        The seed of every random choice.
    """

    label = "Selection model"
    family = MODEL_THE_MECHANISM
    summary = (
        "Assumes that a value goes missing because it is itself high or low and shifts the filled values that way, "
        "so it does worse than ordinary methods when the gaps are in fact unrelated to the value."
    )

    def __init__(
        self,
        *,
        mechanisms: Mapping[Any, str] | None = None,
        penalty: float | None = None,
        noise_variance: float | None = None,
        center: bool = True,
        scale: bool = True,
        bounds: Bounds | None = None,
        tol: float = 1e-4,
        max_iter: int = 500,
        random_state: Any = 0,
    ) -> None:
        super().__init__(
            center=center, scale=scale, bounds=bounds, tol=tol, max_iter=max_iter, random_state=random_state
        )
        self.mechanisms = mechanisms
        self.penalty = penalty
        self.noise_variance = noise_variance

    def missing_probability(self, column: Hashable, values: ArrayLike) -> np.ndarray:
        """The fitted probability that `column` is missing, at each of `values` in its own units."""
        check_is_fitted(self)
        if not hasattr(self, "mechanisms_") or column not in self.mechanisms_.index:
            raise InputError(f"No mechanism was fitted for '{column}'.")
        row = self.mechanisms_.iloc[self.mechanisms_.index.get_loc(column)]
        if row["mechanism"] != "self-masked":
            return np.full(np.shape(values), row["missing_share"])
        standard = (np.array(values, dtype=float, ndmin=1) - row["centre"]) / row["spread"]
        logits = polynomial(row[["intercept", "slope", "curvature"]].to_numpy(dtype=float), standard)
        return logistic(logits).reshape(np.shape(values))

    def _rule(self) -> Rule:
        return quadrature()

    def _fit_scaled(self, matrix: np.ndarray) -> np.ndarray:
        shares = np.isnan(matrix).mean(axis=0)
        answers = resolve_mechanisms(self.mechanisms, self._encoding)
        kinds = {column: answer for column, answer in enumerate(answers) if answer != "ignorable" and shares[column]}
        with progress.stage(0, 0.3):
            noise = self.noise_variance or estimate_noise(matrix, self._folds(matrix), center=self.center)
        self.noise_variance_, self.penalty_ = float(noise), float(self.penalty or noise_edge(matrix.shape, noise))
        with progress.stage(0.3, 1):
            self._model, theta, objectives, converged = fit_selection_model(
                matrix,
                kinds,
                self._rule(),
                penalty=self.penalty_,
                noise_variance=self.noise_variance_,
                center=self.center,
                tol=self.tol,
                max_iter=self.max_iter,
            )
        self.mechanisms_ = self._describe(shares)
        self._record_fit(self._model.shrinkage.rank, objectives, converged)
        return theta

    def _fill_scaled(self, matrix: np.ndarray) -> np.ndarray:
        return self._model.complete(matrix)

    def _describe(self, shares: np.ndarray) -> pd.DataFrame:
        model, masked = self._model, list(self._model.kinds)
        coefficients = np.zeros((len(shares), 3))
        with np.errstate(divide="ignore"):
            coefficients[:, 0] = np.log(shares / (1 - shares))
        coefficients[masked, : model.coefficients.shape[1]] = model.coefficients
        mechanisms = ["ignorable" if share else "complete" for share in shares]
        directions = ["none"] * len(shares)
        for column, kind in model.kinds.items():
            slope = coefficients[column, 1]
            found = "none" if abs(slope) < _NOTABLE_SLOPE else "high" if slope > 0 else "low"
            mechanisms[column], directions[column] = "self-masked", found if kind == "auto" else kind
        table = pd.DataFrame(
            {
                "mechanism": mechanisms,
                "direction": directions,
                "missing_share": shares,
                **dict(zip(["intercept", "slope", "curvature"], coefficients.T, strict=True)),
                "centre": self._scaling.invert(model.standard.centre),
                "spread": self._scaling.unit * model.standard.unit,
            },
            index=self._encoding.columns[self._encoding.sources],
        )
        table.loc[self._encoding.indicator, ["centre", "spread"]] = np.nan
        return table[~table.index.duplicated()]


class ModelSirImputer(ModelImputer):
    """`ModelImputer` with the paper's Monte Carlo E-step: `n_draws` resampled values for each gap.

    Only the fit is sampled. Gaps are then filled by quadrature, so that a row's result does not depend on its place.

    Parameters
    ----------
    mechanisms, penalty, noise_variance : optional
        As in `ModelImputer`.
    n_draws : int
        The resampled values for each gap.
    center, scale : bool
        Whether to work on columns of mean 0, and of standard deviation 1.
    bounds : mapping, optional
        From a column to the (lower, upper) limits of its filled values; None leaves an end open.
    tol, max_iter : float, int
        The change below which the fit has converged, and the most iterations.
    random_state : int, optional
        The seed of every random choice.
    """

    label = "Selection model (sampled)"
    summary = (
        "Fits the selection model by the paper's slower random sampling, so it too does worse than ordinary methods "
        "when the gaps are in fact unrelated to the value."
    )

    def __init__(
        self,
        *,
        mechanisms: Mapping[Any, str] | None = None,
        penalty: float | None = None,
        noise_variance: float | None = None,
        n_draws: int = 1000,
        center: bool = True,
        scale: bool = True,
        bounds: Bounds | None = None,
        tol: float = 2e-3,
        max_iter: int = 100,
        random_state: Any = 0,
    ) -> None:
        super().__init__(
            mechanisms=mechanisms,
            penalty=penalty,
            noise_variance=noise_variance,
            center=center,
            scale=scale,
            bounds=bounds,
            tol=tol,
            max_iter=max_iter,
            random_state=random_state,
        )
        self.n_draws = n_draws

    def _rule(self) -> Rule:
        return sampling(self.n_draws, np.random.default_rng(self.random_state))
