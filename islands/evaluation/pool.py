"""The pool of evaluators: it starts and replaces them, and keeps them busy from a queue."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from islands.backend import ActorLostError, Backend
from islands.batch import Batch, Designs, Ids
from islands.errors import RunError
from islands.settings import Settings
from problems.outputs import take_notices
from problems.problem import Problem

PLACEMENT_PATIENCE = 60.0  # seconds without any evaluator before the run gives up
_REVIEW_INTERVAL = 1.0
_SET_UP_PAUSE = 30.0  # before another try after a failed set-up; a licence may come free
# A chunk should take long enough to hide the cost of a call, and so little that losing it is free.
_CHUNK_SECONDS = 0.05
_VECTORIZED_CHUNK_SECONDS = 0.5
_LARGEST_CHUNK = 1000
_FEWEST_TURNS = 100  # chunks for each evaluator, so that islands learn from most of the budget
_MOST_LOSSES = 3  # evaluators that one design may take with it before it counts as failed


class BusyMeter:
    """Measures the evaluators' share of busy time, between the first dispatch and the last."""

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


@dataclass(eq=False)
class Slot:
    """One evaluator."""

    actor: Any
    #: When it was started, or given its latest work.
    since: float
    placed: bool = False
    serving: bool = False


class Evaluators:
    """Starts as many evaluators as there should be, and replaces those that are lost."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        backend: Backend,
        workspace: Path,
        notify: Callable[[str], None],
    ) -> None:
        self._settings, self._backend, self._notify = settings, backend, notify
        self._arguments = (problem, settings.timeout, settings.retries, workspace)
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
        is_alone = self._settings.backend == "inline"
        hopeless = (is_alone or not self._has_served) and not self._slots
        starved = now - self._last_staffed > PLACEMENT_PATIENCE
        if self._set_up_error and (hopeless or (starved and not self._slots)):
            raise self._set_up_error
        needs = self._settings.resources or {"CPU": 1}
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


class Pool:
    """Evaluates the designs that it is given: `submit` them, `dispatch`, and later `collect`."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        backend: Backend,
        workspace: Path,
        notify: Callable[[str], None],
    ) -> None:
        self._signature, self._settings = problem.signature, settings
        self._backend, self._notify = backend, notify
        self.evaluators = Evaluators(problem, settings, backend, workspace, notify)
        #: While it is paused, it hands out probes only.
        self.is_paused = self.is_closed = False
        self._chunk = 1
        self._chunk_seconds = _VECTORIZED_CHUNK_SECONDS if problem.vectorized else _CHUNK_SECONDS
        self._design_seconds: float | None = None
        self._queue: deque[Designs] = deque()
        self._queued = 0
        self._probe: Designs | None = None
        self._probing: Slot | None = None
        self._running: dict[Slot, Designs] = {}
        self._finished: list[Batch] = []
        self._no_results = Batch.none(problem.signature)
        self._losses: Counter[int] = Counter()
        self._notices: dict[str, str] = {}

    def appetite(self, ask_seconds: float, promised: int) -> int:
        """How many more designs to ask for, if they take that long and `promised` are coming.

        Designs kept ready spare an evaluator that wait, but know less than later ones would.
        """
        ready, size = 1, self.evaluators.size
        if self._design_seconds is not None:
            used_meanwhile = size * ask_seconds / (self._chunk * self._design_seconds)
            ready = min(math.ceil(3 * used_meanwhile), 2 * size)
        wanted = (len(self.evaluators.idle) + ready) * self._chunk - self._queued - promised
        return wanted if wanted >= self._chunk / 2 and not self.is_paused else 0

    def submit(self, designs: Designs) -> None:
        if len(designs):
            self._queue.append(designs)
            self._queued += len(designs)

    def submit_probe(self, design: Designs) -> None:
        """Have one design evaluated ahead of the queue, even while the pool is paused."""
        self._probe = design

    def dispatch(self) -> None:
        """Give work to every idle evaluator, as far as there is any."""
        self.evaluators.review()
        if self._probe is not None and self.evaluators.idle:
            self._probing, self._probe = self._start(self._probe), None
        while self._queued and self.evaluators.idle and not self.is_paused:
            self._start(self._next_chunk())

    def collect(self) -> Batch:
        """The results that have come since the last time."""
        finished, self._finished = self._finished, []
        return Batch.join(finished) if finished else self._no_results

    @property
    def is_evaluating(self) -> bool:
        """Whether an evaluator is at work on anything but a probe."""
        return len(self._running) > (self._probing is not None)

    def running_ids(self) -> Ids:
        return _ids(self._running.values())

    def unfinished_ids(self) -> Ids:
        return _ids([*self._running.values(), *self._queue])

    def close(self) -> None:
        self.is_closed = True
        self._running.clear()
        self._probing = None
        self.evaluators.close()

    def _start(self, designs: Designs) -> Slot:
        slot = self.evaluators.take()
        self._running[slot] = designs
        then = partial(self._answered, slot)
        self._backend.call(slot.actor, "work", designs, self._chunk_seconds, then=then)
        return slot

    def _next_chunk(self) -> Designs:
        room = min(self._chunk, self._queued)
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
        if self.is_closed:
            return
        designs, is_probe = self._running.pop(slot), slot is self._probing
        if is_probe:
            self._probing = None
        if isinstance(answer, Exception):
            self.evaluators.lose(slot, answer)
            if is_probe:
                self._probe = designs
            else:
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
        self._chunk = 1
        self._losses.update(designs.ids.tolist())
        if len(designs) > 1 or (losses := self._losses[int(designs.ids[0])]) < _MOST_LOSSES:
            return designs
        nothing = np.full((1, len(self._signature.measured)), np.nan)
        batch = Batch.of(
            self._signature, designs, nothing, started=time.time(), seconds=0, worker=""
        )
        batch.attempts[:] = self._losses.pop(int(designs.ids[0]))
        batch.errors[:] = f"Its evaluator was lost {losses} times, perhaps for want of memory."
        self._finish(batch)
        return designs[:0]

    def _put_back(self, designs: Designs) -> None:
        if len(designs):
            self._queue.appendleft(designs)
            self._queued += len(designs)

    def _finish(self, batch: Batch) -> None:
        for extras in filter(None, batch.extras):
            for topic, sentence in take_notices(extras).items():
                self._notify(self._notices.setdefault(topic, sentence))
        self._finished.append(batch)

    def _resize_chunks(self, seconds: float) -> None:
        self._design_seconds = mean = 0.8 * (self._design_seconds or seconds) + 0.2 * seconds
        workers = max(self.evaluators.size, 1)
        if self._settings.is_ordered:
            share = self._settings.window // workers
        else:
            share = self._settings.evaluations // (_FEWEST_TURNS * workers)
        fitting = int(self._chunk_seconds / mean)
        self._chunk = max(min(fitting, share, 2 * self._chunk, _LARGEST_CHUNK), 1)


def _ids(groups: Iterable[Designs]) -> Ids:
    return np.concatenate([np.empty(0, np.int64), *(designs.ids for designs in groups)])
