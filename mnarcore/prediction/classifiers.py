"""Every classifier by its key. One entry here makes it appear in the studies, the pages and the report."""

from collections.abc import Callable
from dataclasses import dataclass

from sklearn.base import BaseEstimator
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mnarcore.errors import InputError

TREES = 100
LEAF_SIZE = 10
ROWS_PER_TREE = 4000


@dataclass(frozen=True)
class Training:
    """What a classifier is told before it is fitted. `tuned` says that a threshold will be tuned on its rows."""

    rows: int
    class_weight: dict[int, float] | None
    tuned: bool
    seed: int


@dataclass(frozen=True)
class Classifier:
    """`build` gives an unfitted scikit-learn classifier, and `description` names it in a methods paragraph.

    A `two_step` classifier is trained after every way of filling the gaps. Only one that `takes_gaps` may meet any.
    """

    label: str
    description: str
    build: Callable[[Training], BaseEstimator]
    two_step: bool = True
    takes_gaps: bool = False


def _logistic(training: Training) -> BaseEstimator:
    return make_pipeline(StandardScaler(), LogisticRegression(class_weight=training.class_weight, max_iter=1000))


def _forest(training: Training) -> BaseEstimator:
    return RandomForestClassifier(
        TREES,
        min_samples_leaf=max(1, min(LEAF_SIZE, training.rows // 20)),
        max_samples=min(ROWS_PER_TREE, training.rows // 2),
        class_weight=training.class_weight,
        oob_score=training.tuned,
        random_state=training.seed,
    )


def _boosting(training: Training) -> BaseEstimator:
    return HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_depth=4,
        early_stopping=False,
        class_weight=training.class_weight,
        random_state=training.seed,
    )


CLASSIFIERS = {
    "logistic": Classifier(
        "Logistic regression", "logistic regression (standardised, with a weak ridge penalty)", _logistic
    ),
    "forest": Classifier("Random forest", f"random forests ({TREES} trees)", _forest),
    "boosting": Classifier("Gradient boosting", "gradient boosting", _boosting, two_step=False, takes_gaps=True),
}


def find_classifier(key: str) -> Classifier:
    """The entry for one of the keys of `CLASSIFIERS`."""
    if key not in CLASSIFIERS:
        raise InputError(f"There is no classifier '{key}'; choose one of {', '.join(CLASSIFIERS)}.")
    return CLASSIFIERS[key]


def two_step_classifiers() -> tuple[str, ...]:
    """The keys of the classifiers that follow an imputer."""
    return tuple(key for key, classifier in CLASSIFIERS.items() if classifier.two_step)
