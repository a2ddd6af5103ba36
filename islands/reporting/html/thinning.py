"""Thins large sets of points to a few that represent them."""

import numpy as np
from numpy.typing import NDArray

from islands.batch import Ids
from islands.reporting.scale import Scale
from problems.signature import Array

_MOST_CANDIDATES = 30_000
_FINEST_GRID = 1e6


def stride(values: Ids, size: int) -> Ids:
    """Return at most `size` of the values, taken at equal steps."""
    if len(values) <= size:
        return values
    return values[np.linspace(0, len(values) - 1, size).astype(np.int64)]


def spread(F: Array, size: int) -> Ids:
    """Return the indices of at most `size` rows of `F`, spread over objective space.

    It takes one from each cell of a grid, so that sparse regions keep theirs.
    """
    rows = stride(np.arange(len(F)), _MOST_CANDIDATES)
    if len(rows) <= size:
        return rows
    points = Scale(F)(F[rows])
    weights = np.random.default_rng(0).random(F.shape[1])  # make one number of a cell's indices
    cells, firsts = 1.0, rows[:0]
    while len(firsts) < size and cells < _FINEST_GRID:
        cells *= 1.3
        firsts = np.unique(np.floor(points * cells) @ weights, return_index=True)[1]
    return rows[stride(firsts, size)]


class Sample:
    """Keeps the `size` ids of a stream that rank lowest.

    By default the ranks are random, which makes a fair sample.
    """

    def __init__(self, size: int) -> None:
        self.ids: Ids = np.empty(0, np.int64)
        self._ranks: Array = np.empty(0)
        self._size = size
        self._rng = np.random.default_rng(0)

    def add(self, ids: Ids, ranks: NDArray[np.float64] | None = None) -> None:
        ranks = self._rng.random(len(ids)) if ranks is None else ranks
        ids, ranks = np.concatenate([self.ids, ids]), np.concatenate([self._ranks, ranks])
        kept = np.argsort(ranks)[: self._size]
        self.ids, self._ranks = ids[kept], ranks[kept]
