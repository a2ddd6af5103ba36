"""How much each island's offspring push the front forward."""

import numpy as np

from islands.runs.batch import Ids
from problems.signature import Array

_RAYS = 200
_MARGIN = 0.1  # of the reference point behind the front, as a share of its extent


class Records:
    """The design that has come farthest along each of many rays from a reference point.

    Being accepted says little: a full archive keeps taking designs that merely lie elsewhere on the
    same front. A record only falls to real progress, and the margin says how much was made.
    """

    def __init__(self, n_objectives: int) -> None:
        rays = np.abs(np.random.default_rng(0).standard_normal((n_objectives, _RAYS)))
        self._factors = np.linalg.norm(rays, axis=0) / rays
        self.holders: Array = np.empty((0, n_objectives))

    def credit(self, F: Array, islands: Ids, n_islands: int, front: Array) -> Array:
        """Each island's progress beyond the records so far, which are then brought up to date."""
        credit = np.zeros(n_islands)
        if not len(F):
            return credit
        contenders = np.concatenate([self.holders, F])
        lengths = self._lengths(contenders, front)
        old, new = np.split(lengths, [len(self.holders)])
        if len(old):
            records = old.max(axis=0)
            for island in np.unique(islands[islands >= 0]):
                margins = new[islands == island].max(axis=0) - records
                credit[island] = margins[margins > 0].sum()
        self.holders = contenders[np.unique(lengths.argmax(axis=0))]
        return credit

    def _lengths(self, F: Array, front: Array) -> Array:
        low, extent = front.min(axis=0), np.ptp(front, axis=0)
        extent = np.where(extent > 0, extent, np.ptp(F, axis=0))
        room = 1 + _MARGIN - (F - low) / np.where(extent > 0, extent, 1.0)
        lengths = np.full((len(F), _RAYS), np.inf)
        for column, factors in zip(room.clip(0, 2).T, self._factors, strict=True):
            np.minimum(lengths, np.outer(column, factors), out=lengths)
        return lengths
