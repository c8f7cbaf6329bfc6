import numpy as np
import pytest

from mnarcore.lowrank.shrinkage import soft_threshold


@pytest.mark.parametrize("shape", [(30, 5), (5, 30)])
def test_thresholding_lowers_each_singular_value_by_the_penalty(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    penalty = singular[2:4].mean()
    shrinkage, nuclear_norm = soft_threshold(matrix, penalty)
    lowered = np.maximum(singular - penalty, 0)
    np.testing.assert_allclose(shrinkage.apply(matrix), left * lowered @ right, atol=1e-12)
    assert (shrinkage.rank, nuclear_norm) == (3, pytest.approx(lowered.sum()))


def test_singular_values_too_small_for_the_gram_matrix_are_still_right():
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=(40, 3)), full_matrices=False)
    shrinkage, _ = soft_threshold(left * [1e9, 1, 0.1] @ right, 0.5)
    np.testing.assert_allclose(shrinkage.weights, [1, 0.5], rtol=1e-5)


def test_completing_a_row_is_the_limit_of_filling_and_shrinking():
    rng = np.random.default_rng(0)
    shrinkage, _ = soft_threshold(rng.normal(size=(50, 6)), 6.0)
    rows = np.where(rng.random((40, 6)) < np.linspace(0, 1, 40)[:, None], np.nan, rng.normal(size=(40, 6)))
    limit = np.nan_to_num(rows)
    for _ in range(100):
        limit = np.where(np.isnan(rows), shrinkage.apply(limit), rows)
    np.testing.assert_allclose(shrinkage.complete(rows), limit, atol=1e-8)
