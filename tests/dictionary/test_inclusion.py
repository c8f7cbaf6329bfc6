import pandas as pd
import pytest

from mnarcore import InputError, read_table
from mnarcore.cli import main
from mnarcore.dictionary.inclusion import before_imputing, flow, meets
from mnarcore.report.sections import inclusion
from mnarcore.studies.selection import prepare
from mnarcore.studies.settings import Settings

CSV = b"""age,sex,sbp,admitted
15,F,80,2020-01-05
30,M,85,2021-03-01
45,F,,2021-06-30
60,M,140,2022-02-11
>89,F,70,2022-05-20
12,M,,2019-12-31
"""


def kept(*conditions):
    return prepare(read_table(CSV), Settings(keep=conditions))[0]


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        (("AGE >= 18",), [1, 2, 3, 4]),
        (("age < 95",), [0, 1, 2, 3, 5]),
        (("age >= 18", "sbp < 90"), [1, 4]),
        (("sbp < 90 or sex = f",), [0, 1, 2, 4]),
        (("sbp is blank",), [2, 5]),
        (("admitted >= 2021-06-30",), [2, 3, 4]),
    ],
)
def test_only_rows_known_to_meet_the_conditions_stay(conditions, rows):
    table = kept(*conditions)
    assert list(table.values.index) == list(table.frame.index) == rows
    assert sorted(table.order) == list(range(len(rows))) and len(table.groups) == len(rows)
    assert len(table.whole.frame) == 6


def test_the_flow_counts_each_row_once():
    table = kept("sbp < 90", "age >= 18")
    assert flow(table).drop(columns="condition").to_numpy().tolist() == [[1, 5, 2], [2, 3, 1]]
    assert "2 of 6 rows are included" in inclusion.counts(table)[0].text
    texts = [each.text for each in inclusion.chart(table)[0].figure.layout.annotations]
    assert [text.removeprefix("<b>")[0] for text in texts] == ["6", "2", "1", "2", "1"]


def test_a_condition_with_lost_values_waits_for_the_imputations():
    table, [condition] = before_imputing(kept("age >= 18 and sbp < 90"))
    assert list(table.values.index) == [1, 2, 3, 4]
    assert meets(table, condition, table.values.fillna({"sbp": 60})).tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("weight > 3", "no column 'weight'"),
        ("sex = X", "never has the value"),
        ("sbp > 500", "No row is known"),
        ("admitted > 01/02/2021", "2024-01-31"),
        ("__import__('os')", "not understood"),
    ],
)
def test_a_bad_condition_is_refused_with_its_cause(condition, message):
    with pytest.raises(InputError, match=message):
        kept(condition)


def test_the_completed_file_keeps_the_rows_left_out_unfilled(registry_file, registry_frame, tmp_path):
    output = tmp_path / "out.csv"
    assert main(["impute", str(registry_file), "--keep", "age >= 50", "--output", str(output)]) == 0
    assert pd.read_csv(output).sbp.isna().equals(registry_frame.sbp.isna() & (registry_frame.age < 50))
