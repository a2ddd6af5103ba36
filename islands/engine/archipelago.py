"""The driver's handle on the islands and the archive, and the migration between them."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from islands.algorithms import Algorithm
from islands.archives.host import ArchiveReport
from islands.backend import Backend, Callback
from islands.batch import INITIAL, Batch, Ids, Revision, Solutions
from islands.engine.allocation import Allocation
from islands.engine.job import Job
from islands.engine.ways import Way
from islands.plans.base import News
from islands.settings import Migration
from islands.storage.snapshot import Snapshot
from problems.problem import Problem

_ARCHIVE = -1  # its number among the actors; the islands have theirs


@dataclass(eq=False)
class _Call:
    then: Callback
    answered: bool = False
    answer: Any = None


class Archipelago:
    """Sends requests, results and migrants to the islands and the archive.

    Results and migrants wait here for the next request, so they cost no call of their own.
    """

    def __init__(
        self,
        job: Job,
        way: Way,
        backend: Backend,
        notify: Callable[[str], None],
        snapshot: Snapshot | None,
        generation: int | None,
    ) -> None:
        """With a `generation`, it draws new random numbers, which depend on that."""
        self._job, self._way, self._backend, self._notify = job, way, backend, notify
        self._snapshot, self._generation = snapshot, generation
        self.size = n = len(job.settings.algorithms)
        self.allocation = Allocation([each.budget_role for each in job.algorithms], way.twins)
        self.accepted = np.zeros(n, np.int64)
        self.front = np.empty((0, len(job.signature.objectives)))
        self.statistics: dict[str, dict[str, Any]] = {}
        #: Why it cannot go on: a lost actor, or what an algorithm or archiver raised.
        self.trouble: Exception | None = None
        #: When each actor was started that has not answered yet.
        self.starting: dict[int, float] = {}
        self._migration = Migration(**job.settings.migration)
        self._actors: dict[int, Any] = {}
        self._inboxes: list[list[Solutions]] = [[] for _ in range(n)]
        self._unarchived: list[Batch] = []
        self._archive_calls = 0
        self._since_migration = 0
        self._migrants_due = False
        self._emigrants_due = [False] * n
        self._calls: deque[_Call] = deque()
        if snapshot is not None:
            own = snapshot.driver["archipelago"]
            self.allocation.restore(own["allocation"])
            self.accepted[: len(own["accepted"])] = own["accepted"]
            self.statistics = snapshot.archive["statistics"]
            self._since_migration = own["since_migration"]
            self._emigrants_due[: len(own["emigrants_due"])] = own["emigrants_due"]

    def start(self) -> None:
        """Start the actors that are needed from the beginning, unless they are running.

        An island without a share starts with its first call, so the first evaluation need not wait.
        """
        snapshot, self._snapshot = self._snapshot, None
        if snapshot is not None:
            self._restore(snapshot)
        elif not self._actors:
            are_needed = (self.allocation.fractions > 0) | isinstance(self._way.hosted, Problem)
            for number in (*np.flatnonzero(are_needed).tolist(), _ARCHIVE):
                self._start(number)

    def _restore(self, snapshot: Snapshot) -> None:
        """An island that the run has gained since then begins with the archive's designs."""
        specs = self._job.settings.algorithms
        earlier = snapshot.driver["archipelago"].get("algorithms", specs)
        kept = [island for island, spec in enumerate(earlier) if spec == specs[island]]
        for island in kept:
            self._call(island, "restore", snapshot.islands[island], self._generation is None)

        def reported(front: Solutions) -> None:
            self._reported_front(front)
            for island in set(range(self.size)).difference(kept):
                self._inboxes[island].append(front)

        self._call(_ARCHIVE, "restore", snapshot.archive)
        self._call(_ARCHIVE, "members", then=reported)

    def _start(self, number: int) -> None:
        job, backend = self._job, self._backend
        seed = (job.settings.seed, self._generation or 0, number + 1)
        self.starting[number] = backend.now()

        def answered(sentences: list[str]) -> None:
            del self.starting[number]
            for sentence in sentences:
                self._notify(sentence)

        if number == _ARCHIVE:
            self._actors[number] = backend.start("archive", job.signature, job.archivers, seed)
            self._call(number, "statistics", then=lambda _: answered([]))
        else:
            algorithm = job.algorithms[number]
            self._actors[number] = backend.start("island", self._way.hosted, algorithm, seed)
            self._call(number, "notes", then=answered)

    @property
    def is_settled(self) -> bool:
        """Whether every call has been answered."""
        return not self._calls

    @property
    def is_idle(self) -> bool:
        return self.is_settled and not self._unarchived

    @property
    def backlog(self) -> int:
        """How many results wait for the archive."""
        return sum(map(len, self._unarchived))

    def deliver_now(self) -> None:
        """Send what waits for the islands' next requests, as they catch up with an old trace."""
        for island in range(self.size):
            for solutions in self._take_inbox(island):
                self._call(island, "tell", solutions)
        self.feed_archive()

    def absorb(self, news: News, to_parents: bool) -> None:
        """Pass on what results have told; `to_parents` too, unless those made them themselves."""
        batch, revised = news.to_islands, news.revised_for_islands
        for island, algorithm in enumerate(self._job.algorithms):
            own = batch.islands == island
            others = ~own if algorithm.hears_everything else batch.islands == INITIAL
            if (told := own | others if to_parents else others).any():
                self._inboxes[island].append(batch.solutions[told])
            if revised is not None and type(algorithm).revise is not Algorithm.revise:
                inbox = [each for each in self._inboxes[island] if not isinstance(each, Revision)]
                self._inboxes[island] = [*inbox, revised]
        self._unarchived += [news.to_archive] * bool(len(news.to_archive))
        self._since_migration += len(batch)
        if self._since_migration >= self._job.settings.migration_period:
            self._since_migration %= self._job.settings.migration_period
            self._migrants_due = self._migration.topology == "archive"
            self._emigrants_due = [self._migration.topology == "ring"] * self.size
        if news.revised_for_archive is not None:
            if self._unarchived:
                self._deliver()
            self._call(_ARCHIVE, "revise", news.revised_for_archive, then=self._reported_front)

    def _reported_front(self, front: Solutions) -> None:
        self.front = front.F

    def request(self, island: int, ids: Ids, then: Callback) -> None:
        """Ask for a design for each id or, of an island that evaluates them, for its result."""

        def answered(answer: tuple[Any, Solutions | None]) -> None:
            offspring, emigrants = answer
            if emigrants is not None:
                self._immigrate((island + 1) % self.size, emigrants)
            then(offspring)

        emigrants = self._migration.size if self._emigrants_due[island] else 0
        self._emigrants_due[island] = False
        inbox = self._take_inbox(island)
        self._call(island, "exchange", inbox, ids, emigrants, then=answered)
        if self.size > 1 and self._job.algorithms[island].budget_role == "claims":
            self._call(island, "claim", then=partial(self.allocation.claim, island))

    def feed_archive(self) -> None:
        """Send the archive the results that wait for it.

        One delivery at a time, so that a busy archive gets fewer and larger ones.
        """
        if self._unarchived and not self._archive_calls:
            self._deliver()

    def _deliver(self) -> None:
        batch, self._unarchived = Batch.join(self._unarchived), []
        migrants = self._migration.size if self._migrants_due else 0
        self._migrants_due = False
        self._archive_calls += 1
        self._call(_ARCHIVE, "exchange", batch, self.size, migrants, then=self._reported)

    def _reported(self, report: ArchiveReport) -> None:
        self._archive_calls -= 1
        self.front, self.statistics = report.front, report.statistics
        self.accepted += report.accepted
        self.allocation.update(report)
        for island, migrants in enumerate(report.migrants):
            self._immigrate(island, migrants)

    def _immigrate(self, island: int, migrants: Solutions) -> None:
        if not self._job.algorithms[island].hears_everything:  # or it would learn them twice
            self._inboxes[island].append(migrants)

    def snapshot(self, then: Callable[[dict[str, Any], list[Any], dict[str, Any]], None]) -> None:
        """Gather its own, the islands' and the archive's state as of all absorbed so far."""
        own = {
            "algorithms": self._job.settings.algorithms,
            "allocation": self.allocation.snapshot(),
            "accepted": self.accepted.copy(),
            "since_migration": self._since_migration,
            "emigrants_due": list(self._emigrants_due),
        }
        states: dict[int, Any] = {}

        def collect(position: int, state: Any) -> None:
            states[position] = state
            if len(states) > self.size:
                then(own, [states[island] for island in range(self.size)], states[self.size])

        for island in range(self.size):
            self._call(island, "snapshot", self._take_inbox(island), then=partial(collect, island))
        if self._unarchived:
            self._deliver()
        self._call(_ARCHIVE, "snapshot", then=partial(collect, self.size))

    def close(self) -> None:
        self._calls.clear()
        for actor in self._actors.values():
            self._backend.stop(actor)

    def _take_inbox(self, island: int) -> list[Solutions]:
        inbox, self._inboxes[island] = self._inboxes[island], []
        return inbox

    def _call(
        self, number: int, method: str, *arguments: Any, then: Callable[[Any], Any] = lambda _: None
    ) -> None:
        if number not in self._actors:
            self._start(number)
        self._calls.append(call := _Call(then))
        self._backend.call(
            self._actors[number], method, *arguments, then=partial(self._answered, call)
        )

    def _answered(self, call: _Call, answer: Any) -> None:
        if isinstance(answer, Exception):
            self.trouble = self.trouble or answer
        if self.trouble or not self._calls:
            return
        call.answered, call.answer = True, answer
        if not self._way.is_in_step:  # it need not wait for earlier calls
            self._calls.remove(call)
            self._calls.appendleft(call)
        while self._calls and self._calls[0].answered:
            first = self._calls.popleft()
            first.then(first.answer)
