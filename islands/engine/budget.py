"""Keeps account of a run's designs: the ids given out, the rows held by id, and the totals."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from islands.batch import OK, Batch, Designs, Ids

Held = TypeVar("Held", Batch, Designs)

_SUCCESSES_KEPT = 100


class Budget:
    """Gives out the lowest unused ids, so that a finished run has no gaps however it got there."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.issued = 0
        self._next = 0
        self._gaps = np.empty(0, np.int64)

    @property
    def remaining(self) -> int:
        return max(self.total - self.issued, 0)

    def mark(self, ids: Ids) -> None:
        """Note ids that are already in use."""
        if len(ids):
            end = max(self._next, int(ids.max()) + 1)
            unused = np.concatenate([self._gaps, np.arange(self._next, end)])
            self._gaps, self._next = unused[~np.isin(unused, ids)], end
            self.issued = end - len(self._gaps)

    def issue(self, n: int) -> Ids:
        reused, self._gaps = self._gaps[:n], self._gaps[n:]
        start, self._next = self._next, self._next + n - len(reused)
        self.issued += n
        return np.concatenate([reused, np.arange(start, self._next)])

    def take_back(self, ids: Ids) -> None:
        """Free ids that nobody has seen."""
        self._gaps = np.union1d(self._gaps, ids)
        self.issued -= len(ids)

    def is_unused(self, ids: Ids) -> NDArray[np.bool_]:
        return np.asarray((ids >= self._next) | np.isin(ids, self._gaps))


class ById(Generic[Held]):
    """Designs or results that are looked up and removed by their ids, in constant time each."""

    def __init__(self, none: Held) -> None:
        self._none: Held = none
        self._places: dict[int, tuple[Held, int]] = {}

    def __len__(self) -> int:
        return len(self._places)

    @property
    def ids(self) -> Ids:
        return np.sort(np.fromiter(self._places, np.int64))

    def add(self, rows: Held) -> None:
        self._places.update((id_, (rows, row)) for row, id_ in enumerate(rows.ids.tolist()))

    def holds(self, ids: Ids) -> NDArray[np.bool_]:
        if not self._places:
            return np.zeros(len(ids), bool)
        return np.array([id_ in self._places for id_ in ids.tolist()], bool)

    def get(self, ids: Ids | None = None) -> Held:
        """The rows with these ids in that order, or else all rows by id."""
        runs: list[tuple[Held, list[int]]] = []
        for id_ in (self.ids if ids is None else ids).tolist():
            rows, row = self._places[id_]
            if not runs or runs[-1][0] is not rows:
                runs.append((rows, []))
            runs[-1][1].append(row)
        return self._none.join([rows[np.array(places)] for rows, places in runs] or [self._none])

    def pop(self, ids: Ids) -> Held:
        rows = self.get(ids)
        self.discard(ids)
        return rows

    def discard(self, ids: Ids) -> None:
        if self._places:
            for id_ in ids.tolist():
                self._places.pop(id_, None)


class Totals:
    """Counts of what the trace holds, and its latest successes."""

    def __init__(self, none: Batch, n_islands: int) -> None:
        self.rows = self.evaluations = self.failures = self.feasible = 0
        self.by_island = np.zeros(n_islands, np.int64)
        self.successes = none

    def count(self, batch: Batch, sign: int = 1) -> None:
        """Add a batch to the counts or, with a `sign` of -1, take it out again."""
        self.rows += sign * len(batch)
        self.evaluations += sign * int(np.count_nonzero(batch.attempts))
        self.failures += sign * int(np.count_nonzero(batch.status != OK))
        self.feasible += sign * int(np.count_nonzero(batch.violation == 0))
        own = batch.islands[batch.islands >= 0]
        self.by_island += sign * np.bincount(own, minlength=len(self.by_island))

    def keep_successes(self, batch: Batch) -> None:
        latest = batch[np.flatnonzero(batch.status == OK)[-_SUCCESSES_KEPT:]]
        self.successes = Batch.join([self.successes, latest])[-_SUCCESSES_KEPT:]
