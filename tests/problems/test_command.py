import sys

import numpy as np
import pytest

from problems import Integer, Problem
from problems.command.results import parse
from problems.outputs import EvaluationError, read_outputs
from tests.support import PLANE, column, run


def understood(text):
    data = text if isinstance(text, bytes) else text.encode()
    return read_outputs(parse(data, ["mass", "drag"], "out"), ["mass", "drag"])


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": 1000, "drag": -0.25}',
        'meshing {50%}\n{"step": 1}\n{\n "drag": -0.25,\n "mass": 1e3\n}\ndone',
        'settings {"tolerance": nan}\n{"mass": 1000, "drag": -0.25}',
        "[1000, -0.25]",
        "mass = 1\nMASS=1.0D+03 kg\r\n drag  =  -2.5e-01 at=  1.0e+00\nmax drag = 7",
        "mass: 1000.\ndrag: \N{MINUS SIGN}.25",
        "mass=1000, drag=-0.25",
        "mass=1000 drag=-0.25",
        "mass=1000,drag=-0.25",
        "mass: 1000 drag: -0.25",
        "mass = 1000 kg drag = -0.25 N",
        "mass = 9\rmass = 1000\rdrag = -0.25",
        "mass = 9, drag = 9\nstep 2: mass = 1000, drag = -0.25",
        '{"mass": 9, "drag": 9}\nfinal: {"mass": 1000, "drag": -0.25, "last": {"mass": 1}}',
        "step,Drag,mass\n1,9,9\n2,-0.25,1000",
        "1000 -0.25\n*********\n3 iterations",
        "# mass drag\n1 2\n  1.0d3\t-2.5-001\nSTOP\n",
        "1000,-0.25\n",
        "1000; -0.25;",
        "1000\n-0.25\n",
        "mass = 1000\ndrag = -0.25".encode("utf-16"),
        "µ\nmass = 1000\ndrag = -0.25".encode("cp1252"),
        b"\xef\xbb\xbfmass = 1000\ndrag = -0.25\n\x00",
    ],
)
def test_results_are_read_as_programs_write_them(text):
    assert understood(text)[0] == [1000, -0.25]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "gave no result"),
        ("converged", "gave no result"),
        ("mass = 1", "lacks 'drag'"),
        ("mass = 1,5\ndrag = 1", "'1,5', not a plain number"),
        ("mass = 1.5k\ndrag = 1", "'1.5k', not a plain number"),
        ("mass = 1 000\ndrag = 1", "'1 000', not a plain number"),
        ("mass = 1\ndrag = 1\ndrag = *****", "not a plain number"),
        ("mass = NaN\ndrag = 1", "mass is NaN"),
        ("1,5 2,5", "decimal commas"),
        ("1 2\n1,5;2,5", "decimal commas"),
        ("1 2\n3 ********", "not a plain number"),
        ("9 9\n***** *****", "not a plain number"),
        ("9 9\n1.5k 0.3", "not a plain number"),
        ("9 9\n1.5 -nan(ind)", "not a plain number"),
        ('{"mass": 9, "drag": 9}\n{"mass": nan, "drag": 1}', "not one valid"),
        ('{"mass": 9, "drag": 9}\n{"mass": 1, "dr', "not one valid"),
        ('{"history": [\n{"mass": 9, "drag": 9},\n{"mass": 8, "drag": 8}', "not one valid"),
        ("mass = 1.5 E-03\ndrag = 1", "not a plain number"),
        ("mass = 1.5 x 10^3\ndrag = 1", "not a plain number"),
        ("1 2 3", "2 numbers are needed"),
        ('{"mass": null, "drag": 1}', "mass is None"),
    ],
)
def test_an_unclear_result_is_a_failure_and_never_a_guess(text, reason):
    with pytest.raises(EvaluationError, match=reason):
        understood(text)


def test_further_assignments_are_kept():
    assert understood("mass = 1\ndrag = 2\nsteps = 40\nmode = fast")[1] == {"steps": 40}


SIMULATOR = """
import json, sys
from pathlib import Path
import helper
design = json.loads(Path("in.json").read_text())
assert sys.argv[1:] == [design["note"], f"--n={design['n']}"], sys.argv
assert Path("deck.txt").read_text("latin-1") == f"n={design['n']:03d} {{other}} \\xb5\\n"
assert Path("deck.txt").read_bytes().endswith(b"\\r\\n")
assert Path("tables/t.dat").read_text() == "support"
if design["n"] == 2:
    sys.exit("diverged")
if design["n"] != 3:
    result = {"f": helper.twice(design["n"]), "cwd": Path.cwd().name}
    Path("out.json").write_text(json.dumps(result))
"""


def test_a_program_gets_its_values_in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "simulate.py").write_text(SIMULATOR)
    (tmp_path / "helper.py").write_text("def twice(n): return 2 * n")
    (tmp_path / "deck.txt.template").write_bytes(b"n={n:03d} {other} \xb5\r\n")
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/t.dat").write_text("support")
    (tmp_path / "out.json").write_text('{"f": -1}')
    problem = Problem.from_command(
        [sys.executable, "simulate.py", "{note}", "--n={n}"],
        variables={"n": Integer(1, 4), "note": ["a; touch x", "{n} $(y)"]},
        objectives={"f": "min"},
        templates=["deck.txt.template"],
        files=["tables", "out.json"],
        input="in.json",
        output="out.json",
    )
    rows = run(problem, "run", algorithms=["nsga2"]).trace.to_pylist()
    assert len(rows) == 8
    for row in rows:
        kept = tmp_path / "run/evaluations" / str(row["_id"])
        assert kept.exists() == (row["n"] in (2, 3))
        if row["n"] == 2:
            assert row["_error"].startswith("The program exited with code 1.\ndiverged")
        elif row["n"] == 3:
            assert row["_error"].startswith("The program gave no result: it wrote no out.json.")
        else:
            assert (row["f"], row["cwd"]) == (2 * row["n"], str(row["_id"]))


def test_numbers_reach_the_program_exactly(tmp_path):
    problem = Problem.from_command("echo {a} {b}", **PLANE, keep=True)
    result = run(problem, tmp_path, evaluations=5, algorithms=["nsga2"])
    assert column(result.trace, "f") == column(result.trace, "a")
    assert len(list((tmp_path / "evaluations").iterdir())) == 5
    np.testing.assert_array_equal(problem.evaluate([[1e-300, 0.1]])[0], [[1e-300, 0.1]])
    with pytest.raises(ValueError, match=r"the command was .* and is"):
        run(Problem.from_command("echo {b} {a}", **PLANE), tmp_path, resume=True)


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("echo {a} {B}", {}, "'b' never reaches the program"),
        ("echo {a} {b} > out", {}, "no shell runs it"),
        ("echo {a} {b:d}", {}, "cannot show"),
        ("echo {a} {b}", {"output": "../x"}, "not inside an evaluation's folder"),
        ("", {}, "command is empty"),
    ],
)
def test_a_bad_command_is_refused(command, options, message):
    with pytest.raises(ValueError, match=message):
        Problem.from_command(command, **PLANE, **options)


def test_a_missing_program_stops_the_run_before_any_evaluation(tmp_path):
    with pytest.raises(RuntimeError, match="no-such-solver was not found"):
        run(Problem.from_command("no-such-solver {a} {b}", **PLANE), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_timeout_keeps_the_folder_and_the_last_words(tmp_path):
    command = ["sh", "-c", "echo meshing >&2; sleep 1000", "{a}", "{b}"]
    with pytest.raises(RuntimeError, match=r"Timed out after 0.5 s.\nmeshing\nIts files are in"):
        run(Problem.from_command(command, **PLANE), tmp_path, evaluations=1, timeout=0.5)


def test_a_support_folder_that_holds_the_run_is_not_copied_into_itself(tmp_path):
    problem = Problem.from_command("echo {a} {b}", **PLANE, files=[tmp_path])
    with pytest.raises(RuntimeError, match="holds the run itself"):
        run(problem, tmp_path / "run", evaluations=1)
