"""Starts as many evaluators as there should be, knows their nodes, and replaces the lost ones."""

import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from islands.backend import ActorLostError, Backend
from islands.errors import RunError
from islands.settings import Settings
from problems.problem import Problem

SLOW_START = 60.0  # seconds after which the user is told that evaluators have not come
SCALE_UP_PATIENCE = 1800.0  # seconds without any evaluator, unless `patience` says otherwise
_REVIEW_INTERVAL = 1.0
_SET_UP_PAUSE = 30.0  # before another try after a failed set-up; a licence may come free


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
    #: The name of its machine, once it has been placed.
    node: str | None = None
    is_serving: bool = False
    is_busy: bool = False


class Evaluators:
    """All evaluators of a run. `take` an idle one for some work, then `release` or `lose` it."""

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
        self._starting: set[Slot] = set()
        #: Those that may be given work, the one that has waited longest first.
        self.idle: deque[Slot] = deque()
        #: By node that is set aside, its idle evaluators.
        self._aside: dict[str | None, list[Slot]] = {}
        #: By node, how many evaluators are in service; and their sum.
        self.nodes: Counter[str] = Counter()
        self.size = self._busy = 0
        self._next_review = self._next_start = self._last_staffed = backend.now()
        self._set_up_error: Exception | None = None
        self._has_served = False
        self._lost_at = -math.inf
        self.meter = BusyMeter()

    def review(self) -> None:
        """Follow the cluster's size, and speak up if evaluators do not come."""
        now = self._backend.now()
        if now < self._next_review:
            return
        self._next_review = now + _REVIEW_INTERVAL
        is_setting_up = any(slot.node is not None for slot in self._starting)
        if self.size or (is_setting_up and not self._set_up_error):
            self._last_staffed = now
        self._check_patience(now)
        if now >= self._next_start:
            for _ in range(self._backend.evaluators() - len(self._slots)):
                self._start(now)

    @property
    def expects_more(self) -> bool:
        """Whether an evaluator is likely to come into service soon."""
        now = self._backend.now()
        is_replacing = now < self._lost_at + 2 * _REVIEW_INTERVAL
        return is_replacing or any(now - slot.since < SLOW_START for slot in self._starting)

    def take(self, node: str | None = None) -> Slot | None:
        """An idle evaluator, which now begins to work; on that node even if it is set aside."""
        waiting = self._aside.get(node, self.idle)
        slot = next((slot for slot in waiting if node in (None, slot.node)), None)
        if slot is not None:
            self.meter.dispatched(self._backend.now(), self.size, self.size - self._busy)
            waiting.remove(slot)
            slot.since, slot.is_busy = self._backend.now(), True
            self._busy += 1
        return slot

    def release(self, slot: Slot, worked: float) -> None:
        self._advance_meter()
        self.meter.waste(max(self._backend.now() - slot.since - worked, 0))
        slot.is_busy = False
        self._busy -= 1
        self._wait_for_work(slot)

    def set_aside(self, node: str) -> None:
        """Give the evaluators of a node no work, until it is brought back."""
        if node not in self._aside:
            self._aside[node] = self._remove_idle(node)

    def bring_back(self, node: str) -> None:
        self.idle.extend(self._aside.pop(node, ()))

    def lose(self, slot: Slot, error: Exception) -> None:
        if slot not in self._slots:  # it was stopped on purpose
            return
        self._advance_meter()
        self._slots.remove(slot)
        self._starting.discard(slot)
        if slot.is_serving and slot.node is not None:
            self.nodes -= Counter([slot.node])
            self.size, self._busy = self.size - 1, self._busy - slot.is_busy
        self._backend.stop(slot.actor)
        self._next_review = self._lost_at = self._backend.now()
        if isinstance(error, ActorLostError):
            self._notify("An evaluator was lost; its work goes to another.")
            # If the whole node is gone, each of its idle evaluators would lose the design again.
            for other in self._remove_idle(slot.node) if slot.is_busy else ():
                self._backend.call(other.actor, "ping", then=partial(self._still_there, other))
            return
        self._set_up_error = error
        self._next_start = self._backend.now() + _SET_UP_PAUSE
        if self.size or self._starting:
            reason = str(error).partition("\n")[0]
            self._notify(f"An evaluator on {slot.node} will try again later. {reason}")

    def close(self) -> None:
        slots, self._slots = self._slots, set()
        for slot in slots:
            self._backend.stop(slot.actor)

    def _check_patience(self, now: float) -> None:
        waited, needs = now - self._last_staffed, self._settings.resources or {"CPU": 1}
        is_hopeless = self._settings.backend == "inline" or not self._has_served
        if self._set_up_error and not self._slots and (is_hopeless or waited > SLOW_START):
            raise self._set_up_error
        if waited > (patience := max(self._settings.patience or SCALE_UP_PATIENCE, SLOW_START)):
            raise self._set_up_error or RunError(
                f"No evaluator could be placed within {patience:,.0f} s: each needs {needs}, so "
                "free those on the cluster, ask for less, or raise `patience`."
            )
        if waited > SLOW_START and not self._set_up_error:
            self._notify(
                f"No node has room yet for an evaluator that needs {needs}. The run waits for up "
                f"to {patience:,.0f} s, in case the cluster grows."
            )
        late = [slot for slot in self._starting if now - slot.since > SLOW_START]
        if self.size and any(slot.node is None for slot in late):
            self._notify(f"Some evaluators are waiting for {needs}; the run goes on without them.")
        if any(slot.node is not None for slot in late):
            self._notify("Some evaluators are still setting up the objective.")

    def _start(self, now: float) -> None:
        slot = Slot(self._backend.start("evaluator", *self._arguments), now)
        self._slots.add(slot)
        self._starting.add(slot)
        self._backend.call(slot.actor, "ping", then=partial(self._placed, slot))

    def _placed(self, slot: Slot, answer: str | Exception) -> None:
        if isinstance(answer, Exception):
            self.lose(slot, answer)
        elif slot in self._slots:
            slot.node = answer
            self._backend.call(slot.actor, "set_up", then=partial(self._set_up, slot, answer))

    def _set_up(self, slot: Slot, node: str, answer: list[str] | Exception) -> None:
        if isinstance(answer, Exception):
            self.lose(slot, answer)
        elif slot in self._slots:
            for sentence in answer:
                self._notify(sentence)
            self._advance_meter()
            self._starting.remove(slot)
            self._has_served = slot.is_serving = True
            self._set_up_error = None
            self.size += 1
            self.nodes[node] += 1
            self._wait_for_work(slot)

    def _still_there(self, slot: Slot, answer: str | Exception) -> None:
        if isinstance(answer, Exception):
            self.lose(slot, answer)
        else:
            self._wait_for_work(slot)

    def _wait_for_work(self, slot: Slot) -> None:
        self._aside.get(slot.node, self.idle).append(slot)

    def _remove_idle(self, node: str | None) -> list[Slot]:
        removed = [slot for slot in self.idle if slot.node == node]
        self.idle = deque(slot for slot in self.idle if slot.node != node)
        return removed

    def _advance_meter(self) -> None:
        self.meter.advance(self._backend.now(), self.size, self.size - self._busy)
