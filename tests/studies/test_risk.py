import numpy as np
import pytest

from mnarcore import InputError
from mnarcore.studies.imputation import _unlikely_middle, run_imputation, view_patient
from mnarcore.studies.risk import assess_patient, fit_risk_model, run_drivers

KNOWN = {"age": 50, "sex": "male", "sbp": 115, "hr": 92, "lactate": 2.0}


@pytest.fixture(scope="module")
def model(registry, quick):
    return fit_risk_model(registry, quick)


def test_a_complete_patient_has_no_range(model):
    result = assess_patient(model, KNOWN)
    assert result.lower == result.risk == result.upper
    assert not result.crosses_threshold


def test_blanks_widen_the_range_and_the_telling_one_is_named(model):
    result = assess_patient(model, KNOWN | {"age": None, "lactate": None})
    assert result.lower < result.risk < result.upper
    assert list(result.narrowing.variable) == ["lactate", "age"]
    emptier = assess_patient(model, {"age": 50})
    assert emptier.upper - emptier.lower > result.upper - result.lower
    assert emptier.crosses_threshold == (emptier.lower <= 1 / 6 < emptier.upper)


@pytest.mark.parametrize(("change", "message"), [({"sex": "x"}, "category"), ({"sbp": -5}, "below"), ({"a": 1}, "'a'")])
def test_an_impossible_patient_is_refused(model, change, message):
    with pytest.raises(InputError, match=message):
        assess_patient(model, KNOWN | change)


def test_drivers_tell_signal_from_noise(registry, quick):
    result = run_drivers(registry, quick)
    odds = result.odds_ratios.set_index("variable").odds_ratio
    assert odds["sbp"] < 1 < odds["lactate"]
    falls = result.importance.groupby("variable").auc_drop.mean()
    assert falls[["age", "sex"]].max() < 0.015 < falls.max()


def test_the_patient_view_brackets_each_filled_value(registry, quick):
    position = int(registry.frame.sbp.isna().argmax())
    cells = view_patient(run_imputation(registry, quick), position).cells.set_index("variable")
    assert cells.lower["sbp"] < cells.value["sbp"] < cells.upper["sbp"]
    assert (cells.value["hr"], cells.filled["hr"]) == (registry.frame.hr[position], False)


def test_two_modes_are_noticed_and_one_is_not_split():
    rng = np.random.default_rng(0)
    low, high = _unlikely_middle(np.r_[rng.normal(45, 8, 120), rng.normal(140, 12, 280)])
    assert 45 < low < 70 < 110 < high < 140
    single = [_unlikely_middle(draw(size=400)) for draw in (rng.normal, rng.lognormal, rng.uniform) for _ in range(30)]
    assert sum(gap is not None for gap in single) <= 2
