import numpy as np
import pytest
from scipy.special import expit

from mnarcore.lowrank.losses import MixedLoss, SquaredLoss
from mnarcore.lowrank.proximal import minimise, solve_rows

EXACT = {"tol": 1e-9, "max_iter": 20_000}
OFFSETS = np.array([0.8, -0.3])


@pytest.fixture
def values():
    rng = np.random.default_rng(0)
    full = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 7)) + 0.3 * rng.normal(size=(40, 7))
    return np.where(rng.random(full.shape) < 0.3, np.nan, full)


@pytest.fixture
def joined(values):
    return np.hstack([values, ~np.isnan(values[:, :2])])


def assert_optimal(theta, gradient, penalty):
    """−gradient / λ must be U·Vᵀ plus a remainder orthogonal to U and V, of spectral norm at most 1."""
    left, singular, right = np.linalg.svd(theta, full_matrices=False)
    left, right = left[:, singular > 1e-8], right[singular > 1e-8]
    assert 0 < len(right) < theta.shape[1]
    remainder = -gradient / penalty - left @ right
    np.testing.assert_allclose(left.T @ remainder, 0, atol=1e-6)
    np.testing.assert_allclose(remainder @ right.T, 0, atol=1e-6)
    assert np.linalg.norm(remainder, 2) <= 1 + 1e-6


@pytest.mark.parametrize("accelerate", [False, True])
def test_squared_loss_solution_meets_the_optimality_conditions(values, accelerate):
    solution = minimise(SquaredLoss(values), 3.0, accelerate=accelerate, **EXACT)
    gradient = np.nan_to_num(solution.theta - values)
    assert_optimal(solution.theta, gradient, 3.0)
    objective = (gradient**2).sum() / 2 + 3.0 * np.linalg.norm(solution.theta, "nuc")
    assert solution.objectives[-1] == pytest.approx(objective)


def test_mixed_loss_solution_meets_the_optimality_conditions(values, joined):
    solution = minimise(MixedLoss(joined, OFFSETS), 3.0, accelerate=True, **EXACT)
    residuals, logits, mask = (
        np.nan_to_num(solution.theta[:, :7] - values),
        solution.theta[:, 7:] + OFFSETS,
        joined[:, 7:],
    )
    assert_optimal(solution.theta, np.hstack([residuals, expit(logits) - mask]), 3.0)
    loss = (residuals**2).sum() / 2 + (np.logaddexp(0, logits) - mask * logits).sum()
    assert solution.objectives[-1] == pytest.approx(loss + 3.0 * np.linalg.norm(solution.theta, "nuc"))


def test_fista_reaches_the_minimum_of_soft_impute_sooner(values):
    plain, fast = (minimise(SquaredLoss(values), 0.5, accelerate=flag, **EXACT) for flag in (False, True))
    np.testing.assert_allclose(fast.theta, plain.theta, atol=1e-6)
    assert len(fast.objectives) < len(plain.objectives) / 2
    assert (np.diff(plain.objectives) <= 1e-10).all()
    rises = np.diff(fast.objectives) > 1e-10
    assert not (rises[1:] & rises[:-1]).any()


def test_a_penalty_above_the_largest_singular_value_gives_zero(values):
    penalty = 1.01 * np.linalg.norm(np.nan_to_num(values), 2)
    solution = minimise(SquaredLoss(values), penalty, accelerate=False, **EXACT)
    assert solution.converged
    assert not solution.theta.any()


def test_rows_solved_alone_give_back_the_fitted_theta(joined):
    solution = minimise(MixedLoss(joined, OFFSETS), 3.0, accelerate=True, **EXACT)
    np.testing.assert_allclose(
        solve_rows(MixedLoss(joined[:5], OFFSETS), solution.shrinkage), solution.theta[:5], atol=1e-4
    )
