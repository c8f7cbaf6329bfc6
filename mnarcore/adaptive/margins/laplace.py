"""Fitting one column's model by Newton's method, with Laplace's approximation to its evidence and uncertainty.

Equation (6).
"""

from dataclasses import dataclass, replace

import numpy as np

from mnarcore.adaptive import constants
from mnarcore.adaptive.margins.likelihood import Gaps, Likelihood
from mnarcore.adaptive.margins.selection import CENTRE_TERMS, Hypothesis, SelectionModel
from mnarcore.adaptive.margins.summary import Forecast, Summary

# A parameter whose prior is narrower than this starts at its prior mean.
_HELD_SD = 0.05
# A step moves no parameter by more than this, or a third of its prior standard deviation if that is more.
_LONGEST_STEP = 0.7
_BACKTRACKS = 12


@dataclass(frozen=True)
class ColumnFit:
    """The posterior mode `x`, a square `root` of its covariance, and the logarithm of the marginal likelihood."""

    model: SelectionModel
    x: np.ndarray
    root: np.ndarray
    evidence: float
    of_gaps: float

    @property
    def hypothesis(self) -> Hypothesis:
        return self.model.hypothesis

    def rebased(self) -> "ColumnFit":
        """The same fit, for predictions that are already on the scale of its own warp."""
        x = self.x.copy()
        x[CENTRE_TERMS] = 0, 1, 0
        return replace(self, x=x)

    def centre(self, forecast: Forecast) -> np.ndarray:
        alpha, beta, lambda_ = self.x[CENTRE_TERMS]
        return alpha + beta * forecast.mean + lambda_ * forecast.drive

    def draw(self, normal: np.ndarray) -> np.ndarray:
        """One parameter vector per row of standard normal numbers."""
        return self.x + normal[:, : len(self.x)] @ self.root


def fit_column(
    model: SelectionModel, summary: Summary, gaps: Gaps | None, start: np.ndarray | None = None
) -> ColumnFit:
    """Maximise the posterior. Parameters that `start` lacks begin at their prior mean."""
    centre, sd = model.prior
    x = centre.copy()
    if start is not None:
        x[: len(start)] = start[: len(x)]
    x = np.where(sd < _HELD_SD, centre, x)
    gaps = gaps if model.hypothesis.masked else None

    def evaluate(x: np.ndarray) -> tuple[Likelihood, float]:
        terms = Likelihood(model, x, summary, gaps)
        return terms, terms.value - (((x - centre) / sd) ** 2).sum() / 2

    terms, height = evaluate(x)
    for _ in range(constants.NEWTON_STEPS):
        # In units of the prior, whose own curvature is then 1: a floor for directions that the data bend the wrong way.
        curvature, axes = np.linalg.eigh(-terms.hessian * sd * sd[:, None])
        curvature = np.maximum(np.abs(curvature + 1), 1)
        along = (terms.gradient * sd - (x - centre) / sd) @ axes
        if along @ (along / curvature) < constants.NEWTON_TOLERANCE:
            break
        step = sd * (axes @ (along / curvature))
        step /= max(1, np.abs(step / np.maximum(sd / 3, _LONGEST_STEP)).max())
        for _ in range(_BACKTRACKS):
            trial, trial_height = evaluate(x + step)
            if trial_height > height:
                x, terms, height = x + step, trial, trial_height
                break
            step /= 3
        else:
            break
    # The symmetric root, unlike the eigenvectors, has no arbitrary signs.
    root = (axes / np.sqrt(curvature)) @ axes.T * sd
    return ColumnFit(model, x, root, height - np.log(curvature).sum() / 2, terms.of_gaps)
