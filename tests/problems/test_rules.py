"""Rules give the value that they point at, or a failure."""

import json
import random

import pytest

from problems.command.rules import Rule
from problems.outputs import EvaluationError


def read(text, **spec):
    found = Rule("mass", spec, 1).read(text, "out.txt")
    return found and found.value


def failure(text, **spec):
    with pytest.raises(EvaluationError) as error:
        read(text, **spec)
    return str(error.value)


HISTORY = {
    "pattern": ("mass = 3\nmass = 1\nmass = 8\nmass = 4\n", "mass = {number}"),
    "column": ("i,mass\n1,3\n2,1\n3,8\n4,4\n", "mass"),
    "characters": (" i mass\n 1    3\n 2    1\n 3    8\n 4    4\n", [3, 7]),
    "key": ('{"mass": 3}\n{"mass": 1}\n{"mass": 8}\n{"mass": 4}\n', "mass"),
}


@pytest.mark.parametrize("kind", HISTORY)
def test_a_rule_takes_the_match_that_it_names(kind):
    text, where = HISTORY[kind]
    expected = {"last": 4, "first": 3, "min": 1, "max": 8, "mean": 4}
    assert {take: read(text, **{kind: where}, take=take) for take in expected} == expected
    found = Rule("mass", {kind: where, "take": "max"}, 1).read(text, "out.txt")
    assert found.text == text.splitlines()[found.line - 1].strip() and "8" in found.text
    assert "may match only once" in failure(text, **{kind: where}, take="only")


@pytest.mark.parametrize("kind", HISTORY)
@pytest.mark.parametrize("broken", ["NaN", "***", "", "n/a"])
def test_a_broken_value_is_never_skipped(kind, broken):
    text, where = HISTORY[kind]
    last = text[::-1].replace("4", broken[::-1], 1)[::-1]
    assert "rule for mass" in failure(last, **{kind: where})
    assert read(last, **{kind: where}, take="first") == 3
    middle = text.replace("8", broken)
    assert read(middle, **{kind: where}) == 4
    assert "rule for mass" in failure(middle, **{kind: where}, take="min")


def test_a_warning_with_the_results_word_is_shown_with_its_line():
    text = "total mass 1.5\nWARNING: total mass 0 in part 2\n"
    assert read(text, pattern="^total mass {number}", take="only") == 1.5
    assert failure(text, pattern="total mass {number}", take="only").splitlines() == [
        "In out.txt, the rule for mass matches several times, and may match only once.",
        "The rule: pattern 'total mass {number}', take 'only'",
        "out.txt, line 1: total mass 1.5",
        "out.txt, line 2: WARNING: total mass 0 in part 2",
    ]


@pytest.mark.parametrize("pattern", ["mass ={number}", r"mass =\s*(\S+)", "mass.*{number}"])
@pytest.mark.parametrize(
    ("token", "value"),
    [("1.5D+03", 1500), ("-.25", -0.25), ("1.234-105", 1.234e-105), ("12.", 12), ("+2E-3", 0.002)],
)
def test_the_number_pattern_covers_fortrans_forms(pattern, token, value):
    assert read(f"mass =   {token}\n", pattern=pattern) == value


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("mass = 1.5e-03", r"mass = ([\d.]+)"),
        ("mass = 1.5D+03", r"mass = ([-+\d.eE]+)"),
        ("mass = 1.234-105", r"mass = ([\d.]+)"),
        ("mass = 1.234-105", r"mass.*?(-\d+)$"),
        ("mass = 12.75", r"mass = (\d+)"),
        ("mass = 12.75", r"mass.*(\d+\.\d+)"),
        ("mass = 12.75", r"mass.*\.(\d+)"),
        ("mass = -12.75", r"mass\D*([\d.]+)"),
        ("mass = 1.5e-03", r"mass.*?(-?\d+)$"),
        ("mass = 1.5e+03", r"mass.*?(\d+)$"),
        ("mass = 1.#INF", r"mass = ([\d.]+)"),
        ("mass = 1,5", "mass = {number}"),
        ("mass = 1,5", "mass.*{number}"),
        ("mass = 1,234.5", "mass = {number}"),
        ("mass = 1 234", "mass = {number}"),
        ("mass = 1.5k", "mass = {number}"),
        ("mass = 1.5-0.3j", "mass = {number}"),
        ("mass = 1.5 x 10^3", "mass = {number}"),
        ("mass = 1.5E+", "mass = {number}"),
    ],
)
def test_part_of_a_number_is_a_failure(text, pattern):
    assert "only part of a number" in failure(text, pattern=pattern)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("mass = 1.5kg", "mass = {number}"),
        ("mass=1.5,drag=2", r"mass=([\d.]+)"),
        ("The mass is 1.5.", "mass is {number}"),
        ("mass1.5", "mass{number}"),
        ("mass......1.5", r"mass\.+(\S+)"),
        ("7,1.5,300", r"^\d+,([\d.]+),"),
        ("row 2.5-3.5 1.5", r"row{number}{number}({number})"),
        ("mass 1.5\nmass balance is fine", r"mass +(\d+\.\d+)"),
        ("stress = 1.5 MPa\nstress = 217 psi\n", r"stress = (\S+) MPa"),
        ("total mass for set A at time 1.0\n\n  1.5\n", r"total mass[^\n]*\s+(\S+)"),
        ("MASS: 1.5", "(?i)mass: {number}"),
        ("mass = 9\rmass = 1.5\r\n", "mass = {number}"),
    ],
)
def test_a_whole_number_is_read_whatever_surrounds_it(text, pattern):
    assert read(text, pattern=pattern) == 1.5


@pytest.mark.parametrize("last", ["-2.5 kg\n", "nan kg\n", "****** kg\n", "diverged\n", "", "2."])
def test_a_pattern_does_not_fall_back_on_an_earlier_line(last):
    assert "line 2" in failure(f"mass = 9.5 kg\nmass = {last}", pattern=r"mass = ([\d.]+) kg")


@pytest.mark.parametrize(
    "text",
    [
        "step,mass,drag\n1,9,9\n2,1.5,0.3",
        '"step";"mass";"note"\n1;9;"a;b"\n2;1.5;\n',
        ",mass,ok\n0,9,True\n1,1.5,False\n",
        "case,mass [kg],drag\nfirst,9,9\nlast,1.5,nan\nDone.\n",
        "# Time  \tmass  \tCd\n1\t9\t9\n2   \t1.5\t310\n",
        "# step mass drag\n1 9 9\n# restart\n2 1.5 0.3\n",
        "step  mass (kg)  total drag\n----  ---------  ----\n1 9 9\n2 1.5 0.3\n\nTook 3 s\n",
        "step mass drag\n- kg N\n1 9 9\nWARNING: the time step was cut\n2 1.5 0.3\n",
        "step mass drag\n1 9 9\n\nstep mass drag\n2 1.5 0.3\nThe mass was written\n",
        "The mass is next\n*******\nstep mass drag\n*******\n2 1.5 0.3\n*******\n",
        "step mass drag\n2 1.5 0.3\n\nnode x y z\n1 2 3 4\n",
        "step,mass,drag\n2,1.5,0.3\n\nnode,x,y\n1,2,3\n",
        '("Iteration" "mass" "drag")\n1 9 9\n2 1.5 0.3\n',
        "| step | mass |\n|---|---|\n| 1 | 9 |\n| 2 | 1.5 |\n",
        "mass\n9\n1.5\nDone\n",
        "mass,drag\n9,9\n,\n1.5,0.3\n",
        "mass,drag\n9,9\ndrag,mass\n0.3,1.5\n",
        "mass drag\n9 9\nstep drag mass\n2 0.3 1.5\n",
        "drag mass\n" + "9 9\n" * 5000 + "0.3 1.5\n",
    ],
    ids=lambda text: repr(text[:60]),
)
def test_a_column_is_found_by_its_header(text):
    assert read(text, column="mass") == 1.5


@pytest.mark.parametrize(
    "rest",
    [
        "2 1.5",
        "2 1.5-100.3\n",
        "2 1.5 0.3 7\n",
        "2 ************\n",
        "************\n",
        "2 failed\n",
        "node x y\n1 2 3\n",
        "solver restarted\n2 1.5\n",
        "failed failed failed\n",
        "3 iterations done\n",
        "total 10.5 9.3\n",
        "2 1,5 0,3\n",
        "\nWARNING: cut\n\n2 1.5\n",
        "\nstep mass drag\n",
        "\nnode x y\n1 2 3\n",
    ],
)
@pytest.mark.parametrize("column", ["mass", 2])
@pytest.mark.parametrize("delimiter", [" ", ";"])
def test_an_earlier_row_never_stands_in_for_a_broken_one(rest, column, delimiter):
    text = f"step mass drag\n1 9 9\n{rest}".replace(" ", delimiter)
    if "\nnode" in rest and (column, delimiter) == ("mass", ";"):
        assert read(text, column=column) == 9  # a table of something else
    else:
        assert "rule for mass" in failure(text, column=column)


@pytest.mark.parametrize("last", ["rib", "rib broke", "- -", "--- ---", "\npart mass drag"])
def test_a_broken_row_is_noticed_where_rows_begin_with_text(last):
    assert "rule for mass" in failure(f"part mass\nspar 9\n{last}\n", column="mass")


def test_a_missing_value_is_not_taken_from_the_next_line():
    assert "line 2" in failure("mass = 9\nmass =\n3 iterations\n", pattern=r"mass =\s*(\S+)")
    assert read("mass =\n\n 9\nmass =\n\n 1.5\n", pattern=r"mass =\s*(\S+)") == 1.5


def test_columns_that_touch_are_read_by_their_characters():
    text = "    i      mass      drag\n    1    12.500    -3.000\n    2123456.789-12345.678\n"
    assert "a row of 1 fields where there should be 3" in failure(text, column="mass")
    assert read(text, characters=[6, 15]) == 123456.789
    assert read(text, characters=[16, 25]) == -12345.678
    for wrong in ([6, 13], [17, 25], [9, 15]):
        assert "only part of a number" in failure(text, characters=wrong)
    assert "cut short" in failure(text[:-4] + "\n", characters=[16, 25])


def test_after_and_before_choose_one_of_several_tables():
    text = " forces at 1\n\n 1 7 7\n\n forces at 2\n\n 1 2 3\n 2 4 5\n\n moves at 2\n\n 1 8 9\n"
    assert read(text, after="forces", column=-1, take="mean") == 4
    assert read(text, after="forces", characters=[4, 4], take="max") == 4
    assert read(text, before="forces at 2", column=2) == 7
    assert read(text, after="forces", before="moves", pattern=r"^ 1 (\S+)") == 2
    assert read(text, after="stresses", column=2) is None
    assert "rule for mass" in failure(text, column=2)


def test_a_header_that_repeats_a_name_is_not_guessed_at():
    assert "two columns" in failure("mass,mass\n1,2\n", column="mass")


@pytest.mark.parametrize("spec", [{"column": 2}, {"pattern": r"^\d (\S+)"}])
def test_a_file_that_ends_within_a_number_is_a_failure(spec):
    text = "1 1.2500E-03\n2 1.3750E-03"
    assert read(text, **spec) == 1.375e-3
    for lost in range(1, 10):
        assert "rule for mass" in failure(text[:-lost], **spec)
    assert read("1 0.125\n2 0.5", **spec) == 0.5


def test_a_key_is_a_path_through_objects_and_lists():
    content = {"n": "1", "a.b": 7, "totals": {"cost": 2.5}, "steps": [{"cost": 4}, {"cost": 2.5}]}
    text = json.dumps(content, indent=1)
    assert read(text, key="a.b") == 7
    assert read(text, key="steps[0].cost") == read(text, key="steps.0.cost") == 4
    assert read(text, key="steps.cost", take="mean") == 3.25
    assert Rule("mass", {"key": "steps[-1].cost"}, 1).read(text, "").line == 12
    assert read(f'log {{50%}}\n{text}\n{{"done": true}}', key="totals.cost") == 2.5
    assert read(text, key="cost") is None
    assert "meets a list" in failure(text, key="steps.cost")
    assert "without 'mass'" in failure(text, key="totals.mass")


@pytest.mark.parametrize(
    "last",
    ['{"t": {"mass": true}}', '{"t": {"mass": null}}', '{"t": {}}', '{"t": {"mass": 1', '{"', "{"],
)
def test_earlier_json_never_stands_in_for_broken_json(last):
    assert "rule for mass" in failure('{"t": {"mass": 9}}\n' + last, key="t.mass")


def test_any_table_gives_its_last_value_or_a_failure():
    rng, outcomes = random.Random(9), []
    for _ in range(1500):
        names = rng.sample(["mass", "drag", "step", "max_mass"], 4)
        style = rng.choice([".3f", ".4e", "12.5E", "+.2f"])
        delimiter = rng.choice([",", ", ", ";", "\t", " ", "   ", " | "])
        rows = [[format(rng.uniform(-999, 999), style) for _ in names] for _ in range(3)]
        index = names.index("mass")
        expected = float(rows[-1][index])
        if is_broken := rng.random() < 0.5:
            if rng.random() < 0.5:
                rows[-1][index] = rng.choice(["nan", "******", "failed", "-", "1.2.3", "oops"])
            else:
                del rows[-1][rng.randrange(1, 4) :]
        lines = [rng.choice(["", "# "]) + delimiter.join(names), *map(delimiter.join, rows)]
        lines.insert(0, rng.choice(["", "Solver 2.1", "mass and drag follow", "tolerance = 1e-3"]))
        lines.insert(rng.choice([3, 4]), rng.choice(["", "warning: slow", "-" * 20]))
        lines.append(rng.choice(["", "Done", "\nwall time 3 s", "mass is conserved"]))
        try:
            value = read("\n".join(lines) + "\n", column=rng.choice(["mass", index + 1]))
        except EvaluationError:
            value = None
        assert value is None or (value == expected and not is_broken), lines
        outcomes.append((is_broken, value is None))
    sound = [failed for is_broken, failed in outcomes if not is_broken]
    assert sum(sound) < 0.05 * len(sound)


@pytest.mark.parametrize("line", ["mass =", "mass =*****", "mass =-12.5", "mass = 0.15E 02"])
@pytest.mark.parametrize("pattern", ["mass = {number}", r"mass =\s+([\d.]+)"])
def test_a_last_field_that_is_empty_or_full_is_not_skipped(line, pattern):
    assert "line 2" in failure(f"mass = 9.0\n{line}\n", pattern=pattern)


def test_a_closing_ruler_of_stars_is_no_row():
    assert read("step mass\n1 9.0\n2 1.5\n" + "*" * 40 + "\n", column="mass") == 1.5


def test_a_key_that_one_object_has_twice_is_not_guessed_at():
    assert "has twice" in failure('{"t": {"m": 1, "m": 2}}', key="t.m")
    assert "has twice" in failure('{"t": {"m": 1}, "t": {"m": 2}}', key="t.m")
    assert read('{"n": 1, "n": 2, "m": 3}', key="m") == 3


def test_the_next_table_never_stands_in_for_an_empty_one():
    rule = {"column": 2, "after": "^stress"}
    assert "before the next title" in failure("stress\n\ndisplacement\n\n1 2 3\n", **rule)
    assert read("stress\n\n1 2 3\n\ndisplacement\n\n4 5 6\n", **rule) == 2
    assert read("stress\n\nof the web\nnode xx yy\n1 2 3\n", **rule) == 2
