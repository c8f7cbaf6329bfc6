import numpy as np
import pytest
import statsmodels.api as sm

from mnarcore.adaptive.categories.multinomial import Design, fit_multinomial


def fit(codes, terms, scale):
    basis, group = np.eye(codes.max() + 1)[:, 1:], np.arange(terms.shape[1])
    return fit_multinomial(Design(codes, terms, basis, group, np.full(len(group), scale), np.full(len(codes), -1), 0))


def test_under_a_flat_prior_slopes_and_errors_are_those_of_maximum_likelihood():
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(2000, 2))
    codes = (terms @ [[0, 1, -0.5], [0, 0.3, 0.8]] + [0, -1, 0.5] + rng.gumbel(size=(2000, 3))).argmax(axis=1)
    ours, theirs = fit(codes, terms, 100.0), sm.MNLogit(codes, sm.add_constant(terms)).fit(disp=0)
    assert ours.x[3:] == pytest.approx(theirs.params[1:].T.ravel(), abs=0.002)
    assert np.linalg.norm(ours.root, axis=0)[3:] == pytest.approx(theirs.bse[1:].T.ravel(), rel=0.02)


def test_separation_gives_a_steep_but_finite_slope():
    terms = np.linspace(-2, 2, 100)[:, None]
    assert 5 < fit((terms[:, 0] > 0).astype(int), terms, 1.0).x[2] < 50
