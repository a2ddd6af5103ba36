import csv
import io
import json
import shutil
import sys

import pytest

import islands
from islands.reporting.baseline import compare_with_baseline
from islands.storage.folder import RunFolder
from tests.reporting.deciding.cases import QUICK, TODAY, beam, beam_model, invoke, words
from tests.storage.test_format_1 import FIXTURE, PROBLEM
from tests.support import column, has_whole_budget, outcome, plane, run, run_on_ray

RUN_FILE = """evaluations = 6
out = "results"
algorithms = ["nsga2"]
%s
[variables]
a = { real = [0, 10], step = 0.5 }
v = { choice = ["1.1", "1.10", "true"] }
[objectives]
f = "min"
g = "max"
"""


def counting(calls, model=beam_model):
    return lambda x: calls.append(dict(x)) or model(x)


def compared(folder, baseline, others, constraints=None):
    """A run of f (min) and g (max), in which the first row of results is the baseline's."""
    rows = [baseline, *others]
    variables, objectives = {"k": islands.Integer(0, 99)}, {"f": "min", "g": "max"}
    problem = islands.Problem(lambda x: rows[x["k"]], variables, objectives, constraints or {})
    initial = [{"k": k} for k in range(len(rows))]
    result = run(
        problem, folder, evaluations=len(rows), baseline=initial[0], initial=initial, **QUICK
    )
    return result, compare_with_baseline(result._survey)


def test_it_is_evaluated_first_as_given_and_once_across_resumes(tmp_path):
    calls, settings = [], {"evaluations": 40, "baseline": TODAY, **QUICK}
    problem = beam(counting(calls))
    run(problem, tmp_path / "run", callback=lambda now: now.evaluations >= 1, **settings)
    run(problem, tmp_path / "run", resume=True, callback=lambda now: now.evaluations >= 20)
    result = run(problem, tmp_path / "run", resume=True, **settings)
    assert calls[0] == TODAY and calls.count(TODAY) == 1 and has_whole_budget(result, 40)
    assert result.baseline == {"_id": 0, **TODAY, **beam_model(TODAY)}
    assert outcome(result) == outcome(run(beam(), tmp_path / "whole", **settings))


def test_it_is_not_proposed_again_in_a_small_space(tmp_path):
    problem = plane(variables={"a": islands.Integer(0, 2), "b": islands.Integer(0, 2)})
    trace = run(problem, tmp_path, evaluations=30, baseline={"a": 1, "b": 2}, **QUICK).trace
    designs = list(zip(column(trace, "a"), column(trace, "b"), strict=True))
    assert designs[0] == (1, 2) and len(designs) == len(set(designs)) == 9


@pytest.mark.usefixtures("shared_ray")
def test_evaluators_get_it_too(tmp_path):
    result = run_on_ray(plane(), tmp_path, evaluations=8, workers=2, baseline={"a": 0.25, "b": 1})
    assert result.baseline == {"_id": 0, "a": 0.25, "b": 1, "f": 0.25, "g": 1.5}


def test_a_built_in_problem_takes_one(tmp_path):
    today = {"x1": 1.0, "x2": 1.0}
    run("tnk", tmp_path, evaluations=200, baseline=today, **QUICK)
    result = run("tnk", tmp_path, evaluations=400, resume=True)
    assert has_whole_budget(result, 400) and result.baseline.items() >= today.items()
    assert column(result.trace, "_island").count("initial") == 1


def test_supplied_results_save_its_evaluation_and_other_starts_follow_it(tmp_path):
    calls, other, third = [], TODAY | {"ribs": 1}, TODAY | {"ribs": 2}
    initial = [third, other | beam_model(other), TODAY | beam_model(TODAY)]
    settings = {"evaluations": 5, "initial": initial, "baseline": TODAY, **QUICK}
    run(beam(counting(calls)), tmp_path, **settings)
    result = run(beam(counting(calls)), tmp_path, resume=True, **settings | {"evaluations": 7})
    assert calls[0] == third and TODAY not in calls and len(calls) == 7
    assert column(result.trace, "ribs")[:3] == [3, 1, 2] and result.baseline["ribs"] == 3


def test_it_comes_before_supplied_results_and_a_chosen_design_can_be_one(tmp_path):
    earlier = run(beam(), tmp_path / "a", evaluations=12, **QUICK)
    result = run(beam(), tmp_path / "b", evaluations=3, initial=earlier, baseline=TODAY, **QUICK)
    assert len(result.trace) == 15 and result.baseline.items() >= TODAY.items()
    chosen = earlier.choose()
    again = run(beam(), tmp_path / "c", evaluations=3, baseline=chosen, **QUICK)
    assert again.baseline == chosen | {"_id": 0}


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        ([0.5, 3, None, (1, 2)], "by name"),
        ({}, "lacks 'width', 'ribs'"),
        (TODAY | {"widht": 1}, "did you mean 'width'"),
        (TODAY | {"mass": 1}, "'mass', which is no variable"),
        (TODAY | {"width": 2}, "for 'width', 2 is not .* widen the bounds"),
        (TODAY | {"width": float("nan")}, "nan is not a number"),
        (TODAY | {"ribs": 2.5}, "not a whole number"),
        (TODAY | {"coat": "tin"}, "'tin' is not one of"),
        (TODAY | {"width": 1, "ribs": 8}, "cannot be evaluated: room is 9, but must be <= 5"),
    ],
)
def test_a_bad_one_is_refused_before_a_folder_is_made(tmp_path, baseline, message):
    problem = islands.Problem(
        beam_model,
        beam().signature.variables,
        {"mass": "min", "stiffness": "max"},
        {"room": "<= 5"},
        derived={"room": "width + ribs"},
    )
    with pytest.raises(ValueError, match=message):
        run(problem, tmp_path / "run", baseline=baseline)
    assert not (tmp_path / "run").exists()


def test_a_template_may_not_change_it(tmp_path):
    problem = islands.Problem.from_command("echo {a:.1f}", {"a": (0.0, 1.0)}, {"f": "min"})
    with pytest.raises(ValueError, match=r"0\.25, which a template would write as 0\.2"):
        run(problem, tmp_path, baseline={"a": 0.25})


@pytest.mark.parametrize("before", [None, TODAY | {"ribs": 4}])
def test_a_resumed_run_keeps_the_one_that_it_had(tmp_path, before):
    run(beam(), tmp_path, evaluations=3, baseline=before, **QUICK)
    with pytest.raises(ValueError, match="cannot be resumed because baseline was"):
        run(beam(), tmp_path, resume=True, baseline=TODAY)


def test_gains_are_those_of_feasible_designs_that_are_no_worse_in_anything(tmp_path):
    others = [[82, 50, 0], [100, 60, 0], [10, 49, 0], [101, 500, 0], [1, 900, 2], [90, 55, 0]]
    result, found = compared(tmp_path, [100, 50, 0], others, {"c": "<= 1"})
    assert found.sentences == [
        "3 designs of the front beat the baseline.",
        "Design 1 has 18% lower f (82 against 100) with no worse g.",
        "Design 2 has 20% higher g (60 against 50) with no worse f.",
    ]
    for shown in (repr(result), result._repr_html_(), invoke("status", tmp_path).output):
        assert all(sentence in words(shown) for sentence in found.sentences)


def test_no_percentage_is_taken_of_a_value_that_is_not_positive(tmp_path):
    _, found = compared(tmp_path, [0, -4], [[-2, 4]])
    assert [str(gain) for gain in found.gains] == [
        "lower f (-2 against 0) with no worse g",
        "higher g (4 against -4) with no worse f",
    ]


def test_it_is_said_when_nothing_beats_it(tmp_path):
    _, found = compared(tmp_path, [5, 5], [[5, 5], [4, 4], [6, 6], [6, 4]])
    assert found.verdict.startswith("Nothing beat the baseline") and not found.gains


@pytest.mark.parametrize(
    ("other", "verdict"),
    [
        ([4, 5, 0], "1 design of the front beats it, and within the constraints."),
        ([5, 5, 0], "Design 1 equals it, within the constraints."),
        ([4, 4, 0], "No feasible design is as good as it in every objective."),
        ([1, 9, 3], "No feasible design is as good as it in every objective."),
    ],
)
def test_an_infeasible_one_is_called_so(tmp_path, other, verdict):
    result, _ = compared(tmp_path, [5, 5, 1.00001], [other], {"c": "<= 1"})
    assert f"is infeasible: c is 1.00001 but must be ≤ 1. {verdict}" in words(result)
    assert "baseline" in [trace.name for trace in result.plot().data]


def test_a_failed_one_states_no_gain_until_it_is_tried_again(tmp_path):
    def fragile(x):
        if x == TODAY:
            raise ArithmeticError("no mesh")
        return beam_model(x)

    result = run(beam(fragile), tmp_path, evaluations=30, baseline=TODAY, **QUICK)
    assert result.baseline == {"_id": 0, **TODAY}
    assert "failed, so no gain can be stated: ArithmeticError: no mesh." in words(result)
    assert "baseline" not in [trace.name for trace in result.plot().data]
    assert "%" not in invoke("choose", tmp_path).output
    again = run(beam(), tmp_path, resume=True, retry_failed=True)
    assert again.baseline["mass"] == beam_model(TODAY)["mass"] and "no gain can" not in words(again)


def test_it_is_the_first_design_asked_for_and_only_once(tmp_path):
    def opened():
        return islands.Optimizer(beam(None), out=tmp_path, evaluations=9, baseline=TODAY, **QUICK)

    opened()
    first, second = opened().ask(2)
    assert first == {"_id": 0, **TODAY}
    opened().tell(1, beam_model(second))
    assert opened().result.baseline is None and "baseline has no result" in words(opened().result)
    assert all(design["width"] != TODAY["width"] for design in opened().ask(7))
    opened().tell(0, beam_model(TODAY))
    assert opened().result.baseline == first | beam_model(TODAY)


def test_a_run_file_states_it_and_it_may_lie_between_two_steps(tmp_path):
    file = tmp_path / "run.toml"
    file.write_text(RUN_FILE % '[baseline]\na = 1.23\nv = "1.10"')
    first = next(csv.DictReader(io.StringIO(invoke("ask", file, "-n", 3).stdout)))
    assert (first["_id"], first["a"], first["v"]) == ("0", "1.23", "1.10")
    assert invoke("ask", file).stdout.splitlines()[1].startswith("3,")


@pytest.mark.parametrize("option", ["1.1", "1.10", "true"])
def test_a_flags_text_is_the_option_that_it_spells(tmp_path, option):
    (file := tmp_path / "run.toml").write_text(RUN_FILE % "")
    invoke("ask", file, "--baseline", "a = 2", "--baseline", f"v={option}")
    assert RunFolder(tmp_path / "results").manifest().settings.baseline == {"a": 2, "v": option}


def test_the_command_line_runs_and_resumes_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (file := tmp_path / "run.toml").write_text(
        'evaluations = 4\nout = "r"\nbaseline = { a = 7.5 }\nalgorithms = ["nsga2"]\nseed = 1\n'
        'report = false\nbackend = "inline"\n[simulator]\ncommand = "echo {a}"\n'
        '[variables]\na = { real = [1, 8] }\n[objectives]\nf = "min"\n'
    )
    invoke("run", file, "--quiet")
    text = words(invoke("resume", tmp_path / "r", "--evaluations", 8).output)
    values = column(islands.load(tmp_path / "r").trace, "f")
    assert values.index(7.5) == 0 and values.count(7.5) == 1 and len(values) == 8
    assert f"{round(100 * (1 - min(values) / 7.5), 1):g}% lower f" in text


def test_a_run_of_the_first_release_has_none_and_all_else_works(tmp_path):
    result = islands.load(folder := shutil.copytree(FIXTURE, tmp_path / "run"))
    assert result.baseline is None and "baseline" not in repr(result)
    chosen = result.choose({"alloy": "6061"})
    assert chosen["_id"] in column(result.front, "_id") and type(chosen["ribs"]) is int
    assert json.loads(invoke("choose", folder, "--limit", "alloy=6061", "--json").stdout) == chosen
    assert len(result.plot().data[-2].x) == len(result.front)
    assert "width" in invoke("importance", folder).output
    with pytest.raises(ValueError, match="baseline was not set"):
        run(PROBLEM, folder, resume=True, baseline=chosen)
