"""Searches the surrogate's models for the designs with the highest acquisition value."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from islands.algorithms.base import Array
from islands.algorithms.surrogate.acquisition import Acquisition
from operators.space import CHOICE, INTEGER, Space

_ROUNDS = (240, 100, 80, 60, 60)  # candidates in each
_ELITE = 6


def most_promising(
    acquisition: Acquisition,
    parents: Array,
    n: int,
    space: Space,
    reach: float,
    repair: Callable[[Array], Array],
    rng: Generator,
) -> Array:
    """`n` designs from a short evolution on the models, which begins at `parents`."""
    elite = parents[:0]
    for size in _ROUNDS:
        children = mutants(elite if len(elite) else parents, size + 4 * (n - 1), space, reach, rng)
        candidates = np.vstack([elite, repair(children)])
        elite = candidates[acquisition.best(candidates, _ELITE + n - 1, together=n > 1)]
    return elite[:n]


def mutants(parents: Array, n: int, space: Space, reach: float, rng: Generator) -> Array:
    """Return `n` random variations of `parents`.

    Steps of every size up to `reach`, in a few variables or in all, some after a crossover.
    """
    shape = (n, parents.shape[1])
    U, mates = space.to_unit(parents)[rng.integers(len(parents), size=(2, n))]
    U = np.where(rng.random(shape) < rng.choice([0.0, 0.0, 0.5], (n, 1)), mates, U)
    free = np.flatnonzero(space.free)
    changed = rng.random(shape) < (0.5 / len(free)) ** rng.random((n, 1))
    changed[np.arange(n), rng.choice(free, n)] = True
    cell = np.where(space.kinds == INTEGER, 1 / (space.upper - space.lower + 1), 0.0)
    spread = np.maximum(reach * 10 ** rng.uniform(-2.0, -0.2, (n, 1)), 0.6 * cell)
    moved = U + spread * rng.standard_normal(shape)
    moved = np.where(space.kinds == CHOICE, rng.random(shape), moved)
    return space.from_unit(np.where(changed, moved, U))
