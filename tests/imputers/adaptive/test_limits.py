"""Cells that are not plain gaps: values beyond a limit, and questions that do not apply."""

import numpy as np
import pandas as pd
import pytest

from mnarcore import InputError
from mnarcore.imputers import AdaptiveImputer

LIMITS = {"y": ("lower", "upper")}


def assay(below, rows=1500):
    """A log-normal `y`, with a share `below` its detection limit and a tenth missing by chance."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=rows)
    truth = pd.Series(np.exp(0.7 * x + 0.7 * rng.normal(size=rows)))
    limit, gaps = truth.quantile(below), rng.random(rows) < 0.1
    censored = (truth < limit) & ~gaps
    table = pd.DataFrame({"x": x, "y": truth.mask(censored | gaps), "lower": np.nan})
    return table.assign(upper=np.where(censored, limit, np.nan)), truth, censored, gaps


@pytest.mark.parametrize("below", [0.2, 0.6])
def test_values_below_a_limit_are_drawn_below_it_and_used_in_the_fit(below):
    table, truth, censored, gaps = assay(below)
    imputer = AdaptiveImputer(censored=LIMITS)
    filled, (lower, upper), draws = imputer.fit_transform(table), imputer.interval(table), imputer.sample(table, 5)
    for each in (filled, lower, upper, *draws):
        assert each["y"][censored].between(0, table["upper"].max(), inclusive="neither").all()
        pd.testing.assert_frame_equal(each[["lower", "upper"]], table[["lower", "upper"]])
    for rows in (censored, gaps):
        assert filled["y"][rows].mean() == pytest.approx(truth[rows].mean(), rel=0.15)
        assert 0.83 < truth.between(lower["y"], upper["y"])[rows].mean() < 0.98
    slopes = [np.polyfit(table["x"][~gaps], np.log(draw["y"][~gaps]), 1)[0] for draw in draws]
    # The more is censored, the more the logarithm depends on a shape that is not seen.
    assert np.mean(slopes) == pytest.approx(0.7, abs=0.25 * below)
    assert imputer.verdicts_.index.tolist() == ["y"]
    assert imputer.missing_probability("y", [1]) == pytest.approx(gaps.mean())


def test_a_top_coded_value_is_no_gap_and_informs_the_rest_of_its_row():
    rng = np.random.default_rng(1)
    age = rng.normal(75, 10, 1000)
    table = pd.DataFrame({"y": age, "grip": 60 - age / 2 + rng.normal(size=1000), "lower": 89.0, "upper": np.nan})
    table = table.assign(y=table["y"].mask(age > 89), lower=table["lower"].where(age > 89))
    imputer = AdaptiveImputer(censored=LIMITS)
    assert (imputer.fit_transform(table)["y"] - age)[age > 89].mean() == pytest.approx(0, abs=1)
    assert imputer.verdicts_.empty
    new = pd.DataFrame({"y": np.nan, "grip": np.nan, "lower": [89, 200, 60, 70], "upper": [np.nan, np.nan, 62, 70]})
    filled = imputer.transform(new)
    assert filled["y"].between([90, 200, 60.5, 70], [97, 220, 61.5, 70]).all()
    assert filled["grip"][[0, 2, 3]].tolist() == pytest.approx([13.3, 29.5, 25], abs=1.2)
    assert imputer.transform(new[["y", "grip"]]).mean().tolist() == pytest.approx([75, 22.5], abs=1)
    with pytest.raises(InputError, match="between its lower and upper limit in 1"):
        imputer.transform(new.assign(upper=[np.nan, 100, 62, 70]))


@pytest.mark.parametrize("side", [1, -1])
def test_a_limit_that_is_itself_recorded_does_not_draw_the_values_beyond_it_nearer(side):
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    truth = (4 * x + 2 * rng.normal(size=4000)).round()
    beyond = truth > 4
    limits = np.where(beyond[:, None], [4.0 * side, np.nan], np.nan)[:, ::side]
    table = pd.DataFrame(limits, columns=["lower", "upper"]).assign(x=x, y=np.where(beyond, np.nan, side * truth))
    filled = AdaptiveImputer(censored=LIMITS).fit_transform(table)["y"]
    assert side * filled[beyond].mean() == pytest.approx(truth[beyond].mean(), rel=0.1)


def test_cells_that_do_not_apply_are_neither_gaps_nor_values():
    rng = np.random.default_rng(2)
    full = pd.DataFrame(rng.normal(size=(1500, 1)) + 0.6 * rng.normal(size=(1500, 5)), columns=list("yabuv"))
    operated = full["a"] > 0.3
    table = full.mask(rng.random(full.shape) < [0.2, 0, 0, 0.2, 0])
    table = table.assign(u=table["u"].where(operated), v=table["v"].where(operated), operated=operated)
    imputer = AdaptiveImputer(applicable={"u": "operated", "v": "operated"})
    filled = imputer.fit_transform(table)
    assert filled.notna().all(axis=None)
    assert imputer.verdicts_["mechanism"].to_dict() == {"y": "random", "u": "random"}
    assert imputer.missing_probability("u", [0]) == pytest.approx(table["u"][operated].isna().mean())
    without = AdaptiveImputer().fit_transform(table[["y", "a", "b"]])
    for rows, bar in ((operated, 0.98), (~operated, 1.02)):
        assert np.linalg.norm((filled["y"] - full["y"])[rows]) < bar * np.linalg.norm((without["y"] - full["y"])[rows])
