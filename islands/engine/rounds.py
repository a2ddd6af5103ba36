"""The search for a cheap problem, which the islands evaluate themselves, a round at a time."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from islands.batch import Batch, Ids
from islands.engine.search import Search

_ROUNDS_AHEAD = 2  # so that an island has its next turn while the driver records the last


@dataclass
class _Round:
    size: int
    batches: list[Batch] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return sum(map(len, self.batches)) == self.size


class RoundSearch(Search):
    def __init__(self, record: Callable[[Batch], None], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._record = record
        self._rounds: deque[_Round] = deque()

    @property
    def is_spent(self) -> bool:
        return not self._rounds and not self.budget.remaining

    @property
    def can_snapshot(self) -> bool:
        return super().can_snapshot and not (self.job.ordered and self._rounds)

    def advance(self, stopping: bool) -> None:
        while self._rounds and self._rounds[0].is_complete:
            batches = self._rounds.popleft().batches
            if self.job.ordered:
                for batch in batches:
                    self._absorb_as_recorded(batch)
                return
        while (
            not stopping
            and self.budget.remaining
            and len(self._rounds) < (1 if self.job.ordered else _ROUNDS_AHEAD)
            and self.archipelago.backlog < _ROUNDS_AHEAD * self.job.round_size
        ):
            self._begin_round()

    def _begin_round(self) -> None:
        self._rounds.append(round_ := _Round(min(self.job.round_size, self.budget.remaining)))
        for island, n in enumerate(self.archipelago.allocation.allocate(round_.size).tolist()):
            if n:
                ids = self.budget.issue(n)
                self.archipelago.request(island, ids, partial(self._evolved, round_, island, ids))

    def _evolved(self, round_: _Round, island: int, ids: Ids, batch: Batch) -> None:
        batch = replace(batch, ids=ids, islands=np.full(len(ids), island))
        round_.batches.append(batch)
        recorded = self.withheld.holds(ids)
        self._record(batch[~recorded] if recorded.any() else batch)

    def _absorb_as_recorded(self, batch: Batch) -> None:
        """The trace wins, should a repeated round come out differently on other software."""
        recorded = self.withheld.holds(batch.ids)
        if (earlier := self.withheld.release(batch.ids[recorded])) is not None:
            batch = Batch.join([earlier, batch[~recorded]])
            batch = batch[np.argsort(batch.ids)]
        self.archipelago.absorb(batch)

    def receive(self, batch: Batch) -> None:
        if not self.job.ordered:
            self.archipelago.absorb(batch)
