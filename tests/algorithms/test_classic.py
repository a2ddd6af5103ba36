"""NSGA-II, MOEA/D and the local searches."""

import numpy as np
import pytest

import problems
from indicators import igd_plus
from islands.algorithms import MOEAD, NSGA2, LocalSearch
from islands.algorithms.host import IslandHost
from operators.space import REAL
from tests.algorithms.cases import MIXED, drive, mixed, space_of


@pytest.mark.parametrize(
    ("algorithm", "name", "limit"),
    [
        (NSGA2(), "zdt1", 0.005),
        (NSGA2(), "tnk", 0.005),
        (MOEAD(), "zdt1", 0.02),
        (MOEAD(53, "sbx"), "dtlz2", 0.04),
    ],
)
def test_the_population_covers_the_true_front(algorithm, name, limit):
    island = IslandHost(problem := problems.get(name), algorithm, seed=1)
    island.evolve(30_000)
    assert igd_plus(island.algorithm.population()[1], problem.front()) < limit


def test_moead_spreads_evenly_whatever_the_units():
    def evaluate(X):
        return np.column_stack([X[:, 0], 1 - X[:, 0]]) * [1e-6, 1e6], np.zeros(len(X))

    moead, line = MOEAD(11), space_of((0, 1, REAL))
    moead.start(line, 2, np.random.default_rng(0))
    drive(moead, line, evaluate, 300)
    np.testing.assert_allclose(moead.population()[0][:, 0], np.linspace(1, 0, 11), atol=0.01)


@pytest.mark.parametrize("algorithm", [NSGA2(10), MOEAD(10)])
def test_a_migrant_that_keeps_coming_does_not_multiply(algorithm):
    algorithm.start(MIXED, 2, np.random.default_rng(0))
    drive(algorithm, MIXED, mixed, 1)
    migrants = np.tile([0, 1e-4, 2, 2, 0.3, 0, 0.7], (50, 1))
    algorithm.tell(migrants, *mixed(migrants))
    assert 1 <= (algorithm.snapshot()["X"] == migrants[0]).all(axis=1).sum() <= 2


def test_climbers_do_not_compete():
    """Of two basins the second is worse, and any population would leave it."""

    def evaluate(X):
        depth = np.minimum(abs(X - 0.1).sum(axis=1), 0.2 + abs(X - 0.9).sum(axis=1))
        return depth[:, None], np.zeros(len(X))

    search, cube = LocalSearch(10, steps=1000), space_of(*[(0, 1, REAL)] * 8)
    search.start(cube, 1, np.random.default_rng(0))
    X, F, _ = drive(search, cube, evaluate, 400)
    for centre, floor in ((0.1, 0.0), (0.9, 0.2)):
        assert F[abs(X - centre).max(axis=1) < 0.2].min() < floor + 0.1


def test_a_climber_takes_wide_steps_when_young_and_fine_ones_when_old():
    search, cube = LocalSearch(4, steps=50), space_of(*[(0, 1, REAL)] * 4)
    search.start(cube, 1, np.random.default_rng(0))
    search.tell(np.random.default_rng(1).random((4, 4)), np.zeros((4, 1)), np.zeros(4))

    def median_step(age):
        search.state.age[:] = age
        apart = abs(search.ask(500)[:, None] - search.population()[0]).sum(axis=2)
        return np.median(apart.min(axis=1))

    assert median_step(0) > 5 * median_step(190)


def test_a_climbers_steps_are_spread_more_evenly_than_by_chance():
    search, cube = LocalSearch(4), space_of(*[(0, 1, REAL)] * 4)
    search.start(cube, 1, np.random.default_rng(0))
    starts = np.random.default_rng(1).uniform(0.2, 0.8, (4, 4))
    search.tell(starts, np.zeros((4, 1)), np.zeros(4))
    steps = search.ask(16_000)[:, None] - starts
    is_own = (steps != 0).sum(axis=2, keepdims=True) == 1
    assert is_own.sum() == 16_000
    # Of 1,000 independent steps, those up and those down would differ in number by about 30.
    assert abs((np.sign(steps) * is_own).sum(axis=0)).max() <= 12


@pytest.mark.parametrize("seed", range(5))
def test_a_stuck_climber_starts_afresh(seed):
    search, cube = LocalSearch(4), space_of(*[(0, 1, REAL)] * 8)
    search.start(cube, 2, np.random.default_rng(seed))

    def all_on_the_front(X):
        return X.sum(axis=1)[:, None] * [1, -1], np.zeros(len(X))

    drive(search, cube, all_on_the_front, 1, batch=4)
    first = search.population()[0]
    drive(search, cube, all_on_the_front, 40)
    assert not np.isin(search.population()[0], first).any()
