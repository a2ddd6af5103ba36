"""Keeps the pool from evaluating any design twice."""

import math

import numpy as np
from numpy.typing import NDArray

from islands.batch import Designs
from operators.space import INTEGER, Space
from problems.signature import Array

_MOST_RECENT = 50_000
_MOST_CANDIDATE_VALUES = 2**23


class DuplicateFilter:
    """Remembers each design by a 64-bit hash, 8 bytes once it is no longer recent."""

    def __init__(self, space: Space, seed: int) -> None:
        self._space, self._seed = space, seed
        self._recent: set[int] = set()
        self._older = np.empty(0, np.uint64)
        self._salts = np.random.default_rng(0).integers(2**64, size=len(space.kinds), dtype="u8")
        self._size: float = math.inf
        if (space.kinds >= INTEGER)[space.free].all():
            self._size = math.prod(int(width) + 1 for width in space.upper - space.lower)

    @property
    def remaining(self) -> float:
        """How many designs have not been seen."""
        return self._size - len(self._recent) - len(self._older)

    def add(self, X: Array) -> list[int]:
        """Remember the designs; return the rows that had been seen."""
        hashes = self._hashes(X)
        repeats = []
        for row, (key, old) in enumerate(
            zip(hashes.tolist(), self._is_old(hashes).tolist(), strict=True)
        ):
            if old or key in self._recent:
                repeats.append(row)
            else:
                self._recent.add(key)
        if len(self._recent) > _MOST_RECENT:
            recent = np.sort(np.fromiter(self._recent, np.uint64))
            self._older = np.insert(self._older, np.searchsorted(self._older, recent), recent)
            self._recent = set()
        return repeats

    def admit(self, designs: Designs) -> Designs:
        """The designs, with each one that had been seen swapped for a new one nearby."""
        X = designs.X
        if repeats := self.add(X):
            X = X.copy()
            for row in repeats:
                X[row] = self._new_near(X[row], int(designs.ids[row]))
        return Designs(designs.ids, designs.islands, X)

    def _new_near(self, x: Array, id_: int) -> Array:
        """Redraw one variable, then more and more of them, until the design is new."""
        rng = np.random.default_rng((self._seed, id_))
        free = np.flatnonzero(self._space.free)
        count, changes = 4, 1
        while count * len(x) <= _MOST_CANDIDATE_VALUES:
            redrawn = np.zeros((count, len(x)), bool)
            redrawn[np.arange(count)[:, None], rng.choice(free, (count, changes))] = True
            candidates = np.where(redrawn, self._space.from_unit(rng.random(redrawn.shape)), x)
            hashes = self._hashes(candidates)
            for row in np.flatnonzero(~self._is_old(hashes)):
                if int(hashes[row]) not in self._recent:
                    self._recent.add(int(hashes[row]))
                    return np.asarray(candidates[row])
            count, changes = 2 * count, min(2 * changes, 4 * len(free))
        return x  # a real range so narrow that it holds no further float

    def _is_old(self, hashes: NDArray[np.uint64]) -> NDArray[np.bool_]:
        if not len(self._older):
            return np.zeros(len(hashes), bool)
        return np.asarray(self._older.take(self._older.searchsorted(hashes), mode="clip") == hashes)

    def _hashes(self, X: Array) -> NDArray[np.uint64]:
        bits = (X + 0.0).view(np.uint64) ^ self._salts  # adding 0 turns -0 into 0
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return np.asarray((bits ^ (bits >> np.uint64(31))).sum(axis=1))
