"""Orders designs for survival by non-dominated rank, then crowding distance (Deb et al. 2002)."""

import numpy as np
from numpy.typing import NDArray

from indicators.dominance_kernel import dominates
from indicators.jit import jit

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


@jit
def crowded_merit(F: Array, violation: Array, merit: Array) -> None:
    """Fill `merit` with NSGA-II's crowded comparison as one number per row: lower is better.

    Its whole part is the rank, with feasible designs first and the others by violation. Its
    fraction falls from a half to 0 as the crowding distance grows.
    """
    n, m = F.shape
    rank, crowding, keys = np.zeros(n), np.zeros(n), np.empty(n)
    order = np.arange(n)
    for k in range(m):
        _sort_by_column(F, k, keys, order)
    sort_by(violation, order)
    # In this order a design comes after all that dominate it (Zhang et al. 2015).
    for position in range(n):
        i, least = order[position], 0.0
        for earlier in range(position - 1, -1, -1):
            j = order[earlier]
            if rank[j] >= least and (violation[j] < violation[i]) | dominates(F, j, F, i):
                least = rank[j] + 1
        rank[i] = least

    for k in range(m):
        _sort_by_column(F, k, keys, order)
        sort_by(rank, order)
        first = 0
        for last in range(n):
            if last + 1 < n and rank[order[last + 1]] == rank[order[last]]:
                continue
            extent = keys[order[last]] - keys[order[first]]
            if extent > 0:
                crowding[order[first]] = crowding[order[last]] = np.inf
                for middle in range(first + 1, last):
                    gap = keys[order[middle + 1]] - keys[order[middle - 1]]
                    crowding[order[middle]] += gap / extent
            first = last + 1
    for i in range(n):
        merit[i] = rank[i] + 0.5 / (1 + crowding[i])


@jit
def _sort_by_column(F: Array, k: int, keys: Array, order: Indices) -> None:
    for i in range(len(keys)):
        keys[i] = F[i, k]
    sort_by(keys, order)


@jit
def sort_by(keys: Array, order: Indices) -> None:
    """Sort the indices in `order` by their `keys`, in place.

    It is a stable merge sort. numba's own is recursive, which its cache mishandles.
    """
    n, width = len(order), 1
    merged = np.empty(n, dtype=np.int64)
    while width < n:
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            left, right = start, middle
            for out in range(start, end):
                if right == end or (left < middle and keys[order[left]] <= keys[order[right]]):
                    merged[out] = order[left]
                    left += 1
                else:
                    merged[out] = order[right]
                    right += 1
        for i in range(n):
            order[i] = merged[i]
        width *= 2
