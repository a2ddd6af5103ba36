import sys

import numpy as np
import pytest

from problems import Integer, Problem
from problems.outputs import EvaluationError
from tests.support import PLANE, column, run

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
    command = ["sh", "-c", "echo meshing >&2; exec sleep 1000", "{a}", "{b}"]
    with pytest.raises(RuntimeError, match=r"Timed out after 0.5 s.\nmeshing\nIts files are in"):
        run(Problem.from_command(command, **PLANE), tmp_path, evaluations=1, timeout=0.5)


def test_a_support_folder_that_holds_the_run_is_not_copied_into_itself(tmp_path):
    problem = Problem.from_command("echo {a} {b}", **PLANE, files=[tmp_path])
    with pytest.raises(RuntimeError, match="holds the run itself"):
        run(problem, tmp_path / "run", evaluations=1)


@pytest.mark.parametrize("results", [None, {"f": {"key": "f"}, "converged": {"key": "converged"}}])
def test_a_boolean_is_a_value_only_where_its_limit_makes_it_a_flag(results):
    def outputs(value, limit):
        command = ["echo", f'{{"f": {{x}}, "converged": {value}}}']
        problem = Problem.from_command(
            command, {"x": (0, 1)}, {"f": "min"}, {"converged": limit}, results=results
        )
        return problem.function({"x": 0.5})

    assert outputs("true", ">= 1") == {"f": 0.5, "converged": 1}
    assert outputs("false", "== 1") == {"f": 0.5, "converged": 0}
    with pytest.raises(EvaluationError, match="not a number"):
        outputs("false", "<= 120")
