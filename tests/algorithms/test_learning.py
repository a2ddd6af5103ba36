"""What an island tells its algorithm through `learn`, and what the built-in ones make of it."""

import numpy as np
import pytest

import problems
from islands.algorithms import ALGORITHMS, Algorithm, LocalSearch, Surrogate
from islands.algorithms.base import Results
from islands.algorithms.host import IslandHost
from islands.batch import Solutions
from operators.space import CHOICE, INTEGER, REAL
from tests.algorithms.cases import drive, space_of

CUBE = space_of(*[(0, 1, REAL)] * 4)


class Blind(Algorithm):
    def start(self, space, n_objectives, rng):
        self.space, self.rng, self.told = space, rng, []

    def ask(self, n):
        return self.space.from_unit(self.rng.random((n, len(self.space.lower))))

    def tell(self, X, F, violation):
        self.told.append(X)


class Listening(Blind):
    def learn(self, results):
        self.told.append(results)


def started(algorithm, space=CUBE, m=2):
    algorithm.start(space, m, np.random.default_rng(0))
    return algorithm


def bowls(X):
    return np.column_stack([((X - centre) ** 2).sum(axis=1) for centre in (0.3, 0.6)])


def numbered(X, F, numbers, G=None):
    G = np.empty((len(X), 0)) if G is None else G
    return Results(X, F, G.clip(0).sum(axis=1), G, numbers, numbers)


def search(algorithm, function, rounds, change=lambda X: X):
    """Drive it as an island does, five designs at a time. Returns all that was evaluated."""
    designs = []
    for turn in range(rounds):
        designs.append(X := change(algorithm.ask(5)))
        algorithm.learn(numbered(X, function(X), 5 * turn + np.arange(5)))
    return np.concatenate(designs)


def test_an_algorithm_hears_ids_constraints_and_which_proposal_was_answered():
    problem = problems.get("osy")
    island = IslandHost(problem.signature, Listening(), seed=0)
    X = np.vstack([island.ask(2, np.array([7, 9])), island.ask(1, np.array([4]))])[::-1]
    X[1] = problem.signature.lower  # evaluated in place of what was proposed
    F, G = problem.evaluate(X)
    Y = np.hstack([F, G])
    island.tell(Solutions(X, *problem.signature.minimised(Y), np.array([4, 9, 30]), Y))
    island.tell(Solutions.migrants(X[:1], F[:1], np.zeros(1), np.array([4])))
    results, migrants = island.algorithm.told
    assert (list(results.ids), list(results.proposals)) == ([4, 9, 30], [2, 1, -1])
    np.testing.assert_array_equal(results.G, G)
    assert (list(migrants.ids), list(migrants.proposals)) == ([4], [-1])


def test_an_algorithm_with_tell_alone_hears_every_result():
    island = IslandHost(problems.get("zdt1"), Blind(), seed=0)
    np.testing.assert_array_equal(island.evolve(5).X, np.vstack(island.algorithm.told))


@pytest.mark.parametrize("parent", [Blind, *ALGORITHMS.classes.values()])
def test_bounds_are_checked_on_a_built_in_problem(parent):
    class Straying(parent):
        def ask(self, n):
            return super().ask(n) + 2

    with pytest.raises(ValueError, match=r"Straying\.ask returned a design outside the bounds"):
        IslandHost(problems.get("zdt1"), Straying(), seed=0).evolve(3)


@pytest.mark.parametrize("name", ALGORITHMS.classes)
def test_a_subclass_decides_what_is_told(name):
    class Contrary(ALGORITHMS.classes[name]):
        def tell(self, X, F, violation):
            super().tell(X[::-1], -F[::-1], violation[::-1])

    algorithm = started(Contrary(population=8))
    search(algorithm, bowls, 4)
    X, F, _ = algorithm.population()
    assert len(X)
    np.testing.assert_array_equal(F, -bowls(X))


@pytest.mark.parametrize("name", ALGORITHMS.classes)
def test_a_subclass_may_ask_for_more_than_it_passes_on(name):
    class Choosy(ALGORITHMS.classes[name]):
        def ask(self, n):
            return super().ask(n + 1)[1:].round(2)

    X = search(started(Choosy(population=8)), bowls, 8 if name == "surrogate" else 300)
    assert bowls(X).sum(axis=1).min() < 0.18 + 0.03  # a start is typically 1


def test_the_surrogate_learns_no_result_twice():
    surrogate = started(Surrogate())
    X = surrogate.ask(6)
    surrogate.learn(numbered(X[:4], bowls(X[:4]), np.arange(4)))
    again = np.array([3, 4, 4, 0, 5])
    surrogate.learn(numbered(X[again], bowls(X[again]), again)._replace(proposals=np.full(5, -1)))
    np.testing.assert_array_equal(surrogate.snapshot()["X"], X)


def test_the_surrogate_stops_waiting_for_a_design_that_was_changed():
    surrogate = started(Surrogate())
    X = surrogate.ask(3)
    surrogate.learn(numbered(X[1:].round(1), bowls(X[1:].round(1)), np.array([1, 2])))
    np.testing.assert_array_equal(surrogate.snapshot()["pending"], X[:1])


def test_the_surrogate_scores_repaired_candidates():
    def as_mixture(X):
        return (X + 1e-9) / (X + 1e-9).sum(axis=1, keepdims=True)

    surrogate = Surrogate(population=10)
    surrogate.repair = as_mixture
    search(started(surrogate), bowls, 2, as_mixture)
    assert np.isclose(surrogate.ask(10).sum(axis=1), 1).sum() >= 9


def test_climbers_know_their_children_whatever_a_repair_changes():
    def as_mixture(X):
        return (X + 1e-9) / (X + 1e-9).sum(axis=1, keepdims=True)

    def miss(X):
        return abs(X - [0.1, 0.2, 0.3, 0.4]).sum(axis=1, keepdims=True)

    assert miss(search(started(LocalSearch(4), m=1), miss, 200, as_mixture)).min() < 0.01


@pytest.mark.parametrize("kind", [(0, 1, INTEGER), (0, 1, CHOICE), (0, 2, INTEGER), (0, 2, CHOICE)])
@pytest.mark.parametrize("told", [False, True])
def test_climbers_on_few_values_keep_apart_and_reach_the_optimum(kind, told):
    def miss(X):
        return (np.arange(30) % 2 != X).sum(axis=1, keepdims=True).astype(float)

    climbers = started(LocalSearch(8), space := space_of(*[kind] * 30), m=1)
    if told:
        X = drive(climbers, space, lambda X: (miss(X), np.zeros(len(X))), 800, batch=5)[0]
    else:
        X = search(climbers, miss, 800)
    assert miss(X).min() == 0
    assert len(climbers.population()[0]) >= 7


def test_climbers_swap_items_when_no_single_change_helps():
    """Exactly ten of the thirty items must be taken."""

    def cost(X):
        return (X @ np.arange(30) + 100 * abs(X.sum(axis=1) - 10))[:, None]

    climbers = started(LocalSearch(4), space_of(*[(0, 1, INTEGER)] * 30), m=1)
    assert cost(search(climbers, cost, 2000)).min() <= sum(range(10)) + 15  # 145 by chance


@pytest.mark.parametrize("algorithm", ["surrogate", "libea2", "moead", "local-search"])
def test_the_search_goes_on_near_the_one_design_that_works(algorithm):
    def evaluate(X):
        fails = abs(X - 0.5).max(axis=1) > 0.1  # all but a six-hundredth of the space
        return np.where(fails[:, None], np.nan, bowls(X)), np.where(fails, np.inf, 0.0)

    algorithm = started(ALGORITHMS.create(algorithm, population=12))
    known = np.full((1, 4), 0.55)
    algorithm.tell(known, *evaluate(known))
    assert np.isfinite(drive(algorithm, CUBE, evaluate, 40, batch=2)[2]).sum() >= 20


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("surrogate", "X F violation spread samples pending patience shapes steps turns news"),
        ("local-search", "X F violation filled age idle limits samples sampled"),
    ],
)
def test_a_snapshot_of_format_1_is_continued(name, keys):
    algorithm, twin = (started(ALGORITHMS.create(name, population=8)) for _ in range(2))
    search(algorithm, bowls, 4)
    algorithm.ask(2)
    state = {key: algorithm.snapshot()[key] for key in keys.split()}
    state |= {key: state[key][0] for key in ("shapes", "steps") if key in state}
    twin.restore(state)
    np.testing.assert_array_equal(twin.population()[0], algorithm.population()[0])
    assert len(np.unique(search(twin, bowls, 2), axis=0)) == 10
