import random

import numpy as np
import pytest

import islands
import problems
from islands.algorithms import ALGORITHMS, Algorithm
from islands.archives import ARCHIVERS
from tests.support import column, has_whole_budget, outcome, plane, run, trade_off


def beam(x):
    assert type(x["ribs"]) is int and x["alloy"] in ("6061", "7075") and 1e-3 <= x["gap"] <= 10
    stiffness = x["width"] ** 2 * (2 + x["ribs"]) ** 0.5
    cost = x["width"] * (1 + x["ribs"]) * (2 if x["alloy"] == "7075" else 1)
    return {"cost": cost, "stiffness": stiffness, "stress": 100 / x["width"], "mesh": "fine"}


BEAM = islands.Problem(
    beam,
    variables={
        "width": (0.1, 2.0),
        "gap": islands.Real(1e-3, 10, log=True),
        "ribs": islands.Integer(0, 8),
        "alloy": ["6061", "7075"],
    },
    objectives={"cost": "min", "stiffness": "max"},
    constraints={"stress": "<= 240"},
)


def test_the_front_is_every_feasible_design_that_none_dominates(tmp_path):
    result = run(BEAM, tmp_path, evaluations=200, workers=4, algorithms=["libea2", "sms-emoa"])
    rows = result.trace.to_pylist()
    assert has_whole_budget(result, 200)
    for row in rows:
        assert beam(row).items() <= row.items()
        assert row["_feasible"] == (row["stress"] <= 240)
    points = {row["_id"]: (row["cost"], -row["stiffness"]) for row in rows if row["_feasible"]}
    beaten = lambda p: any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points.values())  # noqa: E731
    assert set(column(result.front, "_id")) == {i for i, p in points.items() if not beaten(p)}
    assert set(column(result.archives["hd"], "_id")) <= set(points)
    assert set(column(result.trace, "_island")) == {"libea2", "sms-emoa"}
    assert islands.load(tmp_path).front == result.front
    assert (tmp_path / "front.csv").read_text().count("\n") == len(result.front) + 1


@pytest.mark.parametrize("problem", [BEAM, "welded_beam"])
def test_inline_runs_repeat_and_leave_global_random_state_alone(tmp_path, problem):
    state = (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002
    first, second, other = (
        outcome(run(problem, tmp_path / str(n), evaluations=60, seed=seed))
        for n, seed in enumerate((1, 1, 2))
    )
    assert first == second != other
    assert state == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_a_built_in_problem_records_what_it_evaluates_to(tmp_path):
    problem = problems.get("rwa3")
    trace = run(problem, tmp_path, evaluations=777, algorithms=["nsga2", "moead"]).trace
    X = np.column_stack([trace[name] for name in problem.signature.variables])
    F = np.column_stack([trace[name] for name in problem.signature.objectives])
    assert len(X) == 777
    np.testing.assert_allclose(F, problem.evaluate(X)[0], rtol=1e-12)


def test_a_small_discrete_space_is_exhausted_without_a_repeat(tmp_path):
    calls = []
    problem = plane(
        lambda x: calls.append((x["a"], x["b"])) or {"f": x["a"], "g": -x["a"]},
        variables={"a": islands.Integer(1, 12), "b": ["p", "q", "r"], "c": (2.0, 2.0)},
    )
    result = run(problem, tmp_path, evaluations=500, workers=5, algorithms=["nsga2", "libea2"])
    assert result.state == "exhausted"
    assert len(calls) == len(set(calls)) == len(result.trace) == 36
    assert run(problem, tmp_path, resume=True).state == "exhausted"
    assert len(calls) == 36


def test_a_noisy_objective_may_be_evaluated_again(tmp_path):
    problem = plane(variables={"a": islands.Integer(0, 1), "b": islands.Integer(0, 1)})
    assert has_whole_budget(run(problem, tmp_path, evaluations=30, unique=False), 30)


def test_with_nothing_feasible_the_least_violating_designs_are_offered(tmp_path):
    result = run(plane(constraints={"f": ">= 2"}), tmp_path, evaluations=50, algorithms=["nsga2"])
    assert len(result.front) == len(result.archives["hd"]) == 0
    assert column(result.least_violating, "f") == sorted(column(result.trace, "f"))[::-1][:10]
    assert not any(column(result.least_violating, "_feasible"))
    assert (tmp_path / "least-violating.csv").exists()


ODD = {
    "one objective": plane(objectives={"f": "max"}),
    "flat": plane(lambda x: {"f": 1.0, "g": 1.0}),
    "identical": plane(lambda x: {"f": x["a"], "g": x["a"]}),
    "fixed": plane(variables={"a": (0.0, 1.0), "b": (0.5, 0.5)}),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_problems_finish_in_every_algorithm_and_archive(tmp_path, name):
    everything = {"algorithms": list(ALGORITHMS.classes), "archives": list(ARCHIVERS.classes)}
    result = run(ODD[name], tmp_path, evaluations=80, workers=8, **everything)
    assert has_whole_budget(result, 80)
    best = (max if name == "one objective" else min)(column(result.trace, "f"))
    assert column(result.front, "f")[0] == best
    assert all(len(table) for table in result.archives.values())


class Recording(Algorithm):
    """Proposes random designs whose first variable is its own mark, and notes what it is told."""

    told = None

    def __init__(self, mark):
        self.mark = mark

    def start(self, space, n_objectives, rng):
        self.rng, self.own = rng, []

    def ask(self, n):
        return np.column_stack([np.full(n, self.mark), self.rng.random(n)])

    def tell(self, X, F, violation):
        Recording.told.setdefault(self.mark, []).extend(X[:, 0])
        self.own += [(x, f) for x, f in zip(X, F, strict=True) if x[0] == self.mark]

    def population(self):
        X, F = map(np.array, zip(*self.own, strict=True))
        return X, F, np.zeros(len(X))


@pytest.mark.parametrize(
    ("topology", "sources"),
    [("none", {0.2}), ("ring", {0.1, 0.2}), ("archive", {0.1, 0.2, 0.9})],
)
def test_migrants_come_from_where_the_topology_says(tmp_path, monkeypatch, topology, sources):
    monkeypatch.setattr(Recording, "told", {})
    algorithms = [Recording(mark) for mark in (0.1, 0.2, 0.9)]
    migration = islands.Migration(topology, interval=5, size=3)
    run(plane(), tmp_path, evaluations=150, algorithms=algorithms, migration=migration)
    assert set(Recording.told[0.2]) == sources


def test_initial_results_are_free_and_initial_designs_come_first(tmp_path):
    calls = []
    problem = plane(lambda x: calls.append(x) or trade_off(x))
    initial = [{"a": 0.5, "b": 0.5}, {"a": 0.25, "b": 0.0, "f": -1, "g": -1}, {"a": 0.5, "b": 0.5}]
    result = run(problem, tmp_path, evaluations=10, initial=initial, algorithms=["nsga2"])
    assert len(calls) == 10 and calls[0] == initial[0] and calls.count(initial[0]) == 1
    assert column(result.trace, "_attempts") == [0] + [1] * 10
    assert column(result.front, "a") == column(result.archives["hd"], "a") == [0.25]


@pytest.mark.parametrize("problem", [BEAM, "tnk"])
def test_initial_takes_runs_tables_and_files(tmp_path, problem):
    settings = {"evaluations": 30, "algorithms": ["nsga2"]}
    earlier = run(problem, tmp_path / "earlier", **settings)
    forms = [earlier, earlier.folder, earlier.front, earlier.folder / "front.csv"]
    for number, initial in enumerate(forms):
        result = run(problem, tmp_path / str(number), initial=initial, seed=2, **settings)
        given = earlier.trace if number < 2 else earlier.front
        assert has_whole_budget(result, 30 + len(given))
        assert result.trace.select([1, 2])[: len(given)] == given.select([1, 2])


def test_a_built_in_problem_evaluates_initial_designs_within_its_budget(tmp_path):
    result = run(
        "tnk", tmp_path, evaluations=20, initial=np.array([[1.0, 0.5]]), algorithms="nsga2"
    )
    assert has_whole_budget(result, 20)
    first = result.trace.to_pylist()[0]
    assert (first["_island"], first["f1"], first["f2"]) == ("initial", 1.0, 0.5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithms": ["libea3"]}, "did you mean 'libea2?'"),
        ({"algorithms": [{"name": "nsga2", "populaton": 9}]}, "did you mean 'population'"),
        ({"algorithms": []}, "List 1 to"),
        ({"archives": [{"name": "nevmoga", "epsilon": {"ff": 1}}]}, "'ff'"),
        ({"evaluations": 0}, "evaluations must be a whole number of at least 1"),
        ({"workers": 2.5}, "workers must be a whole number"),
        ({"timeout": -1}, "timeout must be a number above 0"),
        ({"backend": "inlin"}, "did you mean 'inline'"),
        ({"migration": "rings"}, "did you mean 'ring'"),
        ({"resources": {"gpu": 1}}, "did you mean 'GPU'"),
        ({"address": "127.0.0.1:1"}, "inline run uses no cluster"),
        ({"initial": [{"a": 2, "b": 0}]}, "Initial design 1: for 'a', 2 is not a number from"),
        ({"initial": [{"a": 1, "b": 0, "f": 1}]}, "has results but no 'g'"),
    ],
)
def test_a_bad_setting_is_refused_before_a_folder_is_made(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        run(plane(), tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


def test_an_existing_folder_is_never_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for resume in (False, True):
        with pytest.raises(ValueError, match="never overwritten"):
            run(plane(), tmp_path, evaluations=5, resume=resume)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


def test_runs_without_a_folder_each_get_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {run(plane(), None, evaluations=2, algorithms=["nsga2"]).folder for _ in range(3)}
    assert folders == set((tmp_path / "runs").iterdir()) and len(folders) == 3


@pytest.mark.parametrize("count", [52, 63, 64, 200])
def test_a_discrete_space_may_have_more_designs_than_an_int64_counts(tmp_path, count):
    variables = {f"x{i}": [False, True] for i in range(count)}
    problem = plane(lambda x: [sum(x.values()), x["x0"] + 0], variables=variables)
    assert has_whole_budget(run(problem, tmp_path, evaluations=5, algorithms=["nsga2"]), 5)
