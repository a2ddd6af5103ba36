"""The islands and the archive as the driver sees them, with the mail between them."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from islands.archives.host import ArchiveReport
from islands.batch import INITIAL, Batch, Ids, Solutions
from islands.engine.allocation import Allocation
from islands.engine.backends import Backend, Callback
from islands.engine.job import Job
from islands.storage.snapshot import Snapshot


@dataclass
class _Call:
    then: Callback
    answered: bool = False
    answer: Any = None


class Archipelago:
    """Mail waits here and travels with the next call, so a result costs no call of its own."""

    def __init__(
        self, job: Job, backend: Backend, notify: Callable[[str], None], generation: int
    ) -> None:
        """Archipelagos of different `generation` draw different random numbers."""
        self._job, self._backend = job, backend
        self.size = n = len(job.algorithms)
        self.allocation = Allocation(n)
        self.accepted = np.zeros(n, np.int64)
        self.front = np.empty((0, len(job.problem.signature.objectives)))
        self.statistics: dict[str, dict[str, Any]] = {}
        #: Why the archipelago cannot go on: a lost actor, or what an algorithm or archiver raised.
        self.trouble: Exception | None = None
        self.is_started = False
        self._migration = job.migration
        self._inboxes: list[list[Solutions]] = [[] for _ in range(n)]
        self._unarchived: list[Batch] = []
        self._archive_calls = 0
        self._since_migration = 0
        self._migrants_due = False
        self._emigrants_due = [False] * n
        self._calls: deque[_Call] = deque()

        seed, signature = job.manifest.seed, job.problem.signature
        problem = job.problem if job.in_islands else signature
        self._islands = [
            backend.start("island", problem, algorithm, (seed, generation, 1 + number))
            for number, algorithm in enumerate(job.algorithms)
        ]
        self._archive = backend.start("archive", signature, job.archivers, (seed, generation, 0))
        for island in self._islands:
            self._call(island, "notes", then=lambda notes: list(map(notify, notes)))
        self._call(self._archive, "statistics", then=lambda _: None)

    @property
    def is_settled(self) -> bool:
        return not self._calls

    @property
    def backlog(self) -> int:
        """Results that wait for the archive."""
        return sum(map(len, self._unarchived))

    def absorb(self, batch: Batch) -> None:
        """Pass on recorded results. An island that evaluated them itself knows them already."""
        self._distribute(batch, to_parents=not self._job.in_islands)

    def catch_up(self, batch: Batch) -> None:
        """Pass on results from before the archipelago was built."""
        self._distribute(batch, to_parents=True)
        for island in range(self.size):
            for solutions in self._take_inbox(island):
                self._call(self._islands[island], "tell", solutions, then=lambda _: None)

    def _distribute(self, batch: Batch, to_parents: bool) -> None:
        for island, algorithm in enumerate(self._job.algorithms):
            own = batch.islands == island
            others = ~own if algorithm.hears_everything else batch.islands == INITIAL
            if (told := own | others if to_parents else others).any():
                self._inboxes[island].append(batch.solutions[told])
        self._unarchived.append(batch)
        self._since_migration += len(batch)
        if self._since_migration >= self._job.migration_period:
            self._since_migration %= self._job.migration_period
            self._migrants_due = self._migration.topology == "archive"
            self._emigrants_due = [self._migration.topology == "ring"] * self.size

    def request(self, island: int, ids: Ids, then: Callback) -> None:
        """Ask for a design for each id or, of an island that evaluates them, for its result."""

        def answered(answer: tuple[Any, Solutions | None]) -> None:
            offspring, emigrants = answer
            if emigrants is not None:
                self._inboxes[(island + 1) % self.size].append(emigrants)
            then(offspring)

        emigrants = self._migration.size if self._emigrants_due[island] else 0
        self._emigrants_due[island] = False
        inbox = self._take_inbox(island)
        self._call(self._islands[island], "exchange", inbox, ids, emigrants, then=answered)

    def feed_archive(self) -> None:
        """One delivery at a time, so that a busy archive gets fewer and larger ones."""
        if self._unarchived and not self._archive_calls:
            self._deliver()

    def _deliver(self) -> None:
        batch, self._unarchived = Batch.join(self._unarchived), []
        migrants = self._migration.size if self._migrants_due else 0
        self._migrants_due = False
        self._archive_calls += 1
        self._call(self._archive, "exchange", batch, self.size, migrants, then=self._reported)

    def _reported(self, report: ArchiveReport) -> None:
        self._archive_calls -= 1
        self.front, self.statistics = report.front, report.statistics
        self.accepted += report.accepted
        self.allocation.update(report)
        for inbox, migrants in zip(self._inboxes, report.migrants, strict=False):
            inbox.append(migrants)

    def snapshot(self, then: Callable[[dict[str, Any], list[Any], dict[str, Any]], None]) -> None:
        """Gather its own, the islands' and the archive's state as of all absorbed so far."""
        own = {
            "shares": self.allocation.snapshot(),
            "accepted": self.accepted.copy(),
            "since_migration": self._since_migration,
            "emigrants_due": list(self._emigrants_due),
        }
        states: dict[int, Any] = {}

        def collect(position: int, state: Any) -> None:
            states[position] = state
            if len(states) > self.size:
                then(own, [states[island] for island in range(self.size)], states[self.size])

        for island, actor in enumerate(self._islands):
            self._call(actor, "snapshot", self._take_inbox(island), then=partial(collect, island))
        if self._unarchived:
            self._deliver()
        self._call(self._archive, "snapshot", then=partial(collect, self.size))

    def restore(self, snapshot: Snapshot, repeat: bool) -> None:
        own = snapshot.driver["colony"]
        self.allocation.restore(own["shares"])
        self.accepted = own["accepted"].copy()
        self.statistics = snapshot.archive["statistics"]
        self._since_migration = own["since_migration"]
        self._emigrants_due = own["emigrants_due"]
        for actor, state in zip(self._islands, snapshot.islands, strict=True):
            self._call(actor, "restore", state, repeat, then=lambda _: None)
        self._call(self._archive, "restore", snapshot.archive, then=lambda _: None)

    def close(self) -> None:
        self._calls.clear()
        for actor in (*self._islands, self._archive):
            self._backend.stop(actor)

    def _take_inbox(self, island: int) -> list[Solutions]:
        inbox, self._inboxes[island] = self._inboxes[island], []
        return inbox

    def _call(self, actor: Any, method: str, *arguments: Any, then: Callable[[Any], Any]) -> None:
        self._calls.append(call := _Call(then))
        self._backend.call(actor, method, *arguments, then=partial(self._answered, call))

    def _answered(self, call: _Call, answer: Any) -> None:
        if isinstance(answer, Exception):
            self.trouble = self.trouble or answer
        if self.trouble or not self._calls:
            return
        call.answered, call.answer = True, answer
        if not self._job.ordered:
            call.then(answer)
        while self._calls and self._calls[0].answered:
            first = self._calls.popleft()
            if self._job.ordered:
                first.then(first.answer)
        self.is_started |= self.is_settled
