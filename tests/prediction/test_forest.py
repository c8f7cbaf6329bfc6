import numpy as np
import pytest
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from mnarcore.prediction.forest import Forest
from mnarcore.prediction.trees import grow


def table(rows, seed=0):
    """A measurement, a score with ties, a rare sign and a constant."""
    rng = np.random.default_rng(seed)
    X = np.c_[rng.normal(size=rows), rng.integers(5, size=rows), rng.random(rows) < 0.1, np.ones(rows)]
    return X.astype(np.float32), rng.binomial(1, expit(X @ [1.5, 0.5, 2, -2])).astype(np.int32)


def impurity(y, times):
    share = np.average(y, weights=times)
    return times.sum() * 2 * share * (1 - share)


@pytest.mark.parametrize(("size", "leaf", "repeats"), [(160, 1, 0), (160, 7, 0), (70_000, 7, 5000)])
def test_every_node_is_cut_as_well_as_scikit_learn_cuts_it(size, leaf, repeats):
    """The last case needs keys of more than 32 bits."""
    X, y = table(size)
    rng = np.random.default_rng(1)
    samples = np.c_[rng.integers(size, size=(2, 160)), np.zeros((2, repeats), int)]
    trees, times = grow(X, y, samples, leaf, 4, rng), [np.bincount(each, minlength=size) for each in samples]
    waiting, seen = [(root, np.flatnonzero(each), each) for root, each in enumerate(times)], 0
    while waiting:
        node, rows, drawn = waiting.pop()
        stump = DecisionTreeClassifier(max_depth=1, min_samples_leaf=leaf).fit(X[rows], y[rows], drawn[rows]).tree_
        least = (stump.impurity * stump.weighted_n_node_samples)[-2:].sum()
        right = X[rows, trees.feature[node]] > trees.threshold[node]
        sides = [rows] if trees.left[node] < 0 else [rows[~right], rows[right]]
        assert sum(impurity(y[side], drawn[side]) for side in sides) == pytest.approx(least, rel=1e-4, abs=1e-6)
        assert trees.risk[node] == pytest.approx(np.average(y[rows], weights=drawn[rows]))
        assert len(rows) >= leaf
        if len(sides) == 2:
            lower, upper = (X[side, trees.feature[node]].astype(float) for side in sides)
            assert trees.threshold[node] == (lower.max() + upper.min()) / 2
            waiting += [(trees.left[node] + place, side, drawn) for place, side in enumerate(sides)]
        seen += 1
    assert seen == len(trees.left) > 20


@pytest.mark.parametrize(("weights", "columns"), [(None, [0, 1, 2, 3]), ({0: 1.0, 1: 5.0}, [0, 1]), (None, [1, 2, 3])])
def test_the_forest_differs_from_scikit_learns_as_another_seed_does(weights, columns):
    X, y = table(600)
    X = X[:, columns]
    ours = Forest(200, 10, 300, weights, True, 0).fit(X, y)
    options = {"min_samples_leaf": 10, "max_samples": 300, "class_weight": weights, "oob_score": True}
    theirs = RandomForestClassifier(200, **options, random_state=0).fit(X, y)
    reseeded = Forest(200, 10, 300, weights, True, 1).fit(X, y)
    for risks in (lambda forest: forest.predict_proba(X), lambda forest: forest.oob_decision_function_):
        assert np.abs(risks(ours) - risks(theirs)).mean() < 2 * np.abs(risks(ours) - risks(reseeded)).mean() < 0.04


def test_a_risk_does_not_depend_on_the_rows_beside_it():
    X, y = table(1001)
    forest = Forest(20, 10, 300, None, False, 0).fit(X, y)
    together = forest.predict_proba(X)
    assert all((forest.predict_proba(X[[row]]) == together[row]).all() for row in (0, 499, 500, 1000))


def test_rows_that_cannot_be_told_apart_get_the_share_of_events():
    X, y = np.ones((400, 3)), np.arange(400) % 4 == 0
    assert Forest(100, 1, 200, None, False, 0).fit(X, y).predict_proba(X[:1])[0, 1] == pytest.approx(0.25, abs=0.01)
