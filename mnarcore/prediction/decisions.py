"""Fitting a classifier, and the three ways to turn its risks into decisions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import roc_curve
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mnarcore.errors import InputError
from mnarcore.prediction.classifiers import Training, find_classifier
from mnarcore.prediction.design import design_matrix

DECISIONS = {
    "threshold": "Treat above the risk that the costs imply",
    "tuned": "Tune the threshold on the training patients",
    "weights": "Weight the classes, and treat above one half",
}


@dataclass(frozen=True)
class DecisionRule:
    """`kind` is a key of `DECISIONS`, and `cost_ratio` the cost of a missed treatment, counted in needless ones."""

    kind: str
    cost_ratio: float

    @property
    def cost_threshold(self) -> float:
        """The risk above which treating has the lower expected loss."""
        return 1 / (1 + self.cost_ratio)


@dataclass(frozen=True)
class Decider:
    """A fitted classifier, and the risk above which it treats."""

    model: Pipeline
    threshold: float

    def risk(self, frame: pd.DataFrame) -> np.ndarray:
        """The predicted probability of the positive outcome."""
        return self.model.predict_proba(frame)[:, 1]


def fit_decider(key: str, frame: pd.DataFrame, outcome: np.ndarray, rule: DecisionRule, seed: int) -> Decider:
    """Fit one classifier. Class weights and the cost threshold both encode the costs, so only one is ever used."""
    classifier = find_classifier(key)
    if not classifier.takes_gaps and frame.isna().any(axis=None):
        # A forest would accept the gaps, and hide the imputer's failure.
        raise InputError(f"The imputer left gaps in '{frame.columns[frame.isna().any()][0]}'.")
    weights = {0: 1.0, 1: rule.cost_ratio} if rule.kind == "weights" else None
    training = Training(len(frame), weights, rule.kind == "tuned", seed)
    estimator = classifier.build(training)
    model = make_pipeline(FunctionTransformer(design_matrix), estimator).fit(frame, outcome)
    if not training.tuned:
        return Decider(model, 0.5 if weights else rule.cost_threshold)
    # A forest's risks for its own training rows are far too good; its out-of-bag ones are not.
    bagged = hasattr(estimator, "oob_decision_function_")
    risk = estimator.oob_decision_function_ if bagged else model.predict_proba(frame)
    return Decider(model, best_threshold(outcome, risk[:, 1], rule.cost_ratio))


def best_threshold(outcome: np.ndarray, risk: np.ndarray, cost_ratio: float) -> float:
    """The threshold at which "treat if risk > threshold" has the least loss on these rows."""
    false_rate, true_rate, cuts = roc_curve(outcome, risk, drop_intermediate=False)
    best = int(np.argmin(cost_ratio * (1 - true_rate) * outcome.sum() + false_rate * (1 - outcome).sum()))
    return float(np.append(cuts, -1.0)[best + 1])
