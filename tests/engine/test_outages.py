"""A licence server goes away. Long waits run on a simulated clock, short ones on the real one."""

import time
from functools import partial

import numpy as np
import pyarrow as pa
import pytest

import islands
from benchmarks.simulation import Listener, SimulatedBackend, simulate
from tests.support import column, has_whole_budget, outcome, plane, run, run_on_ray, trade_off

QUICK = {"algorithms": [{"name": "nsga2", "population": 10}]}
GRID = {"a": islands.Integer(0, 9), "b": islands.Integer(0, 9)}


def licensed(is_down, calls=None, **options):
    def model(x):
        if calls is not None:
            calls.append(x)
        if is_down():
            raise RuntimeError("no licence")
        return trade_off(x)

    return plane(model, **options)


def statuses(result):
    return column(result.trace, "_status")


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("workers", [1, 3, 20])
@pytest.mark.parametrize("begins", [0.35, 1.0])
def test_an_outage_of_twenty_seconds_costs_nothing(tmp_path, deterministic, workers, begins):
    rng, listener = np.random.default_rng(0), Listener()
    backend = SimulatedBackend(workers, lambda: rng.uniform(0.05, 0.15), lambda: 0.001)
    problem = licensed(lambda: begins < backend.now() < begins + 20)
    settings = {"evaluations": 300, "workers": workers, "deterministic": deterministic, **QUICK}
    assert simulate(problem, tmp_path, backend, listener, **settings).state == "finished"
    result = islands.load(tmp_path)
    assert has_whole_budget(result, 300) and set(statuses(result)) == {"ok"}
    for row in result.trace.to_pylist():
        assert trade_off(row).items() <= row.items()
    began, ended = listener.notices
    assert "outage" in began and "no licence" in began and "is over" in ended


def test_the_pauses_grow_and_the_patience_follows_the_evaluations(tmp_path):
    backend, times = SimulatedBackend(2, lambda: 15.0, lambda: 0.001), []
    problem = licensed(lambda: times.append(backend.now()) or len(times) > 30)
    backend._duration = lambda: 15.0 if len(times) <= 30 else 0.01
    assert simulate(problem, tmp_path, backend, evaluations=99, **QUICK).state == "outage"
    assert times[-1] - times[31] == pytest.approx(150, abs=5)
    pauses = np.diff(times[-14:-1])
    assert (np.diff(pauses) > -0.2).all() and pauses[-1] > 5 * pauses[0]


@pytest.mark.parametrize("keeps_snapshot", [True, False])
def test_a_run_stops_after_its_patience_and_loses_no_design(tmp_path, capsys, keeps_snapshot):
    calls, is_back = [], False
    problem = licensed(lambda: len(calls) > 30 and not is_back, calls, variables=GRID)
    stopped = run(problem, tmp_path, evaluations=100, retries=2, patience=0.05, **QUICK)
    assert stopped.state == "outage" and len(stopped.trace) < 35
    assert "resume=True" in capsys.readouterr().err
    assert run(problem, tmp_path, resume=True).state == "outage"
    if not keeps_snapshot:
        (tmp_path / "snapshots/latest.npz").unlink()
    is_back, before = True, len(calls)
    result = run(problem, tmp_path, resume=True)
    assert len(calls) - before == 70
    assert has_whole_budget(result, 100) and set(statuses(result)) == {"ok"}
    assert len(set(zip(column(result.trace, "a"), column(result.trace, "b"), strict=True))) == 100


def test_a_replaced_failure_stays_in_the_files_and_its_attempts_count(tmp_path):
    calls = []
    problem = licensed(lambda: 30 < len(calls) <= 34, calls)
    result = run(problem, tmp_path, evaluations=40, patience=1, **QUICK)
    assert column(result.trace, "_attempts") == [1] * 30 + [2, 2] + [1] * 8
    raw = pa.ipc.open_stream(tmp_path / "trace/000001.arrows").read_all()
    assert column(raw, "_status").count("failed") == 2 and len(raw) == 42
    assert "40 evaluations" in repr(result) and "failed" not in repr(result)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("edge", [0.3, 0.7, 0.9])
def test_a_region_that_really_fails_is_no_outage(tmp_path, capsys, edge, seed):
    calls = []
    problem = plane(lambda x: calls.append(x) or (None if x["b"] < edge else trade_off(x)))
    initial = [{"a": 0.5, "b": 0.95}]
    result = run(problem, tmp_path, evaluations=200, seed=seed, initial=initial, **QUICK)
    assert result.state == "finished" and has_whole_budget(result, 200)
    assert set(column(result.trace, "_attempts")) == {1}
    assert "outage" not in capsys.readouterr().err
    assert len(calls) <= 208  # a few probes


def test_a_probe_changes_nothing_in_a_deterministic_run(tmp_path):
    problem = plane(lambda x: None if x["b"] < 0.5 else trade_off(x))
    traces = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        backend = SimulatedBackend(4, partial(rng.lognormal, -3), lambda: 0.001)
        settings = {"evaluations": 300, "workers": 4, "deterministic": True, "seed": 1, **QUICK}
        simulate(problem, tmp_path / str(seed), backend, **settings)
        traces.append(outcome(islands.load(tmp_path / str(seed))))
    assert traces[0] == traces[1] == traces[2]


def test_a_supplied_design_that_works_prevents_the_early_stop(tmp_path):
    problem = plane(lambda x: trade_off(x) if max(x.values()) < 0.01 else None)
    known = {"a": 0.0, "b": 0.0, "f": 0.0, "g": 1.0}
    result = run(problem, tmp_path, evaluations=60, initial=[known], **QUICK)
    assert result.state == "finished" and has_whole_budget(result, 61)


def test_a_supplied_design_that_fails_too_is_no_outage(tmp_path):
    known = {"a": 0.0, "b": 0.0, "f": 0.0, "g": 1.0}
    with pytest.raises(islands.RunError, match=r"first 20 evaluations all failed.*no licence"):
        run(licensed(lambda: True), tmp_path, evaluations=60, initial=[known], **QUICK)


def test_a_supplied_design_that_breaks_a_constraint_is_never_a_probe(tmp_path):
    calls = []
    problem = plane(calls.append, derived={"wall": "b - a"}, constraints={"wall": ">= 0.1"})
    known = {"a": 0.8, "b": 0.2, "f": 0.0, "g": 1.0}
    with pytest.raises(islands.RunError, match="first 20 evaluations all failed"):
        run(problem, tmp_path, evaluations=60, initial=[known], **QUICK)
    assert min(x["b"] - x["a"] for x in calls) > 0.099


def test_failed_designs_are_retried_on_request_at_no_cost(tmp_path):
    fragile = plane(lambda x: None if x["a"] < 0.3 else trade_off(x))
    before = run(fragile, tmp_path, evaluations=50, **QUICK).trace
    calls, n_failed = [], column(before, "_status").count("failed")
    assert outcome(run(licensed(lambda: False, calls), tmp_path, resume=True)) and not calls
    result = run(licensed(lambda: False, calls), tmp_path, resume=True, retry_failed=True)
    assert len(calls) == n_failed > 0
    assert has_whole_budget(result, 50) and set(statuses(result)) == {"ok"}
    assert result.trace.select(["a", "b"]) == before.select(["a", "b"])
    assert min(column(result.archives["hd"], "a")) < 0.3
    assert has_whole_budget(run(plane(), tmp_path, resume=True, evaluations=60), 60)


def test_a_run_that_never_worked_can_be_retried_once_it_does(tmp_path):
    with pytest.raises(islands.RunError):
        run(licensed(lambda: True), tmp_path, evaluations=30, **QUICK)
    result = run(plane(), tmp_path, resume=True, retry_failed=True)
    assert has_whole_budget(result, 30) and set(statuses(result)) == {"ok"}


def test_a_failure_that_comes_as_the_time_limit_strikes_is_recorded(tmp_path):
    def slow_to_fail(x):
        time.sleep(max(deadline - time.monotonic(), 0))
        raise ArithmeticError

    run(plane(), tmp_path / "warm", evaluations=1, **QUICK)
    deadline = time.monotonic() + 3.5
    result = run(plane(slow_to_fail), tmp_path / "run", time_limit=3, **QUICK)
    assert (result.state, statuses(result)) == ("time limit", ["failed"])


def test_a_set_up_that_fails_later_ends_an_inline_run(tmp_path):
    mark = tmp_path / "was set up"

    def once():
        mark.touch(exist_ok=False)

    problem = plane(lambda x, _: time.sleep(60), setup=once)
    with pytest.raises(islands.RunError, match=r"could not be set up. FileExistsError"):
        run(problem, tmp_path / "run", timeout=0.2, **QUICK)
    assert statuses(islands.load(tmp_path / "run")) == ["timeout"]


@pytest.mark.usefixtures("shared_ray")
def test_an_outage_on_real_evaluators(tmp_path):
    down, count = tmp_path / "down since", tmp_path / "count"

    def model(x):
        with count.open("a") as file:
            file.write("x")
        if count.stat().st_size > 30 and not down.exists():
            down.touch()
        if down.exists() and time.time() < down.stat().st_mtime + 2:
            raise RuntimeError("no licence")
        time.sleep(0.02)
        return trade_off(x)

    result = run_on_ray(plane(model), tmp_path / "run", evaluations=100, workers=3)
    assert has_whole_budget(result, 100) and set(statuses(result)) == {"ok"}


class TwoNodes(SimulatedBackend):
    """Evaluators take turns between the nodes. A failure is quick, and `here` names the node."""

    def __init__(self, workers, delay=0.0):
        rng, self.here, self.has_failed, self.delay = np.random.default_rng(0), None, False, delay
        duration = lambda: 0.001 if self.has_failed else rng.uniform(1, 2)  # noqa: E731
        super().__init__(workers, duration, lambda: 0.001)

    def start(self, role, *arguments):
        actor = super().start(role, *arguments)
        actor.node = ("good", "bad")[len(self.actors) % 2]
        actor.free_at = self.delay * (actor.node == "good" and role == "evaluator")
        return actor

    def call(self, actor, method, *arguments, then):
        self.here = actor.node
        super().call(actor, method, *arguments, then=then)

    def fails(self, condition):
        self.has_failed = condition
        return condition


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize(
    ("workers", "delay", "begins", "ends"),
    [(4, 0, 0, 999), (4, 20, 0, 999), (32, 0, 0, 999), (4, 0, 9, 999), (4, 0, 9, 20)],
)
def test_a_bad_node_is_set_aside_and_costs_nothing(
    tmp_path, deterministic, workers, delay, begins, ends
):
    backend, listener, calls = TwoNodes(workers, delay), Listener(), []
    is_broken = lambda: backend.here == "bad" and begins <= backend.now() < ends  # noqa: E731
    problem = licensed(lambda: backend.fails(is_broken()), calls)
    settings = {"evaluations": 120, "workers": workers, "deterministic": deterministic, **QUICK}
    simulate(problem, tmp_path, backend, listener, **settings)
    result = islands.load(tmp_path)
    assert has_whole_budget(result, 120) and set(statuses(result)) == {"ok"}
    assert len(calls) < 120 + 35 + workers  # the first failures, and a probe now and then
    assert listener.notices[0].startswith("The node bad is set aside")
    assert listener.notices[1:] == ["The node bad works again."] * (ends < 999)


def test_a_model_that_fails_on_every_node_still_stops_the_run(tmp_path):
    backend = TwoNodes(4, delay=5)
    with pytest.raises(islands.RunError, match=r"The first [23]\d evaluations all failed"):
        simulate(licensed(lambda: backend.fails(True)), tmp_path, backend, **QUICK)


def test_an_outage_on_all_nodes_blames_none(tmp_path):
    backend, listener = TwoNodes(8), Listener()
    problem = licensed(lambda: backend.fails(5 < backend.now() < 25))
    simulate(problem, tmp_path, backend, listener, evaluations=120, **QUICK)
    assert set(statuses(islands.load(tmp_path))) == {"ok"}
    assert [notice[:17] for notice in listener.notices] == [
        "This is an outage",
        "The outage is ove",
    ]
