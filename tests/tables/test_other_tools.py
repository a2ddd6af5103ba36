"""Tables as other programs write them."""

import numpy as np
import pandas as pd
import pytest

from problems import Real
from problems.signature import Signature
from problems.tables import read_designs, read_table

COST, MASS = [2.5, 0.75, 4], [11, 16.5, 8]
ROWS = "2.5 11\n0.75 16.5\n4 8\n"
COMMAS, TABS = ROWS.replace(" ", ","), ROWS.replace(" ", "\t")
FRAME = pd.DataFrame({"cost": COST, "mass": MASS})


def numbered(form, rows=ROWS, labels=(1, 2, 3)):
    lines = zip(labels, rows.splitlines(), strict=True)
    return "".join(form.format(label) + line + "\n" for label, line in lines)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.dat").write_text(text)
        return tmp_path / "t.dat"

    return save


NAMED = {
    "numpy": "# cost mass\n" + ROWS,
    "numpy under a title": "# A study of beams\n# cost mass\n" + ROWS,
    "a tab after the mark": "#\tcost\tmass\n" + TABS,
    "matlab": "% Made on Monday\n% cost mass\n" + ROWS + "% the end\n",
    "slashes": "// cost mass\n" + ROWS,
    "dakota": "%eval_id interface cost mass\n" + numbered("{}   NO_ID   "),
    "su2": '"Iter",   "cost"   ,   "mass"   \n' + numbered("  {},  ", COMMAS),
    "tecplot": 'TITLE = "Beams"\nVARIABLES = "cost"\n"mass"\nZONE T= "All", I=3\n' + ROWS,
    "r write.table": '"cost" "mass"\n' + numbered('"{}" ', labels=(7, 2, 30)),
    "r with commas": '"cost","mass"\n' + numbered('"{}",', COMMAS),
    "r with named rows": '"cost"\t"mass"\n' + numbered('"{}"\t', TABS, "abc"),
    "r without quotes": "cost mass\n" + numbered("{} "),
    "r write.csv2": '"";"cost";"mass"\n'
    + numbered('"{}";', ROWS.replace(" ", ";").replace(".", ",")),
    "pandas": FRAME.to_csv(),
    "pandas printed": FRAME.to_string(),
    "markdown": "| cost | mass |\n|---:|:---|\n"
    + "".join(f"| {c} | {m} |\n" for c, m in FRAME.values),
    "underlined": "  cost   mass\n ------ ------\n" + ROWS,
    "numbered rows": "#,cost,mass\n" + numbered("{},", COMMAS),
    "modefrontier": "<ID>;cost;mass;\n" + numbered("{};", ROWS.replace(" ", ";")),
    "a row of units": "cost,mass\nEUR/m²,kg\n" + COMMAS,
    "joined files": "cost,mass\n2.5,11\ncost,mass\n0.75,16.5\n4,8\n",
    "fortran": "cost mass\n0.25D+01 11\n0.75 16.5\n4 8\n",
}


@pytest.mark.parametrize("expect", [(), ("cost", "mass")], ids=["unprompted", "expected"])
@pytest.mark.parametrize("form", NAMED)
def test_values_stay_with_their_names(saved, form, expect):
    sheet = read_table(saved(NAMED[form]), expect)
    assert [sheet.numbers(name).tolist() for name in ("cost", "mass")] == [COST, MASS]
    others = set(range(len(sheet.names))) - {sheet.find("cost"), sheet.find("mass")}
    assert form == "su2" or all(map(sheet.is_bookkeeping, others))


@pytest.mark.parametrize(
    "text",
    [
        "# Options\n# \tpopulation : 50\n" + TABS,
        "#\tbeams\n" + TABS,
        "# seed=1, runs=3\n" + COMMAS,
        "# Reference set\n" + ROWS,
        "% Pareto front\n" + ROWS,
        "# name: F\n# type: matrix\n# rows: 3\n# columns: 2\n" + ROWS,  # Octave
        "//NFE=50\n//SBX=0.5\n2.5 11\n#\n//NFE=100\n0.75 16.5\n4 8\n#\n",  # Borg
        pd.DataFrame(FRAME.values).to_csv(),
    ],
)
def test_comments_and_labels_are_neither_names_nor_values(saved, text):
    sheet = read_table(saved(text))
    assert not sheet.has_header
    assert [sheet.numbers(name).tolist() for name in sheet.names] == [COST, MASS]


@pytest.mark.parametrize(
    "header", ["cost [EUR],Mass (kg)", "cost[€],mass [Tonnen]", "% cost (k$)   mass (kg)"]
)
def test_a_unit_in_a_name_is_passed_over_with_a_note(saved, header):
    sheet = read_table(saved(f"{header}\n{COMMAS if ',' in header else ROWS}"), ["cost", "mass"])
    assert [sheet.numbers(name).tolist() for name in ("cost", "mass")] == [COST, MASS]
    assert [("no change of unit" in note) for note in sheet.notes] == [True, True]


@pytest.mark.parametrize(
    ("written", "name"),
    [("mass (max)", "mass"), ("x[1]", "x"), ("rms[Rho]", "rms"), ("mass [g]", "mass [kg]")],
)
def test_other_brackets_make_another_name(saved, written, name):
    assert read_table(saved(f"a,{written}\n1,2\n"), ["a", name]).find(name) is None


def test_names_of_several_words(saved):
    for top in "unit cost   total mass\n", "unit.cost total.mass\n":
        sheet = read_table(saved(top + ROWS), ["unit cost", "total_mass"])
        assert sheet.numbers("total_mass").tolist() == MASS


def test_a_first_value_may_start_like_a_comment(saved):
    assert read_table(saved("#1,2.5\n%b,3\nc,4\n")).texts(0) == ["#1", "%b", "c"]


def test_a_percent_sign_may_start_a_name_or_a_value(saved):
    sheet = read_table(saved("% mass,mass\n" + COMMAS), ["mass"])
    assert (sheet.names, sheet.numbers("mass").tolist()) == (["% mass", "mass"], MASS)
    assert read_table(saved("part,cost\n%Cu,1\n//a,2\nb,3\n")).texts("part") == ["%Cu", "//a", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cost mass\n2.5 11 7\n0.75 16.5 9\n", "row 2: it has 3 cells"),  # which name is missing?
        ("cost,mass\n1,5,11\n2,5,16\n", "row 2: it has 3 cells"),  # decimal commas
        ("cost,mass\nfailed,failed\n" + COMMAS, "row 2: column 'mass'"),
        ("cost,mass\n2 m,3 kg\n" + COMMAS, "row 2: column 'mass'"),
        ("mass [g],mass [kg]\n1000,1\n", "both called 'mass'"),
        ("# cost mass\n1 2\n# mass cost\n4 3\n", "row 3: the columns change their order"),
        ('VARIABLES = "cost" "mass"\nZONE F=BLOCK\n1 2\n3 4\n', "BLOCK"),
        ("cost,mass\n1,2.0-10\n", "plain number"),
    ],
)
def test_what_could_shift_or_lose_a_value_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_table(saved(text), ["cost", "mass"]).numbers("mass")


def test_fortran_exponents_without_a_letter(saved):
    sheet = read_table(saved("f,span\n0.1234-101,0.5-100\n-2.5000+200,1.0-200\n3.5,1.5-300\n"))
    assert sheet.numbers("f").tolist() == [0.1234e-101, -2.5e200, 3.5]
    assert not sheet.is_numeric("span")


def test_padding_is_not_removed_inside_a_quoted_cell(saved):
    sheet = read_table(saved('"a" ,"b" \n"x"" ,y" ,1\n"two\n""q"" ,z",2\n'))
    assert sheet.texts("a") == ['x" ,y', 'two\n"q" ,z']


def test_a_spreadsheet_in_another_language(saved):
    signature = Signature({"t": Real(0, 1, step=0.1), "on": [True, False]}, {"f": "min"})
    X, Y = read_designs(
        saved("t;on;f\n0,30000000000000004;WAHR;1,5E-03\n1;FALSCH;#NV\n"), signature
    )
    np.testing.assert_equal((X, Y), ([[0.3, 0], [1, 1]], [[0.0015], [np.nan]]))


def test_a_comment_with_other_names_leaves_the_columns_in_order(saved):
    signature = Signature({"a": (0, 9), "b": (0, 99)}, {"f": "min"})
    with pytest.warns(UserWarning, match="by position, although line 1"):
        X, _ = read_designs(saved("# cost mass\n" + ROWS), signature)
    assert X.T.tolist() == [COST, MASS]
