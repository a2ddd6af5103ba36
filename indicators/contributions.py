"""Computes each point's contribution to the hypervolume of a set, and finds the least."""

import moocore
import numpy as np
from numpy.typing import ArrayLike

from indicators.dominance import non_dominated
from indicators.exclusive import (
    Array,
    Workspace,
    others,
    uncovered,
    workspace,
)
from indicators.jit import allocating, jit
from indicators.race import find_least, new_race
from indicators.simd import padded, padded_length
from indicators.sweeps import least_of_three, least_of_two
from indicators.volume import points_and_reference

_SWEEPS = {2: least_of_two, 3: least_of_three}
_STEPS = 2**30  # from the best value of an objective to the reference point


def hv_contributions(F: ArrayLike, ref: ArrayLike) -> Array:
    """Return, for each row of `F`, the hypervolume up to `ref` that is lost without it.

    `F` and `ref` are as in `hypervolume`. With two or three objectives moocore takes O(n log n)
    time. With more, each contribution is measured exactly by cutting its box into smaller ones,
    which in the worst case takes time exponential in m.

    Dominated rows, duplicates and rows that are not better than `ref` contribute 0. As in moocore,
    dominated rows do not lessen the contributions of the others.

    >>> hv_contributions([[1, 3], [2, 1], [3, 3]], ref=[4, 4])
    array([1., 4., 0.])
    """
    points, corner = points_and_reference(F, ref)
    counted = non_dominated(points) & (points < corner).all(axis=1)
    contributions = np.zeros(len(points))
    front = points[counted]
    if len(front) and len(corner) in _SWEEPS:
        contributions[counted] = moocore.hv_contributions(front, corner)
    elif len(front):
        scale, work = np.ones_like(corner), workspace(*front.shape)
        contributions[counted] = _measure_all(padded(front), padded(corner, 1.0), scale, work)
    return contributions


def least_contributor(F: ArrayLike, ref: ArrayLike) -> int:
    """Return the index of a row of `F` with the smallest of the `hv_contributions` up to `ref`.

    It is exact, and much quicker than computing them all: with two or three objectives it makes one
    sweep over the sorted points (Emmerich and Fonseca 2011), and with more it refines bounds on the
    contributions only until one is known to be least. `F` must have at least one row.

    >>> least_contributor([[1, 3], [2, 1]], ref=[4, 4])
    0
    """
    points, corner = points_and_reference(F, ref)
    if len(points) == 0:
        raise ValueError("An empty set has no least contributor; give at least one point.")
    if sweep := _SWEEPS.get(len(corner)):
        beyond = points >= corner
        if beyond.any():
            return int(beyond.any(axis=1).argmax())
        return sweep(points.copy(), corner, points[:, -1].argsort())
    return _race_all(points.copy(), corner)


@jit
def _measure_all(points: Array, ref: Array, scale: Array, work: Workspace) -> Array:
    everyone, volumes = np.arange(len(points)), np.empty(len(points))
    for point in range(len(points)):
        rivals = others(everyone, point, work.rivals)
        volumes[point], _ = uncovered(points, rivals, points[point], ref, scale, 0.0, np.inf, work)
    return volumes


@jit
def _race_all(F: Array, corner: Array) -> int:
    n, m = F.shape
    race = new_race(n, m, np.empty((0, 0)))
    width = len(race.work.sides)
    points, ref, scale = np.zeros((n, width)), np.ones(width), np.zeros(m)
    for k in range(m):
        ref[k] = corner[k]
        for point in range(n):
            if F[point, k] >= corner[k]:
                return point
            points[point, k] = F[point, k]
            scale[k] = max(scale[k], corner[k] - F[point, k])
        scale[k] = 1 / scale[k]
    _first_bounds(F, corner, scale, race.lower)
    return find_least(points, race.candidates, ref, scale, n, 1.0, race)


@allocating
def _first_bounds(F: Array, ref: Array, scale: Array, lower: Array) -> None:
    """Fill in quick `lower` bounds that rule most points out.

    Each is the volume of a box that no rival reaches, as it stops where the rival is worst. Lengths
    are whole numbers, which suit vector instructions best, and their rounding is taken off.
    """
    n, m = F.shape
    length = padded_length(n)
    depths, worst = np.zeros((m, length), np.int32), np.zeros(length, np.int32)
    for k in range(m):
        for point in range(n):
            depths[k, point] = (ref[k] - F[point, k]) * scale[k] * _STEPS
    for point in range(n):
        for rival in range(length):
            worst[rival] = -_STEPS
        for k in range(m):
            depth = depths[k, point]
            for rival in range(length):
                worst[rival] = max(worst[rival], np.int32(depth - depths[k, rival]))
        worst[point], lower[point] = 1, 1.0  # it is worse than itself by 0, so never stops there
        for k in range(m):
            side = depth = depths[k, point]
            for rival in range(length):
                worse = np.int32(depth - depths[k, rival])
                side = min(side, worse if worse == worst[rival] else np.int32(_STEPS))
            lower[point] *= max(side - 2, 0) / _STEPS
