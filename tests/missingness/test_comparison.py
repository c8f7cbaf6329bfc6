import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mnarcore import InputError
from mnarcore.missingness import compare_by_missingness


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "target": [None] * 4 + [1.0] * 4,
            "age": pd.array([50, 60, 70, None, 20, 30, 40, 50], dtype="Int64"),
            "sex": pd.Categorical(list("fffmfmmm")),
        },
        index=[0] * 8,
    )


def test_means_are_compared_by_welchs_test(frame):
    age = compare_by_missingness(frame, "target").iloc[0]
    assert (age.level, age.when_missing, age.when_observed, age.n_missing, age.n_observed) == ("", 60, 35, 3, 4)
    assert age.standardised_difference == pytest.approx(25 / np.sqrt((100 + 500 / 3) / 2))
    assert age.p_value == pytest.approx(stats.ttest_ind([50, 60, 70], [20, 30, 40, 50], equal_var=False).pvalue)


def test_each_level_is_compared_by_fishers_test(frame):
    sex = compare_by_missingness(frame, "target").query("variable == 'sex'")
    assert sex.level.tolist() == ["f", "m"]
    assert sex.when_missing.tolist() == [0.75, 0.25]
    assert sex.standardised_difference.iloc[0] == pytest.approx(0.5 / np.sqrt(3 / 16))
    assert sex.p_value.tolist() == pytest.approx([34 / 70] * 2)


@pytest.mark.filterwarnings("error")
def test_awkward_columns_keep_a_row_without_a_test(frame):
    awkward = frame[["target"]].assign(
        constant=0.1,
        empty=np.nan,
        no_text=pd.array([None] * 8, dtype="str"),
        one_side=[None] * 4 + [1, 2, 3, 4],
        one_side_text=[None] * 4 + ["a"] * 4,
        name=list("abcdefgh"),
        date=pd.date_range("2020-01-01", periods=8),
    )
    result = compare_by_missingness(awkward, "target")
    assert result.variable.tolist() == awkward.columns[1:].tolist()
    assert result.p_value.isna().all()
    assert set(result.level) == {"", "a"}


@pytest.mark.parametrize(
    ("column", "message"), [("sex", "no missing"), ("empty", "no observed"), ("x", "no column"), ("target", "infinite")]
)
def test_impossible_comparisons_are_explained(frame, column, message):
    with pytest.raises(InputError, match=message):
        compare_by_missingness(frame.assign(empty=np.nan, ratio=np.inf), column)


def test_clustered_p_values_raise_few_false_alarms():
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        patient = np.repeat(np.arange(60), rng.integers(1, 12, 60))
        lacks, level, sign = rng.normal(size=(3, 60))[:, patient]
        frame = pd.DataFrame({"x": np.where(lacks > 0.5, np.nan, 1), "level": level, "sign": pd.Categorical(sign > 1)})
        found.append([compare_by_missingness(frame, "x", each).p_value[:2] < 0.05 for each in (patient, None)])
    clustered, naive = np.mean(found, axis=0)
    assert clustered.max() < 0.07 and naive.min() > 0.25
