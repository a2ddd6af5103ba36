"""Mating, crowding and weight vectors."""

import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from scipy.spatial.distance import pdist

from operators import NeighbourhoodMating, RandomMating, TournamentMating
from operators.crowding import crowded_merit
from operators.parents import choose_parents
from operators.weights import spread_weights


def families(mating, size, n=2000):
    """Slot 0 is the current one; both distance and merit grow with the index."""
    rng, parents, order = np.random.default_rng(0), np.empty((n, 4), int), np.arange(float(size))
    for row in parents:
        choose_parents(mating.plan(), size, 0, order, order, rng, row)
    return parents


@pytest.mark.parametrize("size", [2, 3, 4, 5, 30])
@pytest.mark.parametrize("mating", [RandomMating(), NeighbourhoodMating(3, 1), TournamentMating(9)])
def test_parents_differ_as_far_as_they_can(mating, size):
    parents = families(mating, size, 100)
    assert parents.max() < size
    assert {len(set(family)) for family in parents} == {min(size, 4)}


def test_mates_are_the_nearest_members_with_the_given_probability():
    counts = np.bincount(families(NeighbourhoodMating(5, 1.0), 100)[:, 1:].ravel())
    np.testing.assert_allclose(counts, [0, *[1200] * 5], rtol=0.08)
    local = (families(NeighbourhoodMating(5, 0.7), 100) <= 5).all(axis=1)
    assert local.mean() == pytest.approx(0.7, abs=0.03)


def test_a_binary_tournament_takes_the_better_of_two():
    assert families(TournamentMating(), 300).mean() == pytest.approx(100, abs=3)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_rank_and_crowding_agree_with_pymoo(m):
    rng, merit = np.random.default_rng(m), np.empty(80)
    tied = rng.integers(4, size=(80, m)).astype(float)
    crowded_merit(tied, np.zeros(80), merit)
    np.testing.assert_array_equal(merit // 1, NonDominatedSorting().do(tied, return_rank=True)[1])

    F = rng.random((80, m))
    crowded_merit(F, np.zeros(80), merit)
    for rank, front in enumerate(NonDominatedSorting().do(F)):
        if len(front) > 1:
            crowding = m * calc_crowding_distance(F[front])
            np.testing.assert_allclose(merit[front], rank + 0.5 / (1 + crowding))


def test_violation_outranks_the_objectives():
    F, merit = np.array([[0.0, 0], [1, 1], [3, 3], [2, 2]]), np.empty(4)
    crowded_merit(F, np.array([2.0, 1, 0, 0]), merit)
    assert list(merit // 1) == [3, 2, 1, 0]


@pytest.mark.parametrize(("n", "m"), [(7, 2), (91, 3), (100, 3), (37, 5), (100, 15), (4, 9)])
def test_weights_come_in_any_number(n, m):
    weights = spread_weights(n, m)
    assert weights.shape == (n, m)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert (weights == 1).sum() == min(n, m)
    assert pdist(weights).min() > 0.1
