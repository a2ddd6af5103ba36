"""`islands check` shows one evaluation, and says by its exit code how that went."""

import re

import pytest
from click.testing import CliRunner

from islands.cli import main
from tests.support import finish, start

RUN_FILE = """
timeout = 20
[simulator]
command = [["echo", "meshing {metal}"], ["cat"]]
templates = ["deck"]
stdin = "deck"
env = { TOKEN = "hunter2" }
[simulator.results]
mass = { pattern = 'mass {number}' }
cost = { pattern = 'cost {number}' }
[variables]
t = { real = [0, 1] }
metal = { choice = ["tin", "lead"] }
[objectives]
mass = "min"
[constraints]
cost = "<= 2"
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "run.toml").write_text(RUN_FILE)
    (tmp_path / "deck").write_text("title\nmass {t:.2f} kg\ncost 3\n")


def check(*arguments, code=0):
    result = CliRunner().invoke(main, ["check", *arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return re.sub(" +", " ", result.output)


def test_it_shows_fields_commands_times_and_where_each_value_came_from(tmp_path):
    output = check("run.toml", "--set", "t=0.333", "--set", "metal=lead")
    for expected in [
        "t 0.33 the nearest admissible to 0.333",
        "{t:.2f} 0.33 in deck",
        "1 echo 'meshing lead'\n 2 cat < deck",
        "mass 0.33 stdout.txt, line 2: mass 0.33 kg",
        "cost 3.0 stdout.txt, line 3: cost 3",
        "The design does not meet cost <= 2.0.",
    ]:
        assert expected in output
    assert re.search(r"step 2 [\d.]+ s", output) and "hunter2" not in output
    assert "mass 0.33" in (tmp_path / output.split()[-1] / "deck").read_text()
    assert not (tmp_path / "runs").exists()


def test_a_failure_shows_its_reason_and_what_could_be_read(tmp_path):
    (tmp_path / "deck").write_text("mass {t}\ncost NaN \x07\n")
    output = check("run.toml", code=1)
    assert "mass 0.5 stdout.txt, line 1" in output and "\x07" not in output
    assert "failed. In stdout.txt, the rule for cost finds 'NaN'" in output


def test_the_run_files_timeout_holds(tmp_path):
    slow = RUN_FILE.replace("timeout = 20", "timeout = 0.5").replace('["cat"]', '"sleep 100"')
    (tmp_path / "run.toml").write_text(slow)
    assert "Timed out after 0.5 s." in check("run.toml", code=1)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("t=2", "not a number from 0 to 1"),
        ("t=thick", "not a number"),
        ("metl=tin", "did you mean 'metal'"),
        ("metal=gold", "not one of"),
        ("t", "has no value"),
    ],
)
def test_a_bad_design_is_refused(assignment, message):
    assert message in check("run.toml", "--set", assignment, code=1)


def test_a_built_in_problem():
    assert "f1 0.25\n f2 0.5\n" in check(
        "zdt1", "--option", "n_variables=2", "--set", "x1=0.25", "--set", "x2=0"
    )


MODEL = """
import islands
def model(x):
    print("solving")
    return {"f": 1 / x["n"], "cells": 40}
problem = islands.Problem(model, {"n": islands.Integer(0, 8)}, {"f": "min"})
"""
WITHOUT_RAY = """
import sys
from islands.cli import main
code = main(sys.argv[1:], standalone_mode=False)
assert "ray" not in sys.modules
sys.exit(code)
"""


def test_a_python_problem_is_checked_without_ray(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    output, _ = finish(start("-c", WITHOUT_RAY, "check", "model.py", cwd=tmp_path))
    assert re.search(r"solving.*f +0.25\n +cells +40 +a further output", output, re.DOTALL)
    failing = start("-c", WITHOUT_RAY, "check", "model.py", "--set", "n=0", cwd=tmp_path)
    assert "ZeroDivisionError" in finish(failing, code=1)[0]


def test_a_problem_without_a_function_is_refused_in_one_sentence(tmp_path):
    (tmp_path / "told.py").write_text(MODEL.replace("Problem(model", "Problem(None"))
    assert check("told.py", code=1).count("has no function") == 1
