"""The core of a run: it hands out designs, records their results, and passes those on.

It owns the budget, the pending designs, the check for repeats, the trace, the islands and the
archive. It knows nothing of how a design is evaluated, and never blocks: its calls to the islands
are answered whenever the caller lets the backend deliver.

Results reach the islands at one of three paces:

- An asynchronous run passes each one on as soon as it is on the disk.
- An ordered run (deterministic or inline) acts only when every call has been answered, and passes
  results on in the order of their ids. Its course is then a function of the seed, so after a
  restart it takes that course again from the snapshot, and finds the results already recorded.
- Ask and tell passes them on just before the next designs are asked for.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from islands.backend import ActorLostError, Backend
from islands.batch import INITIAL, OK, Batch, Designs, Ids
from islands.engine.archipelago import Archipelago
from islands.engine.duplicates import DuplicateFilter
from islands.engine.job import Job
from islands.engine.ledger import Ledger
from islands.errors import RunError
from islands.storage import owner
from islands.storage.folder import RunFolder
from islands.storage.pending import PendingFile
from islands.storage.snapshot import Snapshot, unknown_to
from islands.storage.status import IslandStatus, State, Status
from islands.storage.trace import Trace, TraceWriter
from problems.signature import Array

_LONGEST_BACKLOG = 5000  # results that may wait for the archive before the islands must too
_MOST_FUTILE_REBUILDS = 3


class OptimizerCore:
    """`ask` returns designs and `tell` takes their results. A new core continues the folder."""

    archipelago: Archipelago
    ledger: Ledger
    #: In an ordered run, the designs whose results have not been passed on, oldest first.
    _out: Designs
    #: What the islands have yet to be told of the trace as it was at the start.
    _missed: Iterator[Batch] | None

    def __init__(
        self,
        job: Job,
        folder: RunFolder,
        trace: Trace,
        backend: Backend,
        notify: Callable[[str], None],
        on_record: Callable[[pa.RecordBatch], None] = lambda rows: None,
    ) -> None:
        self.job = job
        self._folder, self._backend = folder, backend
        self._notify, self._on_record = notify, on_record
        self._no_designs = Designs.none(len(job.signature.variables))
        #: The slowest island's recent time to answer.
        self.ask_seconds = 0.0
        self._rebuilt_at: list[int] = []
        self._writer = TraceWriter(trace)
        self._recover(trace, self._no_designs, is_first=True)

    # Handing out designs

    def ask(self, n: int) -> Designs:
        """Have `n` more designs proposed, and return those that are ready by now.

        An ordered run ignores `n`, since its pace must not depend on its evaluators.
        """
        if self.prepare():
            if self.job.is_ordered:
                self._keep_pace()
            elif self.archipelago.backlog <= _LONGEST_BACKLOG:
                self.request(n)
            self.archipelago.feed_archive()
        return self.take()

    def request(self, n: int) -> None:
        """Divide up to `n` designs among the islands, and call each that is not busy already."""
        if (n := min(n, self._room)) > 0:
            for island, more in enumerate(self.archipelago.allocation.allocate(n).tolist()):
                self._owed[island] += more
        for island, owed in enumerate(self._owed):
            if owed and not self._asked[island]:
                self._asked[island], self._owed[island] = owed, 0
                ids = self.ledger.request(owed)
                then = partial(self._proposed, island, ids, self._backend.now())
                self.archipelago.request(island, ids, then)

    def take(self, most: int | None = None) -> Designs:
        """The designs that are ready, which are pending from now on."""
        owner.confirm(self._folder.path)  # a successor gives its simulators the same folders
        if len(designs := self.ledger.next_ready(most)):
            self.ledger.hand_out(designs)
        return designs

    @property
    def promised(self) -> int:
        """How many designs are on their way to `take`."""
        return sum(self._owed) + sum(self._asked) + self.ledger.count("ready")

    @property
    def _room(self) -> int:
        """How many more designs may be requested."""
        room: float = self.ledger.remaining
        if self._duplicates is not None:
            room = min(room, self._duplicates.remaining - sum(self._asked))
        return max(int(room) - sum(self._owed), 0)

    def _keep_pace(self) -> None:
        """Fill the window of designs that are out, or else pass on its oldest results."""
        settings = self.job.settings
        if self._room and len(self._out) < settings.window:
            self.request(settings.window - len(self._out))
        elif len(due := self._out.ids[: settings.block]) and self.ledger.are("withheld", due).all():
            self._out = self._out[len(due) :]
            self.archipelago.absorb(self.ledger.release(due))

    def _proposed(self, island: int, ids: Ids, asked_at: float, X: Array) -> None:
        self._asked[island] = 0
        # Follows the slowest island at once, and forgets it gradually.
        self.ask_seconds = max(self._backend.now() - asked_at, 0.9 * self.ask_seconds)
        designs = Designs(ids, np.full(len(X), island), X)
        if self._duplicates is not None:
            designs = self._duplicates.admit(designs)
            if len(designs) < len(ids):
                self.ledger.take_back(np.setdiff1d(ids, designs.ids))
        self._send(designs)

    def _send(self, designs: Designs) -> None:
        if self.job.is_ordered:
            self._out = Designs.join([self._out, designs])
        self.ledger.propose(designs)

    # Taking results

    def tell(self, batch: Batch) -> None:
        """Put results on the disk, and only then pass them on."""
        if not len(batch):
            return
        self.record(batch)
        if self.job.is_ordered or self.job.is_manual:
            self.ledger.withhold(batch)
        else:
            self.archipelago.absorb(batch)

    def record(self, batch: Batch) -> None:
        """Put results on the disk. One for a reopened design replaces its failure."""
        if replaces := bool(self.ledger.is_reopened(batch.ids).any()):
            batch = self.ledger.with_earlier_attempts(batch)
        rows = self._writer.append(batch, replaces)
        self.ledger.record(batch)
        self._on_record(rows)

    def correct(self, batch: Batch) -> None:
        """Put results in the place of recorded or abandoned ones. Only a new core can go on."""
        self.save_pending()  # its presence keeps an ordered run from retracing its old course
        self._folder.snapshot_file.unlink(missing_ok=True)  # it has learnt the wrong values
        self._writer.append(batch, replaces=True)

    def reopen(self, failures: Batch) -> None:
        """Hand out designs again whose failure is recorded, at no cost to the budget."""
        if len(failures):
            self.ledger.reopen(failures)
            self._out = self._out[~np.isin(self._out.ids, failures.ids)]
            self._send(failures.designs)
            self.save_pending(failures.designs)

    def abandon(self, ids: Ids) -> None:
        """Give pending designs' places in the budget back. Only a new core can go on."""
        self.ledger.abandon(self.ledger.designs("pending", ids))
        self.save_pending()

    def save_pending(self, *more: Designs) -> None:
        designs = Designs.join([self.ledger.designs("pending"), *more])
        pending = PendingFile(self._writer.length, designs, self.ledger.designs("abandoned"))
        pending.write(self._folder.pending_file)

    # The state of the search

    @property
    def outcome(self) -> State | None:
        """How the run has ended, or None while there is anything to ask for or to wait for."""
        if self._room or self.promised or self.ledger.count("pending") or len(self._out):
            return None
        if not self.job.is_manual and not (self.is_caught_up and self.archipelago.is_idle):
            return None
        return "exhausted" if self.ledger.remaining else "finished"

    def status(self, state: State) -> Status:
        totals, archipelago = self.ledger.totals, self.archipelago
        columns = (totals.by_island, archipelago.accepted, archipelago.allocation.fractions)
        rows = zip(self.job.manifest.islands, *(c.tolist() for c in columns), strict=True)
        return Status(
            state,
            self.job.settings.evaluations,
            totals.evaluations,
            totals.failures,
            totals.feasible,
            islands=[IslandStatus(*row) for row in rows],
            archives=archipelago.statistics,
        )

    @property
    def is_caught_up(self) -> bool:
        """Whether the islands have been sent everything that the trace held at the start."""
        return self._missed is None

    @property
    def can_snapshot(self) -> bool:
        return self.is_caught_up and (self.archipelago.is_settled or not self.job.is_ordered)

    def snapshot(self, then: Callable[[Snapshot], None]) -> None:
        rows, withheld, out = self._writer.length, self.ledger.ids("withheld"), vars(self._out)

        def gathered(own: dict[str, Any], islands: list[Any], archive: dict[str, Any]) -> None:
            then(Snapshot(rows, withheld, {"open": out, "archipelago": own}, islands, archive))

        self.archipelago.snapshot(gathered)

    def close(self) -> None:
        try:
            self._writer.close()
        finally:
            self.archipelago.close()

    # Starting from the folder. Resuming a run and replacing a lost island are the same code.

    def prepare(self) -> bool:
        """Take one step towards islands that know the trace; return whether they may be asked."""
        if self.archipelago.trouble is not None:
            self._rebuild(self.archipelago.trouble)
        self.archipelago.start()
        if not self.archipelago.is_settled and (self.job.is_ordered or self._missed is not None):
            return False
        if self._missed is not None and (batch := next(self._missed, None)) is not None:
            self.archipelago.catch_up(batch)
            return False
        self._missed = None
        return True

    def _rebuild(self, trouble: Exception) -> None:
        """Start all islands and the archive again from the snapshot. Pending designs stay so."""
        if not isinstance(trouble, ActorLostError):
            raise trouble
        self._rebuilt_at.append(self._writer.length)
        if self._rebuilt_at.count(self._writer.length) > _MOST_FUTILE_REBUILDS:
            raise RunError(f"An island or the archive keeps dying. {trouble}")
        self._notify("An island or the archive was lost, and is being rebuilt from the trace.")
        self.archipelago.close()
        trace = self._folder.trace(self.job.manifest)
        self._recover(trace, self.ledger.designs("pending"), is_first=False)

    def _recover(self, trace: Trace, pending: Designs, is_first: bool) -> None:
        job, settings = self.job, self.job.settings
        snapshot = self._usable_snapshot(trace)
        saved = PendingFile.read(self._folder.pending_file, len(job.signature.variables))
        if saved is not None and saved.rows > trace.length:  # the trace has lost its end
            saved.rows = trace.length
            saved.write(self._folder.pending_file)
        retries = is_first and settings.retry_failed and not job.in_islands and _has_failure(trace)
        if retries:
            snapshot = None  # its islands have learnt to avoid the designs that failed
        steady_from = max(settings.steady_from, saved.rows + 1 if saved else 0)
        is_steady = (snapshot.rows if snapshot else 0) >= steady_from and not retries
        repeats = job.is_ordered and is_steady

        self.ledger = Ledger(job.signature, job.total, len(settings.algorithms))
        is_checked = settings.unique and not job.in_islands
        self._duplicates = DuplicateFilter(job.signature, settings.seed) if is_checked else None
        #: Designs that each island has yet to be asked for, and is being asked for.
        self._owed, self._asked = [0] * len(settings.algorithms), [0] * len(settings.algorithms)
        self._out = self._no_designs

        unsettled = self._read(trace, snapshot, saved, repeats, retries)
        self.ledger.hand_out(pending)
        if not repeats:
            self._resend(pending)
        elif snapshot is not None and "open" in snapshot.driver:
            self._resend(Designs(**snapshot.driver["open"]))
        if job.is_manual:
            self.ledger.hand_out(unsettled)
        self._resend(unsettled[~np.isin(unsettled.ids, self._out.ids)])
        if retries:
            self.save_pending(unsettled)

        missed = self._missed_by(trace, snapshot, repeats)
        self._missed = chain(missed, self._begin_with_initial())
        # Unless the course is exact, the old random numbers would propose the same designs again.
        is_new = saved is None and not self.ledger.totals.evaluations
        is_exact = repeats or (job.is_manual and (snapshot is not None or is_new))
        generation = (
            0 if is_exact else trace.length + len(unsettled) + self.ledger.count("abandoned")
        )
        self.archipelago = Archipelago(
            job, self._backend, self._notify, snapshot, is_exact, generation
        )

    def _usable_snapshot(self, trace: Trace) -> Snapshot | None:
        """A snapshot helps only if every algorithm gave its state."""
        snapshot = self._folder.snapshot()
        if snapshot is not None and snapshot.rows > trace.length:
            self._notify(
                f"The end of the trace is missing: {snapshot.rows - trace.length:,} evaluations "
                "that it once held will be made anew."
            )
            owner.confirm(self._folder.path)
            self._folder.snapshot_file.unlink()
            return None
        return None if snapshot is None or None in snapshot.islands else snapshot

    def _read(
        self,
        trace: Trace,
        snapshot: Snapshot | None,
        saved: PendingFile | None,
        repeats: bool,
        retries: bool,
    ) -> Designs:
        """Take stock of the trace in one pass; return the designs that still need a result."""
        ledger, unsettled = self.ledger, saved.designs if saved else self._no_designs
        ledger.abandon(saved.abandoned if saved else self._no_designs)
        for batch, positions in trace.batches():
            was_reopened = np.isin(batch.ids, unsettled.ids) & (
                positions < (saved.rows if saved else 0)
            )
            reopened = (batch.status != OK) & (was_reopened | retries)
            others = unsettled[~np.isin(unsettled.ids, batch.ids)]
            unsettled = Designs.join([others, batch.designs[reopened]])
            ahead = unknown_to(snapshot, batch, positions) & self._waits(batch, repeats)
            ledger.record(batch)
            ledger.totals.keep_successes(batch)
            ledger.withhold(batch[ahead])
            ledger.reopen(batch[reopened])
            self._remember(batch[~ahead] if repeats else batch)
        ledger.write_off(
            np.union1d(ledger.ids("abandoned"), np.fromiter(trace.withdrawn, np.int64))
        )
        return unsettled[np.argsort(unsettled.ids)]

    def _waits(self, batch: Batch, repeats: bool) -> NDArray[np.bool_]:
        """Which rows beyond the snapshot are withheld, and not told to the islands at once."""
        supplied = batch.islands == INITIAL if self.job.in_islands else batch.is_supplied
        return np.asarray((repeats or self.job.is_manual) & ~supplied)

    def _missed_by(self, trace: Trace, snapshot: Snapshot | None, repeats: bool) -> Iterator[Batch]:
        """What the islands must be told to catch up. It is read as they do, to bound the memory."""
        start = snapshot.rows if snapshot is not None and not len(snapshot.withheld) else 0
        for batch, positions in trace.batches(start):
            rows = unknown_to(snapshot, batch, positions) & ~self._waits(batch, repeats)
            if (rows := rows & ~self.ledger.is_reopened(batch.ids)).any():
                yield batch[rows]

    def _begin_with_initial(self) -> list[Batch]:
        """Put the user's designs first in line; record and return the user's results."""
        job = self.job
        initial = job.initial[~self.ledger.is_spent(job.initial.ids)][: self.ledger.remaining]
        results = initial[initial.is_supplied]
        self._remember(results)
        self._resend(initial[~initial.is_supplied].designs)
        if job.in_islands and job.problem is not None and len(designs := self.take()):
            Y = job.problem.evaluate_together(designs.X)
            made = Batch.of(job.signature, designs, Y, started=time.time(), seconds=0, worker="")
            results, self._out = Batch.join([results, made]), self._no_designs
        if not len(results):
            return []
        self.record(results)
        self.ledger.totals.keep_successes(results)
        return [results]

    def _resend(self, designs: Designs) -> None:
        self._remember(designs)
        self._send(designs)

    def _remember(self, designs: Batch | Designs) -> None:
        self.ledger.spend(designs.ids)
        if self._duplicates is not None:
            self._duplicates.add(designs.X)


def _has_failure(trace: Trace) -> bool:
    return any((batch.status != OK).any() for batch, _ in trace.batches())
