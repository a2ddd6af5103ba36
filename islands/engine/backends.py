"""Where hosts run, as far as the driver needs to know."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any, Literal

from islands.archives.host import ArchiveHost
from islands.engine.island import IslandHost
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import Package

Role = Literal["island", "archive", "evaluator"]
#: Receives a call's value, or the exception that the call ended with.
Callback = Callable[[Any], None]


class ActorLostError(Exception):
    """The actor's process or node is gone."""


class Backend(ABC):
    """Calls never block. Calls to one actor run in the order in which they were made."""

    @abstractmethod
    def start(self, role: Role, *arguments: Any) -> Any:
        """A handle to a new host."""

    @abstractmethod
    def call(self, actor: Any, method: str, *arguments: Any, then: Callback) -> None: ...

    @abstractmethod
    def wait(self, seconds: float) -> list[tuple[Callback, Any]]:
        """The answers that have come, after waiting up to `seconds` for the first."""

    @abstractmethod
    def stop(self, actor: Any) -> None: ...

    @abstractmethod
    def evaluators(self) -> int:
        """How many evaluators there should be at the moment."""

    def now(self) -> float:
        return time.monotonic()


class InlineBackend(Backend):
    """Everything in this process, one call after the other."""

    def __init__(self) -> None:
        self._calls: deque[tuple[Callable[..., Any], tuple[Any, ...], Callback]] = deque()

    def start(self, role: Role, *arguments: Any) -> Any:
        if role == "island":
            return IslandHost(*arguments)
        if role == "archive":
            return ArchiveHost(*arguments)
        problem, timeout, *rest = arguments
        if timeout is not None or problem.starts_programs:
            problem = Package.of(problem)
        return EvaluatorHost(problem, timeout, *rest)

    def call(self, actor: Any, method: str, *arguments: Any, then: Callback) -> None:
        self._calls.append((getattr(actor, method), arguments, then))

    def wait(self, seconds: float) -> list[tuple[Callback, Any]]:
        answers = []
        while self._calls:
            method, arguments, then = self._calls.popleft()
            try:
                answers.append((then, method(*arguments)))
            except Exception as error:
                answers.append((then, error))
        return answers

    def stop(self, actor: Any) -> None:
        self._calls = deque(call for call in self._calls if call[0].__self__ is not actor)  # type: ignore[attr-defined]
        if isinstance(actor, EvaluatorHost):
            actor.close()

    def evaluators(self) -> int:
        return 1
