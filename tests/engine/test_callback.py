import numpy as np
import pytest

import islands
from benchmarks.simulation import SimulatedBackend, simulate
from tests.support import column, has_whole_budget, outcome, plane, run, run_on_ray, trade_off

QUICK = {"algorithms": [{"name": "nsga2", "population": 10}]}


@pytest.mark.parametrize("problem", [plane(constraints={"g": "<= 1.2"}), "tnk"])
def test_it_hears_every_row_once_with_the_front_of_that_moment(tmp_path, problem):
    heard = []
    result = run(problem, tmp_path, evaluations=300, callback=heard.append, **QUICK)
    assert result.state == "finished"
    assert [row for p in heard for row in p.new.to_pylist()] == result.trace.to_pylist()
    assert [p.evaluations for p in heard] == list(np.cumsum([len(p.new) for p in heard]))
    assert [p.seconds for p in heard] == sorted(p.seconds for p in heard)
    assert heard[-1].front == result.front
    names = list(result._run.manifest.signature.objectives)
    for progress in heard[::37]:  # long after their time
        rows = [r for r in result.trace[: progress.evaluations].to_pylist() if r["_feasible"]]
        points = {row["_id"]: np.array([row[name] for name in names]) for row in rows}
        front = {
            id_
            for id_, p in points.items()
            if not any((q <= p).all() and (q < p).any() for q in points.values())
        }
        assert set(column(progress.front, "_id")) == front


def test_a_stop_is_exact_and_the_run_goes_on_as_if_there_had_been_none(tmp_path):
    calls, settings = [], {"evaluations": 40, **QUICK}
    problem, goal = plane(lambda x: calls.append(x) or trade_off(x)), lambda p: p.evaluations >= 17
    stopped = run(problem, tmp_path / "run", callback=goal, **settings)
    assert (stopped.state, len(stopped.trace), len(calls)) == ("stopped", 17, 17)
    assert "Stopped by its callback after 17 of 40" in repr(stopped)
    assert run(problem, tmp_path / "run", resume=True, callback=goal).state == "stopped"
    assert len(calls) == 17  # it is consulted before anything is evaluated
    resumed = run(problem, tmp_path / "run", resume=True)
    assert outcome(resumed) == outcome(run(plane(), tmp_path / "whole", **settings))


@pytest.mark.parametrize("raises", [None, ZeroDivisionError, SystemExit])
def test_after_a_stop_nothing_starts_and_what_is_in_flight_is_recorded(tmp_path, raises):
    calls, calls_at_stop, rng = [], [], np.random.default_rng(0)

    def callback(progress):
        if progress.evaluations >= 30 and not calls_at_stop:
            calls_at_stop.append(len(calls))
            if raises:
                raise raises
            return True
        return False

    problem = plane(lambda x: calls.append(x) or trade_off(x))
    backend = SimulatedBackend(8, lambda: 10 * rng.lognormal(), lambda: 0.001)
    try:
        simulate(problem, tmp_path, backend, evaluations=99, callback=callback, **QUICK)
        assert not raises
    except (ZeroDivisionError, SystemExit):
        assert raises
    result = islands.load(tmp_path)
    assert len(result.trace) == len(calls) == calls_at_stop[0] == 37
    assert result.state == ("error" if raises else "stopped")


@pytest.mark.parametrize("problem", [plane(), "zdt1"])
def test_an_exception_is_raised_once_the_files_are_written(tmp_path, problem):
    def callback(progress):
        if progress.evaluations >= 100:
            raise LookupError("mine")

    with pytest.raises(LookupError, match="mine"):
        run(problem, tmp_path, evaluations=300, callback=callback, **QUICK)
    assert len(islands.load(tmp_path).trace) == 100 and (tmp_path / "front.csv").exists()
    assert has_whole_budget(run(problem, tmp_path, resume=True), 300)


def test_further_outputs_may_appear_and_widen(tmp_path):
    notes, heard = iter([None, 1, 2.5, "text", None]), []
    problem = plane(lambda x: trade_off(x) | {"note": next(notes)})
    run(problem, tmp_path, evaluations=5, callback=lambda p: heard.append(p.front), **QUICK)
    assert heard[-1] == islands.load(tmp_path).front


@pytest.mark.usefixtures("shared_ray")
def test_a_closure_stops_a_run_on_ray(tmp_path):
    seen = []
    result = run_on_ray(
        plane(),
        tmp_path,
        evaluations=500,
        workers=2,
        callback=lambda p: seen.extend(column(p.new, "_id")) or len(seen) >= 20,
    )
    assert result.state == "stopped" and sorted(seen) == column(result.trace, "_id")
    assert 20 <= len(seen) < 30
