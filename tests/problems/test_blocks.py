"""Rules see the whole output: repeated headings, pages, headers of several rows, and vectors."""

import random
import re
import tomllib
import warnings

import pytest

import islands
from problems.outputs import EvaluationError
from tests.support import PLANE, run


@pytest.fixture
def read(tmp_path, monkeypatch):
    """What a rule reads when a simulator prints a text, and the warnings about it."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def read(text, names=("v",), results=None, **rule):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        problem = islands.Problem.from_command(
            ["cat", tmp_path / "out"],
            {"x": (0.0, 1.0)},
            dict.fromkeys(names, "min"),
            input="x.json",
            results={"v": rule} if rule else results,
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            values = problem.function({"x": 0.5})
        said = "\n".join(str(warning.message) for warning in caught)
        return values["v"] if rule else [values[name] for name in names], said

    return read


STEPS = "".join(
    f" strain at time {t}\n\n  1  {a}\n  2  {b}\n\n heat at time {t}\n\n  1  999\n\n"
    for t, a, b in [(0.5, 20, 30), (1.0, 10, 70), (1.5, 40, 50)]
)
PAGES = "".join(
    f"1  WING, GUST LOAD      PAGE  {page}\n\n   B A R   F O R C E S\n  BAR   SHEAR\n{rows}\n"
    for page, rows in [(3, "   1    70.0\n   2    10.0\n"), (4, "   3    20.0\n   4    50.0\n")]
)
STAGES = (
    "Step Energy\n0 -1.5\n9 -2.5\nStage took 1 s\n\nStep Energy\n9 -2.5\n20 -4.5\nStage took 2 s\n"
)


@pytest.mark.parametrize(
    "finder",
    [{"column": 2}, {"characters": [6, 8]}, {"pattern": r"^ +\d {number}", "before": "heat"}],
)
@pytest.mark.parametrize(
    ("take", "first", "last", "whole"),
    [("max", 30, 50, 70), ("min", 20, 40, 10), ("mean", 25, 45, 220 / 6), ("first", 20, 40, 20)],
)
def test_a_rule_says_which_blocks_it_means(read, finder, take, first, last, whole):
    rule = {"after": "strain", "take": take} | finder
    for blocks, value in {"first": first, "last": last, "all": whole}.items():
        assert read(STEPS, **rule, blocks=blocks) == (pytest.approx(value), "")
    value, warning = read(STEPS, **rule)
    assert value == last and f"gives {last}, but {whole:.15g} " in warning and "blocks" in warning


def test_no_warning_where_the_other_blocks_change_nothing(read):
    assert read(STEPS, after="strain", column=2) == (50, "")
    assert read(STEPS, after="heat", column=2, take="only") == (999, "")
    assert read(STEPS.replace("50", "80"), after="strain", column=2, take="max") == (80, "")


def test_only_means_once_in_all_the_blocks_that_are_read(read):
    rule = {"after": "strain", "before": "heat", "pattern": "^ +2 {number}", "take": "only"}
    assert "gives 50, but 30" in read(STEPS, **rule)[1]
    with pytest.raises(EvaluationError, match="several times"):
        read(STEPS, **rule, blocks="all")


@pytest.mark.parametrize("column", ["SHEAR", 2])
@pytest.mark.parametrize("heading", ["F O R C E S", "PAGE +3"])
def test_a_table_goes_on_over_its_pages(read, column, heading):
    rule = {"after": heading, "column": column, "take": "mean"}
    assert read(PAGES, **rule, blocks="all") == (37.5, "")
    try:
        value, warning = read(PAGES.replace("1  WING", "WING"), **rule)
    except EvaluationError:
        assert (column, heading) == (2, "PAGE +3")  # a header that no row seems to follow
    else:
        assert value in (35, 40) and "but 37.5 " in warning


def test_another_table_under_the_same_header_is_neither_read_nor_hidden(read):
    text = "Wing\nbar force\n1 5\n2 6\n\nTail\nbar force\n1 9\n"
    rule = {"after": "Wing", "column": "force", "take": "max", "blocks": "all"}
    value, warning = read(text, **rule)
    assert value == 6 and "but 9 " in warning and "`before`" in warning
    assert read(text, **rule, before="Tail") == (6, "")


INTERRUPTED = "stresses\n elem sxx syy\n 1 10 1\n 2 20 2\n\n{}\n 3 99 3\n 4 30 4\n\nEnd\n"


@pytest.mark.parametrize("column", ["sxx", 2])
@pytest.mark.parametrize("title", [" Material STEEL", " Beam job\n\n elem sxx syy"])
def test_rows_below_a_title_are_mentioned_until_the_table_is_given_an_end(read, column, title):
    rule = {"after": "stresses", "column": column, "take": "max", "blocks": "all"}
    value, warning = read(INTERRUPTED.format(title), **rule)
    assert value == 20 and "gives 20, but 99" in warning
    assert read(INTERRUPTED.format(title), **rule, before="End") == (99, "")


@pytest.mark.parametrize("again", [" elem sxx syy\n - MPa MPa", "stresses (continued)"])
def test_a_header_with_units_or_a_continued_heading_does_not_end_a_table(read, again):
    rule = {"after": "stresses", "column": 2, "take": "mean", "blocks": "first"}
    assert read(INTERRUPTED.format(again), **rule) == (39.75, "")


def test_before_alone_ends_each_stage(read):
    rule = {"column": "Energy", "before": "Stage took"}
    assert read(STAGES, **rule, blocks="last") == (-4.5, "")
    assert read(STAGES, **rule, blocks="first") == (-2.5, "")
    value, warning = read(STAGES, **rule)
    assert value == -2.5 and "gives -2.5, but -4.5 " in warning


@pytest.mark.parametrize(
    ("text", "rule", "reason"),
    [
        (STEPS + " strain at time 2\n", {"after": "strain", "column": 2}, "nothing in one of"),
        (STEPS.replace("70", "NaN"), {"after": "strain", "column": 2, "take": "max"}, "not finite"),
        (STAGES + "Step Energy\n30 -9\n", {"before": "took", "column": "Energy"}, "does not end"),
    ],
)
def test_a_block_that_is_empty_broken_or_unfinished_is_a_failure(read, text, rule, reason):
    with pytest.raises(EvaluationError, match=reason):
        read(text, **rule, blocks="all")


def test_a_broken_value_in_a_block_that_is_passed_over_is_mentioned(read):
    value, warning = read(STEPS.replace("70", "NaN"), after="strain", column=2, take="max")
    assert value == 50 and "'NaN'" in warning


def test_any_paged_history_gives_the_extreme_of_all_its_rows(read):
    rng = random.Random(19)
    for _ in range(25):
        values, lines = [], []
        for step in range(rng.randint(1, 4)):
            for page in range(rng.randint(1, 3)):
                title = f"Flows at {step}:00" if rng.random() < 0.5 or not page else ""
                lines += ["", f"Page {len(lines)}", title, "        Rate", "Pipe     L/s", "-" * 12]
                for pipe in range(rng.randint(1, 3)):
                    values.append(rng.randint(-999, 999) / 10)
                    lines.append(f"P{pipe}  {values[-1]:8.1f}")
        text = rng.choice(["\n", "\r\n"]).join([*lines, ""]).encode(rng.choice(["utf-8", "utf-16"]))
        rule = {"after": "Flows at", "column": "Rate", "take": "min"}
        assert read(text, **rule, blocks="all") == (min(values), ""), lines
        value, warning = read(text, **rule)
        assert value == min(values) or f"but {min(values):g} " in warning


UNITS = """
               Flow  Velocity  Headloss
  Link          L/s       m/s      m/km
  -------------------------------------
  P1          12.00      0.70      4.10
  P2           8.50      1.60      2.80
"""
SPLIT = """
  Fan      Mean     Peak       TORQUE (NM)
  name    Speed    Speed     START      END
  F1       41.5     55.0      1.25     2.50
"""


@pytest.mark.parametrize(
    ("text", "column", "value"),
    [
        (UNITS, "Velocity", 1.6),
        (UNITS, "Headloss m/km", 2.8),
        (UNITS + UNITS.replace("8.50", "9.50"), "Flow", 9.5),
        (SPLIT, "Peak Speed", 55),
        (SPLIT, "Mean", 41.5),
        (UNITS.replace("Headloss", "Head los"), "Velocity", 1.6),  # as many words as cells
        (SPLIT, "TORQUE END", 2.5),
        ("Fan,Mean,Peak\nname,Speed,Speed\nF1,41.5,55\n", "Peak Speed", 55),
    ],
)
def test_a_header_may_have_several_rows(read, text, column, value):
    assert read(text, column=column) == (value, "")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (SPLIT, "Speed"),
        (SPLIT, "TORQUE"),
        ("Time step   Max stress   Mass\n1  0.1  250.0  12.0\n", "Max stress"),
        (re.sub(" +", " ", UNITS), "Velocity"),  # nothing shows which column is whose
        (UNITS + UNITS[: UNITS.index("  P1")], "Flow"),
    ],
)
def test_a_label_that_is_not_above_one_column_is_a_failure(read, text, column):
    with pytest.raises(EvaluationError, match="rule for v"):
        read(text, column=column)


@pytest.mark.parametrize("vector", ["({} {} {})", "[{}, {}, {}]", "(({} {}) ({} 0))"])
@pytest.mark.parametrize("separator", [" ", "\t", ";"])
def test_a_vector_in_brackets_is_one_column_with_components(read, vector, separator):
    rows = [["# t", "lift", "power"], ["1", vector.format(1, 2, 3), "7"]]
    rows.append(["2", vector.format(1.5, -2.5, 3.5), "8"])
    text = "".join(separator.join(row) + "\n" for row in rows)
    assert read(text, column="power")[0] == 8
    assert read(text, column="lift", component=2)[0] == -2.5
    assert read(text, column=2, component=3)[0] == 3.5
    for rule in ({}, {"component": 9}):
        with pytest.raises(EvaluationError, match="component = 1 to"):
            read(text, column="lift", **rule)


def test_the_forces_of_openfoam_have_a_tab_and_two_nested_vectors(read):
    text = "# Time   forces(pressure viscous)\tmoment(pressure viscous)\n"
    text += "1\t((11 2 3) (0.1 5 6)) ((7 8 9) (10 11 12))\n"
    assert read(text, column="forces", component=4)[0] == 0.1
    assert read(text, column="moment", component=1)[0] == read(text, column=3, component=1)[0] == 7


def test_a_heading_or_a_label_may_be_pasted_as_it_stands(read):
    text = "Sag [mm] (all nodes)\n 1 0.5\n 2 1.5\nMass (kg) = 3\n 1 7\n"
    assert read(text, after="Sag [mm] (all nodes)", before="Mass (kg)", column=2) == (1.5, "")
    assert read(text, pattern="Mass (kg) = {number}") == (3, "")


@pytest.mark.parametrize(
    "text",
    [
        "step time drag mass\n1 0.1 1.4 4.25\n2 0.2 0.9 4.25\n",
        "step,Drag,mass\n1,7,7\n2,0.9,4.25\nmean 4 5\n",
        "mass = 7, drag = 7\nstep 2: mass = 4.25, drag = 0.9\n",
        "mass = 0\ndrag = 0\nmass [kg] = 4.25\ndrag [N] = 0.9\n",
        '{"mass": 7, "drag": 7}\n{"out": {"drag": 0.9, "mass": 4.25}}\n',
        "meshing\n7 7\n4.25 0.9\n",
    ],
)
def test_a_guess_offers_rules_that_read_the_same_without_a_warning(read, text):
    values, warning = read(text, ["mass", "drag"])
    table = re.search(r"\[simulator.results\](\n\w+ = .*)+", warning)[0]
    rules = tomllib.loads(table)["simulator"]["results"]
    assert read(text, ["mass", "drag"], rules) == (values, "") and values == [4.25, 0.9]


def test_values_further_below_a_heading_of_inputs_are_only_a_guess(read):
    values, warning = read("Inputs:\nx = 3\nmass = 5.0\ndrag = 1.0\n", names=("mass", "drag"))
    assert values == [5, 1] and "That is a guess" in warning


def test_each_kind_of_doubt_is_shown_and_stays_in_the_summary_and_the_report(tmp_path, capsys):
    script = (
        'echo f = 9, g = 9; echo f = $0, g = $1; echo done; [ $2 != 2 ] || echo "ERROR: no fan"'
    )
    problem = islands.Problem.from_command(["sh", "-c", script, "{a}", "{b}", "{_id}"], **PLANE)
    run(problem, tmp_path, evaluations=4, algorithms=["nsga2"])
    shown = capsys.readouterr().err
    assert shown.count("That is a guess") == 1 and "Design 2: " in shown and "no fan" in shown
    run(problem, tmp_path, evaluations=6, resume=True, progress=True, report=True)
    text = " ".join(capsys.readouterr().out.split())
    assert "Warning for 6 designs (0, 1, 2, 3, 4, 5)." in text and "ERROR: no fan" in text
    assert "ERROR: no fan" in (tmp_path / "report.html").read_text()


def test_a_run_warns_early_if_different_designs_give_identical_results(tmp_path, capsys):
    calls = []

    def model(x):
        calls.append("identical results" in capsys.readouterr().err)
        return {"f": 1, "g": 2 + (len(calls) > 30)}

    def outcome(evaluations):
        problem = islands.Problem(model, **PLANE)
        result = run(problem, tmp_path, evaluations=evaluations, algorithms=["nsga2"], resume=True)
        return " ".join(str(result).split())

    assert "keep giving identical results" in outcome(30) and any(calls[:10])
    assert "keep giving an identical f." in outcome(40)
