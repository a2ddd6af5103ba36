"""The loop of a run: wait for answers, record the results, and only then act on them."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Protocol

import numpy as np

from islands.batch import OK, Batch
from islands.engine.backends import ActorLostError, Backend
from islands.engine.job import Job
from islands.engine.pooled import PoolSearch
from islands.engine.recorder import Recorder
from islands.engine.rounds import RoundSearch
from islands.engine.search import Search
from islands.errors import RunError
from islands.evaluation.monitor import FailureMonitor
from islands.evaluation.pool import PLACEMENT_PATIENCE, Pool
from islands.storage.folder import RunFolder
from islands.storage.snapshot import Snapshot
from islands.storage.status import IslandStatus, State, Status
from problems.signature import Array

_TICK = 0.1  # seconds
_SHOW_INTERVAL, _STATUS_INTERVAL, _SNAPSHOT_INTERVAL = 0.25, 2.0, 5.0
_STOP_PATIENCE = 10.0
_MOST_FUTILE_REBUILDS = 3


class Watcher(Protocol):
    def update(self, status: Status, front: Array) -> None:
        """`front` holds the archive's minimised objectives."""

    def notice(self, sentence: str) -> None: ...


class Driver:
    def __init__(
        self,
        job: Job,
        folder: RunFolder,
        backend: Backend,
        watcher: Watcher,
        stop_reason: Callable[[], State | None] = lambda: None,
    ) -> None:
        self._job, self._folder, self._backend = job, folder, backend
        self._watcher, self._stop_reason = watcher, stop_reason
        self._noticed: set[str] = set()
        self._recorder = recorder = Recorder(job, folder, self._notify)
        self._monitor = FailureMonitor(recorder.rows - recorder.failures, recorder.failures)
        self._pool: Pool | None = None
        self._search: Search | None = None
        self._began: float | None = None
        self._resumed_at = self._recorder.evaluations
        self._rebuilds: list[int] = []
        self._due = dict.fromkeys(("show", "status"), 0.0)

    def run(self) -> Status:
        state: State = "error"
        try:
            with closing(self._recorder):
                state = self._run()
        except KeyboardInterrupt:
            state = "interrupted"
        finally:
            if self._pool is not None:
                self._pool.evaluators.close()
            if self._search is not None:
                self._search.archipelago.close()
            status = self._publish(state)
        return status

    def _run(self) -> State:
        if not self._job.in_islands:
            self._pool = Pool(
                self._job, self._backend, self._folder.path, self._record, self._notify
            )
        self._search = self._build_search()
        while not (state := self._stop_reason()):
            if self._search.is_finished and self._search.archipelago.is_settled:
                state = "exhausted" if self._search.budget.remaining else "finished"
                break
            self._start_work(self._search)
            self._take_answers(self._search)
            if self._search.archipelago.trouble and not self._stop_reason():
                self._search = self._rebuild(self._search)
            self._show()
        self._wind_down(self._search)
        if state in ("finished", "exhausted") and self._recorder.failures == self._recorder.rows:
            self._monitor.sound()
        return state

    def _start_work(self, search: Search) -> None:
        now = self._backend.now()
        if (pool := self._pool) is not None:
            pool.evaluators.review()
            self._monitor.check(lambda: pool.unfinished().ids)
        if not search.archipelago.is_started and now > self._built_at + 3 * PLACEMENT_PATIENCE:
            raise RunError(
                f"The islands did not start within {3 * PLACEMENT_PATIENCE:g} s: check that the "
                "cluster has a live node with islands installed."
            )
        if now >= self._due["snapshot"] and search.can_snapshot:
            self._snapshot(search)
        search.step()
        if self._began is None and search.is_caught_up:
            self._began = now
        if pool is not None:
            pool.dispatch()

    def _take_answers(self, search: Search, seconds: float = _TICK) -> None:
        try:
            for callback, answer in self._backend.wait(seconds):
                callback(answer)
            if self._pool is not None and seconds and not self._stop_reason():
                self._pool.dispatch()  # these designs owe nothing to the unrecorded results
        finally:
            batch = self._recorder.commit()
        if batch is not None:
            self._monitor.hear(batch)
            search.receive(batch)

    def _record(self, batch: Batch) -> None:
        """The signal that stops a run may hit its simulators too, which is no design's fault."""
        self._recorder.add(batch[batch.status == OK] if self._stop_reason() else batch)

    def _build_search(self) -> Search:
        self._built_at = self._backend.now()
        self._due["snapshot"] = self._built_at + _SNAPSHOT_INTERVAL
        trace, snapshot = self._recorder.reread()
        repeat = self._job.can_repeat(snapshot)
        arguments = (self._job, self._backend, self._notify, trace, snapshot, repeat)
        if self._pool is None:
            return RoundSearch(self._recorder.add, *arguments)
        return PoolSearch(self._pool, *arguments)

    def _rebuild(self, search: Search) -> Search:
        """Whichever actor was lost, all start again from the snapshot. The evaluators work on."""
        trouble = search.archipelago.trouble
        assert trouble is not None
        if not isinstance(trouble, ActorLostError):
            raise trouble
        self._rebuilds.append(self._recorder.rows)
        if self._rebuilds.count(self._recorder.rows) > _MOST_FUTILE_REBUILDS:
            raise RunError(f"An island or the archive keeps dying. {trouble}")
        self._notify("An island or the archive was lost, and is being rebuilt from the trace.")
        search.archipelago.close()
        return self._build_search()

    def _snapshot(self, search: Search) -> None:
        self._due["snapshot"] = float("inf")
        search.snapshot(self._recorder.rows, self._save)

    def _save(self, snapshot: Snapshot) -> None:
        began = time.monotonic()
        self._recorder.save(snapshot)
        pause = max(_SNAPSHOT_INTERVAL, 50 * (time.monotonic() - began))
        self._due["snapshot"] = self._backend.now() + pause

    def _wind_down(self, search: Search) -> None:
        """Record what has come in, end what is in flight, and leave a last snapshot."""
        pool, self._stop_reason = self._pool, lambda: "interrupted"
        if pool is not None:
            self._take_answers(search, 0)
            pool.evaluators.close()
        deadline = self._backend.now() + _STOP_PATIENCE
        saved_at = None
        while (
            search.is_caught_up
            and not search.archipelago.trouble
            and self._backend.now() < deadline
        ):
            if search.archipelago.is_settled and search.can_snapshot:
                if saved_at == self._recorder.rows:
                    return
                saved_at = self._recorder.rows
                self._snapshot(search)
            search.step(stopping=True)
            self._take_answers(search)

    def _notify(self, sentence: str) -> None:
        if sentence not in self._noticed:
            self._noticed.add(sentence)
            self._watcher.notice(sentence)

    def _show(self) -> None:
        now = self._backend.now()
        if now >= self._due["show"]:
            self._due["show"] = now + _SHOW_INTERVAL
            self._publish("running")

    def _publish(self, state: State) -> Status:
        now, recorder = self._backend.now(), self._recorder
        status = Status(
            state,
            self._job.settings.evaluations,
            recorder.evaluations,
            recorder.failures,
            recorder.feasible,
            seconds=0.0 if self._began is None else now - self._began,
            resumed_at=self._resumed_at,
        )
        front = np.empty((0, len(self._job.problem.signature.objectives)))
        if self._pool is not None:
            status.workers, status.busy = (
                self._pool.evaluators.size,
                self._pool.evaluators.meter.share,
            )
        if self._search is not None:
            archipelago = self._search.archipelago
            columns = (recorder.by_island, archipelago.accepted, archipelago.allocation.fractions)
            rows = zip(self._job.manifest.islands, *(c.tolist() for c in columns), strict=True)
            status.islands = [IslandStatus(*row) for row in rows]
            front, status.archives = archipelago.front, archipelago.statistics
        if now >= self._due["status"] or state != "running":
            self._due["status"] = now + _STATUS_INTERVAL
            with suppress(OSError):  # on a full disk, the trace's own error says more
                status.write(self._folder.status_file)
        self._watcher.update(status, front)
        return status
