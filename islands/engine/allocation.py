"""Divides the budget among the islands."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from islands.algorithms.base import BudgetRole
from islands.archives.host import ArchiveReport
from islands.batch import Ids
from islands.defaults import HEAD_START
from problems.signature import Array

#: The part of the budget that is split equally, so that any island can prove itself.
_EVEN = 0.2
_MEMORY, _SHORTEST_MEMORY = 0.1, 20  # evidence fades over this part of the run so far, or results
#: After so many results a surrogate's weight falls in inverse proportion to them. Its designs take
#: a hundred times as long as the others', and more and more only fill in what those have found.
_MODELS_FADE = 1000
#: Kept for islands that ignore the constraints: they earn nothing while on infeasible ground.
_CROSSING = 1 / 3
#: Kept for local search once the quick gains of the first results are over: it earns nothing
#: until it has caught up.
_LOCAL_SEARCH, _FIRST_RESULTS = 0.4, 20_000
#: The part of the head start that goes to near-optimal designs, which a surrogate does not seek.
_ALTERNATIVES = 1 / 3


class Allocation:
    """Keeps each island's fraction of the budget, and shifts it to those that make progress."""

    def __init__(self, roles: Sequence[BudgetRole | None], twins: Sequence[int] = ()) -> None:
        """Islands that have the same number in `twins` pool their earnings."""
        self._twins = np.array(twins or range(len(roles)))
        self._owed, self._credit, self._offered, self._claims = np.zeros((4, len(roles)))
        self._seen = 0
        self._has = {role: np.array(roles, object) == role for role in get_args(BudgetRole)}
        self.fractions = self._fractions()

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

    def claim(self, island: int, share: float) -> None:
        """Set the least share of an island whose searches earn nothing until they end."""
        self._claims[island] = share

    def update(self, report: ArchiveReport) -> None:
        """Shift the budget towards the islands that have lately earned most per evaluation."""
        n = int(report.offered.sum())
        self._seen += n
        fading = np.exp(-n / (_MEMORY * self._seen + _SHORTEST_MEMORY))
        self._credit = fading * self._credit + report.credit
        self._offered = fading * self._offered + report.offered
        self.fractions = self._fractions()

    def _fractions(self) -> Array:
        weights = np.where(self._has["models"], _MODELS_FADE / max(self._seen, _MODELS_FADE), 1.0)
        fractions: Array = weights / weights.sum()
        if self._credit.sum() > 1e-12:
            credit, offered = (np.bincount(self._twins, v) for v in (self._credit, self._offered))
            rates = weights * (credit / (offered + 1))[self._twins]
            fractions = _EVEN * fractions + (1 - _EVEN) * rates / rates.sum()
        if self._seen > _FIRST_RESULTS:
            fractions = _reserving(_LOCAL_SEARCH, self._has["local search"], fractions)
        claiming = self._claims > 0
        if (missing := self._claims.max() - fractions[claiming].sum()) > 0:
            fractions = _reserving(missing / fractions[~claiming].sum(), claiming, fractions)
        fractions = _reserving(_CROSSING, self._has["ignores constraints"], fractions)
        # At first no search without a model comes near one with it, so trying them is a waste.
        head_start = HEAD_START / max(self._seen, HEAD_START)
        fractions = _reserving(head_start, self._has["models"], fractions)
        return _reserving(_ALTERNATIVES * head_start, self._has["alternatives"], fractions)

    def snapshot(self) -> dict[str, Any]:
        table = np.array([self.fractions, self._owed, self._credit, self._offered])
        return {"table": table, "seen": self._seen, "claims": self._claims.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        """Islands that the run has gained since then have no record."""
        table = np.array(state["table"])
        table = np.vstack([table, state.get("claims", np.zeros(table.shape[1]))])  # not in format 1
        gained = len(self._owed) - table.shape[1]
        table = np.pad(table, [(0, 0), (0, gained)])
        self.fractions, self._owed, self._credit, self._offered, self._claims = table
        self._seen = state["seen"]
        if gained:
            self.fractions = self._fractions()


def _reserving(share: float, islands: np.ndarray, fractions: Array) -> Array:
    """The fractions after some `islands` have been given `share` of the whole between them."""
    if not islands.any():
        return fractions
    return np.asarray(share * islands / islands.sum() + (1 - share) * fractions)
