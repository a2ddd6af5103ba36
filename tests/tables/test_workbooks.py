import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from islands.storage.export import write_table
from problems.signature import Signature
from problems.tables import limits, read_designs, read_table, workbook

TABLE = [["cost", "mass"], [1.234, 10], [2.5, 7]]


@pytest.fixture
def book(tmp_path):
    def save(*, edits=(), hidden=(), **sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for title, rows in sheets.items():
            page = made.create_sheet(title)
            page.sheet_state = "hidden" if title in hidden else "visible"
            for row in rows:
                page.append(row)
        made.active = len(sheets) - 1
        made.save(path := tmp_path / "book.xlsx")
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        for old, new in edits:
            assert any(old in text for text in parts.values())
            parts = {name: text.replace(old, new) for name, text in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, text)
        return path

    return save


def test_a_table_among_titles_units_and_notes(book):
    rows = [[], [None, "Beams, 2nd try"], [], [None, "Cost", "mass"], [None, "EUR", "kg"]]
    rows += [[None, 1.234, 10, None, "check this"], [], [None, "2.5", "#N/A"], [None] * 4 + ["ok"]]
    for expect in (), ["cost", "mass"]:
        sheet = read_table(book(a=rows), expect)
        assert (sheet.names, sheet.numbers("cost").tolist()) == (["Cost", "mass"], [1.234, 2.5])
        np.testing.assert_equal(sheet.numbers("mass", complete=False), [10, np.nan])


def test_a_number_is_not_mistaken_for_thousands(book):
    sheet = read_table(book(a=[["cost", "note"], [1.234, "1.234,5"], ["NaN", "2,5"]]))
    assert sheet.numbers("cost", complete=False)[0] == 1.234


def test_options_of_mixed_types(book):
    signature = Signature({"gap": ["none", 1.125, 2, True]}, {"f": "min"})
    X, _ = read_designs(book(a=[["gap"], [1.125], ["none"], [2], [True]]), signature)
    assert X[:, 0].tolist() == [1, 0, 2, 3]


def test_what_pandas_writes(tmp_path):
    F = [[0.5, 3], [1.5, 2]]
    for columns in ["1", "2"], ["a", "b"]:
        frame = pd.DataFrame(F, columns=None if "1" in columns else columns)
        frame.to_excel(tmp_path / "t.xlsx")
        sheet = read_table(tmp_path / "t.xlsx")
        assert np.column_stack([sheet.numbers(name) for name in columns]).tolist() == F


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A2*2", r"holds '=A2\*2', but the file has no value for this formula"),
        ("#DIV/0!", "holds '#DIV/0!'"),
        (datetime.date(2024, 5, 1), "holds '2024-05-01'"),
        (datetime.time(1, 30), "holds '01:30:00'"),
        (True, "holds 'True'"),
    ],
)
def test_a_cell_that_is_no_number_is_refused_by_row(book, cell, message):
    sheet = read_table(book(a=[*TABLE, [], [3, cell]]))
    assert sheet.numbers("cost").tolist() == [1.234, 2.5, 3]
    with pytest.raises(ValueError, match=f"book.xlsx, row 5: column 'mass' {message}"):
        sheet.numbers("mass", complete=False)


def test_formulas_give_the_values_that_were_saved_with_them(book):
    rows = [["a", "f"], [1, "=A2*2"], [2, '=""']]
    edits = [("<f>A2*2</f><v />", "<f>A2*2</f><v>2</v>"), ('r="B3"', 'r="B3" t="str"')]
    values = read_table(book(a=rows, edits=edits)).numbers("f", complete=False)
    np.testing.assert_equal(values, [2, np.nan])


def test_a_zero_that_stands_in_for_an_uncalculated_formula_is_refused(book):
    rows, zero = [["a", "f"], [1, "=A2-1"]], ("<v />", "<v>0</v>")
    sheet = read_table(book(a=rows, edits=[zero]))
    assert sheet.is_numeric("f")
    with pytest.raises(ValueError, match="no value for this formula"):
        sheet.numbers("f")
    calculated = book(a=rows, edits=[zero, ('fullCalcOnLoad="1"', "")])
    assert read_table(calculated).numbers("f").tolist() == [0]


@pytest.mark.parametrize(
    ("mode", "saved", "is_taken"),
    [
        ('calcMode="manual"', 0, False),
        ('fullCalcOnLoad="1"', 0, False),
        ('calcMode="manual" calcOnSave="0"', 7, False),
        ('calcMode="manual"', 7, True),
        ('calcOnSave="0"', 0, True),
    ],
)
def test_a_value_that_may_never_have_been_calculated_is_refused(book, mode, saved, is_taken):
    rows = [["a", "f"], [1, "=A2*2"], [2, "=A3*3"]]
    values = [("2</f><v />", "2</f><v>2</v>"), ("3</f><v />", f"3</f><v>{saved}</v>")]
    sheet = read_table(book(a=rows, edits=[*values, ('fullCalcOnLoad="1"', mode)]))
    if is_taken:
        assert sheet.numbers("f").tolist() == [2, saved]
    else:
        with pytest.raises(ValueError, match="set calculation to automatic"):
            sheet.numbers("f")


def test_the_sheet_is_chosen_by_its_names_or_its_title(book):
    other = [["cost", "mass"], [9, 9]]
    path = book(old=other, notes=[["Read me"]], prices=[["a"], [1]], runs=TABLE, hidden=["old"])
    sheet = read_table(path, ["cost", "mass"])
    assert (sheet.numbers("mass").tolist(), sheet.notes) == ([10, 7], [])
    assert read_table(f"{path}#Old").numbers("mass").tolist() == [9]
    assert (
        f"'prices' of {path} was read. For another, write {path}#runs" in read_table(path).notes[0]
    )
    with pytest.raises(ValueError, match="did you mean 'runs'"):
        read_table(f"{path}#run")


def test_rows_beyond_the_stated_size_are_read(book):
    assert len(read_table(book(a=TABLE, edits=[('ref="A1:B3"', 'ref="A1:A1"')]))) == 2


def test_empty_damaged_and_huge_workbooks(book, monkeypatch):
    with pytest.raises(ValueError, match="holds no table"):
        read_table(book(a=[]))
    with pytest.raises(ValueError, match="damaged workbook"):
        read_table(book(a=TABLE, edits=[("</sheetData>", "")]))
    monkeypatch.setattr(limits, "MOST_CELLS", 5)
    with pytest.raises(ValueError, match="more than 5 cells"):
        read_table(book(a=TABLE))


def test_written_text_stays_text_and_floats_keep_every_bit(tmp_path):
    texts = ["=1+1", "#N/A", "007", "1e5", "TRUE", "2024-05-01", "\x1b[2J\r\0", "_x001B_", " a "]
    floats = [0.1 + 0.2, 5e-324, 1.7976931348623157e308, *np.random.default_rng(0).random(6)]
    table = pa.table({"=name": texts, "f": floats, "n": range(9), "ok": [True] * 9})
    write_table(table, tmp_path / "t.xlsx")
    cells = list(openpyxl.load_workbook(tmp_path / "t.xlsx").active.columns)
    assert {cell.data_type for cell in cells[0]} == {"s"}
    assert [cell.value for cell in cells[1][1:]] == floats
    sheet = read_table(tmp_path / "t.xlsx")
    assert pa.table(list(map(sheet.typed, sheet.names)), sheet.names).equals(table)


def test_what_a_cell_cannot_hold_as_a_number_is_written_as_text(tmp_path):
    write_table(pa.table({"f": [np.inf, np.nan, 1.5], "n": [2**60 + 1, 1, 2]}), tmp_path / "t.xlsx")
    sheet = read_table(tmp_path / "t.xlsx")
    np.testing.assert_equal(sheet.numbers("f", complete=False), [np.inf, np.nan, 1.5])
    assert sheet.typed("n").to_pylist() == [2**60 + 1, 1, 2]


def test_a_table_beyond_excels_limits_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    for column, message in ([1, 2, 3], "3 rows"), (["x" * 40_000], "32,767 characters"):
        with pytest.raises(ValueError, match=message):
            write_table(pa.table({"a": column}), tmp_path / "t.xlsx")
    assert not list(tmp_path.iterdir())
