"""What the driver needs of the place where islands, the archive and evaluators run."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal

Role = Literal["island", "archive", "evaluator"]
#: Receives a call's value, or the exception that the call ended with.
Callback = Callable[[Any], None]


class ActorLostError(Exception):
    """The actor's process or node is gone."""


class Backend(ABC):
    """Starts actors and calls them. Calls never block.

    Calls to one actor run in the order in which they were made.
    """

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

    def deliver(self, seconds: float) -> None:
        """Hand each answer to its callback, after waiting up to `seconds` for the first."""
        for callback, answer in self.wait(seconds):
            callback(answer)

    def now(self) -> float:
        return time.monotonic()
