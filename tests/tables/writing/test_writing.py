import csv
import io
import os
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mnarcore import InputError
from mnarcore.tables import check_output, completed_bytes, filled_cells, frame_bytes, write_atomically

FRENCH = (
    ";id;sexe;Hb;volume;récit\r\n"
    '1;00123;Homme;12,50;1 500;"a;b"\r\n'
    "2;00124;HOMME;ND;250;\r\n"
    "3;00125;;999;NR;à vélo \r\n"
    "4;00126;Femme;13,1;750;NA\r\n"
).encode("cp1252")
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "-1e3*A1"]


@pytest.fixture
def table(read):
    return read(FRENCH, missing_codes={"Hb": (999,)})


@pytest.fixture
def completed(table):
    return table.frame[["Hb", "sexe"]].fillna({"Hb": 11.26, "sexe": "Femme"})


def test_the_inputs_dialect_is_kept_letter_for_letter(table, completed):
    expected = FRENCH.replace(b"ND", b"11,3").replace(b";;999", b";Femme;11,3")
    assert completed_bytes(table, completed, keep_dialect=True, round_filled=True) == expected


def test_standard_csv_respells_numbers_and_nothing_else(table, completed):
    assert completed_bytes(table, completed).decode().splitlines() == [
        ",id,sexe,Hb,volume,récit",
        "1,00123,Homme,12.5,1500,a;b",
        "2,00124,HOMME,11.26,250,",
        "3,00125,Femme,11.26,,à vélo ",
        "4,00126,Femme,13.1,750,NA",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_kept(read, encoding):
    content = "a\tb\r1\t2.50\r".encode(encoding)
    assert completed_bytes(read(content), pd.DataFrame(), suffix=".txt", keep_dialect=True) == content


def test_observed_cells_are_never_taken_from_the_imputer(read):
    table = read("a,a,b\n1.50,7,\n,8,2\n", answers={"a (2)": "ignore"})
    completed = pd.DataFrame({"a": [5.0, 99.0]}, index=[1, 0])
    assert completed_bytes(table, completed) == b"a,a,b\n1.50,7,\n5,8,2\n"
    assert pd.read_parquet(io.BytesIO(completed_bytes(table, completed, suffix=".parquet"))).shape == (2, 3)
    for wrong in (completed.set_axis([5, 6]), completed.rename(columns={"a": "z"})):
        with pytest.raises(InputError):
            completed_bytes(table, wrong)


def test_the_record_lists_exactly_the_filled_cells(table, completed):
    record = filled_cells(table, completed, round_filled=True)
    assert record.to_numpy().tolist() == [[2, "Hb", 11.3], [3, "sexe", "Femme"], [3, "Hb", 11.3]]
    assert frame_bytes(filled_cells(table, table.frame)) == b"row,column,value\n"


def test_rounding_stays_within_limits_and_writes_no_negative_zero(read):
    table = read("hb,x\n7,-1\n8,2\n,\n9,3\n")
    completed = table.frame.fillna({"hb": 0.7, "x": -0.2})
    table = replace(table, variables={**table.variables, "hb": replace(table.variables["hb"], lower=0.3)})
    assert completed_bytes(table, completed.replace(0.7, 0.4), round_filled=True).splitlines()[3] == b"1,0"


def test_a_workbook_shades_filled_cells_and_tells_the_method(table, completed):
    book = openpyxl.load_workbook(
        io.BytesIO(completed_bytes(table, completed, suffix=".xlsx", about={"Method": "=mean"}))
    )
    cells = [cell for row in book["Data"].iter_rows() for cell in row]
    assert [cell.coordinate for cell in cells if cell.fill.fill_type] == ["D3", "C4", "D4"]
    assert [cell.value for cell in book["Data"][2]] == ["1", "00123", "Homme", 12.5, 1500, "a;b"]
    assert (book["Method"]["B1"].value, book["Method"]["B1"].data_type) == ("=mean", "s")
    assert book["Method"]["B2"].value.startswith("3 cells")


def test_formulas_stay_text_and_negative_numbers_stay_numbers(read):
    frame = pd.DataFrame({"=story": [*FORMULAS, "++", "<r>&</r>"], "change": -1.5e-7})
    table = read(frame.to_csv(index=False))
    for text in (frame_bytes(frame), completed_bytes(table, table.frame)):
        header, *rows = csv.reader(io.StringIO(text.decode()))
        assert header == ["'=story", "change"]
        assert [row[0] for row in rows] == [*("'" + formula for formula in FORMULAS), "++", "<r>&</r>"]
        assert {float(row[1]) for row in rows} == {-1.5e-7}
    for content in (frame_bytes(frame, ".xlsx"), completed_bytes(table, table.frame, suffix=".xlsx")):
        sheet = openpyxl.load_workbook(io.BytesIO(content))["Data"]
        assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
            (text, "s") for text in ["=story", *frame["=story"]]
        ]
        assert sheet["B2"].value == -1.5e-7


def test_result_tables_are_written_as_r_reads_them():
    frame = pd.DataFrame({".imp": [0, 1], "x": [np.nan, -np.inf], "sex": pd.Categorical([None, "f"]), 3: [1.5, "a\rb"]})
    assert frame_bytes(frame.set_axis([4, 4])) == b'.imp,x,sex,3\n0,NA,NA,1.5\n1,-inf,f,"a\rb"\n'
    assert frame_bytes(frame.set_index(".imp"), ".TSV").startswith(b".imp\tx\t")
    assert pd.read_parquet(io.BytesIO(frame_bytes(frame, ".parquet")))["3"].tolist() == ["1.5", "a\rb"]


@pytest.mark.parametrize(
    ("frame", "suffix", "cause"),
    [
        (pd.DataFrame({"a": [1]}), ".sav", "cannot be written as '.sav'"),
        (pd.DataFrame({"a": np.zeros(1_048_576)}), ".xlsx", "larger than an Excel sheet"),
        (pd.DataFrame({"a": ["x" * 40_000]}), ".xlsx", "more text"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(frame, suffix, cause):
    with pytest.raises(InputError, match=cause):
        frame_bytes(frame, suffix)


def test_the_input_is_never_overwritten(tmp_path):
    source = tmp_path / "in.csv"
    source.write_bytes(b"patients")
    (tmp_path / "hard.csv").hardlink_to(source)
    names = ["in.csv", "hard.csv", f"../{tmp_path.name}/in.csv"]
    if os.name != "nt":
        (tmp_path / "soft.csv").symlink_to(source)
        names.append("soft.csv")
    for name in names:
        with pytest.raises(InputError, match="never overwritten"):
            write_atomically(tmp_path / name, b"new", protect=[source])
    assert source.read_bytes() == b"patients"


def test_unwritable_paths_are_refused_early(tmp_path, monkeypatch):
    for path, cause in ((tmp_path, "is a folder"), (tmp_path / "absent" / "out.csv", "does not exist")):
        with pytest.raises(InputError, match=cause):
            check_output(path, [])
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    with pytest.raises(InputError, match="permission"):
        check_output(tmp_path / "out.csv", [])


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    output = tmp_path / "out.csv"
    write_atomically(output, b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="no space left"):
        write_atomically(output, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
