import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from problems import Choice, Integer
from problems.signature import Signature
from problems.tables import limits, read_designs, read_table, reader

SIGNATURE = Signature(
    {"width": (0, 5000), "ribs": Integer(0, 8), "alloy": ["6061", "007", "Stahl gehärtet"]},
    {"cost": "min", "stiffness": "max"},
)
HEADER = "width,ribs,alloy,cost,stiffness\n"
BODY = "0.5,3,6061,1234.5,-2.25\n1500.25,0,007,,\n1.125,8,Stahl gehärtet,12000,1e-05\n"
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
X = [[0.5, 3, 0], [1500.25, 0, 1], [1.125, 8, 2]]
Y = [[1234.5, -2.25], [np.nan, np.nan], [12000, 1e-5]]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "designs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


FORMS = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "excel unicode": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands points": GERMAN.replace("1234", "1.234").replace("12000", "12.000"),
    "thousands spaces": GERMAN.replace("1500", "1\u00a0500"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("12000", '"12,000"'),
    "semicolons and points": CLEAN.replace(",", ";"),
    "declared separator": "sep=;\n" + GERMAN,
    "spaces": CLEAN.replace(",,", ",NaN,NA")
    .replace("Stahl gehärtet", '"Stahl gehärtet"')
    .replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,,,\n",
    "titles": 'Beams, 12" and up,,,,\nSeed,7\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,\n"),
    "comments": "# cost study\n# " + HEADER + "# first batch\n" + BODY + "# end\n",
    "units": HEADER + "[mm],,,(EUR),[N/mm]\n" + BODY,
    "case": CLEAN.upper(),
    "order": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "index column": "".join(f"{k or ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
    "no header": BODY,
    "other numerals": CLEAN.replace("1e-05", "1.0D-05")
    .replace("-2", "−2")
    .replace(",3,", ",+3.0,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_designs(saved, form):
    np.testing.assert_equal(read_designs(saved(FORMS[form]), SIGNATURE), (X, Y))


@pytest.mark.parametrize(
    ("page", "word"),
    [("cp1251", "Сталь"), ("cp1250", "Měď"), ("gbk", "钢材"), ("cp932", "ステンレス")],
)
def test_expected_words_reveal_the_code_page(saved, page, word):
    signature = Signature({"alloy": ["iron", word]}, {"cost": "min"})
    path = saved(f"alloy\n{word}\niron\n".encode(page))
    assert read_designs(path, signature)[0].tolist() == [[1], [0]]
    assert "assumed" in read_table(path).notes[0]
    assert read_table(path, encoding=page).texts("alloy") == [word, "iron"]


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1.25 \n2.0 3.0 \n",  # jMetal
        "0.5,1.25\n2.0,3.0",
        "   5.0000000e-01   1.2500000e+00\r\n   2.0000000e+00   3.0000000e+00\r\n",  # PlatEMO
        "0,5 1,25\n2 3\n",
        "0,5;1,25\n2;3\n",
        "0.5\t1.25\t\n2\t3\t\n",
        "# Pareto front\n0.5 1.25\n\n# second set\n2 3\n",
        "Final population of the run\n0.5, 1.25\n2, 3\n",
    ],
)
def test_number_files_without_a_header(saved, text):
    sheet = read_table(saved(text))
    assert not sheet.has_header
    assert [sheet.numbers(name).tolist() for name in sheet.names] == [[0.5, 2], [1.25, 3]]


@pytest.mark.parametrize(
    "top", ["f1 f2\n", "# f1 f2\n", "My front\n\nf1 f2\n", "Results of run 3\nf1 f2\n[m] [s]\n"]
)
def test_a_header_is_found_without_expected_names(saved, top):
    sheet = read_table(saved(top + "0.5 1\n2 3\n"))
    assert (sheet.names, sheet.numbers("F1").tolist()) == (["f1", "f2"], [0.5, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.5,3", "0,5,3"), "row 2: it has 6 cells"),
        (CLEAN + "2.5,1", "row 5: it has 2 cells"),
        (CLEAN.replace("007", '"007'), "row 3: a quoted cell"),
        (CLEAN.replace("007", "7"), "row 3: column 'alloy' holds '7', but one of"),
        (CLEAN.replace("1234.5", "12%"), "row 2: column 'cost' holds '12%'"),
        (CLEAN.replace("1234.5", "#DIV/0!"), "row 2: column 'cost'"),
        (CLEAN.replace("0.5,3", ",3"), "row 2: column 'width' is empty"),
        (CLEAN.replace(",8,", ",7.5,"), "row 4: .* a whole number from 0 to 8"),
        (CLEAN.replace("1500.25", "9000"), "row 3: .* from 0 to 5000"),
        ("Title\n\n" + CLEAN.replace("12000", '"12,000"'), "row 6: .* thousands"),
        (GERMAN.replace("12000", "12.000"), "row 4: .* thousands"),
        (GERMAN.replace("12000", "12.5"), "row [24]: .* use it throughout"),
        (CLEAN.replace("ribs", "rib"), "did you mean 'rib'"),
        (CLEAN.replace("stiffness", "stifness"), "did you mean 'stifness'"),
        (CLEAN.replace("stiffness", "cost"), "both called 'cost'"),
        (BODY.replace("0.5,", "0.5x,"), "row 1: column 1 holds"),
        ("1,2\n3,4\n", "no header and 2 columns"),
        ("0,25\n0,05\n", "row 1: 0,25 could be one number or two"),
        (("é é\n" + CLEAN).encode() + b"\xe9", "row 6: this is not utf-8"),
        (CLEAN.encode("utf-16")[:-1], "row 4: this is not utf-16"),
        (CLEAN + "\0", "row 5: this is not text"),
        (HEADER + "1" * 200_000, "row 2: a cell is over"),
        (" \n", "no table"),
        (b"PK\x03\x04", "workbook"),
        (b"PAR1 and no more", "damaged"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_row(saved, content, message):
    with pytest.raises(ValueError, match=rf"designs\.csv.*{message}"):
        read_designs(saved(content), SIGNATURE)


@pytest.mark.parametrize(
    "text", ["1.5\n1 2\n3 4\n", "1 x\n1 2\n3 4\n", "1,\nfailed,failed\n3,4\n5,6\n"]
)
def test_a_damaged_first_row_is_not_taken_for_a_title(saved, text):
    with pytest.raises(ValueError, match=r"row [12]"):
        read_table(saved(text)).numbers(1)


def test_a_stated_decimal_mark_settles_thousands(saved):
    path = saved("a;b\n1.234;2\n")
    with pytest.raises(ValueError, match="thousands"):
        read_table(path).numbers("a")
    assert [read_table(path, decimal=mark).numbers("a")[0] for mark in ".,"] == [1.234, 1234]


def test_names_that_differ_only_in_case_are_not_confused(saved):
    assert read_table(saved("t,T\n1,2\n"), ["T", "t"]).numbers("T").tolist() == [2]
    assert read_table(saved("t,x\n1,2\n"), ["T", "t"]).find("T") is None


def test_options_that_are_numbers_or_booleans_match_by_value(saved):
    signature = Signature({"d": Choice([1.5, 2]), "on": [True, False, None]}, {"f": "min"})
    X, _ = read_designs(saved("d;on\n2,0;FALSE\n1,50;None\n"), signature)
    assert X.tolist() == [[1, 1], [0, 2]]


def test_doubtful_rows_are_pointed_out(saved):
    assert "header" in read_table(saved("0,1,2\n0.5,1.5,2.5\n")).notes[0]
    assert "Total" in read_table(saved("name,a\nx,1\ny,2\nTotal,3\n")).notes[0]


def test_limits(saved, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="25,001 columns"):
        read_table(saved("1," * 25_000 + "1"))
    monkeypatch.setattr(limits, "MOST_CELLS", 10)
    pyarrow.parquet.write_table(pa.table({"a": range(11)}), tmp_path / "long")
    for path in saved(CLEAN), tmp_path / "long":
        with pytest.raises(ValueError, match="more than 10 cells"):
            read_table(path)
    with saved("").open("wb") as file:
        file.truncate(reader.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="larger than 1 GiB"):
        read_table(file.name)
