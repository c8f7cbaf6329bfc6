import numpy as np
import pytest
from scipy import stats

from mnarcore import InputError
from mnarcore.statistics.pooling import rubin

ESTIMATES, VARIANCES = [[1.0], [2.0], [3.0]], [[3.0], [4.0], [5.0]]


def test_a_case_worked_by_hand():
    # W = 4, B = 1, T = 16/3, λ = 1/4: Rubin's df is 2 · 16 = 32, and the observed-data df is 11/13 · 10 · 3/4.
    observed = 11 / 13 * 7.5
    df = 32 * observed / (32 + observed)
    margin = stats.t.ppf(0.95, df) * np.sqrt(16 / 3)
    expected = [2, np.sqrt(16 / 3), df, 2 - margin, 2 + margin, (1 / 3 + 2 / (df + 3)) / (1 + 1 / 3)]
    pooled = rubin(ESTIMATES, VARIANCES, 10, level=0.9)
    assert pooled.columns.tolist() == ["estimate", "se", "df", "lower", "upper", "fmi"]
    assert pooled.iloc[0].tolist() == pytest.approx(expected)


def test_a_large_sample_gives_rubins_own_degrees_of_freedom():
    assert rubin(ESTIMATES, VARIANCES, np.inf).df[0] == pytest.approx(32)


@pytest.mark.filterwarnings("error")
def test_complete_constant_and_inestimable_quantities():
    pooled = rubin([[1, 5, np.nan], [1, 5, 2]], [[4, 0, np.nan], [4, 0, 1]], 1000)
    assert pooled.se[0] == 2
    assert pooled.fmi[0] < 0.01
    assert (pooled.lower[1], pooled.upper[1]) == (5, 5)
    assert pooled.iloc[2].isna().all()


def test_intervals_cover_a_mean_under_proper_imputation():
    rng, seen, lost, m, trials = np.random.default_rng(0), 20, 10, 5, 4000
    observed = rng.normal(size=(trials, seen))
    sd = np.sqrt(observed.var(axis=1) * seen / rng.chisquare(seen - 1, (m, trials)))
    mean = rng.normal(observed.mean(axis=1), sd / np.sqrt(seen))
    drawn = rng.normal(mean[..., None], sd[..., None], (m, trials, lost))
    tables = np.concatenate([np.broadcast_to(observed, (m, trials, seen)), drawn], axis=2)
    pooled = rubin(tables.mean(axis=2), tables.var(axis=2, ddof=1) / (seen + lost), seen + lost - 1)
    assert ((pooled.lower < 0) & (pooled.upper > 0)).mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1.0]], [[1.0]], 10), "two imputations"),
        ((ESTIMATES, VARIANCES[:2], 10), "one row per imputation"),
        ((ESTIMATES, VARIANCES, 0), "too few patients"),
        ((ESTIMATES, VARIANCES, 10, 95), "confidence level"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        rubin(*arguments)
