"""The real driver, islands and archive against a simulated clock and simulated evaluators."""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from islands.api import continued_job, fresh_job
from islands.backend import ActorLostError, Backend, Callback, Role
from islands.engine.backends import InlineBackend
from islands.engine.driver import Driver
from islands.engine.stopping import Stopper
from islands.evaluation.isolation import OVERDUE
from islands.settings import checked
from islands.storage.folder import RunFolder
from islands.storage.status import Status
from problems import Problem
from problems.signature import Array


@dataclass(eq=False)
class SimulatedActor:
    role: Role
    host: Any
    free_at: float = 0.0
    alive: bool = True
    node: str = "only"
    #: The results of a chunk whose other designs it has given back.
    unfinished: Any = None


class SimulatedBackend(Backend):
    """Every actor has a core of its own. An evaluation takes `duration()` simulated seconds.

    With `call_seconds`, what a Ray call costs the driver, the clock is also charged with the time
    that the driver, the islands and the archive really take.
    """

    def __init__(
        self,
        workers: int,
        duration: Callable[[], float],
        latency: Callable[[], float],
        call_seconds: float | None = None,
    ) -> None:
        self.actors: list[SimulatedActor] = []
        #: Simulated seconds of work, by role.
        self.worked = dict.fromkeys(("driver", "island", "archive", "evaluator"), 0.0)
        self._workers, self._duration, self._latency = workers, duration, latency
        self._call_seconds = call_seconds
        self._clock = 0.0
        self._left_at = time.perf_counter()
        self._answers: list[tuple[float, int, SimulatedActor, Callback, Any]] = []
        self._order = itertools.count()

    def start(self, role: Role, *arguments: Any) -> SimulatedActor:
        self._charge_driver()
        self.actors.append(SimulatedActor(role, InlineBackend().start(role, *arguments)))
        self._left_at = time.perf_counter()
        return self.actors[-1]

    def call(self, actor: SimulatedActor, method: str, *arguments: Any, then: Callback) -> None:
        self._charge_driver(self._call_seconds or 0)
        began = time.perf_counter()
        if actor.unfinished is not None and method == "work":
            answer, actor.unfinished = actor.unfinished, None
            return self._answer(actor, then, answer, max(actor.free_at, self._clock))
        answer = getattr(actor.host, method)(*arguments)
        seconds = 0.0 if self._call_seconds is None else time.perf_counter() - began
        if method == "ping":
            answer = actor.node
        if method in ("begin", "work"):
            answer.seconds[:] = [self._duration() for _ in range(len(answer))]
            # An evaluator starts no further design of a chunk once the chunk's time is up.
            answer = answer[: 1 + int((answer.seconds.cumsum()[:-1] < arguments[1]).sum())]
            seconds = answer.seconds.sum()
        self.worked[actor.role] += seconds
        start = max(actor.free_at, self._clock + self._latency())
        actor.free_at = start + seconds
        if (
            method == "begin"
            and len(answer) < len(arguments[0])
            and seconds > arguments[1] + OVERDUE
        ):
            actor.unfinished = answer
            return self._answer(actor, then, len(answer), start + arguments[1] + OVERDUE)
        return self._answer(actor, then, answer, actor.free_at)

    def _answer(self, actor: SimulatedActor, then: Callback, answer: Any, sent: float) -> None:
        due = sent + self._latency()
        heapq.heappush(self._answers, (due, next(self._order), actor, then, answer))
        self._left_at = time.perf_counter()

    def wait(self, seconds: float) -> list[tuple[Callback, Any]]:
        self._charge_driver()
        first = self._answers[0][0] if self._answers else float("inf")
        self._clock = max(self._clock, min(first, self._clock + seconds))
        answers = []
        while self._answers and self._answers[0][0] <= self._clock:
            *_, actor, then, answer = heapq.heappop(self._answers)
            answers.append((then, answer if actor.alive else ActorLostError("It was killed.")))
        self._left_at = time.perf_counter()
        return answers

    def stop(self, actor: SimulatedActor) -> None:
        actor.alive = False

    def evaluators(self) -> int:
        return self._workers

    def now(self) -> float:
        return self._clock

    def evaluated_seconds(self) -> float:
        """The evaluators' work up to now, without what remains of the chunks that they hold."""
        evaluators = (actor for actor in self.actors if actor.role == "evaluator")
        return self.worked["evaluator"] - sum(max(a.free_at - self._clock, 0) for a in evaluators)

    def _charge_driver(self, extra: float = 0.0) -> None:
        if self._call_seconds is not None:
            seconds = time.perf_counter() - self._left_at + extra
            self._clock += seconds
            self.worked["driver"] += seconds


class Listener:
    def __init__(self) -> None:
        self.notices: list[str] = []

    def update(self, status: Status, front: Array) -> None:
        self.status = status

    def notice(self, sentence: str) -> None:
        self.notices.append(sentence)


def simulate(
    problem: Problem, out: Path, backend: Backend, watcher: Listener | None = None, **settings: Any
) -> Status:
    """As `optimize` with `resume=True`, on that backend."""
    folder, stated = RunFolder(out), checked(settings)
    if folder.holds_run:
        job, trace = continued_job(folder, problem, stated)
    else:
        job, _ = fresh_job(folder, problem, stated)
        trace = folder.trace(job.manifest)
    with folder.locked():
        job.manifest.write(folder.manifest_file)
        return Driver(job, folder, trace, backend, watcher or Listener(), Stopper()).run()
