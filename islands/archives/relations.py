"""Searches among an archive's members, for the archivers' kernels.

A kernel sees the members and then the new rows in one matrix. `kept[:count]` lists the rows that
are members now.
"""

from indicators.dominance_kernel import dominates
from indicators.jit import inner
from islands.archives.base import Array, Indices


@inner
def within(points: Array, a: int, b: int, tolerance: Array) -> bool:
    """Whether rows `a` and `b` differ by at most `tolerance` in every column."""
    beyond = False  # an early exit would cost more in mispredicted branches than it saves
    for i in range(points.shape[1]):
        beyond |= abs(points[a, i] - points[b, i]) > tolerance[i]
    return not beyond


@inner
def dominator(F: Array, kept: Indices, count: int, p: int, margin: Array, guess: int) -> int:
    """Return the place in `kept` of a member that dominates row `p` by `margin`, or -1.

    Whoever beat the last candidate is likely to beat the next, so `guess` is tried first.
    """
    if 0 <= guess < count and dominates(F, kept[guess], F, p, margin):
        return guess
    for k in range(count):
        if dominates(F, kept[k], F, p, margin):
            return k
    return -1
