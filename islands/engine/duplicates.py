"""Keeps a run from evaluating any design twice."""

import math

import numpy as np
from numpy.typing import NDArray

from islands.batch import Designs
from islands.hosting import space_of
from problems.signature import Array, Signature

_MOST_RECENT = 50_000
_MOST_CANDIDATE_VALUES = 2**23
_MOST_REPAIRED_CANDIDATES = 2**15


class DuplicateFilter:
    """Remembers each design by a 64-bit hash, 8 bytes once it is no longer recent."""

    def __init__(self, signature: Signature, seed: int) -> None:
        self._signature, self._space, self._seed = signature, space_of(signature), seed
        self._recent: set[int] = set()
        self._older = np.empty(0, np.uint64)
        n = signature.layout.width
        self._salts = np.random.default_rng(0).integers(2**64, size=n, dtype="u8")
        self._size = signature.size

    @property
    def remaining(self) -> float:
        """At most how many designs have not been seen; 0 once a search for one has failed."""
        return max(self._size - len(self._recent) - len(self._older), 0)

    def add(self, X: Array) -> list[int]:
        """Remember the designs; return the rows that had been seen."""
        hashes = self._hashes(X)
        duplicates = []
        for row, (key, old) in enumerate(
            zip(hashes.tolist(), self._is_old(hashes).tolist(), strict=True)
        ):
            if old or key in self._recent:
                duplicates.append(row)
            else:
                self._recent.add(key)
        if self._signature.is_restricted and 0 < self._size < math.inf:
            # A supplied result between the steps uses none of them up.
            new = np.delete(X, duplicates, axis=0)
            self._size += int(self._signature.is_off_step(new).sum())
        if len(self._recent) > _MOST_RECENT:
            recent = np.sort(np.fromiter(self._recent, np.uint64))
            self._older = np.insert(self._older, np.searchsorted(self._older, recent), recent)
            self._recent = set()
        return duplicates

    def admit(self, designs: Designs) -> Designs:
        """The designs, with each duplicate swapped for a new one nearby, or else dropped."""
        if not (duplicates := self.add(designs.X)):
            return designs
        X, kept = designs.X.copy(), np.ones(len(designs), bool)
        for row in duplicates:
            new = self._new_near(X[row], int(designs.ids[row])) if self.remaining else None
            if new is None:
                kept[row], self._size = False, 0
            else:
                X[row] = new
        return Designs(designs.ids, designs.islands, X)[kept]

    def _new_near(self, x: Array, id_: int) -> Array | None:
        """Redraw one variable, then more and more of them, until the design is new."""
        rng = np.random.default_rng((self._seed, id_))
        free = np.flatnonzero(self._space.free)
        most = _MOST_CANDIDATE_VALUES // len(x)
        if self._signature.is_restricted:
            most = min(most, _MOST_REPAIRED_CANDIDATES)
        count, changes = 4, 1
        while count <= most:
            redrawn = np.zeros((count, len(x)), bool)
            redrawn[np.arange(count)[:, None], rng.choice(free, (count, changes))] = True
            keys = rng.random(redrawn.shape)
            candidates = np.where(redrawn, self._space.from_unit(keys), x)
            for columns in self._space.orders:  # a redrawn item moves to another place
                moved = np.where(redrawn, keys, self._space.to_unit(x))
                candidates[:, columns] = moved[:, columns].argsort(axis=1)
            candidates = self._signature.admissible(candidates, rng)
            hashes = self._hashes(candidates)
            for row in np.flatnonzero(~self._is_old(hashes)):
                if int(hashes[row]) not in self._recent:
                    self._recent.add(int(hashes[row]))
                    return np.asarray(candidates[row])
            count, changes = 2 * count, min(2 * changes, 4 * len(free))
        return None

    def _is_old(self, hashes: NDArray[np.uint64]) -> NDArray[np.bool_]:
        if not len(self._older):
            return np.zeros(len(hashes), bool)
        return np.asarray(self._older.take(self._older.searchsorted(hashes), mode="clip") == hashes)

    def _hashes(self, X: Array) -> NDArray[np.uint64]:
        bits = (X + 0.0).view(np.uint64) ^ self._salts  # adding 0 turns -0 into 0
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return np.asarray((bits ^ (bits >> np.uint64(31))).sum(axis=1))
