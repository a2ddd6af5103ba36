"""The search for an expensive problem, whose designs go to the pool of evaluators."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from islands.batch import Batch, Designs, Ids
from islands.engine.backends import Backend
from islands.engine.duplicates import DuplicateFilter
from islands.engine.job import Job
from islands.engine.search import Search
from islands.evaluation.pool import Pool
from islands.hosting import space_of
from islands.storage.snapshot import Snapshot
from islands.storage.trace import Trace
from problems.signature import Array

_LONGEST_BACKLOG = 5000  # results that may wait for the archive before the islands must too


class PoolSearch(Search):
    def __init__(
        self,
        pool: Pool,
        job: Job,
        backend: Backend,
        notify: Callable[[str], None],
        trace: Trace,
        snapshot: Snapshot | None,
        repeat: bool,
    ) -> None:
        space = space_of(job.problem.signature)
        self._duplicates = (
            DuplicateFilter(space, job.manifest.seed) if job.settings.unique else None
        )
        super().__init__(job, backend, notify, trace, snapshot, repeat)
        self._pool, self._backend = pool, backend
        #: Designs that each island has yet to be asked for, and is being asked for.
        self._owed, self._asked = np.zeros((2, self.archipelago.size), np.int64)
        self._ask_seconds = 0.0
        #: In an ordered search, the designs that are out, oldest first.
        self._open = Designs.none(len(space.kinds))
        #: After a rebuild the pool still holds designs, which an ordered search will come to again.
        self._inherited = pool.unfinished()

        if not repeat:
            self.remember(self._inherited)
            self._open = self._inherited if job.ordered else self._open
        elif snapshot is not None:
            self._send_again(Designs(**snapshot.driver["open"]))
        initial = job.initial[self.budget.is_unused(job.initial.ids)][: self.budget.remaining]
        self._send_again(Designs(initial.ids, initial.islands, initial.X))

    def remember(self, designs: Batch | Designs) -> None:
        self.budget.mark(designs.ids)
        if self._duplicates is not None:
            self._duplicates.add(designs.X)

    def state(self) -> dict[str, Any]:
        return {"open": vars(self._open)}

    @property
    def is_spent(self) -> bool:
        awaited = len(self._open) if self.job.ordered else self._pool.load
        return not (self._room or self._promised or awaited)

    @property
    def _promised(self) -> int:
        return int(self._owed.sum() + self._asked.sum())

    @property
    def _room(self) -> int:
        """How many more designs may be asked for."""
        room: float = self.budget.remaining + self._asked.sum()
        if self._duplicates is not None:
            room = min(room, self._duplicates.remaining)
        return max(int(room) - self._promised, 0)

    def advance(self, stopping: bool) -> None:
        if stopping:
            return
        if wanted := min(self._wanted(), self._room):
            self._owed += self.archipelago.allocation.allocate(wanted)
        elif self.job.ordered:
            due = self.withheld.release(self._open.ids[: self.job.block])
            if due is not None:
                self._open = self._open[len(due) :]
                self.archipelago.absorb(due)
        for island in np.flatnonzero((self._owed > 0) & (self._asked == 0)).tolist():
            self._asked[island], self._owed[island] = self._owed[island], 0
            ids = self.budget.issue(int(self._asked[island]))
            then = partial(self._proposed, island, ids, self._backend.now())
            self.archipelago.request(island, ids, then)

    def _wanted(self) -> int:
        if self.job.ordered:
            return max(self.job.window - len(self._open), 0)
        if self.archipelago.backlog > _LONGEST_BACKLOG:
            return 0
        wanted = self._pool.appetite(self._ask_seconds) - self._promised
        return wanted if wanted >= self._pool.chunk / 2 else 0

    def _proposed(self, island: int, ids: Ids, asked_at: float, X: Array) -> None:
        self._asked[island] = 0
        # Follows the slowest island at once, and forgets it gradually.
        self._ask_seconds = max(self._backend.now() - asked_at, 0.9 * self._ask_seconds)
        designs = Designs(ids, np.full(len(X), island), X)
        self._send(designs if self._duplicates is None else self._duplicates.admit(designs))

    def _send_again(self, designs: Designs) -> None:
        self.remember(designs)
        self._send(designs)

    def _send(self, designs: Designs) -> None:
        if self.job.ordered:
            self._open = Designs.join([self._open, designs])
            taken = self.withheld.holds(designs.ids) | np.isin(designs.ids, self._inherited.ids)
            designs = designs[~taken]
        self._pool.submit(designs)

    def receive(self, batch: Batch) -> None:
        if self.job.ordered:
            self.withheld.add(batch)
        else:
            self.archipelago.absorb(batch)
