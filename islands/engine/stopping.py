"""The reasons to stop a run early: Ctrl-C, SIGTERM, the time limit and the user's callback."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from indicators.dominance import non_dominated
from islands.storage import front
from islands.storage.designs import DesignTable
from islands.storage.status import State
from islands.storage.trace import Trace
from problems.signature import Signature

_ECHO = 1.0  # seconds; launchers such as `uv run` and `timeout` deliver one signal twice
_LONGEST_MARGIN = 120.0  # seconds before a job's time limit
_MOST_UNSIFTED_PARTS = 256


def seconds_to_work(seconds_left: float) -> float:
    """The part of a job's remaining time after which it still can write its results."""
    return seconds_left - min(_LONGEST_MARGIN, seconds_left / 4)


class Stopper:
    """Notes signals and the time, so that the run can stop at its next safe point."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = time.monotonic() + (time_limit or float("inf"))
        self.signalled: State | None = None
        self._signalled_at = 0.0
        self._reasons: dict[int, State] = {
            signal.SIGINT: "interrupted",
            signal.SIGTERM: "terminated",
        }

    def heed_scheduler(self, seconds_left: float | None) -> None:
        """Stop on a scheduler's warning signal, and well ahead of its time limit."""
        self._reasons[signal.SIGUSR1] = "terminated"
        if seconds_left is not None:
            self._deadline = min(self._deadline, time.monotonic() + seconds_to_work(seconds_left))

    @property
    def reason(self) -> State | None:
        return self.signalled or ("time limit" if time.monotonic() > self._deadline else None)

    @contextmanager
    def listening(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        earlier = {number: signal.signal(number, self._hear) for number in self._reasons}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _hear(self, number: int, _frame: object) -> None:
        if self.signalled is None:
            self.signalled, self._signalled_at = self._reasons[number], time.monotonic()
        elif number != signal.SIGUSR1 and time.monotonic() > self._signalled_at + _ECHO:
            raise KeyboardInterrupt


class Progress:
    """What a callback is given. Its tables have the columns of a result's trace and front."""

    def __init__(
        self, evaluations: int, seconds: float, new: pa.Table, find_front: Callable[[], pa.Table]
    ) -> None:
        #: The evaluations of the whole run so far, failures included.
        self.evaluations = evaluations
        #: The search time of this call of `optimize`.
        self.seconds = seconds
        #: The rows that have just been recorded.
        self.new = new
        self._find_front = find_front

    @cached_property
    def front(self) -> pa.Table:
        """Every feasible non-dominated design so far, best in the first objective first."""
        return self._find_front()

    def __repr__(self) -> str:
        return f"<Progress: {self.evaluations:,} evaluations, {len(self.new):,} of them new>"


class CallbackRunner:
    """Calls the user's callback with the rows that were recorded since the last time."""

    def __init__(
        self, function: Callable[[Progress], Any], trace: Trace, signature: Signature
    ) -> None:
        self._function, self._columns, self._signature = function, trace.columns, signature
        self._new: list[pa.Table] = []
        #: Rows among which the front is. They are sifted only when asked for, or when many.
        self._is_plain = signature.conditions.is_plain
        self._parts = (
            [*front.select(trace, front.front_ids(trace))] if self._is_plain else [trace.table()]
        )
        self._is_due = trace.length > 0  # a resumed run may have met its goal already
        self.wants_stop = False
        #: What the callback raised. It is raised again once nothing can be lost.
        self.error: BaseException | None = None

    def hear(self, rows: pa.RecordBatch) -> None:
        self._new.append(pa.Table.from_batches([rows]))

    def call(self, evaluations: int, seconds: float) -> None:
        if not (self._new or self._is_due) or self.error is not None:
            return
        new, self._new, self._is_due = self._joined(self._new), [], False
        self._parts.append(new)
        parts, count = self._parts, len(self._parts)
        progress = Progress(evaluations, seconds, new, lambda: self._sift(parts, count))
        try:
            self.wants_stop |= bool(self._function(progress))
        except (Exception, SystemExit) as error:
            self.wants_stop, self.error = True, error
        if len(self._parts) > _MOST_UNSIFTED_PARTS and self._is_plain:
            self._sift(self._parts, len(self._parts))

    def _sift(self, parts: list[pa.Table], count: int) -> pa.Table:
        """The front of the first `count` parts, however long ago they were the latest."""
        table = self._joined(parts[:count])
        if self._is_plain:
            F, violation = self._columns.minimised(table)
            rows = np.flatnonzero(violation == 0)
        else:  # any evaluation may matter later, so none is let go
            designs = DesignTable(self._signature, self._columns, table)
            table, F, rows, parts = (
                designs.table,
                designs.designs.F,
                np.flatnonzero(designs.may_lead),
                [],
            )
        rows = rows[non_dominated(F[rows])]
        table = table.take(rows[np.lexsort((table["_id"].to_numpy()[rows], *F[rows].T[::-1]))])
        if parts is self._parts and count == len(parts):
            self._parts = [table]
        return table

    def _joined(self, tables: list[pa.Table]) -> pa.Table:
        schema = self._columns.schema
        alike = [t if t.schema == schema else self._columns.conform(t) for t in tables]
        return pa.concat_tables(alike) if alike else schema.empty_table()
