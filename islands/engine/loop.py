"""One turn of `optimize`: designs go from the core to the evaluators, and results come back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from islands.backend import Backend
from islands.batch import OK, Batch
from islands.engine.optimizer import OptimizerCore
from islands.engine.stopping import Stopper
from islands.evaluation.monitor import FailureMonitor
from islands.evaluation.pool import Pool
from islands.evaluation.sameness import DESIGNS_FOR_ONE, same_results
from islands.storage.doubts import Doubts
from islands.storage.folder import RunFolder
from islands.storage.status import State, Status
from problems.outputs import Doubt, take_notices
from problems.signature import Signature

TICK = 0.1  # seconds to wait for an answer


class Loop(ABC):
    """Gets the core's designs evaluated. The driver calls `turn` until the run ends."""

    @abstractmethod
    def turn(self, stopping: bool = False) -> None:
        """Start what can be started, unless `stopping`; wait a moment; record what has come."""

    @property
    @abstractmethod
    def is_busy(self) -> bool:
        """Whether evaluations are in flight."""

    @property
    @abstractmethod
    def outcome(self) -> State | None:
        """How the run has ended by itself, if it has."""

    @property
    def allows_snapshot(self) -> bool:
        return True

    def end_evaluations(self) -> None:  # noqa: B027
        """Give up what is in flight, where that is possible. It may be called twice."""

    def describe(self, status: Status) -> None:  # noqa: B027
        """Add what is known about the evaluators."""


class PoolLoop(Loop):
    """Joins the core to the pool of evaluators, neither of which knows the other."""

    def __init__(
        self,
        core: OptimizerCore,
        backend: Backend,
        folder: RunFolder,
        stopper: Stopper,
        notify: Callable[[str], None],
    ) -> None:
        job, totals = core.job, core.ledger.totals
        assert job.problem is not None
        self._core, self._backend, self._stopper = core, backend, stopper
        self._pool = Pool(job.problem, job.settings, backend, folder.path, notify)
        self._doubts, self._notify = Doubts(folder.doubts_file), notify
        self._first = totals.successes
        known = _fit_to_evaluate(totals.successes, job.calls)
        record = (known, totals.rows - totals.failures, totals.failures)
        probe_id = max(
            math.ceil(core.ledger.budget / job.calls.conditions.costs[0]), core.ledger.spent
        )
        self._monitor = FailureMonitor(
            self._pool, *record, job.settings.patience, probe_id, notify, backend.now
        )

    def turn(self, stopping: bool = False) -> None:
        core, pool = self._core, self._pool
        if not stopping:
            core.reopen(self._monitor.review())
            wanted = pool.designs_wanted(core.ask_seconds, core.promised, core.ledger.remaining)
            pool.submit(core.ask(wanted))
            pool.dispatch()
        try:
            self._backend.deliver(TICK)
            # These designs owe nothing to the new results, so they need not wait for the disk.
            if not (stopping or self._stopper.reason or core.job.settings.callback):
                pool.submit(core.take())
                pool.dispatch()
        finally:
            self._record()

    def _record(self) -> None:
        results = self._pool.collect()
        for _, batch in results:
            self._pass_on_notices(batch)
        if self._stopper.signalled:  # it may have hit the simulators too, by no design's fault
            successes = ((slot, batch[batch.status == OK]) for slot, batch in results)
            results = [(slot, batch) for slot, batch in successes if len(batch)]
        self._core.tell(cleared := self._monitor.screen(results))
        if len(self._first) < DESIGNS_FOR_ONE and len(cleared):
            self._first = Batch.join([self._first, cleared[cleared.status == OK]])
            if sentence := same_results(self._core.job.calls, [self._first]):
                self._notify(sentence)

    def _pass_on_notices(self, batch: Batch) -> None:
        """A doubt is on the disk before the first result that it concerns."""
        for row in np.flatnonzero(batch.extras):
            for topic, notice in take_notices(batch.extras[row]).items():
                if isinstance(notice, Doubt):
                    self._notify(f"Warning: {self._doubts.add(topic, notice, int(batch.ids[row]))}")
                else:
                    self._notify(notice)

    @property
    def is_busy(self) -> bool:
        return self._pool.is_evaluating

    @property
    def outcome(self) -> State | None:
        if self._monitor.has_given_up:
            return "outage"
        outcome, totals = self._core.outcome, self._core.ledger.totals
        if outcome is not None and totals.failures == totals.rows:
            self._monitor.require_a_success()
        return outcome

    def end_evaluations(self) -> None:
        core, pool = self._core, self._pool
        if pool.is_closed:
            return
        pool.close()
        self._doubts.save()
        core.tell(self._monitor.release())
        if (
            self._monitor.has_node_down
        ):  # the designs that an outage has hit get their turn on a resume
            core.reopen(self._monitor.review())
            core.take()
            core.save_pending()

    def describe(self, status: Status) -> None:
        status.workers, status.busy = self._pool.evaluators.size, self._pool.evaluators.meter.share


def _fit_to_evaluate(results: Batch, signature: Signature) -> Batch:
    """Those whose designs the model may be given. One that the user made may break a limit."""
    if signature.as_written is not None:
        results = replace(results, X=signature.written(results.X))
    return results[np.array([fault is None for fault in signature.unmet(results.X)], bool)]
