"""A search turns the budget into requests to the islands, and can be rebuilt at any moment.

An ordered search starts work only when every call has been answered, and acts on results in the
order of their ids. Its course is then a function of the seed, so after a restart it simply takes
that course again from the snapshot, and finds the results it needs already recorded. An unordered
one is instead told whatever the trace holds beyond the snapshot.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from islands.batch import INITIAL, Batch
from islands.engine.archipelago import Archipelago
from islands.engine.backends import Backend
from islands.engine.budget import Budget, Withheld
from islands.engine.job import Job
from islands.storage.snapshot import Snapshot, split
from islands.storage.trace import Trace


class Search(ABC):
    def __init__(
        self,
        job: Job,
        backend: Backend,
        notify: Callable[[str], None],
        trace: Trace,
        snapshot: Snapshot | None,
        repeat: bool,
    ) -> None:
        """With `repeat`, the course since the snapshot is taken again."""
        self.job = job
        self.archipelago = Archipelago(job, backend, notify, generation=0 if repeat else trace.rows)
        self.budget = Budget(job.total)
        self.withheld = Withheld()
        self._repeat = repeat
        if snapshot is not None:
            self.archipelago.restore(snapshot, repeat)
        for batch, unknown in split(trace, snapshot):
            ahead = unknown & self._comes_again(batch)
            self.withheld.add(batch[ahead])
            self.remember(batch[~ahead])
        self._missed: Iterator[Batch] | None = (
            batch[rows]
            for batch, unknown in split(trace, snapshot)
            if (rows := unknown & ~self._comes_again(batch)).any()
        )

    def _comes_again(self, batch: Batch) -> np.ndarray:
        supplied = batch.islands == INITIAL if self.job.in_islands else batch.attempts == 0
        return np.asarray(self._repeat & ~supplied)

    def remember(self, batch: Batch) -> None:
        """Note results from before this search, which it will not ask for."""
        self.budget.mark(batch.ids)

    @property
    def is_caught_up(self) -> bool:
        return self._missed is None

    @property
    def can_snapshot(self) -> bool:
        return self.is_caught_up and (self.archipelago.is_settled or not self.job.ordered)

    @property
    def is_finished(self) -> bool:
        return self.is_caught_up and self.is_spent and not self.archipelago.backlog

    def step(self, stopping: bool = False) -> None:
        """Start whatever can be started; if `stopping`, only what a last snapshot needs."""
        if not self.archipelago.is_settled and (self.job.ordered or self._missed is not None):
            return
        if self._missed is not None and (batch := next(self._missed, None)) is not None:
            self.archipelago.catch_up(batch)
        else:
            self._missed = None
            self.advance(stopping)
        self.archipelago.feed_archive()

    def snapshot(self, rows: int, then: Callable[[Snapshot], None]) -> None:
        withheld, own = self.withheld.ids, self.state()

        def gathered(
            archipelago: dict[str, Any], islands: list[Any], archive: dict[str, Any]
        ) -> None:
            then(Snapshot(rows, withheld, own | {"colony": archipelago}, islands, archive))

        self.archipelago.snapshot(gathered)

    def state(self) -> dict[str, Any]:
        return {}

    @property
    @abstractmethod
    def is_spent(self) -> bool:
        """Whether there is nothing left to ask for or to wait for."""

    @abstractmethod
    def advance(self, stopping: bool) -> None: ...

    @abstractmethod
    def receive(self, batch: Batch) -> None:
        """Take results that have just reached the disk."""
