"""The archiver `target-select`, which keeps a bounded set that is both good and diverse.

It is targetSelect, equations 13 and 14 of Pajares et al. (2021).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from indicators.jit import jit
from indicators.threads import one_thread
from islands.archives.base import Array, Indices, Mask
from islands.archives.near_optimal import NearOptimalArchiver
from islands.archives.relations import dominator
from islands.archives.tolerances import Tolerance
from operators.options import number, whole
from operators.space import Space

THETA = 10.0  # designs a tenth of a variable's range apart have a similarity of 1/e
LARGEST_SIZE = 2000  # each new member costs the inverse of a square matrix of this size
MOST_OBJECTIVES = 8  # each candidate costs every member's exact hypervolume contribution


class TargetSelectArchive(NearOptimalArchiver):
    """Keeps at most `size` designs within `epsilon` of the front, for hypervolume and diversity.

    G = `weight` × hypervolume + (1 − `weight`) × Solow-Polasky diversity of the variables, both
    scaled to at most 1. When the archive overflows, the design whose loss lowers G least goes.

    These are equations 13 and 14 of Pajares et al. (2021). `epsilon` is one number, one per
    objective, or numbers by name, and is derived if left out. In a full archive each near-optimal
    candidate costs every member's exact hypervolume contribution, and each new member a matrix
    inverse in O(N³) time. So `size` is at most 2,000, and more than 8 objectives need `weight=0`.
    """

    name = "target-select"

    def __init__(self, size: int = 100, epsilon: Tolerance = None, weight: float = 0.7692) -> None:
        super().__init__(epsilon=epsilon)
        self.size = whole("An archive's size", size, least=1, most=LARGEST_SIZE)
        self._weight = number("weight", weight)
        self._front = np.empty((0, 0))

    def options(self) -> dict[str, Any]:
        return super().options() | {"size": self.size, "weight": self._weight}

    def prepare(
        self, variables: Sequence[str], objectives: Sequence[str], space: Space | None
    ) -> None:
        if self._weight and len(objectives) > MOST_OBJECTIVES:
            raise ValueError(
                f"target-select is too slow beyond {MOST_OBJECTIVES} objectives: set weight=0, or "
                "use nevmoga."
            )
        super().prepare(variables, objectives, space)
        self._front = np.empty((0, len(objectives)))
        self._inverted: tuple[Array, Array] = np.empty((0, 0)), np.empty((0, 0))

    def select(self, X: Array, F: Array) -> tuple[Mask, Indices]:
        first, epsilon = len(self), self._resolution.epsilon
        accepted, kept = np.zeros(len(F), np.bool_), np.arange(first)
        # The front only improves, so what it rules out now stays ruled out.
        eligible = np.ones(len(F), np.bool_)
        _rule_out(np.concatenate([self._front, F]), np.arange(len(self._front)), epsilon, eligible)
        X, F = self._rows(X, F)
        for p in first + np.flatnonzero(eligible):
            if _beats(self._front + epsilon, F[p]).any():  # equation 14
                continue
            if not (self._front <= F[p]).all(axis=1).any():
                self._front = np.vstack([self._front[~_beats(F[p], self._front)], F[p]])
            kept = kept[~_beats(F[p] + epsilon, F[kept])]
            if ((X[kept] == X[p]).all(axis=1) & (F[kept] == F[p]).all(axis=1)).any():
                continue
            kept = np.append(kept, p)
            if len(kept) > self.size:
                with one_thread():
                    kept = np.delete(kept, self._least_missed(X[kept], F[kept]))
            accepted[p - first] = kept[-1] == p
        return accepted, kept

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"front": self._front}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._front = np.array(state["front"], np.float64)

    def _least_missed(self, X: Array, F: Array) -> int:
        """Return the row whose loss lowers G least (equation 13). Of equals, the newest goes."""
        # This module needs scipy and further kernels, which the other archivers do without.
        from islands.archives import losses

        loss = np.zeros(len(F))
        if self._weight:
            ideal, nadir = self._front.min(axis=0), self._front.max(axis=0)
            sides = 1.1 * (nadir + self._resolution.epsilon - ideal)
            loss += self._weight * losses.of_hypervolume((F - ideal) / np.where(sides, sides, 1))
        if self._weight < 1:
            points = in_unit_cube(X, self._resolution.extent, self._resolution.choices)
            if not np.array_equal(points[:-1], self._inverted[0]):
                self._inverted = points[:-1], losses.inverse_similarities(points[:-1], THETA)
            diversity = losses.of_diversity(points, self._inverted[1], THETA)
            loss += (1 - self._weight) * diversity / self.size
        return len(loss) - 1 - int(loss[::-1].argmin())


def in_unit_cube(X: Array, extent: Array, choices: Mask) -> Array:
    """Return the designs with each variable divided by its `extent`, for measuring distances.

    A choice gets a column per option, so that any two of its options are 1 apart.
    """
    options = [(x[:, None] == np.unique(x)) / np.sqrt(2) for x in X.T[choices]]
    return np.hstack([(X / np.where(extent, extent, 1))[:, ~choices], *options])


def _beats(a: Array, b: Array) -> Mask:
    return np.asarray((a <= b).all(axis=-1) & (a < b).any(axis=-1))


@jit(allocates=False)
def _rule_out(F: Array, front: Indices, epsilon: Array, eligible: Mask) -> None:
    rival = 0
    for row in range(len(eligible)):
        rival = dominator(F, front, len(front), len(front) + row, epsilon, rival)
        eligible[row] = rival < 0
