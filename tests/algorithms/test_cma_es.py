"""CMA-ES with restarts: its update beside the `cma` package's, and what its searches claim."""

import numpy as np
import pytest

import islands
from islands.algorithms import CMAES
from islands.algorithms.cma_es import Distribution
from tests.algorithms.test_mo_cma import AXES, STRETCH, N, evaluated, valley
from tests.support import column


def bowls(X):
    return np.column_stack([((X - 1) ** 2).sum(axis=1), ((X + 1) ** 2).sum(axis=1)])


def rippled(X):
    """Two rotated Rastrigin functions."""
    ripples = (10 - 10 * np.cos(2 * np.pi * (X - centre) @ AXES) for centre in (1, -1))
    return bowls(X) + np.column_stack([each.sum(axis=1) for each in ripples])


def test_it_is_as_quick_as_the_cma_package_and_learns_the_hessian():
    cma = pytest.importorskip("cma")
    ours, theirs = [], []
    for seed in range(1, 6):
        options = {"ftarget": 1e-8, "verbose": -9, "seed": seed, "popsize": 14}
        theirs.append(cma.CMAEvolutionStrategy(np.zeros(N), 1, options).optimize(valley).countiter)
        rng, search = np.random.default_rng(seed), Distribution.around(np.zeros(N), 1.0)
        while (values := valley(X := search.sample(14, rng))).min() > 1e-8:
            search.update(X[values.argsort()])
            assert search.generations < 1000
        ours.append(search.generations)
        assert np.linalg.cond(STRETCH.T @ search.C @ STRETCH) < 30  # 10,000 at the start
    assert np.mean(ours) == pytest.approx(np.mean(theirs), rel=0.15)


def test_late_results_still_lead_it_to_the_front():
    """Every point of the front of `bowls` has roots of its objectives that sum to 2 √N."""
    F = evaluated(CMAES(), bowls, 1500, in_flight=32)
    assert np.sqrt(F).sum(axis=1).min() == pytest.approx(2 * np.sqrt(N), rel=0.01)


def test_it_claims_more_of_the_budget_where_there_are_local_optima():
    def claim(function, seed):
        evaluated(algorithm := CMAES(), function, 4000, seed=seed)
        return algorithm.claim()

    on_bowls, on_ripples = ([claim(f, seed) for seed in range(3)] for f in (bowls, rippled))
    assert np.mean(on_ripples) > 2 * np.mean(on_bowls)


def test_a_run_honours_the_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(CMAES, "claim", lambda self: 0.8)
    problem = islands.Problem.from_arrays(bowls, [-5] * N, [5] * N, 2, vectorized=True)
    quiet = {"backend": "inline", "progress": False, "report": False, "out": tmp_path / "run"}
    result = islands.optimize(
        problem, algorithms=["mo-cma", "cma-es"], evaluations=1000, seed=1, **quiet
    )
    assert column(result.trace, "_island").count("cma-es") == pytest.approx(800, abs=30)
