"""Objectives on the scale of a front: 0 at its best value and 1 at its worst."""

import numpy as np

from indicators.volume import estimate_hypervolume
from islands.batch import Ids
from problems.signature import Array

_REFERENCE = 1.1


class Scale:
    """Maps minimised objectives so that a front's best value of each is 0 and its worst 1."""

    def __init__(self, front: Array) -> None:
        # Halves, because the distance between two floats may be too large for one.
        self._best = front.min(axis=0) / 2
        span = front.max(axis=0) / 2 - self._best
        self._span = np.where(span > 0, span, np.where(self._best != 0, abs(self._best), 1))

    def __call__(self, F: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.clip((F / 2 - self._best) / self._span, -1e6, 1e6))

    def best_compromise(self, F: Array, ids: Ids, weights: Array | float = 1.0) -> int:
        """Return the row of `F` whose largest weighted, scaled objective is least (Chebyshev).

        Ties go to the least weighted sum, then to the least plain sum, then to the lowest id.
        """
        blocks = np.array_split(F, len(F) // 50_000 + 1)
        worst = np.concatenate([(self(block) * weights).max(axis=1) for block in blocks])
        rows = np.flatnonzero(worst == worst.min())
        scaled = self(F[rows])
        # Added from left to right, as the report's script does.
        sums = [terms.cumsum(axis=1)[:, -1] for terms in (scaled, scaled * weights)]
        return int(rows[np.lexsort((ids[rows], *sums))[0]])

    def hypervolume(self, F: Array) -> float:
        """Return the hypervolume of `F`, which is estimated where the exact one is slow.

        It is a share of the box that reaches a tenth beyond the front's worst values.
        """
        return estimate_hypervolume(self(F) / _REFERENCE, 1.0)
