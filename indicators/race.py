"""Finds the least hypervolume contributor, measuring no contribution more finely than needed."""

from typing import NamedTuple

import numpy as np

from indicators.exclusive import (
    Array,
    Indices,
    Workspace,
    box_volume,
    others,
    trim,
    uncovered,
    workspace,
)
from indicators.jit import allocating, inner
from indicators.rays import sampled_share

# Tolerances affect speed only. They start as a share of the contribution to beat, shrink each time
# a candidate is measured again, and drop to 0 when it looks like a tie.
_COARSEST, _REFINEMENT, _FINEST = 0.08, 16.0, 1e-5


class Race(NamedTuple):
    """The inputs, outputs and scratch memory of `find_least`.

    The arrays from `lower` to `corners` are indexed by point.
    """

    candidates: Indices  # in: who takes part; reordered as a heap
    lower: Array  # in: a known lower bound on the contribution, or 0; out: a better one
    upper: Array
    tolerances: Array
    found: Array  # out: the volume last found to be the candidate's alone, or 0
    corners: Array  # out: the end of the box in which it was found
    rays: Array  # none for exact contributions
    work: Workspace


@allocating
def new_race(n_points: int, n_objectives: int, rays: Array) -> Race:
    """Allocate a race among all points. With `rays`, it estimates contributions by sampling."""
    work = workspace(n_points, n_objectives)
    return Race(
        candidates=np.arange(n_points, dtype=np.int64),
        lower=np.zeros(n_points),
        upper=np.zeros(n_points),
        tolerances=np.zeros(n_points),
        found=np.zeros(n_points),
        corners=np.zeros((n_points, len(work.sides))),
        rays=rays,
        work=work,
    )


@inner
def find_least(
    points: Array, pool: Indices, ref: Array, scale: Array, count: int, margin: float, race: Race
) -> int:
    """Return the one of the first `count` candidates that contributes least to the `pool`.

    The candidate with the lowest lower bound is measured more finely, again and again, until its
    upper bound is no higher than everyone else's lower. A measurement is abandoned at `margin`
    times the least upper bound: 1 is quickest, and more leaves better bounds for later races.
    """
    heap, lower, upper, tolerances, found, corners, rays, work = race
    for place in range(count - 1, -1, -1):
        point = heap[place]
        upper[point], tolerances[point], found[point] = np.inf, np.inf, 0.0
        _sink(heap, count, lower, place)
    ceiling = np.inf
    while True:
        point, second = heap[0], np.inf
        for place in range(1, min(count, 3)):
            second = min(second, lower[heap[place]])
        if not upper[point] > second:  # also ends the race if a volume has overflowed to NaN
            return int(point)

        start, end = points[point], corners[point]
        for k in range(len(ref)):
            end[k] = ref[k]
        rivals = trim(points, work.rivals, others(pool, point, work.rivals), start, end)
        target = second if ceiling == np.inf and second > 0 else ceiling
        tolerance = min(tolerances[point], _COARSEST * target)
        if rays.size:
            share = sampled_share(points, rivals, start, end, rays, work)
            low = high = share * box_volume(start, end, scale)
        else:
            # Only rounding can lift every lower bound above the ceiling. Abandoning would not end.
            enough = margin * ceiling if lower[point] <= ceiling else np.inf
            low, high = uncovered(points, rivals, start, end, scale, tolerance, enough, work)
        found[point], upper[point], ceiling = low, high, min(ceiling, high)
        lower[point] = min(max(lower[point], low), high)
        tolerance = min(tolerance, high - low) / _REFINEMENT
        tolerances[point] = tolerance if tolerance > _FINEST * low else 0.0
        _sink(heap, count, lower, 0)


@inner
def _sink(heap: Indices, count: int, keys: Array, place: int) -> None:
    """Move an entry down a binary heap until no key below it is smaller."""
    entry = heap[place]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and keys[heap[child + 1]] < keys[heap[child]]:
            child += 1
        if keys[entry] <= keys[heap[child]]:
            break
        heap[place], place = heap[child], child
    heap[place] = entry
