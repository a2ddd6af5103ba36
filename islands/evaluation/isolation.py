"""Evaluates in another process, so that a hang or a crash costs one attempt and nothing else."""

import contextlib
import io
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import time
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import IO, Any

from islands.batch import FAILED, TIMEOUT, Ids
from islands.errors import RunError
from islands.evaluation.packaging import Package
from islands.evaluation.worker import Attempt, failure
from problems.command import process
from problems.evaluations import EvaluationSignature
from problems.signature import Array

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_CLEAN_UP_PATIENCE = 10.0  # seconds; a process stuck in the kernel cannot be killed
_LONGEST_POLL = 3600.0
#: Seconds after a chunk's deadline at which the designs that it has not started are given back.
OVERDUE = 0.1


class IsolatedAttempts:
    """Evaluates as `Attempts` does, but in a process of its own.

    The process is started again, set-up included, after it had to end.
    """

    signature: EvaluationSignature
    vectorized: bool

    def __init__(self, package: Package, workspace: Path | None, timeout: float | None) -> None:
        self._package = package
        self._workspace = workspace
        self._timeout = timeout or float("inf")
        self._journal = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._crash_log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._alive = False
        self._begun: float | None = None
        #: Sentences for the user that have not been passed on yet.
        self.warnings: list[str] = []
        self._start()

    def begin(self, ids: Ids, X: Array, deadline: float) -> int:
        """Start what `one_by_one` will finish. Return how many designs it evaluates at most."""
        self._begun = self._send(ids, X, deadline)
        if self._begun + self._timeout < deadline + OVERDUE or self._answers_by(deadline + OVERDUE):
            return len(X)
        finished, self._journal_position = len(self._read_journal()), 0
        return min(finished + 1, len(X))

    def one_by_one(self, ids: Ids, X: Array, deadline: float) -> list[Attempt]:
        started, self._begun = self._begun or self._send(ids, X, deadline), None
        attempts: list[Attempt] = []
        while not self._answers_by(started + self._timeout):
            attempts += (news := self._read_journal())
            if not news:
                self._stop()
                reason = f"Timed out after {self._timeout:g} s."
                return [*attempts, (TIMEOUT, started, self._timeout, None, None, reason)][: len(X)]
            started = news[-1][1] + news[-1][2]
        survived = self._receive_attempts() is not None
        attempts += self._read_journal()
        if not survived:
            started = attempts[-1][1] + attempts[-1][2] if attempts else started
            attempts.append((FAILED, started, time.monotonic() - started, None, None, self._stop()))
        return attempts[: len(X)]

    def together(self, X: Array) -> list[Attempt]:
        started = self._send(None, X, 0)
        attempts = self._receive_attempts() if self._answers_by(started + self._timeout) else None
        if attempts is None:
            self._stop()
        return attempts or []

    def close(self) -> None:
        if self._alive:
            self._stop()
        self._journal.close()
        self._crash_log.close()

    def _start(self) -> None:
        self._channel, their_channel = Pipe()
        self._lifeline, their_lifeline = socket.socketpair()
        _empty(self._crash_log)
        ends = (their_lifeline, their_channel, self._journal, self._crash_log)
        descriptors = [end.fileno() for end in ends]
        with their_channel, their_lifeline, self._output() as output:
            subprocess.run(
                [sys.executable, "-P", "-u", _SUPERVISOR, *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=self._package.environment.applied(),
                pass_fds=descriptors,
                start_new_session=True,
                check=False,
            )
        self._alive = True
        with contextlib.suppress(OSError):
            self._channel.send((self._package, self._workspace))
        answer = self._receive()
        if not isinstance(answer, tuple):
            ending = f"{self._stop()}\n{self._last_output()}".strip()
            raise RunError(f"The objective could not be set up. {answer or ending}")
        self.signature, self.vectorized, warnings = answer
        self.warnings += warnings

    def _output(self) -> contextlib.AbstractContextManager[IO[bytes] | None]:
        """Where the objective's prints go."""
        if self._workspace is None:
            return contextlib.nullcontext()
        return (self._workspace / "output.log").open("ab")

    def _last_output(self) -> str:
        return "" if self._workspace is None else process.tail(self._workspace / "output.log")

    def _send(self, ids: Ids | None, X: Array, deadline: float) -> float:
        if self._alive and self._channel.poll():  # it died while idle, by no design's fault
            self._stop()
        if not self._alive:
            self._start()
        _empty(self._journal)
        self._journal_position = 0
        with contextlib.suppress(OSError):
            self._channel.send((ids, X, deadline))
        return time.monotonic()

    def _answers_by(self, deadline: float) -> bool:
        while not self._channel.poll(min(max(deadline - time.monotonic(), 0), _LONGEST_POLL)):
            if time.monotonic() >= deadline:
                return False
        return True

    def _receive(self) -> Any:
        """None if the process has died."""
        try:
            return self._channel.recv()
        except (EOFError, OSError):
            return None

    def _receive_attempts(self) -> list[Attempt] | None:
        attempts, warnings = self._receive() or (None, [])
        self.warnings += warnings
        return attempts

    def _read_journal(self) -> list[Attempt]:
        stream = io.BytesIO(_read_from(self._journal, self._journal_position))
        attempts, whole = [], 0
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                attempts.append(pickle.load(stream))
                whole = stream.tell()
        self._journal_position += whole
        return attempts

    def _stop(self) -> str:
        """Wait until the process and all that it started are gone; say how it ended."""
        self._alive = False
        ending = "The objective's process was killed."
        with self._lifeline, self._channel, contextlib.suppress(OSError, ValueError):
            self._lifeline.settimeout(_CLEAN_UP_PATIENCE)
            self._lifeline.shutdown(socket.SHUT_WR)
            said = self._lifeline.recv(1024).decode()
            is_reason = " " in said
            ending = said if is_reason else f"The objective's process {process.ending(int(said))}."
        return failure(ending, _read_from(self._crash_log, 0).decode(errors="replace"))


def _empty(file: IO[bytes]) -> None:
    """The other process shares the position, so it writes from the start again."""
    file.seek(0)
    file.truncate()


def _read_from(file: IO[bytes], position: int) -> bytes:
    return os.pread(file.fileno(), os.fstat(file.fileno()).st_size - position, position)
