"""Bounds, as tight as asked for, on the volume that one point alone dominates.

That volume lies in a box that starts at the point. Every other point that reaches into the box,
a rival, covers the part between itself and the far corner. `enclose` finds the box and its
rivals, and `uncovered_share` measures what they leave. Sets are passed as `columns`, one row per
objective, so that loops over the points use vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indicators.jit import inner

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

_NEGLIGIBLE = 1e-290  # the sides of a smaller box may have no finite inverse
_START, _END = range(2)


class Workspace(NamedTuple):
    """Scratch memory, so that the kernels allocate nothing."""

    rivals: Array  # one row each, in units that make the point's box the unit cube
    order: Indices  # the rivals of the box in hand come first
    boxes: Array  # a stack: the start and end of each box that is still to be measured
    counts: Indices  # for each of those, how many rivals the box that it was cut from had
    sides: Array


def workspace(n_points: int, n_objectives: int) -> Workspace:
    # Each cut uses up a rival and stacks at most one box per objective.
    depth = n_points * n_objectives + 2
    return Workspace(
        rivals=np.empty((n_points, n_objectives)),
        order=np.empty(n_points, dtype=np.int64),
        boxes=np.empty((depth, 2, n_objectives)),
        counts=np.empty(depth, dtype=np.int64),
        sides=np.empty(n_objectives),
    )


@inner
def enclose(columns: Array, n: int, point: int, ref: Array, corner: Array, work: Workspace) -> int:
    """Set the far `corner` of the point's box, and gather and count its rivals among `n` points.

    The box is empty if the point is dominated, has a twin or lies beyond `ref`.
    """
    m, rivals, tally = len(ref), work.rivals, work.order
    for other in range(n):
        tally[other] = 0
    for k in range(m):
        corner[k] = ref[k]
        own = columns[k, point]
        for other in range(n):
            tally[other] += columns[k, other] > own
    tally[point] = m
    for other in range(n):
        if tally[other] == 0:
            corner[0] = columns[0, point]
        elif tally[other] == 1:  # worse in one objective only: it covers a whole slab
            for k in range(m):
                if columns[k, point] < columns[k, other] < corner[k]:
                    corner[k] = columns[k, other]

    for other in range(n):
        tally[other] = 0
    tally[point] = 1
    for k in range(m):
        end = corner[k]
        if end <= columns[k, point]:
            return 0
        for other in range(n):
            tally[other] += columns[k, other] >= end
    count = 0
    for other in range(n):
        if tally[other] == 0:
            for k in range(m):
                own = columns[k, point]
                rivals[count, k] = max(columns[k, other] - own, 0.0) / (corner[k] - own)
            count += 1
    return count


@inner
def box_volume(columns: Array, point: int, corner: Array, scale: Array) -> float:
    volume = 1.0
    for k in range(len(scale)):
        volume *= max(corner[k] - columns[k, point], 0.0) * scale[k]
    return volume


@inner
def uncovered_share(count: int, tolerance: float, work: Workspace) -> tuple[float, float]:
    """Lower and upper bounds on the share of the unit cube that `count` rivals leave uncovered.

    A box is cut around the rival that covers most of it, until its own two bounds are within
    `tolerance`. With a tolerance of 0 both results are the exact share.
    """
    rivals, order, boxes, counts, inverse = work
    m = len(inverse)
    for rival in range(count):
        order[rival] = rival
    for k in range(m):
        boxes[0, _START, k], boxes[0, _END, k] = 0.0, 1.0
    counts[0] = count
    lower = upper = 0.0
    top = 0
    while top >= 0:
        start, end, count = boxes[top, _START], boxes[top, _END], counts[top]
        top -= 1
        for i in range(count):
            rival = order[i]
            worse = axis = 0
            for k in range(m):
                beyond = rivals[rival, k] > start[k]
                worse += beyond
                axis += beyond * k
            if worse == 1:
                end[axis] = min(end[axis], rivals[rival, axis])
            elif worse == 0:
                end[0] = start[0]
        volume = 1.0
        for k in range(m):
            volume *= end[k] - start[k]
            inverse[k] = 1 / (end[k] - start[k])
        if volume < _NEGLIGIBLE:
            continue

        # Being left uncovered by one rival makes it likelier to be left by another (Harris 1960),
        # so the product of the shares that each leaves is a lower bound. The least is an upper.
        product, least, pivot, kept = 1.0, 1.0, 0, 0
        for i in range(count):
            rival = order[i]
            inside = True
            for k in range(m):
                inside &= rivals[rival, k] < end[k]
            if inside:
                left = 0.0
                for k in range(m):
                    left += (1 - left) * (max(rivals[rival, k] - start[k], 0.0) * inverse[k])
                product *= left
                if left <= least:
                    least, pivot = left, kept
                order[i], order[kept] = order[kept], rival
                kept += 1
        if volume * (least - product) <= tolerance:
            lower += volume * product
            upper += volume * least
            continue

        kept -= 1
        rival = order[pivot]
        order[pivot], order[kept] = order[kept], rival
        for k in range(m):
            inverse[k] *= rivals[rival, k] - start[k]
        top += 1
        while True:
            axis = 0
            for k in range(m):
                if inverse[k] > inverse[axis]:
                    axis = k
            if inverse[axis] <= 0:
                break
            inverse[axis] = 0.0
            for k in range(m):
                boxes[top + 1, _START, k] = boxes[top, _START, k]
                boxes[top + 1, _END, k] = boxes[top, _END, k]
            boxes[top, _END, axis] = boxes[top + 1, _START, axis] = rivals[rival, axis]
            counts[top] = kept
            top += 1
        top -= 1
    return lower, upper


@inner
def sampled_share(count: int, rays: Array, reach: Array, work: Workspace) -> float:
    """A Monte Carlo estimate of the uncovered share, from how far rays get before they are covered.

    A ray that gets a fraction t of the way to the cube's far side stands for a share t^m. Unlike
    a count of uncovered samples, this tells small shares apart.
    """
    m, n_rays = rays.shape
    for ray in range(n_rays):
        reach[0, ray] = 1.0
    for rival in range(count):
        for ray in range(n_rays):
            reach[1, ray] = 0.0
        for k in range(m):
            offset = work.rivals[rival, k]
            if offset > 0:
                for ray in range(n_rays):
                    reach[1, ray] = max(reach[1, ray], offset * rays[k, ray])
        for ray in range(n_rays):
            reach[0, ray] = min(reach[0, ray], reach[1, ray])
    total = 0.0
    for ray in range(n_rays):
        total += reach[0, ray] ** m
    return total / n_rays


def draw_rays(n_rays: int, n_objectives: int) -> Array:
    """Always the same rays through uniform points of the cube: a column of inverse ends each."""
    points = 1 - np.random.default_rng(0).random((n_objectives, n_rays))
    return np.asarray(points.max(axis=0) / points)
