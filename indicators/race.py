"""The least contributor, found without measuring any contribution more finely than needed."""

from typing import NamedTuple

import numpy as np

from indicators.exclusive import (
    Array,
    Indices,
    Workspace,
    box_volume,
    draw_rays,
    enclose,
    sampled_share,
    uncovered_share,
    workspace,
)
from indicators.jit import inner

_REFINEMENT = 16.0  # how much finer each measurement of a candidate is than the one before


class Race(NamedTuple):
    """The arrays of a race. Those from `lower` to `corners` are indexed by point."""

    candidates: Indices  # in: who takes part; reordered as a heap
    lower: Array  # in: a known lower bound on the contribution, or 0; out: a better one
    upper: Array  # out: infinite if the candidate was never measured
    tolerances: Array
    shares: Array  # out: at least this much of the box up to `corners` is the candidate's alone
    corners: Array
    rays: Array  # none for exact contributions
    reach: Array
    work: Workspace


def new_race(n_points: int, n_objectives: int, n_rays: int = 0) -> Race:
    lower, upper, tolerances, shares = np.zeros((4, n_points))
    return Race(
        np.arange(n_points, dtype=np.int64),
        lower,
        upper,
        tolerances,
        shares,
        corners=np.empty((n_points, n_objectives)),
        rays=draw_rays(n_rays, n_objectives) if n_rays else np.empty((n_objectives, 0)),
        reach=np.empty((2, n_rays)),
        work=workspace(n_points, n_objectives),
    )


@inner
def find_least(columns: Array, n: int, ref: Array, scale: Array, count: int, race: Race) -> int:
    """Which of the first `count` candidates contributes least to the first `n` points.

    The candidate with the lowest lower bound is measured more finely, again and again, until its
    upper bound is no higher than everyone else's lower. Lengths are multiplied by `scale`.
    """
    heap, lower, upper, tolerances = race.candidates, race.lower, race.upper, race.tolerances
    for place in range(count - 1, -1, -1):
        point = heap[place]
        upper[point] = np.inf
        tolerances[point] = lower[point] / _REFINEMENT if lower[point] > 0 else np.inf
        _sink(heap, count, lower, place)
    while True:
        point, second = heap[0], np.inf
        for place in range(1, min(count, 3)):
            second = min(second, lower[heap[place]])
        if upper[point] <= second:
            return int(point)

        corner = race.corners[point]
        rivals = enclose(columns, n, point, ref, corner, race.work)
        volume = box_volume(columns, point, corner, scale)
        if volume == 0:
            low = high = 0.0
        elif race.rays.size:
            low = high = sampled_share(rivals, race.rays, race.reach, race.work)
        else:
            tolerance = tolerances[point] / volume if rivals > 4 else 0.0
            low, high = uncovered_share(rivals, tolerance, race.work)
        race.shares[point] = low
        upper[point] = high * volume
        lower[point] = min(max(lower[point], low * volume), upper[point])
        gap = upper[point] - lower[point]
        tolerances[point] = min(tolerances[point], gap) / _REFINEMENT
        _sink(heap, count, lower, count - count)


@inner
def _sink(heap: Indices, count: int, keys: Array, place: int) -> None:
    """Move an entry down a binary heap until no key below it is smaller."""
    entry = heap[place]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += child + 1 < count and keys[heap[child + 1]] < keys[heap[child]]
        if keys[entry] <= keys[heap[child]]:
            break
        heap[place], place = heap[child], child
    heap[place] = entry
