"""A random forest that gives risks."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestRegressor


class Forest(ClassifierMixin, BaseEstimator):
    """Regression trees on an outcome of 0 and 1.

    Their squared error is the Gini impurity, so they are those of `RandomForestClassifier`. That one checks the classes
    anew for every tree, which takes a quarter of its time.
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
        weights = None if self.class_weight is None else np.where(y == 1, self.class_weight[1], self.class_weight[0])
        self.classes_ = np.array([0, 1])
        self.forest_ = RandomForestRegressor(
            self.trees,
            max_features="sqrt",
            min_samples_leaf=self.min_samples_leaf,
            max_samples=self.max_samples,
            oob_score=self.out_of_bag,
            random_state=self.random_state,
        ).fit(X, y, sample_weight=weights)
        if self.out_of_bag:
            self.oob_decision_function_ = _both_classes(self.forest_.oob_prediction_)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return _both_classes(self.forest_.predict(X))


def _both_classes(risk: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - risk, risk])
