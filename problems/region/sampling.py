"""Finds designs that meet a group of constraints, and draws uniformly among them."""

import numpy as np
from numpy.random import Generator

from problems.decimals import Array
from problems.region import conflicts
from problems.region.group import Group
from problems.region.repair import repaired

_LARGEST_GRID = 2**16
_ENOUGH_EXAMPLES = 32
_MOST_DRAWN_VALUES = 2**21
_MOST_SEARCHED_VALUES = 2**15
_MOST_WALK_STEPS = 4000


class Examples:
    """Some values that meet a group's constraints, the same in every process.

    Raises ValueError if there are none, or if none is found.
    """

    def __init__(self, group: Group) -> None:
        self._group = group
        grid = group.grid(_LARGEST_GRID)
        #: Whether these are all that there are.
        self.is_complete = grid is not None
        self.V = self._search() if grid is None else grid[group.holds(grid)]
        if grid is not None and not len(self.V):
            raise conflicts.none_on_grid(group, grid)

    def _search(self) -> Array:
        """Try ever more costly ways, until there are enough."""
        group, rng = self._group, np.random.default_rng(0)
        count = 96 + min(len(group.columns), 400)
        if group.has_jumps:  # each takes many trials
            count = min(count, max(_MOST_SEARCHED_VALUES // len(group.columns), _ENOUGH_EXAMPLES))
        V, holds = repaired(group, group.draw(count, rng), rng)
        found = V[holds]
        if len(found) < _ENOUGH_EXAMPLES and len(corners := conflicts.solutions(group, rng)):
            mixes = rng.dirichlet(np.full(len(corners), 0.5), count) @ corners
            solved = group.rounded(corners)
            more, holds = repaired(group, mixes, rng)
            found = np.vstack([found, solved[group.holds(solved)], more[holds]])
        if len(found) < _ENOUGH_EXAMPLES:
            more, holds = repaired(group, group.draw(8 * count, rng), rng)
            found = np.vstack([found, more[holds], _by_rejection(group, count, rng, patient=True)])
        if not len(found):
            raise conflicts.none_found(group, V)
        return np.unique(found, axis=0)

    def nearest(self, V: Array, rng: Generator) -> Array:
        """For each row, the nearest of a random few hundred examples."""
        span = self._group.upper - self._group.lower
        some = self.V[rng.integers(len(self.V), size=512)]
        a, b = ((M - self._group.lower) / np.where(span > 0, span, 1.0) for M in (V, some))
        return np.asarray(some[((b**2).sum(axis=1) - 2 * a @ b.T).argmin(axis=1)])

    def draw(self, n: int, rng: Generator) -> Array:
        """`n` rows spread over the region. Those from a walk may still need a repair."""
        group = self._group
        if self.is_complete and not group.is_log.any():
            return self.V[np.resize(rng.permutation(len(self.V)), n)]
        V = _by_rejection(group, n, rng, patient=not group.is_linear.all())
        if (missing := n - len(V)) and group.is_linear.any():
            return np.vstack([V, _hit_and_run(group, self.V, missing, rng)])
        return np.vstack([V, group.draw(missing, rng)])


def _by_rejection(group: Group, n: int, rng: Generator, patient: bool) -> Array:
    """Up to `n` of many random draws, which meet the constraints as they are."""
    width = max(len(group.columns), 8)
    found, size = [np.empty((0, len(group.columns)))], 1024
    while size * width <= _MOST_DRAWN_VALUES and sum(map(len, found)) < n:
        # Rounding to a template's digits is slow, so only those that pass without it are rounded.
        V = group.draw(size, rng, written=False)
        V = group.rounded(V[group.holds(V)][:n])
        found.append(V[group.holds(V)])
        if not len(found[-1]) and (not patient or group.is_equality.any()):
            break
        size *= 2
    return np.vstack(found)[:n]


def _hit_and_run(group: Group, examples: Array, n: int, rng: Generator) -> Array:
    """Uniform points of the linear constraints' polytope, from `n` random walks (Smith 1984).

    The directions are drawn from the examples' own spread, so they keep every equality, and they
    suit a region that is long and thin.
    """
    dimension = len(group.columns)
    if not (steps := min(50 + 3 * dimension**2, _MOST_WALK_STEPS, 2**30 // (n * dimension**2))):
        return examples[np.resize(rng.permutation(len(examples)), n)]
    centre = examples.mean(axis=0)
    axes = np.linalg.qr(examples - centre, mode="r")
    walls = group.is_linear & ~group.is_equality
    A, span = group.factors[walls], group.upper - group.lower
    # With a little room, a wall that all examples lie on does not stop the walk.
    room = np.append(1e-9 * span, 1e-9 * np.abs(A) @ span)
    least = np.append(group.lower, (group.least - group.constants)[walls]) - room
    most = np.append(group.upper, (group.most - group.constants)[walls]) + room
    V = np.tile(centre, (n, 1))
    for _ in range(steps):
        direction = rng.standard_normal((n, len(axes))) @ axes
        position, speed = np.hstack([V, V @ A.T]), np.hstack([direction, direction @ A.T])
        a, b = (least - position) / speed, (most - position) / speed
        moving = (speed != 0) & (room > 0)
        back = np.where(moving, np.minimum(a, b), -np.inf).max(axis=1)
        ahead = np.where(moving, np.maximum(a, b), np.inf).min(axis=1)
        V += np.nan_to_num(back + rng.random(n) * (ahead - back))[:, None] * direction
    return np.asarray(np.clip(V, group.lower, group.upper))
