"""How two designs compare, for the archivers' kernels.

A kernel sees the members and then the new rows in one matrix. `kept[:count]` lists the rows that
are members now. Comparisons take row numbers, since making a view of a row costs more than they do.
"""

from indicators.jit import inner
from islands.archives.base import Array, Indices


@inner
def dominates(F: Array, a: int, b: int) -> bool:
    better = False
    for i in range(F.shape[1]):
        if F[a, i] > F[b, i]:
            return False
        better |= F[a, i] < F[b, i]
    return better


@inner
def dominates_by(F: Array, a: int, b: int, margin: Array) -> bool:
    """Whether `a` still dominates `b` when made worse by `margin`, which may be negative."""
    better = False
    for i in range(F.shape[1]):
        if F[a, i] + margin[i] > F[b, i]:
            return False
        better |= F[a, i] + margin[i] < F[b, i]
    return better


@inner
def within(points: Array, a: int, b: int, tolerance: Array) -> bool:
    for i in range(points.shape[1]):  # noqa: SIM110 (numba has no generator expressions)
        if abs(points[a, i] - points[b, i]) > tolerance[i]:
            return False
    return True


@inner
def dominator(F: Array, kept: Indices, count: int, p: int, margin: Array, guess: int) -> int:
    """The place of a member that dominates `p` by `margin`, or -1.

    Whoever beat the last candidate is likely to beat the next, so `guess` is tried first.
    """
    if 0 <= guess < count and dominates_by(F, kept[guess], p, margin):
        return guess
    for k in range(count):
        if dominates_by(F, kept[k], p, margin):
            return k
    return -1
