"""Lower bounds on the members' contributions that stay true from one survival step to the next.

What is kept is a box that starts at the member, and a share of it that no other member covers.
Removing a member cannot lower that share. Nor can cutting the box short at a nearer reference
point, since the uncovered part lies towards the start. And a newcomer takes no more of the
uncovered part, in proportion, than of the whole box (Harris 1960).
"""

from typing import NamedTuple

import numpy as np

from indicators.exclusive import Array, box_volume
from indicators.jit import inner
from indicators.race import Race


class KnownVolumes(NamedTuple):
    shares: Array
    corners: Array


def new_known_volumes(capacity: int, n_objectives: int) -> KnownVolumes:
    return KnownVolumes(np.zeros(capacity), np.zeros((capacity, n_objectives)))


@inner
def recall(
    known: KnownVolumes, columns: Array, ref: Array, scale: Array, count: int, race: Race
) -> None:
    """Start the race's candidates at their bounds, allowing for the offspring (the last column)."""
    offspring = columns.shape[1] - 1
    for place in range(count):
        member = race.candidates[place]
        corner = known.corners[member]
        for k in range(len(ref)):
            corner[k] = min(corner[k], ref[k])
        bound = known.shares[member] * box_volume(columns, member, corner, scale)
        race.lower[member] = bound * _spared(columns, member, corner, offspring) if bound else 0.0


@inner
def remember(known: KnownVolumes, columns: Array, scale: Array, count: int, race: Race) -> None:
    """Keep those of the race's measurements that improve on what is known."""
    for place in range(count):
        member = race.candidates[place]
        if race.upper[member] < np.inf:
            old = known.shares[member] * box_volume(columns, member, known.corners[member], scale)
            new = race.shares[member] * box_volume(columns, member, race.corners[member], scale)
            if new > old:
                known.shares[member] = race.shares[member]
                for k in range(len(scale)):
                    known.corners[member, k] = race.corners[member, k]


@inner
def make_room(known: KnownVolumes, columns: Array, newcomer: int) -> None:
    """Lower the shares of the members before `newcomer` by the most that it can take."""
    for member in range(newcomer):
        if known.shares[member] > 0:
            known.shares[member] *= _spared(columns, member, known.corners[member], newcomer)


@inner
def _spared(columns: Array, member: int, corner: Array, newcomer: int) -> float:
    """The share of the member's box that the newcomer does not cover."""
    outside = False
    for k in range(len(corner)):
        outside |= columns[k, newcomer] >= corner[k]
    if outside:
        return 1.0
    spared = 0.0
    for k in range(len(corner)):
        offset = columns[k, newcomer] - columns[k, member]
        if offset > 0:
            spared += (1 - spared) * offset / (corner[k] - columns[k, member])
    return spared
