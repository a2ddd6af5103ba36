"""Searches the surrogate's models for the designs with the highest acquisition value."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from islands.algorithms.base import Array
from islands.algorithms.structure import kernel_space
from islands.algorithms.surrogate.acquisition import Acquisition
from operators.orders import MOVES, moved
from operators.space import CHOICE, INTEGER, ORDER, Space

_ROUNDS = (160, 60, 60, 60)  # candidates in each
_ELITE = 6
#: The share of the later candidates that follow the slopes, if no variable is discrete.
_DESCENTS = 0.5
_CROSSED, _DIFFERENCES = 1 / 3, 0.3  # shares of the mutants
_NUMBERS_VARIED = 0.6  # of the mutants, if there are orders too; half of them get both


def most_promising(
    acquisition: Acquisition,
    parents: Array,
    n: int,
    space: Space,
    reach: float,
    repair: Callable[[Array], Array],
    revive: Callable[[Array], Array],
    rng: Generator,
) -> Array:
    """`n` designs from a short evolution on the models, which begins at `parents`.

    `revive` gives parents values for their inactive variables.
    """
    continuous = (space.kinds[space.free] < INTEGER).mean()
    elite = parents[:0]
    for size in _ROUNDS:
        size += 4 * (n - 1)
        steps = int(size * _DESCENTS * continuous) if len(elite) else 0
        children = mutants(
            revive(elite if len(elite) else parents), size - steps, space, reach, rng
        )
        if steps:
            downhill = descents(elite, acquisition.slopes(elite), steps, space, reach, rng)
            children = np.concatenate([children, downhill])
        if len(elite):
            children[::2] = acquisition.within_limits(children[::2], rng)
        candidates = np.concatenate([elite, repair(children)])
        elite = candidates[acquisition.best(candidates, _ELITE + n - 1, together=n > 1)]
    return elite[:n]


def descents(
    parents: Array, slopes: Array, n: int, space: Space, reach: float, rng: Generator
) -> Array:
    """Return `n` steps from `parents` against the objectives' `slopes`, of any size up to `reach`.

    The sum of two objectives' unit slopes improves both (Desideri 2012), and uneven weights move
    along the front. Among many variables, a random step seldom does either.
    """
    U, rows = space.to_unit(parents), rng.integers(len(parents), size=n)
    blocked = np.where(slopes > 0, U <= 0, U >= 1)
    unevenness = 10 ** rng.uniform(-2.0, 0.5, (n, 1))
    weights = np.exp(unevenness * rng.standard_normal((len(slopes), n, 1)))
    uphill = _unit((weights * _unit(slopes * ~blocked)[:, rows]).sum(axis=0))
    return space.from_unit(U[rows] - reach * 10 ** rng.uniform(-2.0, 0.0, (n, 1)) * uphill)


def mutants(parents: Array, n: int, space: Space, reach: float, rng: Generator) -> Array:
    """Return `n` random variations of `parents`.

    Steps of every size up to `reach`, in a few variables or in all. Some come after a crossover,
    and some after a move by the difference of two parents, which follows a valley.
    """
    if not (orders := [columns for columns in space.orders if space.free[columns.start]]):
        return _with_numbers_varied(parents, n, space, reach, rng)
    firsts, mates = parents[rng.integers(len(parents), size=(2, n))]
    X, others = firsts.copy(), kernel_space(space)
    n_numbers = int(n * _NUMBERS_VARIED) * bool(others.free.any())
    if n_numbers:
        X[:n_numbers] = _with_numbers_varied(parents, n_numbers, space, reach, rng)
    for row in range(n_numbers // 2, n):
        columns = orders[int(rng.random() * len(orders))]
        while (
            order := moved(
                X[row, columns], mates[row, columns], int(rng.random() * len(MOVES)), rng
            )
        ) is None:
            pass
        X[row, columns] = order
    return np.asarray(X)


def _with_numbers_varied(
    parents: Array, n: int, space: Space, reach: float, rng: Generator
) -> Array:
    is_order = space.kinds == ORDER
    shape, free = (n, parents.shape[1]), np.flatnonzero(space.free & ~is_order)
    U, mates, others = space.to_unit(parents)[rng.integers(len(parents), size=(3, n))]
    crosses, differs, scale, sparsity, size = rng.random((5, n, 1))
    U = np.where((crosses < _CROSSED) & (rng.random(shape) < 0.5) & ~is_order, mates, U)
    U += (differs < _DIFFERENCES) * space.ordered * scale * (mates - others)
    changed = rng.random(shape) < (0.5 / len(free)) ** sparsity
    changed[np.arange(n), free[rng.integers(len(free), size=n)]] = True
    cell = np.where(space.kinds == INTEGER, 1 / (space.upper - space.lower + 1), 0.0)
    spread = np.maximum(reach * 10 ** (1.8 * size - 2), 0.6 * cell)
    stepped = U + spread * rng.standard_normal(shape)
    stepped = np.where(space.kinds == CHOICE, rng.random(shape), stepped)
    return space.from_unit(np.where(changed & ~is_order, stepped, U))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-100))
