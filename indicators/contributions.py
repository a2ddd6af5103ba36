"""What each point adds to the hypervolume of a set."""

import moocore
import numpy as np
from numpy.typing import ArrayLike

from indicators.dominance import non_dominated
from indicators.exclusive import Array, Workspace, box_volume, enclose, uncovered_share, workspace
from indicators.jit import jit
from indicators.race import Race, find_least, new_race
from indicators.sweeps import least_of_three, least_of_two
from indicators.volume import points_and_reference

_SWEEPS = {2: least_of_two, 3: least_of_three}


def hv_contributions(F: ArrayLike, ref: ArrayLike) -> Array:
    """For each row, the hypervolume that is lost without it.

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
        contributions[counted] = _measure_all(front.T.copy(), corner, workspace(*front.shape))
    return contributions


def least_contributor(F: ArrayLike, ref: ArrayLike) -> int:
    """The index of a row with the smallest of the `hv_contributions`; exact, and much quicker.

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
    columns = points.T.copy()
    return _race_all(columns, corner, 1 / (corner - columns.min(axis=1)), new_race(*points.shape))


@jit
def _measure_all(columns: Array, ref: Array, work: Workspace) -> Array:
    m, n = columns.shape
    contributions, corner, scale = np.empty(n), np.empty(m), np.ones(m)
    for point in range(n):
        share, _ = uncovered_share(enclose(columns, n, point, ref, corner, work), 0.0, work)
        contributions[point] = share * box_volume(columns, point, corner, scale)
    return contributions


@jit
def _race_all(columns: Array, ref: Array, scale: Array, race: Race) -> int:
    n = columns.shape[1]
    return find_least(columns, n, ref, scale, n, race)
