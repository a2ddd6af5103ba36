"""Evenly spread points on the curves and surfaces that fronts and Pareto sets are made of."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from problems.signature import Array

Pieces = Sequence[tuple[float, float]]
_UNIT: Pieces = ((0.0, 1.0),)
_ARC_STEPS = 4000


def curve(path: Callable[[Array], Sequence[Array]], n: int, pieces: Pieces = _UNIT) -> Array:
    """Return about `n` points `path(t)` at equal arc lengths, with both ends of each piece of t."""
    steps = [np.linspace(start, end, _ARC_STEPS) for start, end in pieces]
    arcs = [np.append(0, _strides(np.column_stack(path(t))).cumsum()) for t in steps]
    length = sum(arc[-1] for arc in arcs)
    even = [
        np.interp(np.linspace(0, arc[-1], max(2, round(n * arc[-1] / length))), arc, t)
        for t, arc in zip(steps, arcs, strict=True)
    ]
    return np.column_stack(path(np.unique(np.concatenate(even))))


def convex(n: int) -> Array:
    """Return about `n` points of the front f2 = 1 - √f1."""
    return curve(lambda t: (t * t, 1 - t), n)


def concave(n: int, pieces: Pieces = _UNIT) -> Array:
    """Return about `n` points of the front f2 = 1 - f1²."""
    return curve(lambda t: (t, 1 - t * t), n, pieces)


def line(n: int, pieces: Pieces = _UNIT) -> Array:
    """Return about `n` points of the front f2 = 1 - f1."""
    return curve(lambda t: (t, 1 - t), n, pieces)


def simplex(n: int, m: int) -> Array:
    """The finest lattice on Σf = 1 with at most `n` points, or its corners (Das & Dennis 1998)."""
    h = 1
    while math.comb(h + m, m - 1) <= n:
        h += 1
    bars = np.array(list(itertools.combinations(range(h + m - 1), m - 1)))
    return np.asarray((np.diff(bars, axis=1, prepend=-1, append=h + m - 1) - 1) / h)


def sphere(n: int, m: int) -> Array:
    """Return the points of `simplex`, moved out to the part of the unit sphere with f ≥ 0."""
    lattice = simplex(n, m)
    return np.asarray(lattice / np.linalg.norm(lattice, axis=1, keepdims=True))


def cube(n: int, dimensions: int) -> Array:
    """`n` points of the unit cube: equal steps in the first column, irrational ones in the rest."""
    ratio = 2.0  # becomes the generalised golden ratio, the root of r^d = r + 1
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / max(dimensions, 2))
    rest = np.outer(np.arange(n), ratio ** -np.arange(1.0, dimensions)) % 1
    return np.column_stack([np.linspace(0, 1, n), rest])


def onto(u: Array, pieces: Pieces) -> Array:
    """Map [0, 1] evenly onto a union of intervals."""
    starts, ends = np.array(pieces, dtype=np.float64).T
    passed = np.cumsum(ends - starts)
    piece = np.searchsorted(passed, u * passed[-1])
    return np.asarray(np.maximum(starts[piece], ends[piece] - (passed[piece] - u * passed[-1])))


def padded(position: Array, n_variables: int, distance: float) -> Array:
    """Extend each `position` to a design whose remaining variables have the value `distance`."""
    rest = np.full((len(position), n_variables - position.shape[1]), distance)
    return np.hstack([position, rest])


def efficient(X: Array, F: Array, n: int) -> tuple[Array, Array]:
    """Return X and F of at most `n` evenly spread non-dominated candidates with two objectives."""
    order = np.lexsort((F[:, 1], F[:, 0]))
    best_before = np.minimum.accumulate(np.append(np.inf, F[order[:-1], 1]))
    order = order[F[order, 1] < best_before]
    strides = _strides(F[order])
    # A gap in the front counts as one spacing, however wide it is.
    arc = np.append(0, np.minimum(strides, strides.sum() / n).cumsum())
    chosen = order[np.unique(np.searchsorted(arc, np.linspace(0, arc[-1], n)))]
    return X[chosen], F[chosen]


def _strides(points: Array) -> Array:
    return np.asarray(np.linalg.norm(np.diff(points, axis=0), axis=1))
