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
from indicators.jit import jit
from indicators.race import Race, find_least, new_race
from indicators.simd import padded
from indicators.sweeps import least_of_three, least_of_two
from indicators.volume import points_and_reference

_SWEEPS = {2: least_of_two, 3: least_of_three}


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
    beyond = points >= corner
    if beyond.any():
        return int(beyond.any(axis=1).argmax())
    if sweep := _SWEEPS.get(len(corner)):
        return sweep(points.copy(), corner, points[:, -1].argsort())
    race = new_race(*points.shape)
    scale = _first_bounds(points.T.copy(), corner, race.lower)
    return _race_all(padded(points), padded(corner, 1.0), scale, race)


@jit
def _measure_all(points: Array, ref: Array, scale: Array, work: Workspace) -> Array:
    everyone, volumes = np.arange(len(points)), np.empty(len(points))
    for point in range(len(points)):
        rivals = others(everyone, point, work.rivals)
        volumes[point], _ = uncovered(points, rivals, points[point], ref, scale, 0.0, np.inf, work)
    return volumes


@jit
def _first_bounds(columns: Array, ref: Array, lower: Array) -> Array:
    """Fill in quick `lower` bounds that rule most points out, and return the scale they are in.

    Each is the volume of a box that no rival reaches, as it stops where the rival is worst.
    """
    m, n = columns.shape
    scale, sides, worst = np.zeros(m), np.empty((m, n)), np.empty(n)
    for k in range(m):
        for point in range(n):
            scale[k] = max(scale[k], ref[k] - columns[k, point])
        scale[k] = 1 / scale[k]
        for point in range(n):
            sides[k, point] = (ref[k] - columns[k, point]) * scale[k]
    for rival in range(n):
        for point in range(n):
            worst[point] = -np.inf
        worst[rival] = np.inf
        for k in range(m):
            value, factor = columns[k, rival], scale[k]
            for point in range(n):
                worst[point] = max(worst[point], (value - columns[k, point]) * factor)
        for k in range(m):
            value, factor = columns[k, rival], scale[k]
            for point in range(n):
                worse = (value - columns[k, point]) * factor
                sides[k, point] = min(sides[k, point], worse if worse == worst[point] else np.inf)
    for point in range(n):
        lower[point] = 1.0
        for k in range(m):
            lower[point] *= max(sides[k, point], 0.0)
    return scale


@jit(allocates=False)
def _race_all(points: Array, ref: Array, scale: Array, race: Race) -> int:
    return find_least(points, race.candidates, ref, scale, len(points), 1.0, race)
