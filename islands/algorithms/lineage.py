"""Finds the parent of a result by its proposal's number, however late and changed it comes back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indicators.jit import inner

NOBODY, GONE, UNKNOWN = -1, -2, -3  # in place of a parent
_REMEMBERED = 4096  # proposals


class Lineage(NamedTuple):
    """Which member each of the latest proposals came from."""

    latest: NDArray[np.int64]  # one number: that of the latest proposal
    origins: NDArray[np.int64]  # by the proposal's number, in a ring: its parent's serial number
    serials: NDArray[np.int64]  # of the members, since a row passes from one to another
    issued: NDArray[np.int64]  # one number: the next serial number


def new_lineage(capacity: int) -> Lineage:
    origins, serials = np.full(_REMEMBERED, UNKNOWN), np.arange(capacity)
    return Lineage(np.array([-1]), origins, serials, np.array([capacity]))


@inner
def note_proposal(lineage: Lineage, parent: int) -> None:
    """Number a child of the member in the row `parent`, or of NOBODY."""
    lineage.latest[0] += 1
    origin = lineage.serials[parent] if parent >= 0 else NOBODY
    lineage.origins[lineage.latest[0] % _REMEMBERED] = origin


@inner
def note_member(lineage: Lineage, slot: int) -> None:
    lineage.serials[slot] = lineage.issued[0]
    lineage.issued[0] += 1


@inner
def parent_of(lineage: Lineage, proposal: int, size: int) -> int:
    """The row of a proposal's parent among `size` members; or NOBODY, GONE or UNKNOWN."""
    if proposal < 0 or not 0 <= lineage.latest[0] - proposal < _REMEMBERED:
        return UNKNOWN
    origin = int(lineage.origins[proposal % _REMEMBERED])
    for member in range(size):
        if lineage.serials[member] == origin:
            return member
    return min(origin, 0) or GONE
