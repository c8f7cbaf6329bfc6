import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.special import expit
from scipy.stats import norm

from mnarcore.lowrank.integration import quadrature, sampling
from mnarcore.lowrank.scaling import Scaling
from mnarcore.lowrank.self_masking import Selection

SIGMA = 0.8
STANDARD = Scaling(np.array([0.5]), np.array([1.5]))
CASES = [("high", [-0.5, 3.0]), ("low", [1.0, -2.0]), ("both", [-2.0, 0.3, 1.5])]


def expect(kind, coefficients, theta, rule):
    gaps = np.full((len(theta), 1), np.nan)
    return Selection(gaps, {0: kind}, STANDARD, SIGMA, rule).expect(theta[:, None], np.array([coefficients]))


@pytest.mark.parametrize(("kind", "coefficients"), CASES)
def test_quadrature_agrees_with_adaptive_integration(kind, coefficients):
    def moment(centre, power):
        def integrand(y):
            return y**power * norm.pdf(y, centre, SIGMA) * expit(np.polyval(coefficients[::-1], (y - 0.5) / 1.5))

        return quad(integrand, centre - 8, centre + 8)[0]

    theta = np.array([-3.0, 0.2, 2.5])
    found = expect(kind, coefficients, theta, quadrature())
    np.testing.assert_allclose(found.chances, [moment(centre, 0) for centre in theta], rtol=1e-4)
    np.testing.assert_allclose(found.means, [moment(centre, 1) / moment(centre, 0) for centre in theta], atol=1e-4)


@pytest.mark.parametrize(("kind", "coefficients"), CASES)
def test_the_sampler_agrees_with_quadrature_within_monte_carlo_error(kind, coefficients):
    theta, draws = np.linspace(-1, 2, 600), 2000
    exact = expect(kind, coefficients, theta, quadrature()).means
    errors = expect(kind, coefficients, theta, sampling(draws, np.random.default_rng(0))).means - exact
    standard_error = SIGMA / np.sqrt(draws)
    assert 0.5 * standard_error < errors.std() < 2 * standard_error
    assert abs(errors.mean()) < 0.5 * standard_error


def test_a_flat_mechanism_leaves_the_expectation_at_theta():
    theta = np.linspace(-2, 2, 5)
    found = expect("auto", [0.7, 0.0], theta, quadrature())
    np.testing.assert_allclose(found.means, theta, atol=1e-12)
    np.testing.assert_allclose(found.chances, expit(0.7))


def fit_mechanism(kind, truth):
    """The coefficients fitted with Θ known, and the cost that they should minimise."""
    rng = np.random.default_rng(0)
    theta = rng.normal(size=(3000, 1))
    full = theta + SIGMA * rng.normal(size=theta.shape)
    hidden = rng.random(full.shape) < expit(np.polyval(truth[::-1], STANDARD.apply(full)))
    selection = Selection(np.where(hidden, np.nan, full), {0: kind}, STANDARD, SIGMA, quadrature())

    def improve(flat):
        return selection.improve(flat[None], selection.expect(theta, flat[None]))

    coefficients = selection.start()[0]
    for _ in range(80):
        coefficients = improve(coefficients)[0][0]
    return coefficients, lambda flat: improve(flat)[1]


@pytest.mark.parametrize(("kind", "truth"), [*CASES, ("auto", [0.0, -2.0])])
def test_newton_steps_minimise_the_cost_and_recover_the_mechanism(kind, truth):
    coefficients, cost = fit_mechanism(kind, truth)
    np.testing.assert_allclose(approx_fprime(coefficients, cost, 1e-7), 0, atol=0.01)
    np.testing.assert_allclose(coefficients, truth, atol=0.3)


def test_a_direction_declared_against_the_data_stops_near_flat_with_the_best_intercept():
    coefficients, cost = fit_mechanism("high", [1.0, -2.0])
    assert 0 < coefficients[1] < 0.1
    assert approx_fprime(coefficients, cost, 1e-7)[0] == pytest.approx(0, abs=0.01)
