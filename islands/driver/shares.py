"""Divides the budget among the islands."""

from typing import Any

import numpy as np

from islands.hosts.archive import ArchiveReport
from islands.runs.batch import Ids
from problems.signature import Array


class Shares:
    def __init__(self, n_islands: int) -> None:
        self.fractions: Array = np.full(n_islands, 1 / n_islands)
        self._owed = np.zeros(n_islands)

    def allocate(self, n: int) -> Ids:
        """Split `n` evaluations. What rounding withholds from an island is made up later."""
        self._owed += n * self.fractions
        counts = np.zeros(len(self._owed), np.int64)
        if n > 2 * len(counts):
            counts += np.maximum(self._owed - 1, 0).astype(np.int64)
        for _ in range(n - counts.sum()):
            counts[np.argmax(self._owed - counts)] += 1
        self._owed -= counts
        return counts

    def update(self, report: ArchiveReport) -> None:
        """Equal shares need no evidence."""

    def snapshot(self) -> dict[str, Any]:
        return {"fractions": self.fractions.copy(), "owed": self._owed.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        self.fractions, self._owed = state["fractions"].copy(), state["owed"].copy()
