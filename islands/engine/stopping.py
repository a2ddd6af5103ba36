"""Ctrl-C, SIGTERM and the wall-clock limit: reasons to stop at the next safe point."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from islands.storage.status import State

_REASONS: dict[int, State] = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}
_ECHO = 1.0  # seconds; launchers such as `uv run` and `timeout` deliver one signal twice


class Stopper:
    def __init__(self, time_limit: float | None) -> None:
        self._deadline = time.monotonic() + (time_limit or float("inf"))
        self._reason: State | None = None
        self._signalled_at = 0.0

    def __call__(self) -> State | None:
        return self._reason or ("time limit" if time.monotonic() > self._deadline else None)

    @contextmanager
    def listening(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        earlier = {number: signal.signal(number, self._hear) for number in _REASONS}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _hear(self, number: int, _frame: object) -> None:
        if self._reason is None:
            self._reason, self._signalled_at = _REASONS[number], time.monotonic()
        elif time.monotonic() > self._signalled_at + _ECHO:
            raise KeyboardInterrupt
