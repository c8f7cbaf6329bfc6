"""A random forest that gives risks."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_array

from mnarcore.prediction.trees import grow

_ROWS_AT_ONCE = 500


class Forest(ClassifierMixin, BaseEstimator):
    """The method of `RandomForestClassifier` for an outcome of 0 and 1, with other random draws."""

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
        X, y, rng = check_array(X, dtype=np.float32), y.astype(np.int32), np.random.default_rng(self.random_state)
        weights = None if self.class_weight is None else np.where(y == 1, self.class_weight[1], self.class_weight[0])
        chances = None if weights is None else weights / weights.sum()
        drawn = rng.choice(len(y), (self.trees, self.max_samples), p=chances)
        self.classes_ = np.array([0, 1])
        self.trees_ = grow(X, y, drawn, self.min_samples_leaf, math.isqrt(X.shape[1]), rng)
        if self.out_of_bag:
            unseen = np.ones((self.trees, len(y)), bool)
            np.put_along_axis(unseen, drawn, False, axis=1)
            total = np.concatenate([(risks * unseen[:, rows]).sum(axis=0) for rows, risks in self._by_tree(X)])
            # A row that every tree has met gets the average risk.
            average, voters = np.full(len(y), np.average(y, weights=weights)), unseen.sum(axis=0)
            self.oob_decision_function_ = _both_classes(np.divide(total, voters, out=average, where=voters > 0))
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        parts = self._by_tree(check_array(X, dtype=np.float32))
        # Summed in turn, so that a row's risk does not depend on how many rows come with it.
        return _both_classes(np.concatenate([risks.cumsum(axis=0)[-1] for _, risks in parts]) / self.trees)

    def _by_tree(self, X: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, len(X), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            yield rows, self.trees_.risks(X[rows], self.trees)


def _both_classes(risk: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - risk, risk])
