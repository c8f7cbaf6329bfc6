"""The three ways to turn a classifier's risks into decisions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import roc_curve

from mnarcore.prediction.classifiers import find_classifier
from mnarcore.prediction.fitting import Model, Recipe, fit_model

DECISIONS = {
    "threshold": "Use the threshold that the costs imply",
    "tuned": "Tune the threshold on the training patients",
    "weights": "Weight the classes by their costs",
}


@dataclass(frozen=True)
class DecisionRule:
    """`kind` is a key of `DECISIONS`, and `cost_ratio` the cost of a missed case, counted in false alarms."""

    kind: str
    cost_ratio: float

    @property
    def cost_threshold(self) -> float:
        """The risk above which a positive decision has the lower expected loss."""
        return 1 / (1 + self.cost_ratio)

    def recipe(self, key: str, seed: int, *, tune: bool = False, recalibrate: bool = False) -> Recipe:
        """How to fit a classifier for this rule. Only class weights make the fit depend on the costs."""
        weight = self.cost_ratio if self.kind == "weights" else 1.0
        return Recipe(find_classifier(key), seed, weight, tune, recalibrate, cross_validate=self.kind == "tuned")

    def threshold(self, outcome: np.ndarray | None, cross_validated: np.ndarray | None) -> float:
        """From the training rows. A weighted score of one half is the cost threshold, once the weights are undone."""
        if self.kind != "tuned" or outcome is None or cross_validated is None:
            return self.cost_threshold
        return best_threshold(outcome, cross_validated, self.cost_ratio)


@dataclass(frozen=True)
class Decider:
    """A fitted classifier, and the risk above which its decision is positive."""

    model: Model
    threshold: float

    def risk(self, frame: pd.DataFrame) -> np.ndarray:
        """The predicted probability of the positive outcome."""
        return self.model.risk(frame)


def fit_decider(key: str, frame: pd.DataFrame, outcome: np.ndarray, rule: DecisionRule, seed: int) -> Decider:
    """Fit one classifier as it comes, with no tuning or recalibration."""
    model = fit_model(rule.recipe(key, seed), frame, outcome)
    return Decider(model, rule.threshold(outcome, model.cross_validated))


def best_threshold(outcome: np.ndarray, risk: np.ndarray, cost_ratio: float) -> float:
    """The threshold at which "positive if risk > threshold" has the least loss on these rows."""
    false_rate, true_rate, cuts = roc_curve(outcome, risk, drop_intermediate=False)
    best = int(np.argmin(cost_ratio * (1 - true_rate) * outcome.sum() + false_rate * (1 - outcome).sum()))
    return float(np.append(cuts, -1.0)[best + 1])
