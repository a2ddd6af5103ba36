"""Fronts and Pareto sets, checked against each other, against search and against pymoo."""

import numpy as np
import pytest
from pymoo.problems import get_problem
from scipy.spatial import KDTree

import problems
from problems import catalogue

UNKNOWN = {
    *("rwa1", "rwa2", "rwa3", "antenna10", "goel2007", "subasi2016", "liao2008", "ganesan2013"),
    *("padhi2016", "xu2020", "gao2020", "welded_beam", "thermal"),
}
ENTRIES = [entry for entry in catalogue.listing() if entry.name not in UNKNOWN]
CASES = [pytest.param(entry.name, {}, id=entry.name) for entry in ENTRIES] + [
    pytest.param(entry.name, {"n_objectives": 2}, id=f"{entry.name}-2")
    for entry in ENTRIES
    if "n_objectives" in entry.options
]


def farthest(A, B):
    return KDTree(B).query(A)[0].max()


@pytest.mark.parametrize(("name", "options"), CASES)
def test_the_pareto_set_maps_onto_the_front(name, options):
    problem = problems.get(name, **options)
    X, front = problem.pareto_set(3000), problem.front(3000)
    F, G = problem.evaluate(X)
    assert (problem.signature.lower <= X).all() and (problem.signature.upper >= X).all()
    assert (G <= 0).all()
    F, front = F / np.ptp(front, axis=0), front / np.ptp(front, axis=0)
    spacing = 0.002 if F.shape[1] == 2 else 0.04
    assert farthest(F, front) < spacing
    assert farthest(front, F) < max(2 * spacing, 0.02)


@pytest.mark.parametrize(("name", "options"), CASES)
def test_no_design_beats_the_front(name, options):
    problem = problems.get(name, **options)
    lower, upper = problem.signature.lower, problem.signature.upper
    rng = np.random.default_rng(1)
    near = problem.pareto_set(500)
    near = near + rng.normal(0, 0.01, near.shape) * (upper - lower)
    X = np.clip(np.vstack([near, rng.uniform(lower, upper, (1500, len(lower)))]), lower, upper)
    F, G = problem.evaluate(X.round() if name == "zdt5" else X)
    front = problem.front(200)
    rivals = np.vstack([F[(G <= 0).all(axis=1)], front])
    lead = ((front[:, None] - rivals) / np.ptp(front, axis=0)).min(axis=2)
    assert lead.max() < 1e-4


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2"])
def test_fronts_agree_with_pymoo(name):
    theirs = get_problem(name).pareto_front()
    assert farthest(theirs, problems.get(name).front(10_000)) < 0.015


@pytest.mark.parametrize(
    ("name", "pieces", "length"),
    [
        ("dent", 1, 7.134),
        ("lin", 1, 1.414),
        ("conv", 1, 1.623),
        ("rud1", 3, 4.870),
        ("rud2", 3, 4.670),
        ("rud3", 1, 1.623),
    ],
)
def test_inferred_fronts_are_even_and_as_long_as_the_paper_implies(name, pieces, length):
    problem = problems.get(name)
    strides = np.sort(np.linalg.norm(np.diff(problem.front(), axis=0), axis=1))
    strides = strides[: len(strides) - pieces + 1]
    assert problem.inferred
    assert strides.sum() == pytest.approx(length, abs=1e-3)
    assert strides.max() < 1.1 * strides.min()


def test_sympart_has_nine_segments_of_which_eight_are_worse_by_the_offset():
    problem = problems.get("sympart")
    X = problem.target_set(900)
    tiles = np.round(X / [6, 5])
    F = problem.evaluate(X)[0] - 0.1 * tiles.any(axis=1, keepdims=True)
    assert len(np.unique(tiles, axis=0)) == 9
    assert np.sqrt(np.maximum(F, 0)).sum(axis=1) == pytest.approx(1)


def test_rastrigin_is_the_printed_formula():
    x1, x2 = X = np.random.default_rng(1).uniform(0, 4, (2, 50))
    waves = sum(10 + 9 * np.cos(2 * np.pi * k * x) for k, x in [(2, x1), (3, x2)])
    f1 = -waves * (1 - np.hypot(x1 - 0.65, x2 - 0.5))
    f2 = np.min([x1 - u + x2 - v for u in (0.35, 0.65) for v in (0.25, 0.5, 0.75)], axis=0)
    assert problems.get("rastrigin").evaluate(X.T)[0] == pytest.approx(np.column_stack([f1, f2]))


def test_rastrigin_targets_are_the_near_optimal_designs_that_are_locally_optimal():
    problem = problems.get("rastrigin")
    targets, optimal = problem.target_set(10_000), problem.pareto_set(10_000)
    assert farthest(optimal, targets) == 0
    assert farthest(targets, optimal) > 0.15

    steps = np.linspace(0, 4, 401)
    X = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    F, front = problem.evaluate(X)[0], problem.front(100)
    beaten = (front[:, None] + [2.5, 0.15] <= F).all(axis=2).any(axis=0)
    assert X[~beaten].max() < 1


def test_the_ten_variable_antenna_extends_the_benchmark_form():
    l1, w1, l2, w2, a1, b1 = six = [18.0, 21.0, 2.2, 2.9, 5.5, 5.8]
    ten = [a1, l1 * w1 * l2 * w2, b1, l1 * w1 * l2 * a1, 3.0, w1 * w2 * a1 * b1, l1, l2, w1, w2]
    F = problems.get("antenna10").evaluate(ten)[0]
    assert problems.get("rwa2").evaluate(six)[0] == pytest.approx(F)


@pytest.mark.parametrize("name", ["rwa1", "rwa3", "welded_beam"])
def test_an_unknown_front_is_none(name):
    assert problems.get(name).front() is None and problems.get(name).target_set() is None


def test_the_degenerate_fronts_are_not_claimed_beyond_three_objectives():
    assert problems.get("dtlz5", n_objectives=4).front() is None
