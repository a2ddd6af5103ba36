"""Keeps the evaluators busy: a queue of designs, handed out in chunks."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from islands.driver.backend import ActorLostError, Backend
from islands.driver.crew import Crew, Member
from islands.driver.job import Job
from islands.runs.batch import Batch, Designs

# A chunk should take long enough to hide the cost of a call, and so little that losing it is free.
_CHUNK_SECONDS = 0.05
_VECTORIZED_CHUNK_SECONDS = 0.5
_LARGEST_CHUNK = 1000
_FEWEST_TURNS = 100  # chunks for each evaluator, so that islands learn from most of the budget
_MOST_LOSSES = 3  # evaluators that one design may take with it before it counts as failed


class Pool:
    def __init__(
        self,
        job: Job,
        backend: Backend,
        workspace: Path,
        record: Callable[[Batch], None],
        notify: Callable[[str], None],
    ) -> None:
        self._job, self._backend, self._record = job, backend, record
        self.crew = Crew(job, backend, workspace, notify)
        self.chunk = 1
        #: Designs that are queued or being evaluated.
        self.load = 0
        self._queue: deque[Designs] = deque()
        self._queued = 0
        self._running: dict[Member, Designs] = {}
        self._losses: Counter[int] = Counter()
        self._design_seconds: float | None = None
        vectorized = job.problem.vectorized
        self._chunk_seconds = _VECTORIZED_CHUNK_SECONDS if vectorized else _CHUNK_SECONDS

    def submit(self, designs: Designs) -> None:
        if len(designs):
            self._queue.append(designs)
            self._queued += len(designs)
            self.load += len(designs)

    def unfinished(self) -> Designs:
        none = Designs.none(len(self._job.problem.signature.variables))
        return Designs.join([none, *self._running.values(), *self._queue])

    def appetite(self, ask_seconds: float) -> int:
        """How many designs to ask for now, if the islands take that long to answer.

        Designs kept ready spare an evaluator that wait, but know less than later ones would.
        """
        ready = 1
        if self._design_seconds is not None:
            used_meanwhile = self.crew.size * ask_seconds / (self.chunk * self._design_seconds)
            ready = min(math.ceil(3 * used_meanwhile), 2 * self.crew.size)
        return (len(self.crew.idle) + ready) * self.chunk - self._queued

    def dispatch(self) -> None:
        while self._queued and self.crew.idle:
            member = self.crew.take()
            self._running[member] = designs = self._next_chunk()
            then = partial(self._answered, member)
            self._backend.call(member.actor, "work", designs, self._chunk_seconds, then=then)

    def _next_chunk(self) -> Designs:
        room = min(self.chunk, self._queued)
        self._queued -= room
        parts = []
        while room:
            designs = self._queue.popleft()
            if len(designs) > room:
                self._queue.appendleft(designs[room:])
                designs = designs[:room]
            parts.append(designs)
            room -= len(designs)
        return Designs.join(parts)

    def _answered(self, member: Member, answer: Batch | Exception) -> None:
        designs = self._running.pop(member)
        if isinstance(answer, Exception):
            self.crew.lose(member, answer)
            self._put_back(self._survivors(designs, answer))
            return
        seconds = float(answer.seconds.sum())
        self.crew.release(member, seconds)
        self._put_back(designs[len(answer) :])
        self._finish(answer)
        self._resize_chunks(max(seconds / len(answer), 1e-7))

    def _survivors(self, designs: Designs, error: Exception) -> Designs:
        """A lost evaluator is seldom the design's fault, unless it keeps happening."""
        if not isinstance(error, ActorLostError):
            return designs
        self.chunk = 1
        self._losses.update(designs.ids.tolist())
        if len(designs) > 1 or (losses := self._losses[int(designs.ids[0])]) < _MOST_LOSSES:
            return designs
        self._finish(_lost_batch(self._job, designs, losses))
        return designs[:0]

    def _put_back(self, designs: Designs) -> None:
        if len(designs):
            self._queue.appendleft(designs)
            self._queued += len(designs)

    def _finish(self, batch: Batch) -> None:
        self.load -= len(batch)
        self._record(batch)

    def _resize_chunks(self, seconds: float) -> None:
        self._design_seconds = mean = 0.8 * (self._design_seconds or seconds) + 0.2 * seconds
        workers = max(self.crew.size, 1)
        if self._job.ordered:
            share = self._job.window // workers
        else:
            share = self._job.settings.evaluations // (_FEWEST_TURNS * workers)
        fitting = int(self._chunk_seconds / mean)
        self.chunk = max(min(fitting, share, 2 * self.chunk, _LARGEST_CHUNK), 1)


def _lost_batch(job: Job, designs: Designs, losses: int) -> Batch:
    signature = job.problem.signature
    Y = np.full((len(designs), len(signature.outputs)), np.nan)
    batch = Batch.of(
        signature, designs, Y, started=time.time(), seconds=0, worker="", attempts=losses
    )
    batch.errors[:] = f"Its evaluator was lost {losses} times, perhaps for want of memory."
    return batch
