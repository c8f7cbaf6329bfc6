import numpy as np
import pandas as pd
import pytest

from mnarcore import InputError
from mnarcore.dictionary import describe
from mnarcore.dictionary.conditions import parse_condition

ROWS = pd.DataFrame(
    {
        "age": [10, 18, 70, np.nan],
        "smoker": ["yes", "no", "yes", "no"],
        "cause of injury": ["fall", "a, b", "fall", "burn"],
        "x": np.nan,
    }
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age >= 18", [False, True, True, None]),
        ("Smoker = Y and AGE > 18", [False, False, True, False]),
        ("[smoker] = '1' or age <> 18", [True, False, True, None]),
        ("not (smoker = yes or age < 18)", [False, True, False, None]),
        ('cause of injury in (burn, "a, b")', [False, True, False, True]),
        ("[age] = ''", [False, False, False, True]),
        ("age is not blank et smoker is no", [False, True, False, False]),
    ],
)
def test_a_condition_holds_or_fails_or_is_unknown(as_table, text, expected):
    table = describe(as_table(ROWS), {"x": {"applies_when": text}})
    assert [None if pd.isna(each) else each for each in table.applies["x"]] == expected
    assert parse_condition(str(condition := table.dictionary["x"].applies_when)) == condition


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "not understood"),
        ("age >", "a value is lacking"),
        ("(" * 50 + "age > 1" + ")" * 50, "nested too deeply"),
        ("age > [weight]", "a value is lacking"),
        ("aeg > 3", "no column 'aeg'"),
        ("age = old", "with a number"),
        ("cause of injury = fell", "never has the value 'fell'"),
        ("x > 1", "depends in the end on itself"),
    ],
)
def test_a_wrong_condition_is_refused_with_its_cause(as_table, text, cause):
    with pytest.raises(InputError, match=cause):
        describe(as_table(ROWS), {"x": {"applies_when": text}})
