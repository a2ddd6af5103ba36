"""The bounds on the size of Dxy's and nevMOGA's archives: Pajares et al. 2021, equations 7 to 12.

A neighbourhood is a cell of width Δx, so any two designs in it are similar.
"""

import numpy as np
import pytest

import problems
from islands.archives import DxyArchive, NevMogaArchive

#: ε, Δx and Δy, from the paper's Tables 1 and 2.
TOLERANCES = {"sympart": ([0.15, 0.15], 1.0, 0.2), "rastrigin": ([2.5, 0.15], 0.15, 0.25)}


def filled(kind, name, seed, margin=0):
    """Return an archive's size, its fullest neighbourhood, equation 8 and the objectives' ranges.

    The last two are of the designs within ε + margin Δy of the front.
    """
    problem, (epsilon, dx, dy) = problems.get(name), TOLERANCES[name]
    lower, upper = problem.signature.lower, problem.signature.upper
    X = np.random.default_rng(seed).uniform(lower, upper, (100_000, 2))
    F = problem.evaluate(X)[0]
    archive = kind(epsilon=epsilon, dx=dx, dy=dy)
    archive.add(X, F)
    fullest = np.unique((archive.X - lower) // dx, axis=0, return_counts=True)[1].max()
    is_near = np.ones(len(F), bool)
    for point in problem.front(200) + epsilon + margin * dy:
        is_near &= ~(point <= F).all(axis=1)
    neighbourhoods = np.prod((1 / dx + 1) * np.ptp(X[is_near], axis=0))
    return len(archive), fullest, neighbourhoods, np.ptp(F[is_near], axis=0)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", TOLERANCES)
def test_dxy_stays_within_equations_7_to_9(name, seed):
    size, fullest, neighbourhoods, ranges = filled(DxyArchive, name, seed, margin=2)
    epsilon, _, dy = TOLERANCES[name]
    in_each = np.sum((np.array(epsilon) / dy + 3) * (ranges[::-1] + dy)) / dy  # for m = 2
    assert 1 < fullest <= in_each and size <= neighbourhoods * in_each


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", TOLERANCES)
def test_nevmoga_stays_within_equation_10_and_a_staircase_in_each_neighbourhood(name, seed):
    size, fullest, neighbourhoods, ranges = filled(NevMogaArchive, name, seed)
    boxes = ranges / TOLERANCES[name][2]
    assert size <= neighbourhoods * boxes.prod() / boxes.max()
    assert 1 < fullest <= np.ceil(boxes).sum() - 1


def test_equation_12_does_not_bound_a_single_neighbourhood():
    """It counts the boxes along a front's shorter side, but members need differ in only one."""
    _, fullest, _, ranges = filled(NevMogaArchive, "rastrigin", 1)
    boxes = np.ceil(ranges / 0.25)
    assert fullest > boxes.prod() / boxes.max()

    t = np.linspace(0, 1, 1000)
    archive = NevMogaArchive(epsilon=0.1, dx=2, dy=0.25)
    archive.add(t[:, None], np.column_stack([10 * t, 1 - t]))
    assert len(archive) == 40  # where the equation allows 4
