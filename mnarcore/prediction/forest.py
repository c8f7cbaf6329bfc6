"""A random forest that gives risks."""

from typing import Self

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import check_array


class Forest(ClassifierMixin, BaseEstimator):
    """The forest of `RandomForestClassifier`, in half its time: that clones, seeds and checks every small tree anew.

    The trees are regressions on an outcome of 0 and 1, whose squared error is the Gini impurity.
    """

    def __init__(
        self,
        trees: int,
        min_samples_leaf: int,
        max_samples: int,
        class_weight: dict[int, float] | None,
        out_of_bag: bool,
        random_state: int,
    ) -> None:
        self.trees, self.min_samples_leaf, self.max_samples = trees, min_samples_leaf, max_samples
        self.class_weight, self.out_of_bag, self.random_state = class_weight, out_of_bag, random_state

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        X, y = check_array(X, dtype=np.float32, order="F"), y.astype(float)
        weights = None if self.class_weight is None else np.where(y == 1, self.class_weight[1], self.class_weight[0])
        chances = None if weights is None else weights / weights.sum()
        state = np.random.RandomState(self.random_state)
        self.classes_, self.trees_ = np.array([0, 1]), []
        unseen_risk, unseen = np.zeros(len(y)), np.zeros(len(y))
        with config_context(skip_parameter_validation=True, assume_finite=True):
            for seed in state.randint(np.iinfo(np.int32).max, size=self.trees):
                state.seed(seed)
                counts = np.bincount(state.choice(len(y), self.max_samples, p=chances), minlength=len(y))
                state.seed(seed)
                tree = DecisionTreeRegressor(
                    max_features="sqrt", min_samples_leaf=self.min_samples_leaf, random_state=state
                ).fit(X, y, counts.astype(float), check_input=False)
                self.trees_.append(tree.tree_)
                if self.out_of_bag:
                    unseen_risk += tree.tree_.predict(X).ravel() * (counts == 0)
                    unseen += counts == 0
        if self.out_of_bag:
            # A row that every tree has met gets the average risk.
            risk = np.divide(unseen_risk, unseen, out=np.full(len(y), np.average(y, weights=weights)), where=unseen > 0)
            self.oob_decision_function_ = _both_classes(risk)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        X = check_array(X, dtype=np.float32, order="C")
        return _both_classes(sum((tree.predict(X).ravel() for tree in self.trees_), np.zeros(len(X))) / self.trees)


def _both_classes(risk: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - risk, risk])
