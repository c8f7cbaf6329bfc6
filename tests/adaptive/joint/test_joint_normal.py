"""The joint normal: conditioning on a row, and shrinkage."""

import numpy as np
import pytest

from mnarcore.adaptive.joint.covariance import shrink
from mnarcore.adaptive.joint.gaussian import Batches, Gaussian, Sites
from mnarcore.statistics.sampling import representative_rows


def test_each_cell_is_predicted_from_the_other_cells_and_their_sites():
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(5, 8)), rng.normal(size=5)
    covariance, gaps = root @ root.T, rng.random((12, 5)) < 0.4
    z = np.where(gaps, np.nan, rng.normal(size=gaps.shape))
    sites = Sites(gaps * rng.uniform(0.1, 1, gaps.shape), gaps * rng.normal(size=gaps.shape))
    result = Gaussian(mean, covariance).condition(z, Batches(gaps), sites)
    for i, j in np.ndindex(z.shape):
        # A site is one more reading, with noise of variance 1 / precision.
        noise = np.where(gaps[i], 1 / np.maximum(sites.precision[i], 1e-9), 0)
        readings, rest = np.where(gaps[i], sites.pull[i] * noise, z[i] - mean), np.arange(5) != j
        weights = np.linalg.solve((covariance + np.diag(noise))[rest][:, rest], covariance[rest, j])
        assert result.mean[i, j] == pytest.approx(mean[j] + weights @ readings[rest])
        assert result.variance[i, j] == pytest.approx(covariance[j, j] - weights @ covariance[rest, j])


def test_shrinkage_helps_a_short_table_and_leaves_a_long_one_alone():
    rng = np.random.default_rng(1)
    loadings = rng.normal(size=(30, 2))
    truth = loadings @ loadings.T + np.eye(30)
    sample = np.cov(rng.multivariate_normal(np.zeros(30), truth, 50).T)

    def divergence(estimate):
        ratios = np.linalg.eigvals(np.linalg.solve(estimate, truth)).real
        return (ratios - np.log(ratios) - 1).sum()

    assert divergence(shrink(sample, 50).covariance) < 0.2 * divergence(sample)
    assert shrink(sample, 50_000).covariance == pytest.approx(sample, abs=0.01)


def test_the_representative_rows_ignore_order_and_units():
    rng = np.random.default_rng(3)
    values = np.where(rng.random((2000, 4)) < 0.1, np.nan, rng.normal(size=(2000, 4)))
    order, rows = rng.permutation(2000), representative_rows(values, 200)
    assert sorted(order[representative_rows(3 * values[order] + 7, 200)]) == sorted(rows)
    assert np.nanstd(values[rows], axis=0) == pytest.approx(1, abs=0.15)
