import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from mnarcore import InputError
from mnarcore.statistics.logistic import fit_logistic

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(500, 3)) + rng.normal(size=(500, 1))
    return design, (rng.random(500) < expit(design @ [1, -0.5, 0] - 2)).astype(int)


def test_agrees_with_statsmodels_whatever_the_units(sample):
    design, y = sample
    units = np.array([1e9, 1e-6, 1])
    fit, expected = fit_logistic(design * units, y), sm.Logit(y, sm.add_constant(design)).fit(disp=0)
    assert fit.converged
    assert [fit.intercept, *fit.coefficients * units] == pytest.approx(expected.params)
    assert fit.variances * units**2 == pytest.approx(expected.bse[1:] ** 2)


def test_constant_and_aliased_columns_get_nan(sample):
    design, y = sample
    fit = fit_logistic(np.column_stack([np.full(500, 0.1), design, design.sum(axis=1), np.zeros(500)]), y)
    assert fit.converged
    assert np.isnan(fit.coefficients).tolist() == np.isnan(fit.variances).tolist() == [1, 0, 0, 0, 1, 1]
    assert fit.coefficients[1:4] == pytest.approx(fit_logistic(design, y).coefficients)


def test_no_predictor_gives_the_log_odds():
    assert fit_logistic(np.empty((4, 0)), [1, 0, 0, 0]).intercept == pytest.approx(np.log(1 / 3))


def test_complete_separation_gives_no_numbers(sample):
    design, _ = sample
    fit = fit_logistic(design, design[:, 0] > 0)
    assert not fit.converged
    assert np.isnan([fit.intercept, *fit.coefficients, *fit.variances]).all()


def test_a_level_without_events_loses_only_its_own_coefficient(sample):
    design, y = sample
    level = (y == 0) & (np.arange(500) < 20)
    fit, rest = fit_logistic(np.column_stack([design, level]), y), fit_logistic(design[~level], y[~level])
    assert not fit.converged
    assert np.isnan(fit.coefficients[3])
    assert [fit.intercept, *fit.coefficients[:3]] == pytest.approx([rest.intercept, *rest.coefficients])
    assert fit.variances[:3] == pytest.approx(rest.variances, rel=1e-4)


def test_a_typing_error_is_not_mistaken_for_separation(sample):
    design, y = sample
    fit = fit_logistic(np.vstack([design, [1e6, 0, 0]]), np.append(y, 1))
    assert fit.converged
    assert fit.coefficients == pytest.approx(fit_logistic(design, y).coefficients)


@pytest.mark.parametrize("y", [[0, 0, 0], [0, 1, 0]])
def test_one_class_or_more_columns_than_rows_do_not_converge(y):
    assert not fit_logistic(np.random.default_rng(0).normal(size=(3, 5)), y).converged


@pytest.mark.parametrize(
    ("design", "y", "message"),
    [([[1], [np.nan]], [0, 1], "no missing"), ([[1], [2]], [1, 2], "0 or 1"), ([[1], [2]], [1], "each of its rows")],
)
def test_bad_input_is_explained(design, y, message):
    with pytest.raises(InputError, match=message):
        fit_logistic(design, y)
