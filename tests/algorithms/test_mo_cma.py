"""The CMA-ES island, beside the `cma` package."""

import numpy as np
import pytest

from indicators import hypervolume
from islands.algorithms import MOCMA, NSGA2
from islands.algorithms.base import Results
from operators.space import REAL
from tests.algorithms.cases import space_of

N = 6
BOX = space_of(*[(-5, 5, REAL)] * N)
AXES = np.linalg.qr(np.random.default_rng(0).standard_normal((N, N)))[0]
STRETCH = AXES * np.geomspace(1, 100, N)


def valley(X, centre=1.0):
    return (((X - centre) @ STRETCH) ** 2).sum(axis=-1)


def two_valleys(X):
    return np.column_stack([valley(X), valley(X, -1.0)]) / valley(np.ones(N), -1.0)


def evaluated(algorithm, function, evaluations, in_flight=1, seed=0):
    """Results come back late and out of order."""
    rng, found = np.random.default_rng(seed), []
    algorithm.start(BOX, function(np.zeros((1, N))).shape[1], rng)
    out = list(enumerate(algorithm.ask(in_flight)))
    for number in range(in_flight, in_flight + evaluations):
        proposal, x = out.pop(rng.integers(in_flight))
        found.append(F := function(x[None]))
        algorithm.learn(Results(x[None], F, np.zeros(1), F[:, :0], *np.full((2, 1), proposal)))
        out.append((number, algorithm.ask(1)[0]))
    return np.concatenate(found)


def test_one_member_is_as_quick_as_the_cma_package_and_learns_the_hessian():
    cma = pytest.importorskip("cma")
    options = {"ftarget": 1e-8, "verbose": -9, "seed": 1}
    theirs = cma.CMAEvolutionStrategy(np.zeros(N), 1.0, options).optimize(valley).countevals
    algorithm = MOCMA(population=1)
    assert evaluated(algorithm, lambda X: valley(X)[:, None], int(1.3 * theirs)).min() < 1e-8
    lower = np.tril(algorithm.snapshot()["C"][0])
    covariance = lower + np.tril(lower, -1).T
    assert np.linalg.cond(STRETCH.T @ covariance @ STRETCH) < 30  # 10,000 at the start


@pytest.mark.parametrize("in_flight", [1, 32])
def test_it_finds_a_front_that_lies_in_a_rotated_valley(in_flight):
    def gap(algorithm):
        return 5 / 6 - hypervolume(evaluated(algorithm, two_valleys, 4000, in_flight), [1, 1])

    assert gap(MOCMA(population=8)) < min(0.002, gap(NSGA2(20)) / 2)
