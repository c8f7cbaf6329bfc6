"""Each form of rule, from a synthetic table to its completed one."""

import numpy as np
import pandas as pd
import pytest

from mnarcore import InputError
from mnarcore.studies.imputation import run_imputation, run_side_by_side
from mnarcore.studies.settings import Settings

ROWS = 300
MEAN = Settings(method="mean")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def coma(rng):
    """Nobody has a motor score of 1."""
    items = {"eye": rng.integers(1, 5, ROWS), "verbal": rng.integers(1, 6, ROWS), "motor": rng.integers(2, 7, ROWS)}
    frame = pd.DataFrame(items, dtype=float)
    return frame.assign(total=frame.sum(axis=1), age=rng.integers(18, 90, ROWS))


@pytest.fixture
def stays(rng):
    whole = np.exp(rng.normal(2.5, 0.6, ROWS)).round(1)
    frame = pd.DataFrame({"whole": whole, "part": (whole * np.minimum(rng.uniform(0, 1.2, ROWS), 1)).round(1)})
    frame.loc[:39, ["whole", "part"]] = [3.0, np.nan]
    return frame.assign(age=rng.integers(18, 90, ROWS))


@pytest.mark.parametrize("method", ["adaptive", "mean"])
def test_a_total_gives_an_item_a_step_that_no_row_has_but_no_absurd_one(method, coma, as_table):
    coma.loc[:2, ["eye", "verbal", "motor", "total"]] = [[2, 2, np.nan, 5], [1, 1, np.nan, 15], [np.nan, 1, np.nan, 3]]
    result = run_imputation(as_table(coma), Settings(method=method))
    assert result.completed.loc[:2, ["eye", "motor"]].to_numpy().tolist() == [[2, 1], [1, 6], [1, 1]]
    assert result.look.cautions[0].startswith("Filled values could not keep a rule in row 3 of the file: total = ")


def test_typing_errors_hide_no_rule_and_are_listed_and_kept(coma, as_table):
    coma.loc[[10, 20, 30], "total"] += 2
    coma.loc[100:140, "verbal"] = np.nan
    result = run_imputation(as_table(coma), MEAN)
    [line] = result.look.rules.itertuples()
    assert (line.rule, line.rows_for, line.rows_against) == ("total = eye + verbal + motor", 256, [12, 22, 32])
    assert result.completed.total.equals(coma.total)
    assert "rows 12, 22 and 32 of the file" in result.look.cautions[0]


def test_a_rule_can_be_dropped_and_the_papers_methods_are_compared_without_it(stays, as_table):
    table = as_table(stays)
    assert run_imputation(table, MEAN).completed.part[:40].max() <= 3
    dropped = run_imputation(table, MEAN.set("assumptions.dropped_relations", ("part <= whole",)))
    [compared] = run_side_by_side(table, MEAN.set("output.side_by_side", ("mean",)))
    for result in (dropped, compared):
        assert result.completed.part[:40].to_numpy() == pytest.approx(stays.part.mean())


def test_draws_and_intervals_lie_within_an_order_and_do_not_pile_on_its_edge(stays, as_table):
    result = run_imputation(as_table(stays), Settings().set("assumptions.relations", ("part <= whole",)))
    draws = np.array([draw.part[:40] for draw in result.filler.sample(result.values, 10)])
    assert draws.min() >= 0 and draws.max() <= 3
    assert np.mean(draws == 3) < 0.05
    lower, upper = (end.part[:40] for end in result.filler.interval(result.values, 0.9))
    assert ((lower >= 0) & (lower < upper) & (upper <= 3)).all()


def test_an_amount_with_a_heap_of_zeros_is_never_a_little_of_both(rng, as_table):
    volume = (rng.random(ROWS) < 0.4) * rng.uniform(300, 1500, ROWS).round()
    frame = pd.DataFrame({"blood_ml": volume, "age": rng.integers(18, 90, ROWS)})
    frame.loc[:49, "blood_ml"] = np.nan
    result = run_imputation(as_table(frame), Settings())
    values = pd.concat([result.completed, *result.filler.sample(result.values, 5)]).blood_ml[lambda x: x.index < 50]
    assert not values.between(0, 150, inclusive="neither").any()
    assert 0.2 < (values > 0).mean() < 0.6
    assert "'blood_ml'" not in result.imputer.verdicts_.sentence["blood_ml"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("whole < part", "fails in 260 of the 260 rows"),
        ("part <= hole", "did you mean 'whole'"),
        ("one of part, whole", "yes and no"),
        ("part = days from age to whole", "to hold dates"),
        ("part = 0 unless age", "two answers"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused_with_its_cause(text, cause, stays, as_table):
    with pytest.raises(InputError, match=cause):
        run_imputation(as_table(stays), MEAN.set("assumptions.relations", (text,)))


def test_a_class_that_the_gaps_hide_is_still_drawn(rng, as_table):
    bmi = rng.normal(24, 4, ROWS).round(1)
    classes = np.array(["underweight", "normal", "overweight", "obese"])
    frame = pd.DataFrame({"bmi": bmi, "bmi_class": classes[np.digitize(bmi, [18.5, 25, 30])]})[bmi >= 18.5]
    frame = frame.reindex(range(ROWS)).assign(waist=(3.3 * bmi + rng.normal(0, 2, ROWS)).round())
    result = run_imputation(as_table(frame), Settings())
    filler, values = result.filler, result.values
    draws = pd.concat(filler.for_file(values, draw)[bmi < 18.5] for draw in filler.sample(values, 5))
    assert (draws.bmi < 18.5).mean() > 0.5
    assert (draws.bmi_class == classes[np.digitize(draws.bmi, [18.5, 25, 30])]).all()
