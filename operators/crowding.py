"""Orders designs for survival by non-dominated rank, then crowding distance (Deb et al. 2002)."""

import numpy as np
from numpy.typing import NDArray

from indicators.dominance_kernel import dominates
from indicators.jit import allocating, jit

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

_NOBODY = -1


@jit
def crowded_merit(F: Array, violation: Array, merit: Array) -> None:
    """Fill `merit` with NSGA-II's crowded comparison as one number per row: lower is better.

    Its whole part is the rank, with feasible designs first and the others by violation. Its
    fraction falls from a half to 0 as the crowding distance grows.
    """
    n, m = F.shape
    rank, crowding, keys = np.empty(n, np.int64), np.zeros(n), np.empty(n)
    order = np.arange(n)
    for k in range(m):
        _sort_by_column(F, k, keys, order)
    sort_by(violation, order)
    _rank(F, violation, order, rank)
    for k in range(m):
        _sort_by_column(F, k, keys, order)
        _add_crowding(keys, order, rank, crowding)
    for i in range(n):
        merit[i] = rank[i] + 0.5 / (1 + crowding[i])


@allocating
def _rank(F: Array, violation: Array, order: Indices, rank: Indices) -> None:
    """Put each design in the first front in which nobody dominates it (Zhang et al. 2015).

    In `order`, a design comes after all that dominate it or have less violation.
    """
    newest, previous = np.empty_like(order), np.empty_like(order)  # each front as a linked list
    n_fronts = first_open = 0
    for position, i in enumerate(order):
        if position and violation[order[position - 1]] < violation[i]:
            first_open = n_fronts
        front = first_open
        while front < n_fronts:
            j = newest[front]
            while j != _NOBODY and not dominates(F, j, F, i):
                # With two objectives, the newest member dominates whatever the older ones do.
                j = previous[j] if F.shape[1] > 2 else _NOBODY
            if j == _NOBODY:
                break
            front += 1
        previous[i] = newest[front] if front < n_fronts else _NOBODY
        newest[front], rank[i], n_fronts = i, front, max(n_fronts, front + 1)


@allocating
def _add_crowding(keys: Array, order: Indices, rank: Indices, crowding: Array) -> None:
    """Add the gap between each design's neighbours in its front, as a share of the front's extent.

    `keys` are the values of one objective, and `order` sorts them.
    """
    n = len(order)
    links = np.full((4, n), _NOBODY)
    first, last, below, above = links[0], links[1], links[2], links[3]
    for i in order:
        front = rank[i]
        if last[front] == _NOBODY:
            first[front] = i
        else:
            above[last[front]] = i
        below[i], last[front] = last[front], i
    for i in range(n):
        extent = keys[last[rank[i]]] - keys[first[rank[i]]]
        if extent > 0:
            is_end = below[i] == _NOBODY or above[i] == _NOBODY
            crowding[i] += np.inf if is_end else (keys[above[i]] - keys[below[i]]) / extent


@allocating
def _sort_by_column(F: Array, k: int, keys: Array, order: Indices) -> None:
    for i in range(len(keys)):
        keys[i] = F[i, k]
    sort_by(keys, order)


@allocating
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
