"""Which ids are still to be given out, and results that are not yet due."""

import numpy as np

from islands.batch import Batch, Ids


class Budget:
    """Gives out the lowest unused ids, so that a finished run has no gaps however it got there."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._next = 0
        self._gaps = np.empty(0, np.int64)
        self.issued = 0

    @property
    def remaining(self) -> int:
        return max(self._total - self.issued, 0)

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

    def is_unused(self, ids: Ids) -> np.ndarray:
        return np.asarray((ids >= self._next) | np.isin(ids, self._gaps))


class Withheld:
    """Recorded results that an ordered search has not come to yet."""

    def __init__(self) -> None:
        self._places: dict[int, tuple[Batch, int]] = {}

    @property
    def ids(self) -> Ids:
        return np.fromiter(self._places, np.int64)

    def add(self, batch: Batch) -> None:
        self._places.update((id_, (batch, row)) for row, id_ in enumerate(batch.ids.tolist()))

    def holds(self, ids: Ids) -> np.ndarray:
        if not self._places:
            return np.zeros(len(ids), bool)
        return np.array([id_ in self._places for id_ in ids.tolist()], bool)

    def release(self, ids: Ids) -> Batch | None:
        """Those results in that order, or None unless all of them are here."""
        if not len(ids) or not self.holds(ids).all():
            return None
        runs: list[tuple[Batch, list[int]]] = []
        for batch, row in map(self._places.pop, ids.tolist()):
            if not runs or runs[-1][0] is not batch:
                runs.append((batch, []))
            runs[-1][1].append(row)
        return Batch.join([batch[np.array(rows)] for batch, rows in runs])
