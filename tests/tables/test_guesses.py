import numpy as np
import pandas as pd
import pytest

from mnarcore import InputError
from mnarcore.tables import (
    encode_outcome,
    guess_outcome,
    guess_patient_id,
    guess_positive,
    guess_predictors,
    identifier_columns,
    load_demo,
    outcome_values,
    read_table,
)


def test_roles_in_a_registry(read):
    lines = [
        f"{row + 1},{row // 2 + 100},A{row:03d},2024-01-{row + 1:02d},{'MF'[row % 2]},{row * 7 % 5},,story {row},"
        f"{row % 2},{row % 3 == 0},{row * 1.5}"
        for row in range(12)
    ]
    table = read(
        "X,patient_id,ref,seen,sex,score,empty,story,death_30d,Tranexomic.acid,time_to_event\n" + "\n".join(lines)
    )
    assert guess_outcome(table) == "Tranexomic.acid"
    assert guess_predictors(table, "tranexomic.ACID") == ["sex", "score", "time_to_event"]
    assert identifier_columns(table) == ["X", "patient_id", "ref"]
    assert guess_patient_id(table) == "patient_id"


def test_roles_in_the_cohort():
    cohort = load_demo()
    assert guess_outcome(cohort) == "Tranexamic.acid"
    assert guess_predictors(cohort, "Tranexamic.acid") == list(cohort.frame.columns[:9])


@pytest.mark.parametrize(
    ("file", "outcome", "left_out"),
    [("crash2.csv", "died", {"entryid", "btransf"}), ("bacteremia.csv", "BloodCulture", {"ID"})],
)
def test_roles_in_real_tables(shared, file, outcome, left_out):
    table = read_table(shared / "data" / file)
    assert (guess_outcome(table), guess_positive(table.frame[outcome]), guess_patient_id(table)) == (
        outcome,
        "yes",
        None,
    )
    assert set(table.frame) - set(guess_predictors(table, outcome)) == {outcome, *left_out}


@pytest.mark.parametrize(("last", "outcome"), [("sepsis", "sepsis"), ("sex", None)])
def test_a_last_column_of_yes_and_no_may_be_the_outcome(read, last, outcome):
    assert guess_outcome(read(f"age,{last}\n30,0\n41,1\n52,0\n")) == outcome


def test_a_centre_is_not_a_patient(read):
    assert guess_patient_id(read("centre_id,hb\n1,12\n2,13\n3,11\n3,12\n")) is None


@pytest.mark.parametrize("positive", ["1", "1.0", "YES", "oui", "True"])
@pytest.mark.parametrize(
    "values",
    [[1.0, 0.0, None], ["Yes", "no", " "], ["OUI", "non", None], [True, False, None], pd.Categorical(["Y", "N", None])],
    ids=str,
)
def test_every_yes_is_the_same(values, positive):
    series = pd.Series(values, index=[7, 7, 2], name="died")
    pd.testing.assert_series_equal(encode_outcome(series, positive), pd.Series([1, 0, np.nan], [7, 7, 2], name="died"))
    assert encode_outcome(series, guess_positive(series)).iloc[0] == 1


def test_other_values_are_taken_literally():
    assert outcome_values(pd.Series([10.0, 2.0, np.nan, 2.5])) == ["2", "2.5", "10"]
    assert encode_outcome(pd.Series([0, 1, 2]), "2").tolist() == [0, 0, 1]
    assert guess_positive(pd.Series(["alive", "Dead", "Dead"])) == "Dead"
    assert guess_positive(pd.Series(["home", "home", "ward"])) == "ward"
    with pytest.raises(InputError, match="'sex' never has the value 'no': its values are 'F' and 'M'"):
        encode_outcome(pd.Series(["M", "F"], name="sex"), "no")
    with pytest.raises(InputError, match="no values"):
        guess_positive(pd.Series([np.nan], name="died"))
