"""The driver under many timings and losses, on a simulated clock. tests/on_ray has real ones."""

import numpy as np
import pytest

import islands
import problems
from benchmarks.simulation import Listener, SimulatedBackend, simulate
from tests.support import column, has_whole_budget, outcome, plane

ISLANDS = [{"name": name, "population": 10} for name in ("nsga2", "libea2", "moead")]
GRID = plane(variables={"a": islands.Integer(0, 19), "b": islands.Integer(0, 19)})
PROBLEMS = {"pool": (GRID, 150), "islands": (problems.get("tnk"), 900)}


class PowerCutError(BaseException):
    pass


class Stormy(SimulatedBackend):
    """Timings follow from the seed. At those waits an actor dies, or the driver does."""

    def __init__(self, seed, losses=(), power_cut=None):
        self.rng = rng = np.random.default_rng(seed)
        super().__init__(4, lambda: rng.lognormal(-1), lambda: rng.exponential(0.1))
        self.waits, self.losses, self.power_cut = 0, dict(losses), power_cut

    def wait(self, seconds):
        self.waits += 1
        if self.waits == self.power_cut:
            raise PowerCutError
        victims = [a for a in self.actors if a.alive and a.role == self.losses.get(self.waits)]
        if victims:
            victims[self.rng.integers(len(victims))].alive = False
        return super().wait(seconds)


def settings(kind, **more):
    budget = PROBLEMS[kind][1]
    migration = islands.Migration(more.pop("topology", "archive"), interval=8, size=2)
    fixed = {"algorithms": ISLANDS, "migration": migration, "workers": 4, "seed": 1}
    return {"evaluations": budget, **fixed, **more}


def survive(kind, out, seed, **more):
    """A run through lost actors and two power cuts."""
    problem = PROBLEMS[kind][0]
    losses = {30 + seed: "island", 45: "evaluator", 60 + 2 * seed: "archive"}
    for power_cut in (70 + 9 * seed, 20 + 3 * seed):
        before = outcome(islands.load(out)) if out.exists() else []
        with pytest.raises(PowerCutError):
            simulate(problem, out, Stormy(seed, losses, power_cut), **settings(kind, **more))
        assert all(row in outcome(islands.load(out)) for row in before[::20])
    simulate(problem, out, Stormy(seed, losses), **settings(kind, **more))
    return islands.load(out)


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("topology", ["archive", "ring"])
def test_a_deterministic_run_is_the_same_whatever_happens(tmp_path, kind, topology):
    more = {"deterministic": True, "topology": topology}
    simulate(PROBLEMS[kind][0], tmp_path / "calm", Stormy(99), **settings(kind, **more))
    calm = islands.load(tmp_path / "calm")
    for seed in range(3):
        stormy = survive(kind, tmp_path / str(seed), seed, **more)
        assert outcome(stormy) == outcome(calm)
        assert column(stormy.archives["hd"], "_id") == column(calm.archives["hd"], "_id")


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("seed", range(4))
def test_an_asynchronous_run_ends_with_exactly_its_budget(tmp_path, kind, seed):
    result = survive(kind, tmp_path / "run", seed)
    assert has_whole_budget(result, PROBLEMS[kind][1])
    if kind == "pool":
        designs = zip(column(result.trace, "a"), column(result.trace, "b"), strict=True)
        assert len(set(designs)) == 150


def test_one_island_keeps_many_evaluators_busy(tmp_path):
    rng = np.random.default_rng(0)
    backend = SimulatedBackend(64, lambda: rng.lognormal(-1.2), lambda: 0.001)
    status = simulate(plane(), tmp_path, backend, evaluations=600, algorithms=ISLANDS[:1])
    assert status.busy > 0.97
    assert backend.worked["evaluator"] == pytest.approx(
        sum(column(islands.load(tmp_path).trace, "_seconds"))
    )


def test_a_slow_archive_holds_the_islands_back(tmp_path):
    class SlowArchive(SimulatedBackend):
        largest = 0

        def call(self, actor, method, *arguments, then):
            if actor.role == "archive" and method == "exchange":
                actor.free_at = self.now() + 3
                self.largest = max(self.largest, len(arguments[0]))
            super().call(actor, method, *arguments, then=then)

    backend = SlowArchive(0, None, lambda: 0.001)
    simulate(problems.get("tnk"), tmp_path, backend, **settings("islands"))
    assert 0 < backend.largest <= 4 * 24  # four rounds of three islands


class Unplaceable(SimulatedBackend):
    def __init__(self, room):
        super().__init__(3, lambda: 10.0, lambda: 0.001)
        self.room = room

    def call(self, actor, method, *arguments, then):
        if actor not in [a for a in self.actors if a.role == "evaluator"][self.room :]:
            super().call(actor, method, *arguments, then=then)


def test_evaluators_without_a_place_end_in_a_message(tmp_path):
    with pytest.raises(islands.RunError, match=r"No evaluator could be placed within 60 s.*GPU"):
        settings = {"resources": {"GPU": 1}, "patience": 10}
        simulate(plane(), tmp_path, Unplaceable(0), algorithms=ISLANDS, **settings)


def test_a_cluster_may_take_minutes_to_scale_up(tmp_path):
    class Growing(SimulatedBackend):
        def start(self, role, *arguments):
            actor = super().start(role, *arguments)
            actor.free_at = 200.0 * (role == "evaluator")
            return actor

    listener, backend = Listener(), Growing(2, lambda: 0.1, lambda: 0.001)
    status = simulate(plane(), tmp_path, backend, listener, evaluations=9, algorithms=ISLANDS)
    assert status.evaluations == 9 and "in case the cluster grows" in listener.notices[0]


def test_a_deterministic_run_keeps_uneven_evaluators_busy(tmp_path):
    rng = np.random.default_rng(0)
    backend = SimulatedBackend(8, lambda: rng.lognormal(-1.2), lambda: 0.001)
    more = {"evaluations": 400, "workers": 8, "deterministic": True}
    assert simulate(plane(), tmp_path, backend, algorithms=ISLANDS[:1], **more).busy > 0.85


def test_a_large_pool_is_busy_until_its_last_dispatch(tmp_path):
    rng = np.random.default_rng(0)
    backend = SimulatedBackend(200, lambda: 0.2 * rng.lognormal(-0.5), lambda: 0.001)
    assert simulate(plane(), tmp_path, backend, evaluations=4000, algorithms=["nsga2"]).busy > 0.9
    assert sorted(column(islands.load(tmp_path).trace, "_id")) == list(range(4000))


def test_a_lost_node_is_one_loss_however_many_idle_evaluators_it_had(tmp_path):
    class OneNodeDies(SimulatedBackend):
        def call(self, actor, method, *arguments, then):
            doomed = [a for a in self.actors if a.role == "evaluator"][:4]
            actor.node = "doomed" if actor in doomed else "sound"
            if method in ("begin", "work") and actor in doomed:
                for other in doomed:
                    other.alive = False
            super().call(actor, method, *arguments, then=then)

    backend = OneNodeDies(6, lambda: 1.0, lambda: 0.001)
    simulate(plane(), tmp_path, backend, evaluations=1, algorithms=ISLANDS)
    assert column(islands.load(tmp_path).trace, "_status") == ["ok"]


def test_a_run_goes_on_with_the_evaluators_that_have_a_place(tmp_path):
    listener = Listener()
    status = simulate(
        plane(), tmp_path, Unplaceable(1), listener, evaluations=9, algorithms=ISLANDS
    )
    assert status.evaluations == 9
    assert listener.notices == [
        "Some evaluators are waiting for {'CPU': 1}; the run goes on without them."
    ]


def test_a_design_that_keeps_taking_its_evaluator_down_counts_as_failed(tmp_path):
    class Deadly(SimulatedBackend):
        def call(self, actor, method, *arguments, then):
            actor.alive = method not in ("begin", "work") or 3 not in arguments[0].ids
            super().call(actor, method, *arguments, then=then)

    simulate(
        plane(), tmp_path, Deadly(2, lambda: 1.0, lambda: 0.0), evaluations=9, algorithms=ISLANDS
    )
    assert column(islands.load(tmp_path).trace, "_status") == ["ok"] * 3 + ["failed"] + ["ok"] * 5
