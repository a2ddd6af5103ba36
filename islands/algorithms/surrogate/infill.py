"""Searches the surrogate's models for the design with the highest acquisition value."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from islands.algorithms.base import Array
from operators.space import CHOICE, INTEGER, Space

_ROUNDS = (240, 100, 80, 60, 60)  # candidates in each
_ELITE = 6


def most_promising(
    acquisition: Callable[[Array], Array], parents: Array, space: Space, rng: Generator
) -> Array:
    """A short evolution from the designs `parents` towards the highest `acquisition`."""
    elite, scores = parents[:0], np.empty(0)
    for size in _ROUNDS:
        candidates = _mutants(elite if len(elite) else parents, size, space, rng)
        elite, scores = np.vstack([elite, candidates]), np.append(scores, acquisition(candidates))
        best = np.argsort(-scores, kind="stable")[:_ELITE]
        elite, scores = elite[best], scores[best]
    return elite[:1]


def _mutants(parents: Array, n: int, space: Space, rng: Generator) -> Array:
    """Steps of every size in a few variables or in all, some after a uniform crossover."""
    shape = (n, parents.shape[1])
    U, mates = space.to_unit(parents)[rng.integers(len(parents), size=(2, n))]
    U = np.where(rng.random(shape) < rng.choice([0.0, 0.0, 0.5], (n, 1)), mates, U)
    free = np.flatnonzero(space.free)
    changed = rng.random(shape) < (0.5 / len(free)) ** rng.random((n, 1))
    changed[np.arange(n), rng.choice(free, n)] = True
    cell = np.where(space.kinds == INTEGER, 1 / (space.upper - space.lower + 1), 0.0)
    spread = np.maximum(10 ** rng.uniform(-2.0, -0.2, (n, 1)), 0.6 * cell)
    moved = U + spread * rng.standard_normal(shape)
    moved = np.where(space.kinds == CHOICE, rng.random(shape), moved)
    return space.from_unit(np.where(changed, moved, U))
