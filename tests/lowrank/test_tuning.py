import numpy as np
import pytest

from mnarcore.lowrank.losses import SquaredLoss
from mnarcore.lowrank.proximal import minimise
from mnarcore.lowrank.tuning import Folds, estimate_noise, tune_penalty, tune_rank


def draw(rows, columns, rank, noise_variance):
    rng = np.random.default_rng(0)
    full = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    full += np.sqrt(noise_variance) * rng.normal(size=full.shape)
    values = np.where(rng.random(full.shape) < 0.2, np.nan, full)
    return full, values, Folds(values, columns, rng)


@pytest.mark.parametrize(("rank", "noise_variance"), [(0, 1.0), (1, 0.8), (4, 0.2)])
def test_rank_and_noise_are_recovered_from_observed_cells(rank, noise_variance):
    _, values, folds = draw(150, 20, rank, noise_variance)
    assert tune_rank(folds, center=True, scale=False).value == rank
    assert estimate_noise(values, folds, center=True) == pytest.approx(noise_variance, rel=0.15)


@pytest.mark.parametrize(("rows", "columns"), [(60, 30), (25_000, 4)])
def test_the_tuned_penalty_is_nearly_as_good_as_one_chosen_with_the_truth(rows, columns):
    full, values, folds = draw(rows, columns, 2, 1.0)

    def error(penalty):
        theta = minimise(SquaredLoss(values), penalty, accelerate=True, tol=1e-2, max_iter=500).theta
        return ((theta - full)[np.isnan(values)] ** 2).mean()

    errors = [error(share * np.linalg.norm(full, 2)) for share in np.geomspace(0.03, 1, 10)]
    assert error(tune_penalty(folds).value) < 1.03 * min(errors) < 0.9 * max(errors)


def test_folds_hold_out_different_cells_and_never_the_mask():
    values = np.arange(200.0).reshape(50, 4)
    held = np.isnan(Folds(values, 3, np.random.default_rng(0)).training)
    assert held.sum(axis=0).max() == 1
    assert (held.sum(axis=(1, 2)) == 15).all()
    assert not held[..., 3].any()
