import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mnarcore import InputError, make_imputer

DECLARED = {"pulse": "both", "age": "ignorable", "lactate": "auto"}


@pytest.fixture(scope="module")
def full():
    rng = np.random.default_rng(0)
    standard = rng.normal(size=(500, 1)) + 0.5 * rng.normal(size=(500, 10))
    return pd.DataFrame(100 + 20 * standard, columns=["lactate", "pressure", "pulse", "age", *"abcdef"])


@pytest.fixture(scope="module")
def table(full):
    standard = (full - 100) / 20
    logits = {"lactate": 3 * standard.lactate - 1, "pressure": -3 * standard.pressure - 1}
    logits |= {"pulse": 2 * standard.pulse**2 - 3, "age": -1}
    rng = np.random.default_rng(1)
    return full.assign(**{name: full[name].mask(rng.random(500) < expit(logit)) for name, logit in logits.items()})


@pytest.fixture(scope="module")
def model(table):
    return make_imputer("model", mechanisms=DECLARED).fit(table)


def test_each_column_reports_its_own_mechanism(model):
    assert model.mechanisms_[["mechanism", "direction"]].head().to_numpy().tolist() == [
        ["self-masked", "high"],
        ["self-masked", "low"],
        ["self-masked", "both"],
        ["ignorable", "none"],
        ["complete", "none"],
    ]


def test_missing_probability_is_in_the_units_of_the_column(model, table):
    values = np.array([50, 100, 150])
    for name, ends in ("lactate", [0, 1]), ("pressure", [1, 0]), ("pulse", [1, 1]):
        low, middle, high = model.missing_probability(name, values)
        np.testing.assert_allclose([low, high], ends, atol=0.2)
        assert 0.02 < middle < 0.5
    np.testing.assert_allclose(model.missing_probability("age", values), table.age.isna().mean())
    assert not model.missing_probability("a", values).any()
    with pytest.raises(InputError, match="No mechanism was fitted for 'weight'"):
        model.missing_probability("weight", values)


def test_modelling_the_mechanism_beats_ignoring_it(model, table, full):
    ignoring = make_imputer("model", mechanisms=dict.fromkeys(table, "ignorable"))
    rivals = model.transform(table), ignoring.fit_transform(table), make_imputer("soft").fit_transform(table)
    modelled, ignored, soft = (((fill - full) ** 2).sum() for fill in rivals)
    assert (modelled < 0.8 * soft)[["lactate", "pressure"]].all()
    assert (modelled < 0.9 * ignored)[["lactate", "pressure", "pulse"]].all()


def test_a_filled_value_is_the_expectation_given_that_it_is_missing(model, table):
    theta = pd.DataFrame(model.theta_, columns=table.columns)
    filled, noise = model.transform(table), np.linspace(-8, 8, 801)
    for name in "lactate", "pressure", "pulse", "age":
        gaps = table[name].isna()
        values = (
            theta[name][gaps].to_numpy()[:, None] + np.sqrt(model.noise_variance_) * table[name].std(ddof=0) * noise
        )
        weights = np.exp(-(noise**2) / 2) * model.missing_probability(name, values)
        np.testing.assert_allclose(filled[name][gaps], np.average(values, weights=weights, axis=1), atol=0.05)


def test_the_objective_never_rises(model):
    assert model.n_iter_ > 3
    assert (np.diff(model.objective_history_) < 1e-6).all()


def test_the_penalty_defaults_to_the_edge_of_the_noise(table):
    imputer = make_imputer("model", noise_variance=0.25).fit(table)
    assert (imputer.noise_variance_, imputer.penalty_) == (0.25, pytest.approx(0.5 * (500**0.5 + 10**0.5)))


def test_with_every_column_ignorable_it_is_soft_impute(table):
    same = {"penalty": 5.0, "center": False, "scale": False, "tol": 1e-8}
    standard = (table - 100) / 20
    ignoring = make_imputer("model", mechanisms=dict.fromkeys(table, "ignorable"), **same).fit_transform(standard)
    np.testing.assert_allclose(ignoring, make_imputer("soft", **same).fit_transform(standard), atol=1e-4)


def test_the_sampler_agrees_with_quadrature(model, table):
    sampled = make_imputer("model-sir", mechanisms=DECLARED).fit(table)
    assert 0 < (sampled.transform(table) - model.transform(table)).abs().max(axis=None) < 0.05 * 20
    np.testing.assert_allclose(sampled.mechanisms_.slope, model.mechanisms_.slope, atol=0.15)


@pytest.mark.parametrize(
    ("mechanisms", "message"),
    [
        ({"pulse": "often"}, "mechanism of 'pulse' must be one of"),
        ({"Pulse": "high"}, "names 'Pulse'"),
        ("high", "one entry"),
    ],
)
def test_a_bad_declaration_is_refused(table, mechanisms, message):
    with pytest.raises(InputError, match=message):
        make_imputer("model", mechanisms=mechanisms).fit(table)
