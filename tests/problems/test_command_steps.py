"""Commands of several steps, stdin, env, fail_on and require, with real processes."""

import pytest

from problems import Problem
from problems.command.rules import conditions
from problems.outputs import EvaluationError
from tests.support import run

RULE = {"f": {"pattern": "f = {number}"}}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "deck").write_text("f = {t}\n")


def simulator(command, **options):
    options = {"templates": ["deck"]} | options
    return Problem.from_command(command, {"t": (0.0, 1.0)}, {"f": "min"}, **options)


def value(command, **options):
    return simulator(command, **options).evaluate([[0.25]])[0].item()


def sh(script):
    return ["sh", "-c", script]


def test_steps_run_in_turn_and_read_files_as_their_input():
    steps = [["cp", "deck", "a b"], {"command": "sed s/0/1/", "stdin": "a b"}, "sed s/5/6/"]
    assert value(steps, stdin="stdout-2.txt") == 1.26


def test_a_step_may_run_what_an_earlier_one_built():
    assert value([["cp", "/bin/cat", "built"], ["./built", "deck"]]) == 0.25


def test_a_failed_step_is_named_and_ends_the_evaluation(tmp_path):
    steps = [["cat", "deck"], sh("echo no mesh >&2; exit 3"), ["touch", tmp_path / "ran"]]
    with pytest.raises(EvaluationError, match=r"^Step 2 \(sh\) exited with code 3.\nno mesh"):
        value(steps)
    assert not (tmp_path / "ran").exists()


def test_env_is_added_and_may_hold_fields():
    command = sh('test -n "$HOME" && echo "${t}${N}"')
    assert value(command, templates=[], env={"t": "{t:.2f}", "N": 4}) == 0.254


def test_an_earlier_steps_result_does_not_pass_unnoticed_for_the_last():
    with pytest.raises(EvaluationError, match="no result"):
        value([["cat", "deck"], ["true"]])
    steps = [["cp", "deck", "out"], ["true"]]
    rule = RULE["f"] | {"file": "out"}
    with pytest.warns(UserWarning, match="No result came from the last step"):
        assert value(steps, results={"f": rule}) == 0.25
    assert value(steps, results={"f": rule | {"step": 1}}) == 0.25
    with pytest.raises(EvaluationError, match="wants out as step 2 wrote it"):
        value(steps, results={"f": rule | {"step": 2}})
    assert value([["echo", "f = 9"], ["cat", "deck"]], results=RULE) == 0.25


def test_a_result_among_the_support_files_is_not_read(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out").write_text("f = 9\n")
    with pytest.raises(EvaluationError, match="it wrote no out"):
        value("true", files=["case"], results={"f": RULE["f"] | {"file": "case/out"}})
    assert (tmp_path / "case/out").exists()


def test_a_further_rule_gives_a_further_output_and_nothing_else_is_kept():
    results = RULE | {"cells": {"pattern": "{number} cells"}}
    problem = simulator(sh("cat deck; echo 40 cells, other = 1"), results=results)
    assert problem.function({"t": 0.5}) == {"f": 0.5, "cells": 40}


@pytest.mark.parametrize("where", ["", ">&2", ">> out", "; exit 1"])
@pytest.mark.parametrize("pattern", ["Error (code 3)", r"^Error \(code \d\)$"])
def test_fail_on_fails_an_evaluation_wherever_its_pattern_shows(where, pattern):
    steps = [sh(f"cp deck out; echo 'Error (code 3)' {where}"), sh("cat deck >> out")]
    with pytest.raises(EvaluationError, match=r"^The output holds .*\n\S+, line \d: Error \(co"):
        value(steps, output="out", fail_on=pattern)


def test_conditions_may_name_a_file():
    command = sh("cat deck; echo Job finished > log")
    assert value(command, require=[{"pattern": "finished", "file": "log"}], fail_on="Job") == 0.25
    with pytest.raises(EvaluationError, match="lacks 'finished', which is required"):
        value(command, require=["f =", "finished"])
    with pytest.raises(EvaluationError, match="holds 'Job' in log"):
        value(command, fail_on={"pattern": "Job", "file": "log"})


def test_a_log_of_any_size_is_searched_to_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(conditions, "MOST_RESULT_BYTES", 100_000)
    (tmp_path / "log").write_text("iterating\n" * 50_000 + "diverged\n")
    found = conditions.Condition("^diverged").search(tmp_path, ["log"])
    assert found == "log, line 50001: diverged"


def test_a_slow_pattern_cannot_outlast_the_timeout():
    problem = simulator(["echo", "a" * 60], results={"f": {"pattern": "(?:a+)+b{number}"}})
    with pytest.raises(RuntimeError, match="Timed out"):
        run(problem, "run", evaluations=1, timeout=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": [["cat"], []]}, "command is empty"),
        ({"command": [[["cat"]]]}, "is not a command"),
        ({"command": [{"command": "cat", "stdn": "deck"}]}, "did you mean 'stdin'"),
        ({"command": [{"command": "cat", "stdin": "deck"}], "stdin": "deck"}, "stdin of its own"),
        ({"command": "cat < deck"}, "name the file as `stdin`"),
        ({"stdin": "dek"}, "dek will not be in an evaluation's folder"),
        ({"stdin": "../deck"}, "not inside"),
        ({"env": ["A=1"]}, "Give env by name"),
        ({"env": {"A": True}}, "text or a number"),
        ({"fail_on": ["*ERROR"]}, r"In fail_on: '\*ERROR' is not a regular expression"),
        ({"fail_on": ["error|"]}, "matches any output"),
        ({"require": [3]}, "In require: 3 is not a pattern"),
        ({"results": {"F": RULE["f"]}}, r"no rule for f \(but there is for F\)"),
        ({"results": RULE | {"t": RULE["f"]}}, "rule for t: That name is a variable's"),
        ({"results": {"f": "f = (.*)"}}, "is not a rule"),
        ({"results": {"f": {"pattern": "f = ("}}}, "rule for f: .* not a regular expression"),
        ({"results": {"f": {"pattern": "f = .*"}}}, "does not say where the value is"),
        ({"results": {"f": {"colum": 1}}}, "did you mean 'column'"),
        ({"results": {"f": {"column": 0}}}, "number from 1"),
        ({"results": {"f": {"characters": [9, 2]}}}, "not a range of characters"),
        ({"results": {"f": {"column": 1, "key": "f"}}}, "exactly one of"),
        ({"results": {"f": {"key": "f", "take": "maximum"}}}, "Unknown take"),
        ({"results": {"f": {"key": "f", "step": 2}}}, "from 1 to 1"),
        ({"results": {"f": {"key": "f", "file": "/tmp/out"}}}, "not inside"),
    ],
)
def test_a_bad_description_is_refused_before_the_run(options, message):
    with pytest.raises(ValueError, match=message):
        simulator(**{"command": "cat deck"} | options)


def test_a_problem_without_new_keys_has_the_identity_that_old_runs_hold():
    assert simulator(["/bin/cat", "deck", "a b"], output="x").identity() == {
        "command": "cat deck 'a b'",
        "template deck": "sha256 db066f124112",
    }


def test_a_resumed_run_notices_what_could_change_its_results_and_keeps_no_secret(tmp_path):
    env = {"LOAD": "five-hundred", "LM_LICENSE_FILE": "old-server", "API_KEY": "hunter2"}
    options = {"command": "cat", "stdin": "deck", "results": RULE, "env": env}
    run(simulator(**options), "run", evaluations=2, algorithms=["nsga2"])
    assert not any(text in (tmp_path / "run/run.json").read_text() for text in env.values())
    for change, message in [
        ({"stdin": None}, "the command was"),
        ({"command": [["true"], ["cat"]]}, "the command was"),
        ({"results": {"f": RULE["f"] | {"take": "first"}}}, "the rule for f was"),
        ({"fail_on": "diverged"}, "the fail_on list was not set"),
        ({"env": env | {"LOAD": "6"}}, "the environment variable LOAD was"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(simulator(**options | change), "run", resume=True)
    moved = simulator(**options | {"env": env | {"LM_LICENSE_FILE": "new", "OMP_NUM_THREADS": 2}})
    assert run(moved, "run", resume=True, evaluations=3).trace.num_rows == 3
