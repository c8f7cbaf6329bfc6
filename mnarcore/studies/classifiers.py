"""The second step's models, and the three ways to turn their risks into decisions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_curve
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from mnarcore.errors import InputError
from mnarcore.studies.settings import ClassifierSettings

CLASSIFIERS = {"logistic": "Logistic regression", "forest": "Random forest", "boosting": "Gradient boosting"}
TWO_STEP_CLASSIFIERS = ("logistic", "forest")
TREES = 100
LEAF_SIZE = 10
ROWS_PER_TREE = 4000


def design_terms(frame: pd.DataFrame) -> list[tuple[str, str | None]]:
    """A (variable, level) per column of the design matrix. A category's first level is its reference."""
    terms: list[tuple[str, str | None]] = []
    for name in frame.columns:
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            terms += [(name, level) for level in frame[name].cat.categories[1:]]
        else:
            terms.append((name, None))
    return terms


def design_matrix(frame: pd.DataFrame) -> np.ndarray:
    """The variables as numbers, with indicators for categories. Gaps stay gaps."""
    columns = [
        frame[name].to_numpy(float, na_value=np.nan)
        if level is None
        else np.where(frame[name].isna(), np.nan, frame[name] == level)
        for name, level in design_terms(frame)
    ]
    if not columns:
        raise InputError("None of the chosen variables varies between patients, so nothing can be predicted.")
    return np.column_stack(columns)


@dataclass(frozen=True)
class Decider:
    """A fitted classifier, and the risk above which it treats."""

    model: Pipeline
    threshold: float

    def risk(self, frame: pd.DataFrame) -> np.ndarray:
        """The predicted probability of the positive outcome."""
        return self.model.predict_proba(frame)[:, 1]


def fit_decider(
    kind: str, frame: pd.DataFrame, outcome: np.ndarray, settings: ClassifierSettings, seed: int
) -> Decider:
    """Fit one classifier. Class weights and the cost threshold both encode the costs, so only one is ever used."""
    if kind != "boosting" and frame.isna().any(axis=None):
        # A forest would accept the gaps, and hide the imputer's failure.
        raise InputError(f"The imputer left gaps in '{frame.columns[frame.isna().any()][0]}'.")
    weights = {0: 1.0, 1: settings.cost_ratio} if settings.decision == "weights" else None
    tuned = settings.decision == "tuned"
    steps = [FunctionTransformer(design_matrix)]
    if kind == "logistic":
        steps += [StandardScaler(), LogisticRegression(class_weight=weights, max_iter=1000)]
    elif kind == "forest":
        forest = RandomForestClassifier(
            TREES,
            min_samples_leaf=max(1, min(LEAF_SIZE, len(frame) // 20)),
            max_samples=min(ROWS_PER_TREE, len(frame) // 2),
            class_weight=weights,
            oob_score=tuned,
            random_state=seed,
        )
        steps.append(forest)
    else:
        boosting = HistGradientBoostingClassifier(
            learning_rate=0.05, max_depth=4, early_stopping=False, class_weight=weights, random_state=seed
        )
        steps.append(boosting)
    model = make_pipeline(*steps).fit(frame, outcome)
    if not tuned:
        return Decider(model, 0.5 if weights else settings.cost_threshold)
    # A forest's risks for its own training rows are far too good; its out-of-bag ones are not.
    risk = model[-1].oob_decision_function_ if kind == "forest" else model.predict_proba(frame)
    return Decider(model, best_threshold(outcome, risk[:, 1], settings.cost_ratio))


def best_threshold(outcome: np.ndarray, risk: np.ndarray, cost_ratio: float) -> float:
    """The threshold at which "treat if risk > threshold" has the least loss on these rows."""
    false_rate, true_rate, cuts = roc_curve(outcome, risk, drop_intermediate=False)
    best = int(np.argmin(cost_ratio * (1 - true_rate) * outcome.sum() + false_rate * (1 - outcome).sum()))
    return float(np.append(cuts, -1.0)[best + 1])
