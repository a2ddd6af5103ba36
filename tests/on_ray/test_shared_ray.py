"""Runs on a Ray that the user has initialised, with real actors that really die."""

import ctypes
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import ray

import islands
from islands.evaluation import provisioning
from tests.support import (
    column,
    has_whole_budget,
    is_alive,
    numbers_in,
    outcome,
    plane,
    recorded,
    run,
    run_on_ray,
    trade_off,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("shared_ray")


def actors(kind):
    processes = psutil.Process().children(recursive=True)
    return [p for p in processes if is_alive(p.pid) and p.name().startswith(f"ray::{kind}")]


def note(file, number):
    with file.open("a") as notes:
        print(number, file=notes)


def test_four_islands_and_eight_evaluators_work_at_once_on_two_cpus(tmp_path):
    arrivals = tmp_path / "arrivals"

    def meet(x):
        note(arrivals, os.getpid())
        wait_until(lambda: len(set(numbers_in(arrivals))) == 8)
        return trade_off(x)

    four = ["libea2", "sms-emoa", "nsga2", "moead"]
    result = run_on_ray(plane(meet), tmp_path / "run", evaluations=100, workers=8, algorithms=four)
    assert has_whole_budget(result, 100) and len(numbers_in(arrivals)) == 100
    assert set(column(result.trace, "_status")) == {"ok"}
    assert set(column(result.trace, "_island")) == set(four)
    assert 0 < result.busy <= 1
    assert ray.is_initialized()
    wait_until(lambda: not any(map(is_alive, numbers_in(arrivals))), seconds=30)


def test_the_others_go_on_while_one_evaluation_takes_long(tmp_path):
    calls = tmp_path / "calls"

    def straggle(x):
        note(calls, 1)
        if x["a"] == 0.5:
            wait_until(lambda: len(numbers_in(calls)) == 60, seconds=100)
        return trade_off(x)

    settings = {"evaluations": 60, "workers": 2, "initial": [{"a": 0.5, "b": 0.5}]}
    result = run_on_ray(plane(straggle), tmp_path / "run", **settings)
    assert column(result.trace, "_status") == ["ok"] * 60


def test_crashes_and_timeouts_among_fast_evaluations_cost_only_themselves(tmp_path):
    calls = tmp_path / "calls"
    fates = {100: ("failed", 2), 200: ("failed", 2), 300: ("timeout", 2)}

    def fragile(x):
        note(calls, n := x["a"])
        print("evaluating")
        if n == 100:
            ctypes.string_at(0)
        if n == 200:
            os._exit(1)
        if n == 300:
            ctypes.PyDLL(None).sleep(1000)
        return {"f": n, "g": -n}

    problem = plane(fragile, variables={"a": islands.Integer(1, 400)})
    settings = {"evaluations": 10_000, "workers": 2, "timeout": 2, "retries": 1}
    result = run_on_ray(problem, tmp_path / "run", **settings)
    assert result.state == "exhausted"
    assert sorted(numbers_in(calls)) == sorted([*range(1, 401), *fates])
    for row in result.trace.to_pylist():
        assert (row["_status"], row["_attempts"]) == fates.get(row["a"], ("ok", 1))
    assert (tmp_path / "run/output.log").read_text().count("evaluating") == 403


def test_killed_actors_change_nothing_in_a_deterministic_run(tmp_path):
    gate, children = tmp_path / "gate", tmp_path / "children"

    def objective(x):
        if gate.exists():
            child = subprocess.Popen(["sleep", "1000"], start_new_session=True)
            note(children, child.pid)
            wait_until(lambda: not gate.exists())
            child.kill()
        time.sleep(0.1 * x["b"] + 0.02)
        return trade_off(x)

    two = [{"name": name, "population": 8} for name in ("nsga2", "libea2")]
    settings = {"evaluations": 150, "workers": 2, "algorithms": two, "deterministic": True}
    with ThreadPoolExecutor() as threads:
        running = threads.submit(run_on_ray, plane(objective), tmp_path / "run", **settings)
        for kind, done in (("Island", 20), ("Archive", 60), ("Evaluator", 100)):
            wait_until(lambda done=done: running.done() or recorded(tmp_path / "run") >= done)
            if kind == "Evaluator":
                gate.touch()
                wait_until(lambda: numbers_in(children))
                orphans = numbers_in(children)
            for victim in actors(kind):
                victim.kill()
        wait_until(lambda: not any(map(is_alive, orphans)), seconds=30)
        gate.unlink()
        result = running.result()
    assert outcome(result) == outcome(run(plane(), tmp_path / "calm", **settings))


def test_a_killed_island_of_a_cheap_problem_is_rebuilt(tmp_path, capsys):
    with ThreadPoolExecutor() as threads:
        slow = {"evaluations": 30_000, "migration": islands.Migration(interval=100)}
        running = threads.submit(run_on_ray, "tnk", tmp_path, **slow)
        wait_until(lambda: running.done() or any(tmp_path.glob("trace/*")))
        for victim in actors("Island"):
            victim.kill()
        assert has_whole_budget(running.result(), 30_000)
    assert "rebuilt" in capsys.readouterr().err


def test_evaluators_hold_the_resources_they_ask_for(tmp_path):
    set_ups = tmp_path / "set-ups"
    problem = plane(lambda x, _model: trade_off(x), setup=lambda: note(set_ups, os.getpid()))
    result = run_on_ray(problem, tmp_path / "run", evaluations=20, resources={"licence": 1})
    assert len(set(column(result.trace, "_worker"))) == len(numbers_in(set_ups)) == 1


def test_resources_that_nobody_has_end_in_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(provisioning, "SLOW_START", 2)
    with pytest.raises(islands.RunError, match=r"No evaluator could be placed.*'unicorn'"):
        run_on_ray(plane(), tmp_path / "run", resources={"unicorn": 1}, patience=1)
