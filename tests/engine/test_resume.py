import json
import os
import resource
import shutil
import signal

import pytest

import islands
import problems
from islands.storage.folder import RunFolder
from tests.support import column, has_whole_budget, outcome, plane, run, trade_off

TWO = {"algorithms": [{"name": name, "population": 10} for name in ("nsga2", "libea2")]}


def counted(calls, interrupt_at=None):
    def objective(x):
        if len(calls) == interrupt_at:
            raise KeyboardInterrupt
        calls.append((x["a"], x["b"]))
        return trade_off(x)

    return plane(objective)


def test_a_finished_run_is_extended_any_number_of_times(tmp_path):
    calls, before = [], []
    for total in (20, 35, 35, 60):
        result = run(counted(calls), tmp_path, evaluations=total, resume=True, **TWO)
        assert has_whole_budget(result, total) and len(set(calls)) == len(calls) == total
        assert outcome(result)[: len(before)] == before
        before = outcome(result)


def test_an_interrupted_run_says_how_to_go_on_and_ends_as_if_it_never_was(tmp_path, capsys):
    calls, settings = [], {"evaluations": 60, "workers": 3, **TWO}
    stopped = run(counted(calls, interrupt_at=25), tmp_path / "stopped", **settings)
    assert (stopped.state, len(stopped.trace)) == ("interrupted", 25)
    assert len(stopped.archives["hd"]) > 0
    assert "resume=True" in capsys.readouterr().err
    resumed = run(counted(calls), tmp_path / "stopped", resume=True)
    assert len(calls) == 60
    assert outcome(resumed) == outcome(run(plane(), tmp_path / "whole", **settings))


def test_the_time_limit_stops_a_run_that_can_be_resumed(tmp_path):
    result = run("zdt1", tmp_path, evaluations=500, time_limit=1e-6, **TWO)
    assert result.state == "time limit" and len(result.trace) < 500
    assert has_whole_budget(run("zdt1", tmp_path, resume=True), 500)


@pytest.mark.parametrize("problem", [plane(), "tnk"])
@pytest.mark.parametrize("harm", ["torn trace", "no snapshot", "damaged snapshot"])
@pytest.mark.filterwarnings("ignore:The trace in")
def test_the_trace_alone_is_enough(tmp_path, problem, harm):
    whole = outcome(run(problem, tmp_path, evaluations=60, **TWO))
    file = tmp_path / ("trace/000001.arrows" if harm == "torn trace" else "snapshots/latest.npz")
    file.write_bytes(file.read_bytes()[:-300])
    if harm == "no snapshot":
        shutil.rmtree(file.parent)
    assert len(islands.load(tmp_path).archives["hd"]) > 0
    assert outcome(run(problem, tmp_path, resume=True)) == whole


def test_a_trace_that_lost_its_end_says_so(tmp_path):
    run(plane(), tmp_path, evaluations=10, **TWO)
    file = tmp_path / "trace/000001.arrows"
    file.write_bytes(file.read_bytes()[:-300])
    with pytest.warns(UserWarning, match="holds 9 of the 10"):
        islands.load(tmp_path)


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (plane(variables={"a": (0, 2), "b": (0, 1)}), {}, "'a' was real from 0.0 to 1.0 and is"),
        (plane(variables={"b": (0, 1), "a": (0, 1)}), {}, "were in the order a, b"),
        (plane(objectives={"f": "min", "g": "max"}), {}, "'g' was min and is max"),
        (plane(constraints={"f": "<= 1"}), {}, "constraint 'f' is new"),
        (plane(), {"seed": 2}, "seed was 1 and is 2"),
        (plane(), {"algorithms": ["moead"]}, "were nsga2, libea2 and are moead"),
        (plane(), {"algorithms": ["nsga2", "libea2"]}, "population of nsga2 was 10 and is 100"),
        (plane(), {"evaluations": 3}, "already has 5 evaluations"),
    ],
)
def test_a_change_is_refused_by_name(tmp_path, problem, settings, message):
    run(plane(), tmp_path, evaluations=5, **TWO)
    manifest = (tmp_path / "run.json").read_text()
    with pytest.raises(ValueError, match=message):
        run(problem, tmp_path, resume=True, **settings)
    assert (tmp_path / "run.json").read_text() == manifest


def test_another_built_in_problem_of_the_same_shape_is_refused(tmp_path):
    run("zdt1", tmp_path, evaluations=5, **TWO)
    with pytest.raises(ValueError, match="was 'zdt1' and is 'zdt2'"):
        run(problems.get("zdt2"), tmp_path, resume=True)


def test_a_newer_format_is_refused(tmp_path):
    run(plane(), tmp_path, evaluations=5, **TWO)
    content = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(content | {"format": 4}))
    for attempt in (lambda: islands.load(tmp_path), lambda: run(plane(), tmp_path, resume=True)):
        with pytest.raises(islands.RunError, match="newer format 4"):
            attempt()


@pytest.mark.parametrize("out", ["begun", "new"])
def test_a_disk_without_room_even_for_the_lock_is_explained(tmp_path, out):
    run(plane(), tmp_path / "begun", evaluations=5, **TWO)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(islands.RunError, match="no room to write"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            run(plane(), tmp_path / out, evaluations=9, resume=True, **TWO)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert has_whole_budget(run(plane(), tmp_path / out, evaluations=9, resume=True, **TWO), 9)


def test_a_second_driver_is_refused(tmp_path):
    run(plane(), tmp_path, evaluations=5, **TWO)
    with RunFolder(tmp_path).locked(), pytest.raises(islands.RunError, match="Another driver"):
        run(plane(), tmp_path, evaluations=9, resume=True)
    assert len(islands.load(tmp_path).trace) == 5


def test_each_result_is_on_disk_before_the_next_evaluation(tmp_path):
    def objective(x):
        live = islands.load(tmp_path)
        return trade_off(x) | {"seen": len(live.trace), "state": live.state}

    trace = run(plane(objective), tmp_path, evaluations=12, **TWO).trace
    assert column(trace, "seen") == list(range(12))
    assert set(column(trace, "state")) == {"running"}


def test_other_initial_designs_are_refused_and_the_same_ones_are_not_added_twice(tmp_path):
    settings = {"resume": True, "initial": [{"a": 0.5, "b": 0.5, "f": 1, "g": 1}], **TWO}
    run(plane(), tmp_path, evaluations=3, **settings)
    assert has_whole_budget(run(plane(), tmp_path, evaluations=5, **settings), 6)
    with pytest.raises(ValueError, match="not those that the run began with"):
        run(plane(), tmp_path, resume=True, initial=[{"a": 0.1, "b": 0.5}])


def test_a_failure_that_the_stop_signal_caused_is_not_recorded(tmp_path):
    def objective(x):
        if len(islands.load(tmp_path).trace) == 4:
            signal.raise_signal(signal.SIGINT)
            raise ChildProcessError("the solver got the signal too")
        return trade_off(x)

    result = run(plane(objective), tmp_path, evaluations=10, **TWO)
    assert (result.state, column(result.trace, "_status")) == ("interrupted", ["ok"] * 4)


def test_extensions_without_a_snapshot_repeat_no_design(tmp_path):
    calls = []
    grid = {"a": islands.Integer(0, 9), "b": islands.Integer(0, 9)}
    problem = plane(lambda x: calls.append((x["a"], x["b"])) or trade_off(x), variables=grid)
    for total in (5, 33, 70, 200):
        run(problem, tmp_path, evaluations=total, workers=8, resume=True, **TWO)
        shutil.rmtree(tmp_path / "snapshots")
    assert len(calls) == len(set(calls)) == 100


def test_a_run_with_wider_bounds_serves_as_initial(tmp_path):
    earlier = run(plane(), tmp_path / "wide", evaluations=20, **TWO)
    inside = [a for a in column(earlier.trace, "a") if a <= 0.5]
    narrow = plane(variables={"a": (0.0, 0.5), "b": (0.0, 1.0)})
    with pytest.warns(UserWarning, match=f"{20 - len(inside)} of the earlier run's 20"):
        result = run(narrow, tmp_path / "narrow", evaluations=1, initial=earlier, **TWO)
    assert column(result.trace, "a")[:-1] == inside


@pytest.mark.parametrize(
    "variable", ["ARROW_PRE_0_15_IPC_FORMAT", "ARROW_PRE_1_0_METADATA_VERSION"]
)
def test_arrows_variables_do_not_reach_the_trace(tmp_path, monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert has_whole_budget(run(plane(), tmp_path, evaluations=5, **TWO), 5)
    monkeypatch.delenv(variable)
    assert has_whole_budget(run(plane(), tmp_path, evaluations=9, resume=True), 9)


def test_a_deterministic_run_of_format_1_keeps_its_pace(tmp_path):
    run(plane(), tmp_path, evaluations=5, workers=3, deterministic=True, **TWO)
    content = json.loads((tmp_path / "run.json").read_text())
    assert RunFolder(tmp_path).manifest().settings.window == 24
    del content["settings"]["lookahead"]
    (tmp_path / "run.json").write_text(json.dumps(content | {"format": 1}))
    run(plane(), tmp_path, evaluations=9, resume=True)
    assert RunFolder(tmp_path).manifest().settings.window == 6


def test_evaluators_get_the_variables_that_the_run_names(tmp_path, monkeypatch):
    problem = plane(lambda x: trade_off(x) | {"seen": os.environ["MESH"] + os.environ["SECRET"]})
    with pytest.raises(ValueError, match="passes on SECRET, which is not set"):
        run(problem, tmp_path / "run", env=["MESH=fine", "SECRET"], **TWO)
    for total, secret in ((1, "-one"), (2, "-two")):
        monkeypatch.setenv("SECRET", secret)
        stated = {"env": ["MESH=fine", "SECRET"]} if total == 1 else {}
        result = run(problem, tmp_path / "run", evaluations=total, resume=True, **stated, **TWO)
    assert column(result.trace, "seen") == ["fine-one", "fine-two"] and "MESH" not in os.environ
    assert "-two" not in (tmp_path / "run/run.json").read_text()
