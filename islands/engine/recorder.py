"""The driver's side of the run folder: the trace's only writer, and its running totals."""

import time
from collections.abc import Callable

import numpy as np

from islands.batch import OK, Batch, Designs
from islands.engine.job import Job
from islands.storage.folder import RunFolder
from islands.storage.snapshot import Snapshot
from islands.storage.trace import Trace, TraceWriter


class Recorder:
    def __init__(self, job: Job, folder: RunFolder, notify: Callable[[str], None]) -> None:
        self._job, self._folder = job, folder
        self._arrived: list[Batch] = []
        self.evaluations = self.failures = self.feasible = 0
        self.by_island = np.zeros(len(job.algorithms), np.int64)

        trace = folder.trace(job.manifest)
        unrecorded = np.ones(len(job.initial), bool)
        for batch in trace.batches():
            self._count(batch)
            unrecorded[batch.ids[batch.ids < len(unrecorded)]] = False
        if (snapshot := folder.snapshot()) is not None and snapshot.rows > trace.rows:
            notify(
                f"The end of the trace is missing: {snapshot.rows - trace.rows:,} evaluations that "
                "it once held will be made anew."
            )
            folder.snapshot_file.unlink()
        self._writer = TraceWriter(trace)
        self._record_initial(job.initial[unrecorded & (job.initial.ids < job.total)])

    @property
    def rows(self) -> int:
        return self._writer.rows

    def add(self, batch: Batch) -> None:
        if len(batch):
            self._arrived.append(batch)

    def commit(self) -> Batch | None:
        """Put all that has arrived on the disk, in one write, and return it."""
        if not self._arrived:
            return None
        batch, self._arrived = Batch.join(self._arrived), []
        self._writer.append(batch)
        self._count(batch)
        return batch

    def save(self, snapshot: Snapshot) -> None:
        snapshot.write(self._folder.snapshot_file)

    def reread(self) -> tuple[Trace, Snapshot | None]:
        """What a search is built from. A snapshot helps only if every algorithm gave its state."""
        snapshot = self._folder.snapshot()
        usable = snapshot is not None and None not in snapshot.islands
        return self._folder.trace(self._job.manifest), snapshot if usable else None

    def close(self) -> None:
        self._writer.close()

    def _record_initial(self, initial: Batch) -> None:
        self.add(initial[initial.attempts == 0])
        unevaluated, problem = initial[initial.attempts > 0], self._job.problem
        if self._job.in_islands and len(unevaluated):
            designs = Designs(unevaluated.ids, unevaluated.islands, unevaluated.X)
            Y = problem.evaluate_together(designs.X)
            self.add(
                Batch.of(problem.signature, designs, Y, started=time.time(), seconds=0, worker="")
            )
        self.commit()

    def _count(self, batch: Batch) -> None:
        self.evaluations += int((batch.attempts > 0).sum())
        self.failures += int((batch.status != OK).sum())
        self.feasible += int((batch.violation == 0).sum())
        own = batch.islands[batch.islands >= 0]
        self.by_island += np.bincount(own, minlength=len(self.by_island))
