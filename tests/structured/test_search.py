"""Orders, subsets, vectors and conditional variables in the search."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import islands
from islands.algorithms import ALGORITHMS, Algorithm, Surrogate
from tests.structured.models import GOALS, VARIABLES, assert_is_true, design_of, plant, problem
from tests.support import column, run

FOR_NUMBERS_ONLY = ["cma-es", "mo-cma"]


def small(name):
    return {"name": name} | ({} if name in FOR_NUMBERS_ONLY else {"population": 8})


@pytest.mark.parametrize("name", sorted(set(ALGORITHMS.classes) - set(FOR_NUMBERS_ONLY)))
def test_every_algorithm_varies_every_variable_and_gives_valid_designs(tmp_path, name):
    names = np.random.default_rng(len(name)).permutation(list(VARIABLES))
    shuffled = problem(variables={str(name): VARIABLES[name] for name in names})
    trace = run(shuffled, tmp_path, evaluations=120, algorithms=[small(name)]).trace
    assert_is_true(trace)
    assert len({str(design_of(row)) for row in trace.to_pylist()}) == 120
    for variable in VARIABLES:
        assert len(set(map(str, column(trace[8:], variable)))) > 1
    flows = [flow for flow in column(trace, "flow") if flow is not None]
    assert flows.count(1.0) < len(flows) / 2


@pytest.mark.parametrize("name", FOR_NUMBERS_ONLY)
def test_an_algorithm_that_cannot_search_an_order_refuses_it_by_name(tmp_path, name):
    with pytest.raises(ValueError, match=f"{name} cannot search the Permutation 'order'"):
        run(problem(), tmp_path / "a", algorithms=[name])
    assert not (tmp_path / "a").exists()
    variables = {key: spec for key, spec in VARIABLES.items() if key != "order"}
    fixed = problem(lambda x: plant(x | {"order": ["cut"]}), variables)
    trace = run(fixed, tmp_path / "b", evaluations=60, algorithms=[name]).trace
    assert set(map(len, column(trace, "pumps"))) <= {1, 2, 3}
    assert set(column(trace, "_status")) == {"ok"}


def test_an_algorithm_of_your_own_gets_valid_designs_whatever_it_proposes(tmp_path):
    class Careless(Algorithm):
        def start(self, space, n_objectives, rng):
            self.draw = lambda n: rng.uniform(space.lower, space.upper, (n, len(space.lower)))

        def ask(self, n):
            return self.draw(n)

        def tell(self, X, F, violation):
            pass

    assert_is_true(run(problem(), tmp_path, evaluations=50, algorithms=[Careless()]).trace)


@pytest.mark.parametrize(
    ("variables", "count"),
    [
        ({"o": islands.Permutation(4)}, 24),  # so no order is taken for a cycle
        ({"o": islands.Permutation(1), "s": islands.Subset(3)}, 8),
        ({"s": islands.Subset(6, size=(2, 3))}, 15 + 20),
        ({"n": islands.Integer(0, 2, count=3)}, 27),
        (
            {
                "kind": ["a", "b", "c"],
                "n": islands.Integer(1, 5, when="kind != 'a'"),
                "o": islands.Permutation(3, when="n == 5 and kind == 'c'"),
            },
            1 + 5 + 4 + 6,
        ),
    ],
)
def test_a_finite_space_is_gone_through_once(tmp_path, variables, count):
    seen = []

    def model(x):
        seen.append(str(x))
        return {"cost": len(seen) % 7, "time": len(seen) % 5}

    result = run(problem(model, variables), tmp_path, evaluations=100)
    assert len(seen) == len(set(seen)) == count and result.state == "exhausted"


@pytest.mark.parametrize("name", ["libea2", "moead", "nsga2", "sms-emoa"])
def test_children_are_new_without_a_filter_and_subsets_reach_every_size(name):
    from islands.algorithms.host import IslandHost
    from islands.batch import Solutions

    variables = {"s": islands.Subset(30, size=(2, 6)), "o": islands.Permutation(12)}
    island = IslandHost(problem(None, variables), ALGORITHMS.create(name, population=20), 0)
    parents, t = island.ask(20), np.linspace(0, 1, 20)
    island.tell(Solutions.migrants(parents, np.c_[t, 1 - t], 0 * t))
    children = island.ask(300)
    assert set(children[:, :30].sum(axis=1)) == {2, 3, 4, 5, 6}
    assert (np.sort(children[:, 30:]) == np.arange(12)).all()
    for part in (slice(30), slice(30, None)):
        is_copy = (children[:, None, part] == parents[:, part]).all(axis=2).any(axis=1)
        assert is_copy.mean() < 0.6


def cost_of(kind, rng, n=12):
    table = rng.random((n, n))
    return {
        "adjacency": lambda o: sum(table[min(pair), max(pair)] for pair in itertools.pairwise(o)),
        "position": lambda o: sum(table[item, place] for place, item in enumerate(o)),
        "precedence": lambda o: sum(table[pair] for pair in itertools.combinations(o, 2)),
    }[kind]


@pytest.mark.parametrize("kind", ["adjacency", "position", "precedence"])
def test_the_search_finds_out_what_matters_in_an_order(tmp_path, kind):
    cost = cost_of(kind, rng := np.random.default_rng(0))
    order = islands.Problem(lambda x: cost(x["o"]), {"o": islands.Permutation(12)}, {"f": "min"})
    by_chance = min(cost(rng.permutation(12)) for _ in range(20_000))
    assert run(order, tmp_path / "model", evaluations=200).front["f"][0].as_py() < by_chance
    plain = run(order, tmp_path / "moves", evaluations=1000, algorithms=[small("nsga2")])
    assert plain.front["f"][0].as_py() < by_chance


@pytest.mark.parametrize("when", ["kind == 'tuned'", None])
def test_an_option_that_starts_badly_is_not_given_up(tmp_path, when):
    def model(x):
        miss = 0.3 if x["kind"] != "tuned" else 20 * sum((v - 0.3) ** 2 for v in x["knobs"])
        return {"cost": x["t"] + miss, "time": 1 - x["t"] + miss}

    knobs = islands.Real(0, 1, count=4, when=when)
    variables = {"kind": ["plain", "basic", "tuned"], "t": (0.0, 1.0), "knobs": knobs}
    for seed in range(3):
        result = run(problem(model, variables), tmp_path / str(seed), evaluations=120, seed=seed)
        assert Counter(column(result.front, "kind")).most_common(1)[0][0] == "tuned"


def test_an_earlier_run_resumes_without_the_search_for_each_option():
    assert Surrogate().options()["follows_options"]
    assert Surrogate.former_options == {"follows_options": False}


def test_near_optimal_orders_are_told_apart_by_how_far_items_have_moved(tmp_path):
    def model(x):
        return {"cost": x["o"].index(0) % 5, "time": 1.0}

    archive = {"name": "nevmoga", "epsilon": 0.5, "dy": 0.5, "dx": {"o": 2}}
    orders = problem(model, {"o": islands.Permutation(6)})
    kept = run(orders, tmp_path, evaluations=300, archives=[archive]).archives["nevmoga"]
    places = np.argsort(column(kept, "o"))
    assert len(kept) > 2 and set(places[:, 0]) == {0, 5}
    assert all(abs(a - b).max() > 2 for a, b in itertools.combinations(places, 2))


@pytest.mark.parametrize(
    "variable",
    [islands.Permutation(10_000), islands.Subset(10_000, 5), islands.Real(0, 1, count=10_000)],
    ids=lambda variable: variable.kind,
)
def test_a_variable_may_have_ten_thousand_elements(tmp_path, variable):
    def model(x):
        return dict(zip(GOALS, (x["v"][0], math.fsum(x["v"][-3:])), strict=True))

    result = run(problem(model, {"v": variable}), tmp_path, evaluations=40, report=True)
    assert all({n: row[n] for n in GOALS} == model(row) for row in result.trace.to_pylist())
