"""Divides the budget among the islands."""

from typing import Any

import numpy as np

from islands.archives.host import ArchiveReport
from islands.batch import Ids
from problems.signature import Array

#: The part of the budget that is split equally, so that any island can prove itself. Once the quick
#: gains of the first results are over it grows, for the sake of searches that pay late.
_EVEN, _EVEN_LATER, _FIRST_RESULTS = 0.2, 0.4, 20_000
_MEMORY, _SHORTEST_MEMORY = 0.1, 20  # evidence fades over this part of the run so far, or results


class Allocation:
    def __init__(self, n_islands: int) -> None:
        self.fractions: Array = np.full(n_islands, 1 / n_islands)
        self._owed, self._credit, self._offered = np.zeros((3, n_islands))
        self._seen = 0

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
        """Shift the budget towards the islands that have lately earned most per evaluation."""
        n = int(report.offered.sum())
        self._seen += n
        fading = np.exp(-n / (_MEMORY * self._seen + _SHORTEST_MEMORY))
        self._credit = fading * self._credit + report.credit
        self._offered = fading * self._offered + report.offered
        if self._credit.sum() > 1e-12:
            rates = self._credit / (self._offered + 1)
            even = _EVEN if self._seen <= _FIRST_RESULTS else _EVEN_LATER
            self.fractions = even / len(rates) + (1 - even) * rates / rates.sum()

    def snapshot(self) -> dict[str, Any]:
        table = np.array([self.fractions, self._owed, self._credit, self._offered])
        return {"table": table, "seen": self._seen}

    def restore(self, state: dict[str, Any]) -> None:
        self.fractions, self._owed, self._credit, self._offered = np.array(state["table"])
        self._seen = state["seen"]
