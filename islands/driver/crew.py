"""The evaluators themselves: starting them, and replacing those that are lost."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from islands.driver.backend import ActorLostError, Backend
from islands.driver.busy import BusyMeter
from islands.driver.job import Job
from islands.errors import RunError

PLACEMENT_PATIENCE = 60.0  # seconds without any evaluator before the run gives up
_REVIEW_INTERVAL = 1.0
_SET_UP_PAUSE = 30.0  # before another try after a failed set-up; a licence may come free


@dataclass(eq=False)
class Member:
    actor: Any
    #: When it was started, or given its latest work.
    since: float
    placed: bool = False
    serving: bool = False


class Crew:
    def __init__(
        self, job: Job, backend: Backend, workspace: Path, notify: Callable[[str], None]
    ) -> None:
        self._job, self._backend, self._notify = job, backend, notify
        self._arguments = (job.problem, job.settings.timeout, job.settings.retries, workspace)
        self._members: set[Member] = set()
        self.idle: deque[Member] = deque()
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
        if any(member.placed for member in self._members if not self._set_up_error) or self.size:
            self._last_staffed = now
        self._check_patience(now)
        if now >= self._next_start:
            for _ in range(self._backend.evaluators() - len(self._members)):
                self._start(now)

    def _check_patience(self, now: float) -> None:
        hopeless = not self._has_served and not self._members
        starved = now - self._last_staffed > PLACEMENT_PATIENCE
        if self._set_up_error and (hopeless or (starved and not self._members)):
            raise self._set_up_error
        needs = self._job.settings.resources or {"CPU": 1}
        if starved and not self._set_up_error:
            raise RunError(
                f"No evaluator could be placed within {PLACEMENT_PATIENCE:g} s: each needs "
                f"{needs}, so free those on the cluster or ask for less."
            )
        late = [m for m in self._members if not m.serving and now - m.since > PLACEMENT_PATIENCE]
        if any(not member.placed for member in late):
            self._notify(f"Some evaluators are waiting for {needs}; the run goes on without them.")
        if any(member.placed for member in late):
            self._notify("Some evaluators are still setting up the objective.")

    def _start(self, now: float) -> None:
        member = Member(self._backend.start("evaluator", *self._arguments), now)
        self._members.add(member)
        self._backend.call(member.actor, "ping", then=lambda _: setattr(member, "placed", True))
        self._backend.call(member.actor, "set_up", then=partial(self._set_up, member))

    def _set_up(self, member: Member, answer: list[str] | Exception) -> None:
        if isinstance(answer, Exception):
            self.lose(member, answer)
            return
        for sentence in answer:
            self._notify(sentence)
        self._has_served = member.serving = True
        self._set_up_error = None
        self.meter.advance(self._backend.now(), self.size, len(self.idle))
        self.size += 1
        self.idle.append(member)

    def take(self) -> Member:
        """The evaluator that has waited longest, which now begins to work."""
        self.meter.dispatched(self._backend.now(), self.size, len(self.idle))
        member = self.idle.popleft()
        member.since = self._backend.now()
        return member

    def release(self, member: Member, worked: float) -> None:
        now = self._backend.now()
        self.meter.advance(now, self.size, len(self.idle))
        self.meter.waste(max(now - member.since - worked, 0))
        self.idle.append(member)

    def lose(self, member: Member, error: Exception) -> None:
        if member not in self._members:  # it was stopped on purpose
            return
        self._members.remove(member)
        self.meter.advance(self._backend.now(), self.size, len(self.idle))
        self.size -= member.serving
        self._backend.stop(member.actor)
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
        for member in self._members:
            self._backend.stop(member.actor)
        self._members.clear()
