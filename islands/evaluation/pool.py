"""The evaluators' share of busy time, between the first dispatch and the last."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from islands.batch import Batch, Designs
from islands.engine.backends import ActorLostError, Backend
from islands.engine.job import Job
from islands.errors import RunError
from problems.outputs import take_notices


class BusyMeter:
    def __init__(self) -> None:
        self.share: float | None = None
        self._clock: float | None = None
        self._service_seconds = 0.0
        self._idle_seconds = 0.0

    def advance(self, now: float, serving: int, idle: int) -> None:
        """Call just before either count changes."""
        if self._clock is not None:
            self._service_seconds += serving * (now - self._clock)
            self._idle_seconds += idle * (now - self._clock)
            self._clock = now

    def waste(self, seconds: float) -> None:
        """Time that an evaluator had work but was not evaluating: travel, restarts."""
        self._idle_seconds += seconds

    def dispatched(self, now: float, serving: int, idle: int) -> None:
        self.advance(now, serving, idle)
        self._clock = now
        if self._service_seconds > 0:
            self.share = max(1 - self._idle_seconds / self._service_seconds, 0.0)


PLACEMENT_PATIENCE = 60.0  # seconds without any evaluator before the run gives up
_REVIEW_INTERVAL = 1.0
_SET_UP_PAUSE = 30.0  # before another try after a failed set-up; a licence may come free


@dataclass(eq=False)
class Slot:
    actor: Any
    #: When it was started, or given its latest work.
    since: float
    placed: bool = False
    serving: bool = False


class Evaluators:
    def __init__(
        self, job: Job, backend: Backend, workspace: Path, notify: Callable[[str], None]
    ) -> None:
        self._job, self._backend, self._notify = job, backend, notify
        self._arguments = (job.problem, job.settings.timeout, job.settings.retries, workspace)
        self._slots: set[Slot] = set()
        self.idle: deque[Slot] = deque()
        #: Evaluators in service.
        self.size = 0
        self._next_review = self._next_start = self._last_staffed = backend.now()
        self._set_up_error: Exception | None = None
        self._has_served = False
        self.meter = BusyMeter()

    def review(self) -> None:
        """Follow the cluster's size, and speak up if evaluators do not come."""
        now = self._backend.now()
        if now < self._next_review:
            return
        self._next_review = now + _REVIEW_INTERVAL
        if any(slot.placed for slot in self._slots if not self._set_up_error) or self.size:
            self._last_staffed = now
        self._check_patience(now)
        if now >= self._next_start:
            for _ in range(self._backend.evaluators() - len(self._slots)):
                self._start(now)

    def _check_patience(self, now: float) -> None:
        hopeless = not self._has_served and not self._slots
        starved = now - self._last_staffed > PLACEMENT_PATIENCE
        if self._set_up_error and (hopeless or (starved and not self._slots)):
            raise self._set_up_error
        needs = self._job.settings.resources or {"CPU": 1}
        if starved and not self._set_up_error:
            raise RunError(
                f"No evaluator could be placed within {PLACEMENT_PATIENCE:g} s: each needs "
                f"{needs}, so free those on the cluster or ask for less."
            )
        late = [m for m in self._slots if not m.serving and now - m.since > PLACEMENT_PATIENCE]
        if any(not slot.placed for slot in late):
            self._notify(f"Some evaluators are waiting for {needs}; the run goes on without them.")
        if any(slot.placed for slot in late):
            self._notify("Some evaluators are still setting up the objective.")

    def _start(self, now: float) -> None:
        slot = Slot(self._backend.start("evaluator", *self._arguments), now)
        self._slots.add(slot)
        self._backend.call(slot.actor, "ping", then=lambda _: setattr(slot, "placed", True))
        self._backend.call(slot.actor, "set_up", then=partial(self._set_up, slot))

    def _set_up(self, slot: Slot, answer: list[str] | Exception) -> None:
        if isinstance(answer, Exception):
            self.lose(slot, answer)
            return
        for sentence in answer:
            self._notify(sentence)
        self._has_served = slot.serving = True
        self._set_up_error = None
        self.meter.advance(self._backend.now(), self.size, len(self.idle))
        self.size += 1
        self.idle.append(slot)

    def take(self) -> Slot:
        """The evaluator that has waited longest, which now begins to work."""
        self.meter.dispatched(self._backend.now(), self.size, len(self.idle))
        slot = self.idle.popleft()
        slot.since = self._backend.now()
        return slot

    def release(self, slot: Slot, worked: float) -> None:
        now = self._backend.now()
        self.meter.advance(now, self.size, len(self.idle))
        self.meter.waste(max(now - slot.since - worked, 0))
        self.idle.append(slot)

    def lose(self, slot: Slot, error: Exception) -> None:
        if slot not in self._slots:  # it was stopped on purpose
            return
        self._slots.remove(slot)
        self.meter.advance(self._backend.now(), self.size, len(self.idle))
        self.size -= slot.serving
        self._backend.stop(slot.actor)
        if isinstance(error, ActorLostError):
            self._notify("An evaluator was lost; its work goes to another.")
            self._next_review = self._backend.now()
            return
        self._set_up_error = error
        self._next_start = self._backend.now() + _SET_UP_PAUSE
        self._next_review = self._backend.now()
        if self.size:
            self._notify(f"One evaluator will try again later. {error}".partition("\n")[0])

    def close(self) -> None:
        for slot in self._slots:
            self._backend.stop(slot.actor)
        self._slots.clear()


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
        self.evaluators = Evaluators(job, backend, workspace, notify)
        self._notify = notify
        self._notices: dict[str, str] = {}
        self.chunk = 1
        #: Designs that are queued or being evaluated.
        self.load = 0
        self._queue: deque[Designs] = deque()
        self._queued = 0
        self._running: dict[Slot, Designs] = {}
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
            used_meanwhile = (
                self.evaluators.size * ask_seconds / (self.chunk * self._design_seconds)
            )
            ready = min(math.ceil(3 * used_meanwhile), 2 * self.evaluators.size)
        return (len(self.evaluators.idle) + ready) * self.chunk - self._queued

    def dispatch(self) -> None:
        while self._queued and self.evaluators.idle:
            slot = self.evaluators.take()
            self._running[slot] = designs = self._next_chunk()
            then = partial(self._answered, slot)
            self._backend.call(slot.actor, "work", designs, self._chunk_seconds, then=then)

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

    def _answered(self, slot: Slot, answer: Batch | Exception) -> None:
        designs = self._running.pop(slot)
        if isinstance(answer, Exception):
            self.evaluators.lose(slot, answer)
            self._put_back(self._survivors(designs, answer))
            return
        seconds = float(answer.seconds.sum())
        self.evaluators.release(slot, seconds)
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
        for extras in filter(None, batch.extras):
            for topic, sentence in take_notices(extras).items():
                self._notify(self._notices.setdefault(topic, sentence))
        self._record(batch)

    def _resize_chunks(self, seconds: float) -> None:
        self._design_seconds = mean = 0.8 * (self._design_seconds or seconds) + 0.2 * seconds
        workers = max(self.evaluators.size, 1)
        if self._job.ordered:
            share = self._job.window // workers
        else:
            share = self._job.settings.evaluations // (_FEWEST_TURNS * workers)
        fitting = int(self._chunk_seconds / mean)
        self.chunk = max(min(fitting, share, 2 * self.chunk, _LARGEST_CHUNK), 1)


def _lost_batch(job: Job, designs: Designs, losses: int) -> Batch:
    signature = job.problem.signature
    Y = np.full((len(designs), len(signature.measured)), np.nan)
    batch = Batch.of(
        signature, designs, Y, started=time.time(), seconds=0, worker="", attempts=losses
    )
    batch.errors[:] = f"Its evaluator was lost {losses} times, perhaps for want of memory."
    return batch
