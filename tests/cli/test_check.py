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
    output = check("run.toml", "--set", "t=0.33", "--set", "metal=lead")
    for expected in [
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
        ("t=0.333", "would be given as 0.33"),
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


TUBE = """
[simulator]
command = ["echo", "mass = {outer}, cost = 7", "{inner}", "{paint}"]
[variables]
inner = { real = [1, 9] }
outer = { real = [1, 9] }
paint = { choice = ["red", "blue"] }
[derived]
wall = "outer - inner"
[objectives]
mass = "min"
[constraints]
wall = ">= 1"
"""


def test_it_evaluates_exactly_what_was_set_or_refuses(tmp_path):
    (tmp_path / "run.toml").write_text(TUBE)
    refusal = check("run.toml", "--set", "inner=8", "--set", "outer=2", code=1)
    assert "wall >= 1" in refusal and "Results" not in refusal
    assert "wall" in check("run.toml", "--set", "inner=8.5", code=1)
    output = check("run.toml", "--set", "inner=7", "--set", "paint=blue")
    assert "inner 7.0\n" in output and "paint blue\n" in output
    assert float(re.search(r"mass ([\d.]+)", output)[1]) >= 8


def test_it_says_when_a_value_that_was_set_lies_between_the_steps(tmp_path):
    (tmp_path / "run.toml").write_text(TUBE.replace("[1, 9] }", "[1, 9], step = 0.25 }", 1))
    assert "would not propose" in check("run.toml", "--set", "inner=1.3")
    assert "would not propose" not in check("run.toml", "--set", "inner=1.25")


def test_a_formula_without_a_value_is_a_failed_evaluation(tmp_path):
    broken = TUBE.replace("{inner}", "{rest}").replace(
        "wall =", 'rest = "5 % (inner - 2)"\nwall =', 1
    )
    (tmp_path / "run.toml").write_text(broken)
    assert "The evaluation failed" in check("run.toml", "--set", "inner=2", code=1)


def test_vary_names_the_variables_that_change_no_result(tmp_path):
    (tmp_path / "run.toml").write_text(
        TUBE.replace('mass = "min"', 'mass = "min"\ncost = "min"').replace("cost = 7", "cost = 7;")
    )
    output = check("run.toml", "--vary", "--set", "inner=2", "--set", "outer=3")
    assert "outer 3.0 to 5.0 changes mass\n" in output and "noisy" not in output
    assert "inner 2.0 to 1.0 changes no result\n" in output  # upwards it would break the limit
    assert (
        "no result changes with inner, paint." in output and "no variable changes cost." in output
    )


NOISY = """
import random, numpy as np, islands
def model(x):
    return {"cost": x["a"], "wait": x["a"] + NOISE}
problem = islands.Problem(model, {"a": (0.0, 1.0), "b": (0.0, 1.0)}, {"cost": "min", "wait": "min"})
"""


@pytest.mark.parametrize(
    "noise", ["random.random()", "np.random.normal()", "np.random.default_rng().normal()"]
)
def test_vary_does_not_take_noise_for_the_effect_of_a_variable(tmp_path, noise):
    (tmp_path / "noisy.py").write_text(NOISY.replace("NOISE", noise))
    output = check("noisy.py", "--vary")
    assert "is noisy in wait," in output and "no other result changes with b." in output


def test_vary_says_where_a_constraint_moved_other_variables_too(tmp_path):
    (tmp_path / "run.toml").write_text(TUBE.replace('">= 1"', '"== 1"'))
    assert "changes mass (a constraint moved outer too)" in check("run.toml", "--vary")


def test_it_shows_the_blocks_that_a_rule_read_and_skipped(tmp_path):
    rules = RUN_FILE.replace("'mass {number}'", "'mass {number}', after = 'time', take = 'max'")
    (tmp_path / "run.toml").write_text(rules)
    (tmp_path / "deck").write_text("time 1\nmass 9\ntime 2\nmass 8\ntime 3\nmass {t}\ncost 1\n")
    output = check("run.toml")
    assert "mass read 1 (line 5) skipped 2 (line 1, 3)" in output
    assert "the rule for mass gives 0.5, but 9 with the rows it passes over (line 2)" in output
