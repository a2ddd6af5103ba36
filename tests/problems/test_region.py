"""Constraints on the variables alone: repairs, first samples, refusals and whole runs."""

import math
import pickle
import sys
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import islands
from islands.algorithms import ALGORITHMS, Algorithm
from islands.algorithms.host import IslandHost
from islands.hosting import space_of
from problems import Choice, Integer, Problem, Real
from problems.signature import Signature
from tests.support import column, has_whole_budget, outcome, run

OBJECTIVES = {"f": "min", "g": "min"}


def parts(n, variable=(0.0, 1.0)):
    return {f"w{k}": variable for k in range(n)}


def restricted(variables, formula=None, limit="== 1", digits=None):
    s = Signature(variables, OBJECTIVES, {"t": limit}, {"t": formula or "+".join(variables)})
    if digits:
        s.as_written = np.vectorize(lambda value: float(format(value, digits)), otypes=[float])
    return s


def box_sample(s, n=200):
    return space_of(s).from_unit(np.random.default_rng(0).random((n, len(s.variables))))


def sums_to_one(x):
    return abs(math.fsum(x) - 1) < 1e-12


CASES = {
    "3 parts": (restricted(parts(3)), sums_to_one),
    "20 parts": (restricted(parts(20)), sums_to_one),
    "log parts": (restricted(parts(8, Real(1e-6, 1, log=True))), sums_to_one),
    "steps": (restricted(parts(20, Real(0, 1, step=0.05))), sums_to_one),
    "decimals": (restricted(parts(20), digits=".3f"), sums_to_one),
    "significant digits": (restricted(parts(8), digits=".3g"), sums_to_one),
    "at most": (restricted(parts(20), limit="<= 1"), lambda x: max(sum(x), sum(x[::-1])) <= 1),
    "integers": (restricted(parts(3, Integer(0, 99)), limit="<= 30"), lambda x: sum(x) <= 30),
    "coins": (
        restricted(parts(3, Integer(0, 300)), "13*w0 + 17*w1 + 29*w2", "== 4001"),
        lambda x: 13 * x[0] + 17 * x[1] + 29 * x[2] == 4001,
    ),
    "mixed": (
        restricted({"n": Integer(0, 99), "x": (0, 4), "c": Choice([7, 1, 2])}, "5*n+x+c", "== 123"),
        lambda x: abs(5 * x[0] + x[1] + [7, 1, 2][int(x[2])] - 123) < 1e-9,
    ),
    "picofarads": (
        restricted(parts(2, (1e-12, 9e-12)), "w0 - 2*w1", "== 0"),
        lambda x: abs(x[0] / x[1] - 2) < 1e-8,
    ),
    "small ball": (
        restricted(parts(3), "hypot(w0 - 0.3, w1 - 0.6, w2 - 0.8)", "<= 0.062"),
        lambda x: math.dist(x, (0.3, 0.6, 0.8)) <= 0.062,
    ),
    "sphere": (restricted(parts(3), "w0^2 + w1^2 + w2^2"), lambda x: abs(x @ x - 1) < 1e-9),
    "no slope": (
        restricted(parts(3), "floor(10*w0) + floor(10*w1) + floor(10*w2)", "<= 0"),
        lambda x: max(x) < 0.1,
    ),
    "mostly undefined": (
        restricted(parts(3), "sqrt(w0 - 0.9) + sqrt(w1 - 0.9) + sqrt(0.1 - w2)", ">= 0"),
        lambda x: min(x[0], x[1]) >= 0.9 and x[2] <= 0.1,
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ["admissible", "admissible_sample"])
def test_designs_meet_the_constraint_after_rounding(case, method):
    s, holds = CASES[case]
    X, rng = box_sample(s, 60), np.random.default_rng(1)
    X.flags.writeable = False
    made = getattr(s, method)(X, rng)
    assert all(map(holds, made)) and ((made >= s.lower) & (made <= s.upper)).all()
    assert len(np.unique(made, axis=0)) > 20
    assert np.array_equal(s.admissible(made, rng), made) and not any(s.unmet(made))
    assert not s.minimised(s.complete(made, np.zeros((60, 2))))[1].any()


def test_a_repair_depends_on_its_arguments_alone():
    s, _ = CASES["coins"]
    fresh, X = Signature.from_description(s.describe()), box_sample(s, 30)
    s.admissible(X[::-1], np.random.default_rng(9))
    copies = (s, fresh, pickle.loads(pickle.dumps(s)))
    a, b, c = (copy.admissible(X, np.random.default_rng(1)).tolist() for copy in copies)
    assert a == b == c


@pytest.mark.parametrize("seed", range(4))
def test_a_repair_is_about_as_short_as_a_quadratic_program_finds(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(5, 8)).round(2)
    b = A @ rng.uniform(0.2, 0.8, 8)
    derived = {f"c{k}": "+".join(f"{a}*w{j}" for j, a in enumerate(A[k])) for k in range(5)}
    limits = {f"c{k}": f"{'<=' if k else '=='} {b[k]}" for k in range(5)}
    s = Signature(parts(8), OBJECTIVES, limits, derived)
    polytope = [optimize.LinearConstraint(A[:1], b[0], b[0])]
    polytope.append(optimize.LinearConstraint(A[1:], ub=b[1:]))
    X, ratios = box_sample(s, 8), []
    for x, made in zip(X, s.admissible(X, rng), strict=True):
        assert (A @ made <= b + 1e-12).all() and abs(A[0] @ made - b[0]) < 1e-12
        distance = partial(math.dist, x)
        best = optimize.minimize(distance, made, bounds=[(0, 1)] * 8, constraints=polytope)
        ratios.append(distance(made) / best.fun)
    assert np.median(ratios) < 1.02


def test_only_the_variables_of_a_broken_constraint_move():
    s = Signature(
        parts(5), OBJECTIVES, {"s": "<= 1", "t": "<= 1"}, {"s": "w0 + w1", "t": "w2 + w3"}
    )
    X = np.array([[0.9, 0.5, 0.2, 0.3, 0.7]])
    assert s.unmet(X) == ["s is 1.4, but must be <= 1"]
    made = s.admissible(X, np.random.default_rng(0))[0]
    assert made[:2] == pytest.approx([0.7, 0.3]) and made[2:].tolist() == [0.2, 0.3, 0.7]


@pytest.mark.parametrize("limit", ["== 1", "<= 1"])
def test_designs_that_end_in_one_corner_are_equal(limit):
    s = restricted({"a": (0, 0.6), "b": (0, 2), "c": (0, 2)}, limit=limit)
    X = np.zeros((200, 3))
    X[:, 1] = np.random.default_rng(0).uniform(1.1, 2, 200)
    X[:, 2] = X[:, 1] / 50
    assert len(np.unique(s.admissible(X, np.random.default_rng(0)), axis=0)) == 1


def test_a_sum_of_steps_may_reach_its_limit():
    s = restricted(parts(2, Real(0, 1, step=0.1)), limit="<= 0.3")
    assert s.unmet(np.array([[0.1, 0.2]])) == [None]


@pytest.mark.parametrize("n", [3, 7, 20])
def test_the_first_sample_of_a_mixture_is_uniform(n):
    algorithm = ALGORITHMS.create("nsga2", population=200)
    X = IslandHost(restricted(parts(n)), algorithm, seed=1).ask(200)
    for part in X.T[[0, -1]]:
        assert stats.kstest(part, stats.beta(1, n - 1).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("s", "message"),
    [
        (
            restricted({"a": (0.5, 1), "b": (0.84, 1)}),
            "No design exists that meets t == 1: t is at least 1.34, since a >= 0.5 and b >= 0.84",
        ),
        (restricted(parts(2), "w0 - w1", ">= 2"), "at most 1, since w0 <= 1 and w1 >= 0"),
        (restricted(parts(2), "2 + 2"), "No design exists .* t is at least 4"),
        (restricted(parts(20, Real(0, 0.9, step=0.3))), "exists .* rounded .* in steps of 0.3"),
        (restricted(parts(3), limit="== 1.05", digits=".1f"), "exists .* in steps of 0.1"),
        (restricted(parts(2, Integer(2, 9)), "w0 * w1", "== 11"), "exists .* w0 from 2 to 9"),
        (restricted(parts(2), "w0 * w1", ">= 2"), "No design was found .* one may exist.* t = 1,"),
        (
            Signature(
                parts(3),
                OBJECTIVES,
                {"s": "<= 0.5", "harmless": "<= 2", "t": ">= 1.6"},
                {"s": "w0 + w1", "harmless": "w1 + w2", "t": "s + w2"},
            ),
            "No design exists that meets s <= 0.5 and t >= 1.6 together",
        ),
    ],
)
def test_an_empty_region_is_refused_with_its_conflict(s, message):
    with pytest.raises(ValueError, match=message):
        s.check_region()


def test_a_problem_is_checked_when_it_is_made():
    with pytest.raises(ValueError, match="No design exists"):
        Problem(None, parts(2), OBJECTIVES, {"t": ">= 3"}, derived={"t": "w0 + w1"})


def mixture(n, variable=(0.0, 1.0)):
    def model(x):
        assert sums_to_one(x.values())
        return {"f": -x["w0"], "g": -x["w1"]}

    variables = parts(n, variable)
    return Problem(model, variables, OBJECTIVES, {"t": "== 1"}, derived={"t": "+".join(variables)})


class Middle(Algorithm):
    """Always proposes the middle of every range."""

    def start(self, space, n_objectives, rng):
        self.middle = (space.lower + space.upper) / 2

    def ask(self, n):
        return np.tile(self.middle, (n, 1))

    def tell(self, X, F, violation):
        pass


@pytest.mark.parametrize("variable", [(0.0, 1.0), Real(0, 1, step=0.05)])
def test_no_algorithm_migrant_or_repeat_escapes_the_constraint(tmp_path, variable):
    names = ["nsga2", "moead", "local-search", "archive-ea"]
    algorithms = [Middle(), *({"name": name, "population": 8} for name in names)]
    migration = islands.Migration("ring", 5, 2)
    settings = {"algorithms": algorithms, "migration": migration}
    result = run(mixture(6, variable), tmp_path / "run", evaluations=150, **settings)
    assert has_whole_budget(result, 150) and set(column(result.trace, "_status")) == {"ok"}
    assert all(column(result.trace, "_feasible")) and set(column(result.trace, "t")) == {1}


def test_a_given_start_that_breaks_a_constraint_is_not_evaluated(tmp_path):
    with pytest.raises(ValueError, match=r"t is 1\.5, but must be == 1"):
        run(mixture(3), tmp_path / "run", evaluations=5, initial=[dict.fromkeys(parts(3), 0.5)])


def test_a_small_region_is_evaluated_whole_and_once(tmp_path):
    problem = mixture(3, Real(0, 1, step=0.25))
    result = run(problem, tmp_path / "run", evaluations=100, algorithms=["nsga2"])
    designs = {tuple(row.values()) for row in result.trace.select(list(parts(3))).to_pylist()}
    assert result.state == "exhausted" and len(result.trace) == len(designs) == math.comb(6, 2)


def test_a_mixture_of_twenty_finds_its_two_useful_parts(tmp_path):
    result = run(mixture(20), tmp_path / "run", evaluations=60)
    useful = np.add(column(result.front, "w0"), column(result.front, "w1"))
    assert len(useful) > 10 and np.median(useful) > 0.95


def test_a_resumed_run_repeats_an_unbroken_one(tmp_path):
    problem = mixture(5, Real(0, 1, step=0.01))
    settings = {"algorithms": [{"name": "nsga2", "population": 8}], "evaluations": 50, "workers": 1}
    whole = run(problem, tmp_path / "whole", **settings)
    run(problem, tmp_path / "parts", callback=lambda now: now.evaluations >= 20, **settings)
    assert outcome(run(problem, tmp_path / "parts", resume=True, **settings)) == outcome(whole)


def test_a_simulator_reads_parts_that_add_up(tmp_path):
    code = "import sys; a, b, c, ab = map(float, sys.argv[1:]); print(a + b + c, ab)"
    command = [sys.executable, "-S", "-c", code, "{w0:.2f}", "{w1:.2f}", "{w2:.2f}", "{ab}"]
    derived = {"ab": "w0 + w1", "t": "ab + w2"}
    problem = Problem.from_command(command, parts(3), OBJECTIVES, {"t": "== 1"}, derived=derived)
    trace = run(problem, tmp_path / "run", evaluations=8, algorithms=["nsga2"]).trace
    assert column(trace, "f") == pytest.approx([1] * 8, abs=1e-12)
    assert column(trace, "g") == column(trace, "ab")
