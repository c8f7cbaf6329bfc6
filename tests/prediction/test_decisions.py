import numpy as np
import pytest

from mnarcore import InputError
from mnarcore.prediction.decisions import DecisionRule, fit_decider


def test_costs_enter_by_weights_or_by_threshold_and_never_both(registry):
    frame, outcome = registry.frame[["hr", "age"]], (registry.frame.died == "yes").to_numpy(int)
    plain, weighted = (
        fit_decider("logistic", frame, outcome, DecisionRule(rule, 5), 0) for rule in ("threshold", "weights")
    )
    assert plain.threshold == weighted.threshold == 1 / 6
    for decider in (plain, weighted):
        assert decider.risk(frame).mean() == pytest.approx(outcome.mean(), abs=0.02)
    score = weighted.model.estimator.predict_proba(frame.to_numpy())[:, 1]
    assert list(weighted.risk(frame) > 1 / 6) == list(score > 0.5)
    assert 0.03 < fit_decider("forest", frame, outcome, DecisionRule("tuned", 5), 0).threshold < 0.4


def test_a_forest_does_not_hide_gaps(registry):
    with pytest.raises(InputError, match="left gaps in 'sbp'"):
        fit_decider("forest", registry.frame[["sbp"]], np.arange(300) % 2, DecisionRule("threshold", 5), 0)


def test_an_unknown_classifier_is_refused(registry):
    with pytest.raises(InputError, match="no classifier 'forrest'; choose one of logistic, spline, forest"):
        fit_decider("forrest", registry.frame[["age"]], np.arange(300) % 2, DecisionRule("threshold", 5), 0)
