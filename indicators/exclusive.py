"""Computes bounds, as tight as asked for, on the volume that one point alone dominates.

That volume lies in a box that starts at the point. Every other point that reaches into the box,
a rival, covers the part between itself and the box's end. Points are `padded` with 0 and ends
with 1. In volumes, lengths are multiplied by a `scale` that has one entry per objective.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indicators.jit import allocating, inner
from indicators.simd import all_below, copy, count_above, invert_sides, padded_length, share_left

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

_START, _END = range(2)


class Workspace(NamedTuple):
    """Scratch memory, so that the kernels allocate nothing."""

    rivals: NDArray[np.uint32]  # those of the box in hand come first
    boxes: Array  # a stack: the start and end of each box that is still to be measured
    counts: Indices  # for each of those, how many rivals the box that it was cut from had
    sides: Array


@allocating
def workspace(n_points: int, n_objectives: int) -> Workspace:
    """Allocate the scratch memory for a set of this size."""
    depth = n_points * n_objectives + 2  # each cut uses up a rival and stacks a box per objective
    sides = np.zeros(padded_length(n_objectives))
    return Workspace(
        rivals=np.empty(n_points, dtype=np.uint32),
        boxes=np.empty((depth, 2, len(sides))),
        counts=np.empty(depth, dtype=np.int64),
        sides=sides,
    )


@inner
def box_volume(start: Array, end: Array, scale: Array) -> float:
    """Return the scaled volume of the box from `start` to `end`, or 0 if it is empty."""
    volume = 1.0
    for k in range(len(scale)):
        volume *= max(end[k] - start[k], 0.0) * scale[k]
    return volume


@inner
def others(pool: Indices, point: int, rivals: NDArray[np.uint32]) -> int:
    """Fill `rivals` with the points of the `pool` other than `point`, and return their number."""
    last = pool[-1]
    for i in range(len(pool) - 1):
        rivals[i] = last if pool[i] == point else pool[i]
    return len(pool) - 1


@inner
def trim(points: Array, rivals: NDArray[np.uint32], count: int, start: Array, end: Array) -> int:
    """Cut covered slabs off a box; move the rivals that still reach it to the front; count them."""
    for i in range(count):
        rival = points[rivals[i]]
        worse = count_above(rival, start)
        if worse == 0:
            end[0] = start[0]
            return 0
        if worse == 1:
            axis = 0
            while rival[axis] <= start[axis]:
                axis += 1
            end[axis] = min(end[axis], rival[axis])
    kept = 0
    for i in range(count):
        index = rivals[i]
        rivals[i], rivals[kept] = rivals[kept], index
        kept += all_below(points[index], end)
    return kept


@inner
def uncovered(
    points: Array,
    count: int,
    origin: Array,
    corner: Array,
    scale: Array,
    tolerance: float,
    enough: float,
    work: Workspace,
) -> tuple[float, float]:
    """Return lower and upper bounds on the volume that the first `count` rivals leave of a box.

    A box is cut around the rival that covers most of it, until its own two bounds are within
    `tolerance`; with 0, both results are the exact volume. The search is abandoned, with an
    infinite upper bound, once it has found more than `enough`.
    """
    rivals, boxes, counts, sides = work
    m = len(scale)
    copy(boxes[0, _START], origin)
    copy(boxes[0, _END], corner)
    counts[0], stacked = count, 1
    lower = upper = 0.0
    while stacked:
        stacked -= 1
        start, end = boxes[stacked, _START], boxes[stacked, _END]
        count = trim(points, rivals, counts[stacked], start, end)
        volume = box_volume(start, end, scale)
        if volume == 0:
            continue
        invert_sides(sides, start, end)

        # What one rival leaves uncovered is the likelier to be left by another (Harris 1960), so
        # the product of the shares that each leaves is a lower bound. The least is an upper one.
        product, least, place = 1.0, 1.0, 0
        for i in range(count):
            left = share_left(points[rivals[i]], start, sides)
            product *= left
            least, place = (left, i) if left < least else (least, place)
        if lower + volume * product > enough:
            return lower + volume * product, np.inf
        if least == product or volume * (least - product) <= tolerance:
            lower += volume * product
            upper += volume * least
            continue

        # Slice off what the pivot leaves, thickest slab first. The box that remains is covered.
        # They are measured in that order too, which reaches `enough` soonest.
        count -= 1
        rivals[place], rivals[count] = rivals[count], rivals[place]
        pivot = points[rivals[count]]
        for k in range(m):
            sides[k] *= pivot[k] - start[k]
        slabs = count_above(pivot, start)
        for slab in range(stacked + slabs - 1, stacked - 1, -1):
            axis, thickest = 0, -1.0
            for k in range(m):
                axis, thickest = (k, sides[k]) if sides[k] > thickest else (axis, thickest)
            sides[axis] = -1.0
            copy(boxes[slab, _START], start)
            copy(boxes[slab, _END], end)
            boxes[slab, _END, axis], counts[slab] = pivot[axis], count
            if slab > stacked:  # the last slab takes the place of the box itself
                start[axis] = pivot[axis]
        stacked += slabs
    return lower, upper
