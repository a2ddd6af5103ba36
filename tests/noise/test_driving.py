"""Noise in each way of running: seeds, resumes, Ray, `initial`, simulators, and ask and tell."""

import csv
import io
import json
import shutil
import signal
import sys

import numpy as np
import pytest

import islands
from islands.algorithms import ALGORITHMS, NSGA2
from tests.noise.models import drawn, noisy, summary, truth
from tests.support import (
    column,
    finish,
    has_whole_budget,
    outcome,
    plane,
    recorded,
    run,
    start_command,
    wait_until,
)
from tests.test_ask_tell import invoke, save

SIMULATOR = """
import random, sys, time
a, b, seed = float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
rng = random.Random(seed)
time.sleep(0.05 * rng.random())
print("f =", a + b + rng.gauss(0, 0.1))
print("g =", 1 - a + b + rng.gauss(0, 0.1))
"""
RUN_FILE = f"""
noisy = true
seed = 1
report = false
[simulator]
command = [{json.dumps(sys.executable)}, "-S", "simulator.py", "{{a:.3f}}", "{{b}}", "{{_seed}}"]
[variables]
a = {{ real = [0, 1] }}
b = {{ real = [0, 1] }}
[objectives]
f = "min"
g = "min"
"""


@pytest.fixture
def run_file(tmp_path):
    (tmp_path / "simulator.py").write_text(SIMULATOR)
    (tmp_path / "run.toml").write_text(RUN_FILE)
    return tmp_path / "run.toml"


def assert_designs_are_named_by_their_first_evaluation(result):
    first = {}
    for row in result.trace.to_pylist():
        assert row["_design"] == first.setdefault((row["a"], row["b"]), row["_id"])
    assert column(result.designs, "_id") == list(first.values())


def test_the_trace_holds_each_draw_with_the_seed_that_gave_it(tmp_path):
    given = []
    result = run(noisy(lambda x: given.append(x) or drawn(x)), tmp_path / "1", evaluations=50)
    assert all(list(x) == ["a", "b", "_seed"] and type(x["_seed"]) is int for x in given)
    assert all(0 < row["_seed"] < 2**31 for row in result.trace.to_pylist())
    assert all(drawn(row).items() <= row.items() for row in result.trace.to_pylist())
    assert_designs_are_named_by_their_first_evaluation(result)
    other = run(noisy(), tmp_path / "2", evaluations=50, seed=2)
    assert not set(column(other.trace, "_seed")) & set(column(result.trace, "_seed"))
    assert json.loads((tmp_path / "1/run.json").read_text())["format"] == 3


def test_a_retry_has_the_same_seed(tmp_path):
    seeds = []

    def model(x):
        seeds.append(x["_seed"])
        return drawn(x) if len(seeds) % 2 == 0 else None

    result = run(noisy(model), tmp_path, evaluations=15, retries=1)
    assert seeds[::2] == seeds[1::2] and set(seeds) == set(column(result.trace, "_seed"))


@pytest.mark.parametrize("stop", [5, 30, 55])
@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("keeps_snapshot", [True, False])
def test_an_interrupted_run_ends_as_if_it_never_was(tmp_path, stop, workers, keeps_snapshot):
    calls, settings = [], {"evaluations": 60, "workers": workers, "baseline": {"a": 1, "b": 1}}

    def model(x):
        calls.append(x)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return drawn(x)

    if keeps_snapshot:
        run(noisy(), tmp_path / "parts", callback=lambda p: p.evaluations >= stop - 3, **settings)
        calls += [None] * (stop - 2)
    run(noisy(model), tmp_path / "parts", resume=True, **settings)
    assert (tmp_path / "parts/snapshots").exists() == keeps_snapshot
    resumed = run(noisy(), tmp_path / "parts", resume=True)
    assert outcome(resumed) == outcome(run(noisy(), tmp_path / "whole", **settings))


def test_a_killed_deterministic_run_on_ray_has_the_trace_of_an_inline_one(tmp_path, run_file):
    flags = ["--evaluations", 120, "--deterministic", "--workers", 2]
    driver = start_command("run", run_file, *flags, "--out", tmp_path / "ray", cwd=tmp_path)
    wait_until(lambda: recorded(tmp_path / "ray") >= 40, driver)
    driver.send_signal(signal.SIGKILL)
    finish(driver, -9)
    assert "not confirmed" in summary(islands.load(tmp_path / "ray"))
    finish(start_command("resume", tmp_path / "ray", cwd=tmp_path))
    invoke("run", run_file, *flags, "--out", tmp_path / "inline", "--backend", "inline")
    killed, whole = (islands.load(tmp_path / name) for name in ("ray", "inline"))
    assert outcome(killed) == outcome(whole) and column(killed.front, "f") == column(
        whole.front, "f"
    )
    assert_designs_are_named_by_their_first_evaluation(killed)


@pytest.mark.usefixtures("shared_ray")
def test_a_run_on_ray_confirms_its_front(tmp_path):
    result = run(noisy(), tmp_path, evaluations=120, backend="ray")
    assert has_whole_budget(result, 120) and "tested the front" in summary(result)
    assert_designs_are_named_by_their_first_evaluation(result)


@pytest.mark.parametrize("name", sorted(set(ALGORITHMS.classes) - {"archive-ea"}))
def test_every_algorithm_searches_on_estimates(tmp_path, name):
    result = run(noisy(), tmp_path, evaluations=60, algorithms=[name, "nsga2"])
    assert has_whole_budget(result, 60) and sum(column(result.designs, "_fresh")) >= 6


def test_an_algorithm_gets_one_point_for_a_design_with_200_draws(tmp_path):
    heard = []

    class Listener(NSGA2):
        def revise(self, estimates, means):
            heard.append((estimates, means))

    draws = [{"a": 0.5, "b": 0.5, "_seed": seed} for seed in range(200)]
    initial = [x | {"f": drawn(x)["f"], "g": drawn(x)["g"]} for x in draws]
    algorithms = [Listener(), "surrogate"]
    result = run(noisy(), tmp_path, evaluations=60, initial=initial, algorithms=algorithms)
    estimates, means = heard[-1]
    assert len(np.unique(estimates.X, axis=0)) == len(estimates.X) > 20
    assert means.variances[0, 0] == pytest.approx(0.1**2 / 200, rel=0.3)
    first = result.designs.to_pylist()[0]
    assert first["_evaluations"] >= 200 and first["error.f"] < 0.012
    assert first["f"] == pytest.approx(np.mean([row["f"] for row in initial]), abs=0.005)
    assert column(result.trace, "_seed")[:200] == list(range(200))


def test_a_callback_sees_estimates(tmp_path):
    seen = []
    result = run(noisy(), tmp_path, evaluations=30, callback=seen.append)
    assert column(seen[-1].front, "error.f") == column(result.front, "error.f")
    assert "_seed" in seen[-1].new.schema.names and len(seen[10].front)


@pytest.mark.parametrize("source", ["result", "trace.csv", "twice"])
def test_an_earlier_run_brings_its_draws(tmp_path, source):
    initial = earlier = run(noisy(), tmp_path / "earlier", evaluations=40)
    if source == "trace.csv":
        invoke("export", earlier.folder, initial := tmp_path / source, "--table", "trace")
    elif source == "twice":
        initial = earlier.trace.to_pylist() * 2
    result = run(noisy(), tmp_path / "new", evaluations=20, initial=initial)
    for name in ("_seed", "_design", "f"):
        assert column(result.trace, name)[:40] == column(earlier.trace, name)
    assert sum(column(result.designs, "_evaluations")) == 60


@pytest.mark.parametrize("problem", [noisy(), plane(truth)])
@pytest.mark.parametrize("source", ["table", "file"])
def test_estimates_never_enter_a_trace_as_results(tmp_path, problem, source):
    earlier = run(noisy(), tmp_path / "earlier", evaluations=30)
    initial = earlier.front if source == "table" else earlier.folder / "front.csv"
    with pytest.warns(UserWarning, match="sum up several evaluations"):
        result = run(problem, tmp_path / "new", evaluations=30, initial=initial)
    assert min(column(result.trace, "_attempts")) == 1
    assert column(result.trace, "a")[: len(earlier.front)] == column(earlier.front, "a")


def test_a_supplied_design_that_the_model_cannot_be_given_is_not_repeated(tmp_path):
    problem = noisy(variables={"a": islands.Real(0, 1, step=0.25), "b": (0.0, 1.0)})
    result = run(problem, tmp_path, evaluations=50, initial=[[0.1, 0, -1.0, -1.0]])
    assert (
        column(result.trace, "_design").count(0) == 1 and column(result.trace, "_seed")[0] is None
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noisy": "yes"}, "True or False"),
        ({"reliability": 0.9, "constraints": {"load": "<= 0"}}, "needs scatter, or noisy=True"),
        ({"noisy": True, "reliability": 0.9}, "a constraint on a result"),
        ({"noisy": True, "reliability": 95, "constraints": {"load": "<= 0"}}, "below 1"),
        ({"noisy": True, "constraints": {"error.f": "<= 0"}}, "column that islands makes"),
    ],
)
def test_a_bad_description_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plane(**options)


def test_a_run_cannot_change_whether_it_is_noisy(tmp_path):
    run(plane(), tmp_path, evaluations=5)
    with pytest.raises(ValueError, match="noisy was False and is True"):
        run(noisy(), tmp_path, resume=True)


def test_check_says_whether_the_seed_reaches_a_simulator(run_file):
    output = invoke("check", run_file, "--vary").output
    assert "With another seed" in output and "changes f, g" in output and "Warning" not in output
    run_file.write_text(RUN_FILE.replace("{_seed}", "7"))
    assert "may be ignoring it" in invoke("check", run_file, "--vary").output
    run_file.write_text(RUN_FILE.replace("{_seed}", "{_seed:.3e}"))
    assert "more digits" in invoke("check", run_file, code=1).output


def test_a_noisy_problem_can_be_evaluated_outside_a_run():
    F, _ = noisy().evaluate([[0.5, 0.5]] * 400)
    assert F[:, 0].mean() == pytest.approx(1, abs=0.03) and F[:, 0].std() > 0.07


# Ask and tell


def test_ask_and_tell_lists_designs_again_and_goes_on_from_any_process(tmp_path):
    def drive(folder, reopens):
        optimizer = islands.Optimizer(noisy(None), out=folder, evaluations=64, seed=1, report=False)
        for _ in range(8):
            for x in optimizer.ask(8):
                optimizer.tell(x["_id"], x | drawn(x))
            optimizer = islands.Optimizer(noisy(None), out=folder) if reopens else optimizer
        return optimizer.result

    result = drive(tmp_path / "one", reopens=False)
    assert result.state == "finished" and "tested the front" in summary(result)
    assert_designs_are_named_by_their_first_evaluation(result)
    assert outcome(drive(tmp_path / "many", reopens=True)) == outcome(result)


def test_one_design_made_otherwise_does_not_undo_the_confirmation(tmp_path):
    optimizer = islands.Optimizer(noisy(None), out=tmp_path, evaluations=60, seed=1, report=False)
    for _ in range(6):
        for x in optimizer.ask(10):
            made = x | {"b": 0.5} if x["_id"] == 59 else x
            optimizer.tell(x["_id"], made | drawn(made))
    assert "tested the front" in summary(optimizer.result)
    assert_designs_are_named_by_their_first_evaluation(optimizer.result)


def test_a_small_space_fills_a_large_batch(tmp_path):
    problem = noisy(None, variables={"a": islands.Integer(0, 1), "b": [0]})
    optimizer = islands.Optimizer(problem, out=tmp_path, evaluations=20, seed=1)
    for _ in range(2):
        batch = optimizer.ask(10)
        assert len(batch) == 10
        assert sorted(x["a"] for x in batch)[4:6] == [0, 1]
        for x in batch:
            optimizer.tell(x["_id"], drawn(x))
    assert optimizer.result.state == "finished"


def test_a_replicate_costs_nothing_and_joins_its_design(tmp_path):
    optimizer = islands.Optimizer(noisy(None), out=tmp_path, evaluations=4, seed=1)
    first, second = optimizer.ask(2)
    optimizer.tell(0, [1.0, 2.0])
    with pytest.raises(ValueError, match="replicate=True"):
        optimizer.tell(0, [3.0, 2.5])
    optimizer.tell(0, [3.0, 2.5], replicate=True)
    optimizer.tell(0, [9.0, 9.0], replicate=True)
    optimizer.abandon(3, replace=True)
    optimizer.tell(1, [5.0, 5.0], design={"a": first["a"], "b": 0.25})
    with pytest.raises(ValueError, match="other evaluations"):
        optimizer.tell(0, [1.0, 2.0], design={"b": 0.5}, replace=True)
    for x in optimizer.ask(2):
        optimizer.tell(x["_id"], [7.0, 7.0])
    result = optimizer.result
    assert result.state == "finished" and column(result.trace, "_id") == [0, 1, 2, 4, 5]
    assert column(result.trace, "_seed")[1:3] == [second["_seed"], None]
    assert (
        result.designs.to_pylist()[0].items() >= {"f": 2, "error.f": 1, "_evaluations": 2}.items()
    )
    assert_designs_are_named_by_their_first_evaluation(result)
    with pytest.raises(ValueError, match="noisy=True"):
        islands.Optimizer(plane(None), out=tmp_path / "plain").tell(0, [1, 2], replicate=True)


def test_a_worksheet_takes_replicates_once_however_often_it_is_told(tmp_path):
    islands.Optimizer(noisy(None), out=(lab := tmp_path / "lab"), evaluations=10, seed=1).close()
    rows = list(csv.DictReader(io.StringIO(invoke("ask", lab, "-n", 3).stdout)))
    assert list(rows[0]) == ["_id", "a", "b", "_design", "_seed", "f", "g", "_status"]
    for row in rows:  # as a spreadsheet saves them
        row |= {"a": f"{float(row['a']):.9f}", "f": 1, "g": 2}
    rows += [
        rows[0] | {"f": 3},
        rows[0] | {"f": 3},
        rows[1] | {"_id": "", "_design": "", "_seed": "", "f": 2},
        rows[2] | {"a": 0.5, "_seed": 77},
    ]
    averages = save(tmp_path / "averages.csv", [*rows, rows[0] | {"_id": "", "a": 0.4}])
    assert "no design of this run" in invoke("tell", lab, averages, code=1).output
    file = save(tmp_path / "told.csv", rows)
    assert "4 of your own replicates" in invoke("tell", lab, file).output
    assert "7 known already" in (again := invoke("tell", lab, file).output)
    assert "3 of 10 evaluations" in again
    other = save(tmp_path / "other.csv", [rows[0] | {"f": 5}])
    assert "clear its _id" in invoke("tell", lab, other, code=3).output
    result = islands.load(lab)
    assert column(result.trace, "_design") == [0, 1, 2, 0, 0, 1, 6]
    assert column(result.trace, "_seed")[3:] == [None, None, None, 77]
    assert column(result.designs, "f") == pytest.approx([7 / 3, 1.5, 1, 1])
    assert len(invoke("ask", lab, "-n", 9).stdout.splitlines()) == 1 + 7


def test_a_run_goes_on_without_its_snapshot_in_another_way(tmp_path):
    optimizer = islands.Optimizer(noisy(), out=tmp_path, evaluations=50, seed=1)
    for x in optimizer.ask(20)[:15]:
        optimizer.tell(x["_id"], drawn(x))
    shutil.rmtree(tmp_path / "snapshots")
    result = run(noisy(), tmp_path, resume=True)
    assert has_whole_budget(result, 50) and "tested the front" in summary(result)
    assert all(drawn(row).items() <= row.items() for row in result.trace.to_pylist())
