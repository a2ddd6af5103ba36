"""Completes the children of compiled algorithms, whose kernels know no orders and no conditions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from islands.algorithms.base import Activity, Array
from operators.orders import AdaptiveMoves
from operators.sampling import Uniform
from operators.space import ORDER, Space

#: Lets a kernel fill one row. It returns the members, and its parents' rows; -1 if it had none.
Breeding = Callable[[Array], tuple[Array, NDArray[np.int64]]]

_TRIES = 8  # to change a variable that is active
_ORDER_ALONE, _OTHERS_ALONE = 0.4, 0.3  # shares of the children, if there are both


def kernel_space(space: Space) -> Space:
    """The space in arrays that suit a kernel, with its orders fixed."""
    lower, upper = (np.array(bounds, np.float64, order="C") for bounds in space[:2])
    kinds = np.array(space.kinds, np.int64)
    return Space(lower, np.where(kinds == ORDER, lower, upper), kinds)


def revived(
    X: Array,
    was_active: NDArray[np.bool_],
    donors: Array,
    space: Space,
    active: Activity,
    rng: Generator,
) -> Array:
    """X with a value for each variable that was inactive: a donor's that has it, or a random one.

    Otherwise every child that switches a variable on would have it at the same value.
    """
    drawn = Uniform().sample(space, len(X), rng)
    for _ in range(2):
        some = donors[rng.integers(len(donors), size=len(X))]
        drawn = np.where(active(some), some, drawn)
    return np.where(was_active, X, drawn)


class Structure:
    """The orders and the conditional variables of a space."""

    def __init__(self, space: Space, active: Activity | None, rng: Generator) -> None:
        self._space, self._active, self._rng = space, active, rng
        self._orders = [(columns, AdaptiveMoves()) for columns in space.orders]
        self._has_others = bool(kernel_space(space).free.any())

    def __bool__(self) -> bool:
        return bool(self._orders or self._active)

    def children(self, n: int, breed: Breeding) -> Array:
        X = np.empty((n, len(self._space.kinds)))
        for row in range(n):
            members, parents = breed(child := X[row : row + 1])
            if parents[0] >= 0:
                child[:] = self._completed(child[0], members, *members[parents[:2]])
            elif not all(child[0, columns].any() for columns, _ in self._orders):
                child[:] = Uniform().sample(self._space, 1, self._rng)
        return X

    def _completed(self, child: Array, members: Array, parent: Array, mate: Array) -> Array:
        rng, is_order = self._rng, self._space.kinds == ORDER
        was_active = (
            np.ones(len(child), bool) if self._active is None else self._active(parent[None])[0]
        )
        orders = [
            (c, moves) for c, moves in self._orders if was_active[c.start] and c.stop > c.start + 1
        ]
        share = rng.random() if self._has_others and orders else float(not orders)
        child = np.where(is_order | (share < _ORDER_ALONE), parent, child)
        if orders and share < 1 - _OTHERS_ALONE:
            first = rng.integers(len(orders))
            for k, (columns, moves) in enumerate(orders):
                if k == first or rng.random() < 0.5 / len(orders):
                    child[columns] = moves.child(parent[columns], mate[columns], rng)
        if self._active is None:
            return child
        for _ in range(_TRIES if was_active.any() else 0):
            if (child != parent)[was_active].any():
                break
            child = self._nudged(child, np.flatnonzero(was_active & ~is_order))
        return revived(child[None], was_active, members, self._space, self._active, rng).ravel()

    def _nudged(self, x: Array, columns: NDArray[np.intp]) -> Array:
        """With one of these variables moved, by a step of any size."""
        if not len(columns):
            return x
        u, j = self._space.to_unit(x), self._rng.choice(columns)
        u[j] += self._rng.standard_normal() * 10 ** self._rng.uniform(-2, 0)
        return np.where(np.arange(len(x)) == j, self._space.from_unit(u), x)

    def judge(
        self, X: Array, F: Array, violation: Array, members: tuple[Array, Array, Array]
    ) -> None:
        """Credit the moves that made these results, if no member is as good."""
        _, known, known_violation = members
        for x, f, excess in zip(X, F, violation, strict=True):
            is_as_good = (known_violation == excess) & (known <= f).all(axis=1)
            is_gain = excess < np.inf and not (is_as_good | (known_violation < excess)).any()
            for columns, moves in self._orders:
                moves.judge(x[columns], is_gain)

    def arrays(self) -> dict[str, Any]:
        """Its state, which can be restored in place."""
        numbered = enumerate(moves for _, moves in self._orders)
        return {
            f"{name} {k}": array for k, moves in numbered for name, array in vars(moves).items()
        }
