from dataclasses import asdict, replace

import numpy as np
import pytest
import statsmodels.api as sm

from mnarcore import InputError
from mnarcore.studies.simulation import SCENARIOS, Scenario, SimulationSettings
from mnarcore.studies.simulation.synthetic import Synthetic, draw


def tables(scenario, count=30):
    return [draw(scenario, np.random.default_rng(seed)) for seed in range(count)]


@pytest.mark.parametrize(
    ("key", "shape", "rank", "noise", "shares"),
    [
        ("univariate", (100, 4), 1, 0.8, [0.5]),
        ("bivariate", (100, 50), 4, 0.8, [0.5, 0.2]),
        ("multivariate-0.2", (100, 20), 4, 0.2, [0.5] * 10),
        ("multivariate-0.5", (100, 20), 4, 0.5, [0.5] * 10),
        ("multivariate-0.8", (100, 20), 4, 0.8, [0.5] * 10),
        ("mar-rank1", (100, 4), 1, 0.8, [0.5]),
        ("mar-rank4", (100, 50), 4, 0.8, [0.5]),
        ("probit", (100, 4), 1, 0.8, [0.5]),
    ],
)
def test_scenarios_are_the_papers(key, shape, rank, noise, shares):
    drawn = tables(SCENARIOS[key])
    assert drawn[0].theta.shape == shape
    assert np.linalg.matrix_rank(drawn[0].theta) == rank
    assert np.var([table.complete - table.theta for table in drawn]) == pytest.approx(noise, rel=0.05)
    missing = np.mean([table.hidden for table in drawn], axis=(0, 1))
    assert missing[: len(shares)] == pytest.approx(shares, abs=0.04)
    assert not missing[len(shares) :].any()


@pytest.mark.parametrize(("link", "model"), [("logistic", sm.Logit), ("probit", sm.Probit)])
@pytest.mark.parametrize(
    ("mechanism", "slopes"),
    [("high", [2, 0, 0]), ("low", [-2, 0, 0]), ("both", [0, 2, 0]), ("mar", [0, 0, 2]), ("mcar", [0, 0, 0])],
)
def test_gaps_follow_the_stated_curve(link, model, mechanism, slopes):
    (table,) = tables(Scenario(rows=20_000, mechanism=mechanism, link=link, slope=2, centre=0.5), 1)
    own, second = table.complete.T[:2]
    fit = model(table.hidden[:, 0], sm.add_constant(np.column_stack([own, np.abs(own), second]))).fit(disp=0)
    assert fit.params == pytest.approx([-1, *slopes], abs=0.15)


def test_at_rank_four_the_gaps_say_nothing_of_the_hidden_values():
    hidden = np.concatenate([table.complete[table.hidden] for table in tables(SCENARIOS["mar-rank4"])])
    assert abs(hidden.mean()) < 0.08


def test_errors_worked_by_hand():
    table = Synthetic(np.array([[1.0, 2], [2, 4]]), np.array([[2.0, 2], [1, 5]]), np.array([[1, 0], [0, 1]], bool))
    estimate = np.array([[1.0, 0], [2, 3]])
    assert table.total_error(estimate) == pytest.approx((4 + 1) / 25)
    assert table.prediction_error(estimate) == pytest.approx((1 + 4) / 29)


@pytest.mark.parametrize(("centre", "message"), [(50, "no value"), (-50, "nearly every value")])
def test_a_mechanism_that_hides_all_or_nothing_is_explained(centre, message):
    with pytest.raises(InputError, match=message):
        tables(Scenario(centre=centre))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rows": 5}, "rows"),
        ({"rows": 10**6}, "cells"),
        ({"columns": 2.5}, "columns"),
        ({"rank": 4}, "rank"),
        ({"noise": 0}, "noise"),
        ({"incomplete": 4, "mechanism": "mar"}, "incomplete"),
        ({"mechanism": "often"}, "mechanism"),
        ({"later_slope": -1}, "slope"),
        ({"centre": float("nan")}, "centre"),
    ],
)
def test_bad_scenarios_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(Scenario(), **changes)


@pytest.mark.parametrize(
    "options",
    [{"scenario": "x"}, {"methods": ()}, {"methods": ("mean",) * 2}, {"tunings": ("x",)}, {"repeats": 0}, {"seed": -1}],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError):
        SimulationSettings(**options)


def test_a_scenario_is_made_of_plain_values():
    assert {type(value) for value in asdict(SCENARIOS["bivariate"]).values()} == {str, int, float}
