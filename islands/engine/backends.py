"""The backend that runs everything in this process. `islands.actors` has the one for Ray."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from islands.algorithms.host import IslandHost
from islands.archives.host import ArchiveHost
from islands.backend import Backend, Callback, Role
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import Package

_LONGEST_SLEEP = 0.01  # seconds; no answer can come meanwhile, but the caller must not spin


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
        if not self._calls:
            time.sleep(min(seconds, _LONGEST_SLEEP))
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
