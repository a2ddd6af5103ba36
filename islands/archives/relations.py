"""How two designs compare, and the bookkeeping of members, for the archivers' kernels.

A kernel sees the members and then the new rows in one matrix. `kept[:count]` lists the rows that
are members now. Comparisons take row numbers, since making a view of a row costs more than they do.
"""

import numpy as np

from indicators.jit import jit
from islands.archives.base import Array, Indices, Mask


@jit(inline="always")
def dominates(F: Array, a: int, b: int) -> bool:
    better = False
    for i in range(F.shape[1]):
        if F[a, i] > F[b, i]:
            return False
        better |= F[a, i] < F[b, i]
    return better


@jit(inline="always")
def dominates_by(F: Array, a: int, b: int, margin: Array) -> bool:
    """Whether `a` still dominates `b` when made worse by `margin`, which may be negative."""
    better = False
    for i in range(F.shape[1]):
        if F[a, i] + margin[i] > F[b, i]:
            return False
        better |= F[a, i] + margin[i] < F[b, i]
    return better


@jit(inline="always")
def within(points: Array, a: int, b: int, tolerance: Array) -> bool:
    for i in range(points.shape[1]):  # noqa: SIM110 (numba has no generator expressions)
        if abs(points[a, i] - points[b, i]) > tolerance[i]:
            return False
    return True


@jit
def no_decisions(n_members: int, n_rows: int) -> tuple[Mask, Indices]:
    """`accepted` and `kept` before the first new row is looked at."""
    return np.zeros(n_rows - n_members, np.bool_), np.arange(n_rows)
