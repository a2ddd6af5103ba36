"""Carries lower bounds on members' hypervolume contributions from one survival step to the next.

What is kept is a box that starts at the member, and a share of it that no other member covers.
Removing a member cannot lower that share. Nor can cutting the box short at a nearer reference
point, since the uncovered part lies towards the start. And a newcomer takes no more of the
uncovered part, in proportion, than of the whole box (Harris 1960).
"""

from typing import NamedTuple

import numpy as np

from indicators.exclusive import Array, Workspace, box_volume
from indicators.jit import inner
from indicators.race import Race
from indicators.simd import all_below, invert_sides, padded, share_left


class KnownVolumes(NamedTuple):
    """For each member, the far corner of a box and the share of it that only the member covers."""

    shares: Array
    corners: Array


def new_known_volumes(capacity: int, n_objectives: int) -> KnownVolumes:
    return KnownVolumes(np.zeros(capacity), padded(np.zeros((capacity, n_objectives)), 1.0))


@inner
def recall(
    known: KnownVolumes, points: Array, ref: Array, scale: Array, count: int, race: Race
) -> None:
    """Give the race the known lower bounds, allowing for the offspring (the last point)."""
    for place in range(count):
        member = race.candidates[place]
        corner = known.corners[member]
        for k in range(len(scale)):
            corner[k] = min(corner[k], ref[k])
        share = _share_after(known, points, member, len(points) - 1, race.work)
        race.lower[member] = share * box_volume(points[member], corner, scale)


@inner
def remember(known: KnownVolumes, points: Array, scale: Array, count: int, race: Race) -> None:
    """Keep those of the race's measurements that improve on what is known."""
    for place in range(count):
        member = race.candidates[place]
        found, start, corner = race.found[member], points[member], known.corners[member]
        if found > 0 and found > known.shares[member] * box_volume(start, corner, scale):
            for k in range(len(scale)):
                corner[k] = race.corners[member, k]
            known.shares[member] = found / box_volume(start, corner, scale)


@inner
def make_room(known: KnownVolumes, points: Array, newcomer: int, work: Workspace) -> None:
    """Lower the shares of the members before `newcomer` by the most that it can take."""
    for member in range(newcomer):
        known.shares[member] = _share_after(known, points, member, newcomer, work)


@inner
def _share_after(
    known: KnownVolumes, points: Array, member: int, newcomer: int, work: Workspace
) -> float:
    share: float = known.shares[member]
    start, end = points[member], known.corners[member]
    if share > 0 and all_below(points[newcomer], end):
        invert_sides(work.sides, start, end)
        share *= share_left(points[newcomer], start, work.sides)
    return share
