"""The driver turns the loop until the run ends. It also takes snapshots and shows progress."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Protocol

from islands.backend import Backend
from islands.engine.job import Job
from islands.engine.loop import Loop, PoolLoop
from islands.engine.optimizer import OptimizerCore
from islands.engine.rounds import ROUNDS
from islands.engine.stopping import CallbackRunner, Stopper
from islands.engine.ways import way_for
from islands.errors import RunError
from islands.storage.folder import RunFolder
from islands.storage.snapshot import Snapshot
from islands.storage.status import State, Status
from islands.storage.trace import Trace
from problems.signature import Array

_SHOW_INTERVAL, _STATUS_INTERVAL, _SNAPSHOT_INTERVAL = 0.25, 2.0, 5.0  # seconds
_START_PATIENCE, _STOP_PATIENCE, _CHORE_INTERVAL = 600.0, 10.0, 30.0


class Watcher(Protocol):
    """What the driver needs of a display: it is given the progress, and notices for the user."""

    def update(self, status: Status, front: Array) -> None:
        """Show the progress. `front` holds the archive's minimised objectives."""

    def notice(self, sentence: str) -> None: ...


class Driver:
    """Runs a job until its budget is spent or it is stopped, and shows its progress."""

    def __init__(
        self,
        job: Job,
        folder: RunFolder,
        trace: Trace,
        backend: Backend,
        watcher: Watcher,
        stopper: Stopper,
    ) -> None:
        self._folder, self._backend = folder, backend
        self._watcher, self._stopper = watcher, stopper
        self._noticed: set[str] = set()
        function = job.settings.callback
        self._callback = (
            None if function is None else CallbackRunner(function, trace, job.signature)
        )
        on_record = (lambda _: None) if self._callback is None else self._callback.hear
        way = way_for(job)
        core = OptimizerCore(job, way, folder, trace, backend, self._notify, on_record)
        self._core, rounds = core, ROUNDS.get(type(way))
        self._loop: Loop = (
            rounds(core, backend)
            if rounds
            else PoolLoop(core, backend, folder, stopper, self._notify)
        )
        self._began: float | None = None
        self._resumed_at = core.ledger.totals.evaluations
        self._due = {"show": 0.0, "status": 0.0, "snapshot": backend.now() + _SNAPSHOT_INTERVAL}
        self._archipelago = core.archipelago

    def run(self, chore: Callable[[], None] | None = None) -> Status:
        """The `chore` is done now and then, in at most a fiftieth of the time."""
        self._chore, self._due["chore"] = chore, self._backend.now() + _CHORE_INTERVAL
        state: State = "error"
        try:
            with ExitStack() as stack:
                stack.callback(self._core.close)
                stack.callback(self._loop.end_evaluations)
                ending = self._search()
            if self._callback is not None and self._callback.error is not None:
                raise self._callback.error
            state = ending
        except KeyboardInterrupt:
            state = "interrupted"
        finally:
            status = self._publish(state)
        return status

    def _search(self) -> State:
        self._call_back()
        while not (state := self._reason_to_stop() or self._loop.outcome):
            self._look_after_islands()
            self._turn()
            if self._chore is not None and (began := self._backend.now()) >= self._due["chore"]:
                self._chore()
                pause = max(_CHORE_INTERVAL, 50 * (self._backend.now() - began))
                self._due["chore"] = self._backend.now() + pause
        while state == "stopped" and self._loop.is_busy and not self._stopper.reason:
            self._turn(stopping=True)
        self._wind_down()
        return state

    def _reason_to_stop(self) -> State | None:
        is_asked = self._callback is not None and self._callback.wants_stop
        return self._stopper.reason or ("stopped" if is_asked else None)

    def _turn(self, stopping: bool = False) -> None:
        self._loop.turn(stopping)
        self._call_back()
        if self._backend.now() >= self._due["show"]:
            self._due["show"] = self._backend.now() + _SHOW_INTERVAL
            self._publish("running")

    def _look_after_islands(self) -> None:
        now, archipelago = self._backend.now(), self._core.archipelago
        if archipelago is not self._archipelago:  # a snapshot under way was lost with the old one
            self._archipelago, self._due["snapshot"] = archipelago, now + _SNAPSHOT_INTERVAL
        if now > min(archipelago.starting.values(), default=now) + _START_PATIENCE:
            raise RunError(
                f"The islands did not start within {_START_PATIENCE:g} s: check that the "
                "cluster has a live node with islands installed."
            )
        if self._began is None and self._core.is_caught_up:
            self._began = now
        if now >= self._due["snapshot"] and self._can_snapshot:
            self._snapshot()

    @property
    def _can_snapshot(self) -> bool:
        is_sound = self._core.archipelago.trouble is None
        return is_sound and self._core.can_snapshot and self._loop.allows_snapshot

    def _snapshot(self) -> None:
        def save(snapshot: Snapshot) -> None:
            began = time.monotonic()
            snapshot.write(self._folder.snapshot_file)
            pause = max(_SNAPSHOT_INTERVAL, 50 * (time.monotonic() - began))
            self._due["snapshot"] = self._backend.now() + pause

        self._due["snapshot"] = float("inf")
        self._core.snapshot(save)

    def _wind_down(self) -> None:
        """Record what has come in, end what is in flight, and leave a last snapshot."""
        core = self._core
        if self._loop.is_busy:
            self._turn(stopping=True)
        self._loop.end_evaluations()
        self._call_back()
        deadline, saved_at = self._backend.now() + _STOP_PATIENCE, None
        while core.is_caught_up and not core.archipelago.trouble and self._backend.now() < deadline:
            if core.archipelago.is_settled and self._can_snapshot:
                if saved_at == core.ledger.totals.rows:
                    return
                saved_at = core.ledger.totals.rows
                self._snapshot()
            self._turn(stopping=True)

    def _call_back(self) -> None:
        if self._callback is not None:
            self._callback.call(self._core.ledger.totals.evaluations, self._seconds)

    @property
    def _seconds(self) -> float:
        return 0.0 if self._began is None else self._backend.now() - self._began

    def _notify(self, sentence: str) -> None:
        if sentence not in self._noticed:
            self._noticed.add(sentence)
            self._watcher.notice(sentence)

    def _publish(self, state: State) -> Status:
        status = self._core.status(state)
        status.seconds, status.resumed_at = self._seconds, self._resumed_at
        self._loop.describe(status)
        if self._backend.now() >= self._due["status"] or state != "running":
            self._due["status"] = self._backend.now() + _STATUS_INTERVAL
            with suppress(OSError):  # on a full disk, the trace's own error says more
                status.write(self._folder.status_file)
        self._watcher.update(status, self._core.archipelago.front)
        return status
