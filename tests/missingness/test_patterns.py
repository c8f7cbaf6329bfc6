import numpy as np
import pandas as pd
import pytest

from mnarcore import InputError
from mnarcore.missingness import co_missingness, missing_summary, pattern_counts, pattern_matrix


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "a": [1, None, None, 4, None, 6],
            7: pd.array([1, None, None, 4, 5, 6], dtype="Int64"),
            "sex": pd.Categorical(["f", "m", "f", "m", "f", None]),
            "full": list("uvwxyz"),
        },
        index=[5, 5, 3, 2, 1, 0],
    )


def test_summary_counts_the_gaps_of_every_kind_of_column(frame):
    summary = missing_summary(frame)
    assert summary.variable.tolist() == ["a", 7, "sex", "full"]
    assert summary.missing.tolist() == [3, 2, 1, 0]
    assert summary.share.tolist() == pytest.approx([3 / 6, 2 / 6, 1 / 6, 0])


def test_patterns_come_commonest_first(frame):
    counts = pattern_counts(frame)
    assert counts.variables.tolist() == [(), ("a", 7), ("sex",), ("a",)]
    assert counts.patients.tolist() == [2, 2, 1, 1]
    assert counts.share.sum() == pytest.approx(1)


def test_patterns_of_a_wide_table_agree_with_pandas():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(np.where(rng.random((3000, 70)) < 0.02, np.nan, 1.0))
    expected = {tuple(np.flatnonzero(key)): count for key, count in frame.isna().value_counts().items()}
    counts = pattern_counts(frame)
    assert dict(zip(counts.variables, counts.patients, strict=True)) == expected


def test_matrix_averages_bands_of_sorted_rows(frame):
    matrix = pattern_matrix(frame, bands=3)
    assert matrix.index.tolist() == [0, 2, 4]
    assert matrix.to_numpy().tolist() == [[0, 0, 0, 0], [0.5, 0, 0.5, 0], [1, 1, 0, 0]]


def test_matrix_does_not_reveal_the_order_of_rows(frame):
    pd.testing.assert_frame_equal(pattern_matrix(frame), pattern_matrix(frame.iloc[::-1]))
    assert len(pattern_matrix(frame)) == len(frame)


def test_co_missingness_covers_the_partly_missing_columns(frame):
    expected = frame[["a", 7, "sex"]].isna().corr()
    pd.testing.assert_frame_equal(co_missingness(frame.assign(empty=np.nan)), expected)


def test_a_complete_table_has_one_pattern_and_no_correlations(frame):
    assert pattern_counts(frame[["full"]]).variables.tolist() == [()]
    assert co_missingness(frame[["full"]]).shape == (0, 0)


@pytest.mark.parametrize("describe", [missing_summary, pattern_counts, pattern_matrix, co_missingness])
def test_a_table_without_rows_is_refused(frame, describe):
    with pytest.raises(InputError, match="no rows"):
        describe(frame.iloc[:0])
