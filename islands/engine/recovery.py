"""Reads where a run stands from its folder, for a start, a resume or a lost island alike."""

from collections.abc import Callable, Iterator

import numpy as np

from islands.batch import OK, Batch, Designs
from islands.engine.job import Job
from islands.engine.ledger import Ledger
from islands.engine.ways import Way
from islands.storage import owner
from islands.storage.folder import RunFolder
from islands.storage.pending import PendingFile
from islands.storage.snapshot import Snapshot, unknown_to
from islands.storage.trace import Trace


class Recovery:
    """The snapshot that a search goes on from, and what the folder holds beyond it."""

    def __init__(
        self,
        job: Job,
        way: Way,
        folder: RunFolder,
        trace: Trace,
        retries: bool,
        notify: Callable[[str], None],
    ) -> None:
        """With `retries`, every failed design gets another turn."""
        self._way, self._trace, self._n_initial = way, trace, len(job.initial)
        n_variables = job.calls.layout.width
        snapshot = _usable_snapshot(folder, trace, notify)
        saved = PendingFile.read(folder.pending_file, n_variables)
        if saved is not None and saved.rows > trace.length:  # the trace has lost its end
            saved.rows = trace.length
            saved.write(folder.pending_file)
        none = Designs.none(n_variables)
        self._saved = saved or PendingFile(0, none, none)
        self._has_asked = saved is not None
        self.retries = retries and any((b.status != OK).any() for b, _ in trace.batches())
        #: For retries there is none: its islands have learnt to avoid the designs that failed.
        self.snapshot = snapshot = None if self.retries else snapshot
        earliest = max(job.settings.replayable_from, saved.rows + 1 if saved else 0)
        is_on_course = (snapshot.rows if snapshot else 0) >= earliest and not self.retries
        #: Whether the search takes its course again, and finds the results already recorded.
        self.replays = way.is_in_step and is_on_course
        #: The window as it was at the snapshot.
        self.window = Designs(**snapshot.driver.get("open", vars(none))) if snapshot else none

    def fill(self, ledger: Ledger, remember: Callable[[Batch], None]) -> Designs:
        """Enter the trace in one pass; return the designs that still need a result.

        `remember` is given the rows that will not be proposed again.
        """
        saved, unsettled = self._saved, self._saved.designs
        ledger.abandon(saved.abandoned)
        for batch, positions in self._trace.batches():
            was_reopened = np.isin(batch.ids, unsettled.ids) & (positions < saved.rows)
            reopened = (batch.status != OK) & (was_reopened | self.retries)
            others = unsettled[~np.isin(unsettled.ids, batch.ids)]
            unsettled = Designs.join([others, batch.designs[reopened]])
            withheld = unknown_to(self.snapshot, batch, positions)
            withheld &= self._way.withheld_at_start(batch, self.replays)
            ledger.record(batch)
            # The user's own replicates cost nothing, and the job does not know of them.
            ledger.write_off(batch.ids[batch.is_supplied & (batch.ids >= self._n_initial)])
            ledger.totals.keep_successes(batch)
            ledger.withhold(batch[withheld])
            ledger.reopen(batch[reopened])
            remember(batch[~withheld] if self.replays else batch)
        withdrawn = np.fromiter(self._trace.withdrawn, np.int64)
        ledger.write_off(np.union1d(ledger.ids("abandoned"), withdrawn))
        return unsettled[np.argsort(unsettled.ids)]

    def missed(self, ledger: Ledger) -> Iterator[Batch]:
        """What the islands must be told to catch up. It is read as they do, to bound the memory."""
        snapshot = self.snapshot
        start = snapshot.rows if snapshot is not None and not len(snapshot.withheld) else 0
        for batch, positions in self._trace.batches(start):
            rows = unknown_to(snapshot, batch, positions) & ~ledger.is_reopened(batch.ids)
            if (rows := rows & ~self._way.withheld_at_start(batch, self.replays)).any():
                yield batch[rows]

    def generation(self, ledger: Ledger, unsettled: Designs) -> int | None:
        """A number from which islands draw new random numbers, or None if they keep theirs."""
        is_new = not (self._has_asked or ledger.totals.evaluations)
        if self._way.keeps_random_numbers(self.replays, self.snapshot is not None or is_new):
            return None
        return self._trace.length + len(unsettled) + ledger.count("abandoned")


def _usable_snapshot(
    folder: RunFolder, trace: Trace, notify: Callable[[str], None]
) -> Snapshot | None:
    """A snapshot helps only if every algorithm gave its state."""
    snapshot = folder.snapshot()
    if snapshot is not None and snapshot.rows > trace.length:
        notify(
            f"The end of the trace is missing: {snapshot.rows - trace.length:,} evaluations "
            "that it once held will be made anew."
        )
        owner.confirm(folder.path)
        folder.snapshot_file.unlink()
        return None
    return None if snapshot is None or None in snapshot.islands else snapshot
