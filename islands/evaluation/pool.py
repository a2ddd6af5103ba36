"""The pool keeps the evaluators busy from a queue of designs, which it hands out in chunks."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from islands.backend import ActorLostError, Backend
from islands.batch import Batch, Designs, Ids
from islands.evaluation.provisioning import Evaluators, Slot
from islands.settings import Settings
from problems.evaluations import of_evaluations
from problems.problem import Problem

# A chunk should take long enough to hide the cost of a call, and so little that losing it is free.
_CHUNK_SECONDS = 0.05
_VECTORIZED_CHUNK_SECONDS = 0.5
#: A call costs the driver up to a millisecond, so a large pool gets chunks that keep it below this.
_MOST_CALLS_A_SECOND, _LARGE_POOL = 500, 100
_LARGEST_CHUNK = 1000
_FEWEST_TURNS = 100  # chunks for each evaluator, so that islands learn from most of the budget
_MOST_LOSSES = 3  # evaluators that one design may take with it before it counts as failed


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
        self._signature, self._settings = of_evaluations(problem.signature), settings
        self._backend = backend
        self.evaluators = Evaluators(problem, settings, backend, workspace, notify)
        self.is_closed = False
        self._chunk = 1
        self._chunk_seconds = _VECTORIZED_CHUNK_SECONDS if problem.vectorized else _CHUNK_SECONDS
        self._design_seconds: float | None = None
        self._queue: deque[Designs] = deque()
        self._queued = self._left = 0
        #: By node, a probe that waits for an evaluator there.
        self._probes: dict[str, Designs] = {}
        self._probing: set[Slot] = set()
        self._running: dict[Slot, Designs] = {}
        self._finished: list[tuple[Slot, Batch]] = []
        self._losses: Counter[int] = Counter()

    def designs_wanted(self, ask_seconds: float, promised: int, left: int) -> int:
        """How many of the `left` designs to ask for, if they take that long and `promised` come.

        Designs kept ready spare an evaluator that wait, but know less than later ones would.
        """
        ready, size, self._left = 1, self.evaluators.size, left + promised
        if self._design_seconds is not None:
            used_meanwhile = size * ask_seconds / (self._chunk * self._design_seconds)
            ready = min(math.ceil(3 * used_meanwhile), 2 * size)
        wanted = (len(self.evaluators.idle) + ready) * self._chunk - self._queued - promised
        return wanted if wanted >= self._chunk / 2 else 0

    def submit(self, designs: Designs) -> None:
        if len(designs):
            self._queue.append(designs)
            self._queued += len(designs)

    def submit_probe(self, node: str, design: Designs) -> None:
        """Have one design evaluated on that node, ahead of the queue, even if it is set aside."""
        self._probes[node] = design

    def cancel_probe(self, node: str) -> None:
        self._probes.pop(node, None)

    def dispatch(self) -> None:
        """Give work to every idle evaluator, as far as there is any."""
        evaluators = self.evaluators
        evaluators.review()
        for node in list(self._probes):
            if (slot := evaluators.take(node)) is not None:
                self._probing.add(slot)
                self._start(slot, self._probes.pop(node))
        while self._queued and (slot := evaluators.take()) is not None:
            self._start(slot, self._next_chunk())

    def collect(self) -> list[tuple[Slot, Batch]]:
        """The results that have come since the last time, each with its evaluator."""
        finished, self._finished = self._finished, []
        return finished

    @property
    def is_evaluating(self) -> bool:
        """Whether an evaluator is at work on anything but a probe."""
        return len(self._running) > len(self._probing)

    def running_ids(self, node: str) -> Ids:
        return _ids(designs for slot, designs in self._running.items() if slot.node == node)

    def unfinished_ids(self) -> Ids:
        return _ids([*self._running.values(), *self._queue])

    def close(self) -> None:
        self.is_closed = True
        self._running.clear()
        self._probing.clear()
        self.evaluators.close()

    def _start(self, slot: Slot, designs: Designs) -> None:
        self._running[slot] = designs
        # Of a chunk that is slower than expected, the rest comes back for the other evaluators.
        seconds = max(self._chunk_seconds, min(2 * self._least_chunk_seconds, self._seconds_left))
        method = "begin" if len(designs) > 1 else "work"
        self._backend.call(slot.actor, method, designs, seconds, then=partial(self._answered, slot))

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

    def _answered(self, slot: Slot, answer: Batch | int | Exception) -> None:
        if self.is_closed:
            return
        if isinstance(answer, int):  # it goes on with so many
            self._put_back(self._running[slot][answer:])
            self._running[slot] = begun = self._running[slot][:answer]
            self._backend.call(slot.actor, "work", begun, 0, then=partial(self._answered, slot))
            return
        designs, is_probe = self._running.pop(slot), slot in self._probing
        self._probing.discard(slot)
        if isinstance(answer, Exception):
            self.evaluators.lose(slot, answer)
            if is_probe:
                self._probes[str(slot.node)] = designs
            else:
                self._put_back(self._survivors(slot, designs, answer))
            return
        seconds = sum(answer.seconds.tolist())
        self.evaluators.release(slot, seconds)
        if len(answer) < len(designs):
            self._put_back(designs[len(answer) :])
        self._finished.append((slot, answer))
        # Failures are often instant, and say nothing of how long a design takes.
        if not is_probe and not answer.status.all():
            self._resize_chunks(max(seconds / len(answer), 1e-7))

    def _survivors(self, slot: Slot, designs: Designs, error: Exception) -> Designs:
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
        batch.errors[:] = f"Its evaluator was lost {losses} times.\n{error}"
        self._finished.append((slot, batch))
        return designs[:0]

    def _put_back(self, designs: Designs) -> None:
        if len(designs):
            self._queue.appendleft(designs)
            self._queued += len(designs)

    @property
    def _least_chunk_seconds(self) -> float:
        size = self.evaluators.size
        is_large = size >= _LARGE_POOL and not self._settings.is_ordered
        return size / _MOST_CALLS_A_SECOND if is_large else 0.0

    @property
    def _seconds_left(self) -> float:
        """Until the last design is dispatched."""
        designs = (self._left + self._queued) / max(self.evaluators.size, 1)
        return designs * (self._design_seconds or 0.0)

    def _resize_chunks(self, seconds: float) -> None:
        workers = max(self.evaluators.size, 1)
        weight = min(0.2, 10 / workers)  # many evaluators give a steadier mean
        mean = (1 - weight) * (self._design_seconds or seconds) + weight * seconds
        self._design_seconds = mean
        if self._settings.is_ordered:
            share = self._settings.window // workers
        else:
            share = self._settings.evaluations // (_FEWEST_TURNS * workers)
        fitting = min(int(self._chunk_seconds / mean), share)
        # Towards the end, long chunks would leave most evaluators waiting for a few.
        needed = math.ceil(self._least_chunk_seconds / mean)
        fitting = max(fitting, min(needed, (self._left + self._queued) // workers))
        self._chunk = max(min(fitting, 2 * self._chunk, _LARGEST_CHUNK), 1)


def _ids(groups: Iterable[Designs]) -> Ids:
    return np.concatenate([np.empty(0, np.int64), *(designs.ids for designs in groups)])
