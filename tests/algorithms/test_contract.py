"""What every registered algorithm promises its island."""

import inspect
import io
import json

import numpy as np
import pytest

import problems
from islands.algorithms import ALGORITHMS
from islands.algorithms.base import CompiledObjective, Results
from operators import Uniform
from operators.space import CHOICE, INTEGER, REAL
from tests.algorithms.cases import MIXED, assert_inside, distance_to_optimum, drive, mixed, space_of

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning")]


@pytest.fixture(params=ALGORITHMS.classes)
def name(request):
    return request.param


def started(name, space=MIXED, n_objectives=2, seed=0, **options):
    algorithm = ALGORITHMS.create(name, population=12, **options)
    algorithm.start(space, n_objectives, rng := np.random.default_rng(seed))
    return algorithm, rng


def rounds_to_converge(name):
    return 6 if name == "surrogate" else 150


def typical(name, values):
    """Local searches start afresh by design, so only their best says how far they came."""
    return np.min(values) if name == "local-search" else np.median(values)


def test_options_rebuild_an_equal_algorithm(name):
    algorithm, _ = started(name)
    options = json.loads(json.dumps(algorithm.options()))
    assert algorithm.name == name
    assert set(options) == set(inspect.signature(type(algorithm)).parameters)
    assert ALGORITHMS.create(name, **options).options() == algorithm.options() == options


@pytest.mark.parametrize("population", [0, 2.5, "10", True, 10**9])
def test_a_bad_population_is_refused(name, population):
    with pytest.raises(ValueError, match="population must be a whole number"):
        ALGORITHMS.create(name, population=population)


def test_the_seed_decides_the_designs_and_start_forgets(name):
    algorithm, _ = started(name)
    first = drive(algorithm, MIXED, mixed, 3)[0]
    algorithm.start(MIXED, 2, np.random.default_rng(0))
    np.testing.assert_array_equal(drive(algorithm, MIXED, mixed, 3)[0], first)
    assert (drive(started(name, seed=1)[0], MIXED, mixed, 3)[0] != first).any()


def test_any_number_of_designs_may_be_out(name):
    algorithm, _ = started(name)
    assert algorithm.ask(0).shape == (0, 7)
    algorithm.tell(np.empty((0, 7)), np.empty((0, 2)), np.empty(0))
    assert len(algorithm.population()[0]) == 0
    X = np.concatenate([algorithm.ask(n) for n in (1, 300, 7)])
    assert_inside(MIXED, X)
    assert len(np.unique(X, axis=0)) == 308


def test_it_converges_on_results_that_are_late_shuffled_or_lost(name):
    algorithm, _ = started(name)
    rng, out, best = np.random.default_rng(1), algorithm.ask(10), np.inf
    for _ in range(rounds_to_converge(name) + 2):
        out = rng.permutation(np.concatenate([out, algorithm.ask(10)]))
        back, out = out[:9], out[10:]
        algorithm.tell(back, *mixed(back))
        best = min(best, distance_to_optimum(back).min())
    assert best < 0.02


def test_foreign_designs_are_used_and_left_untouched(name):
    algorithm, _ = started(name)
    drive(algorithm, MIXED, mixed, 1)
    X = np.asfortranarray([[t, 1e-4, 2, 2, 0.3, 0, 0.7] for t in np.linspace(-1, 1, 48)])
    results = (X, *mixed(X))
    for array in results:
        array.flags.writeable = False
    algorithm.tell(*results)
    assert typical(name, distance_to_optimum(algorithm.population()[0])) < 1e-9


def test_failures_stay_out_and_feasible_designs_come_first(name):
    def evaluate(X):
        F, _ = mixed(X)
        violation = np.maximum(0.85 - X[:, 6], 0)
        F[X[:, 0] > 0.5], violation[X[:, 0] > 0.5] = np.nan, np.inf
        return F, violation

    algorithm, _ = started(name)
    drive(algorithm, MIXED, evaluate, rounds_to_converge(name))
    X, F, violation = algorithm.population()
    assert len(X)
    assert violation.min() == 0 if name == "local-search" else not violation.any()
    np.testing.assert_array_equal(F, evaluate(X)[0])


def test_with_nothing_feasible_the_violation_falls(name):
    algorithm, _ = started(name)
    rounds = rounds_to_converge(name)
    drive(algorithm, MIXED, lambda X: (mixed(X)[0], 1 + abs(X[:, 6] - 0.1)), rounds)
    assert algorithm.population()[2].min() < 1.005


@pytest.mark.parametrize("rounds", [0, 1, 4])
def test_a_snapshot_of_arrays_and_json_continues_exactly(name, rounds):
    algorithm, rng = started(name)
    if rounds:
        drive(algorithm, MIXED, mixed, rounds, batch=7)
    out = algorithm.ask(3)
    state, file = algorithm.snapshot(), io.BytesIO()
    arrays = {key: value for key, value in state.items() if isinstance(value, np.ndarray)}
    text = json.dumps({key: value for key, value in state.items() if key not in arrays})
    np.savez(file, **arrays)
    file.seek(0)

    twin, twin_rng = started(name, seed=99)
    twin.restore(dict(np.load(file, allow_pickle=False)) | json.loads(text))
    twin_rng.bit_generator.state = rng.bit_generator.state
    courses = []
    for each in (algorithm, twin):
        first = each.ask(1)
        each.tell(out, *mixed(out))
        courses.append(np.concatenate([first, drive(each, MIXED, mixed, 3, batch=5)[0]]))
    np.testing.assert_array_equal(*courses)


def test_run_is_ask_evaluate_tell(name):
    problem = problems.get("tnk")
    signature = problem.signature
    space = space_of(*[(v.lower, v.upper, REAL) for v in signature.variables.values()])
    problem.evaluate(space.lower[None])
    objective = CompiledObjective(*problem.kernel, signature.signs, 2)
    n = 25 if name == "surrogate" else 200
    X, Y = started(name, space)[0].run(objective, n)
    np.testing.assert_array_equal(Y, np.hstack(problem.evaluate(X)))
    twin, together = started(name, space)[0], 16 if name == "mo-cma" else 1
    for rows in np.split(np.arange(n), range(together, n, together)):
        np.testing.assert_array_equal(twin.ask(len(rows)), X[rows])
        F, G = problem.evaluate(X[rows])
        twin.learn(Results(X[rows], F, G.clip(0).sum(axis=1), G, rows, rows))


SQUARE = space_of((0, 1, REAL), (0, 1, REAL))
ODD = {
    "all fixed": (space_of((2, 2, REAL), (1, 1, INTEGER)), lambda X: X),
    "four designs": (space_of((0, 1, INTEGER), (0, 1, CHOICE)), lambda X: X * [1, -1]),
    "one variable": (space_of((0, 1, REAL)), lambda X: X * [1, -1]),
    "one objective": (SQUARE, lambda X: X[:, :1]),
    "flat": (SQUARE, np.zeros_like),
    "one flat": (SQUARE, lambda X: X * [1, 0]),
    "identical": (SQUARE, lambda X: X[:, [0, 0, 0]]),
    "twelve objectives": (SQUARE, lambda X: np.sin(X @ np.arange(24).reshape(2, 12))),
    "tiny and huge": (SQUARE, lambda X: X[:, :1] * [1e-30, -1e30]),
    "penalties": (SQUARE, lambda X: np.where(X[:, 1:] > 0.5, 1e300, X[:, :1] * [1, -1])),
    "wide": (space_of((-1e300, 1e300, REAL), (-(2**53), 2**53, INTEGER)), np.arcsinh),
    "all fail": (SQUARE, lambda X: X * np.nan),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_but_legal_problems(name, case):
    space, function = ODD[case]

    def evaluate(X):
        F = function(X)
        return F, np.where(np.isnan(F).any(axis=1), np.inf, 0.0)

    m = function(Uniform().sample(space, 1, np.random.default_rng(0))).shape[1]
    algorithm, _ = started(name, space, m)
    drive(algorithm, space, evaluate, 3 if name == "surrogate" else 20, batch=7)
    X, F, _ = algorithm.population()
    assert bool(len(X)) == (case != "all fail")
    np.testing.assert_allclose(F, function(X), atol=1e-12)


@pytest.mark.parametrize("variation", ["de", "sbx", "mutation"])
@pytest.mark.parametrize("mating", ["neighbourhood", "random", "tournament"])
@pytest.mark.parametrize(
    "name",
    [n for n, c in ALGORITHMS.classes.items() if "mating" in inspect.signature(c).parameters],
)
def test_operators_are_interchangeable(name, mating, variation):
    algorithm, _ = started(name, variation=variation, mating=mating, sampling="latin-hypercube")
    drive(algorithm, MIXED, mixed, 300)
    assert typical(name, distance_to_optimum(algorithm.population()[0])) < 0.05
