"""The core of a run: it hands out designs, records their results, and passes those on.

It knows nothing of how a design is evaluated, and never blocks: its calls to the islands are
answered whenever the caller lets the backend deliver. All that islands propose comes in through
`_proposed`, and all that they hear of new results goes out through `pass_on`. Both pass the plan.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from islands.backend import ActorLostError, Backend
from islands.batch import Batch, Designs, Ids
from islands.engine.archipelago import Archipelago
from islands.engine.duplicates import DuplicateFilter
from islands.engine.job import Job
from islands.engine.ledger import Ledger
from islands.engine.recovery import Recovery
from islands.engine.ways import Way
from islands.errors import RunError
from islands.plans import plan_for
from islands.plans.base import Plan, Room, Rows
from islands.storage import owner
from islands.storage.folder import RunFolder
from islands.storage.pending import PendingFile
from islands.storage.snapshot import Snapshot
from islands.storage.status import IslandStatus, State, Status
from islands.storage.trace import Trace, TraceWriter
from problems.signature import Array

_MOST_FUTILE_REBUILDS = 3


class OptimizerCore:
    """`ask` returns designs and `tell` takes their results. A new core continues the folder."""

    archipelago: Archipelago
    ledger: Ledger
    plan: Plan
    #: What the islands have yet to be told of the trace as it was at the start.
    _missed: Iterator[Batch] | None

    def __init__(
        self,
        job: Job,
        way: Way,
        folder: RunFolder,
        trace: Trace,
        backend: Backend,
        notify: Callable[[str], None],
        on_record: Callable[[pa.RecordBatch], None] = lambda rows: None,
    ) -> None:
        self.job, self.way = job, way
        self._folder, self._backend = folder, backend
        self._notify, self._on_record = notify, on_record
        #: The slowest island's recent time to answer.
        self.ask_seconds = 0.0
        self._rebuilt_at: list[int] = []
        self._writer = TraceWriter(trace)
        self._recover(trace, way.window[:0], way.retries_failures)

    # Handing out designs

    def ask(self, n: int) -> Designs:
        """Have more designs proposed, `n` if the way allows, and return those that are ready."""
        if self.prepare():
            self.request(self.way.wanted(n, self.archipelago.backlog))
            if self.archipelago.is_settled:  # filling the window comes first
                self.pass_on_due()
            self.archipelago.feed_archive()
        return self.take()

    def request(self, n: int) -> None:
        """Divide up to `n` evaluations between the plan and the islands, and call the idle ones."""
        left, promised = self.ledger.remaining - sum(self._owed), sum(self._owed + self._asked)
        room = Room(max(min(n, left), 0), left, self._new_designs, promised)
        further, n_new = self.plan.divide(room)
        if n_new > 0:
            for island, more in enumerate(self.archipelago.allocation.allocate(n_new).tolist()):
                self._owed[island] += more
        for island, owed in enumerate(self._owed):
            if owed and not self._asked[island]:
                self._asked[island], self._owed[island] = owed, 0
                ids = self.ledger.request(owed)
                then = partial(self._proposed, island, ids, self._backend.now())
                self.archipelago.request(island, ids, then)
        if len(further):
            self._send(self._planned(replace(further, ids=self.ledger.request(len(further)))))
            if not n_new and len(further) < n:  # these may lead to more, or leave room for more
                self.request(n - len(further))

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
    def can_ask_islands(self) -> bool:
        return self._new_designs > 0

    @property
    def _new_designs(self) -> int:
        """How many more designs the islands may be asked for."""
        room: float = self.ledger.remaining
        if self._duplicates is not None:
            room = min(room, self._duplicates.remaining - sum(self._asked))
        return max(int(room) - sum(self._owed), 0)

    def _proposed(self, island: int, ids: Ids, asked_at: float, X: Array) -> None:
        self._asked[island] = 0
        # Follows the slowest island at once, and forgets it gradually.
        self.ask_seconds = max(self._backend.now() - asked_at, 0.9 * self.ask_seconds)
        designs = Designs(ids, np.full(len(X), island), X)
        if self._duplicates is not None:
            designs = self._duplicates.admit(designs)
            if len(designs) < len(ids):
                self.ledger.take_back(np.setdiff1d(ids, designs.ids))
        self._send(self._planned(replace(designs, X=self.job.calls.blank(designs.X))))

    def _planned(self, rows: Rows) -> Rows:
        rows = self.plan.evaluations(rows)
        self.ledger.savings = self.plan.savings
        return rows

    def _send(self, designs: Designs) -> None:
        self.way.note_sent(designs)
        self.ledger.propose(designs)

    # Taking results

    def tell(self, batch: Batch) -> None:
        """Put results on the disk, and only then pass them on."""
        if not len(batch):
            return
        self.record(batch)
        (self.ledger.withhold if self.way.withholds else self.pass_on)(batch)

    def pass_on(self, batch: Batch, to_parents: bool = True) -> None:
        """Give recorded results to the archive and the islands, with or without their own."""
        self.archipelago.absorb(self.plan.hear(batch), to_parents)

    def pass_on_due(self) -> None:
        if len(due := self.way.pop_due(self.ledger)):
            self.pass_on(self.ledger.release(due))

    def record(self, batch: Batch) -> None:
        """Put results on the disk. One for a reopened design replaces its failure."""
        if replaces := bool(self.ledger.is_reopened(batch.ids).any()):
            batch = self.ledger.with_earlier_attempts(batch)
        rows = self._writer.append(self.plan.as_recorded(batch), replaces)
        self.ledger.record(batch)
        self._on_record(rows)

    def correct(self, batch: Batch) -> None:
        """Put results in the place of recorded or abandoned ones. Only a new core can go on."""
        self.save_pending()  # its presence keeps an ordered run from replaying its old course
        self._folder.snapshot_file.unlink(missing_ok=True)  # it has learnt the wrong values
        self._writer.append(batch, replaces=True)

    def reopen(self, failures: Batch) -> None:
        """Hand out designs again whose failure is recorded, at no cost to the budget."""
        if len(failures):
            self.ledger.reopen(failures)
            self.way.window = self.way.window[~np.isin(self.way.window.ids, failures.ids)]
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
        """As `ending`, but only once the islands and the archive have heard everything."""
        return self.ending if self.is_caught_up and self.archipelago.is_idle else None

    @property
    def ending(self) -> State | None:
        """How the run has ended, or None while there is any design to ask for or to wait for."""
        if (
            self._new_designs
            or self.promised
            or self.ledger.count("pending")
            or len(self.way.window)
        ):
            return None
        if self.ledger.remaining and self.plan.can_go_on(self.ledger.remaining):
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
        return self.is_caught_up and (self.archipelago.is_settled or not self.way.is_in_step)

    def snapshot(self, then: Callable[[Snapshot], None]) -> None:
        rows, withheld = self._writer.length, self.ledger.ids("withheld")
        driver = {"open": vars(self.way.window), "plan": self.plan.snapshot()}

        def gathered(own: dict[str, Any], islands: list[Any], archive: dict[str, Any]) -> None:
            then(Snapshot(rows, withheld, driver | {"archipelago": own}, islands, archive))

        self.archipelago.snapshot(gathered)

    def close(self) -> None:
        try:
            self._writer.close()
        finally:
            self.archipelago.close()

    # Starting from the folder

    def prepare(self) -> bool:
        """Take one step towards islands that know the trace; return whether they may be asked."""
        if self.archipelago.trouble is not None:
            self._rebuild(self.archipelago.trouble)
        self.archipelago.start()
        if not self.archipelago.is_settled and (self.way.is_in_step or self._missed is not None):
            return False
        if self._missed is not None and (batch := next(self._missed, None)) is not None:
            self.pass_on(batch)
            self.archipelago.deliver_now()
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
        self._recover(trace, self.ledger.designs("pending"), retries=False)

    def _recover(self, trace: Trace, pending: Designs, retries: bool) -> None:
        job, way, n_islands = self.job, self.way, len(self.job.settings.algorithms)
        found = Recovery(job, way, self._folder, trace, retries, self._notify)
        self.ledger = ledger = Ledger(job.calls, job.total, n_islands)
        self.plan, seed = plan_for(job.signature, job.settings, job.initial), job.settings.seed
        self._duplicates = DuplicateFilter(job.signature, seed) if way.avoids_duplicates else None
        #: Designs that each island has yet to be asked for, and is being asked for.
        self._owed, self._asked = [0] * n_islands, [0] * n_islands
        way.window = way.window[:0]

        unsettled = found.fill(ledger, self._remember)
        state = found.snapshot.driver.get("plan", {}) if found.snapshot else {}
        self.plan.restore(state, ledger.designs("abandoned"))
        ledger.hand_out(pending)
        self._resend(found.window if found.replays else pending)
        self._resend(unsettled[~np.isin(unsettled.ids, way.window.ids)])
        way.take_up(unsettled, ledger)
        if found.retries:
            self.save_pending(unsettled)
        self._missed = chain(found.missed(ledger), self._begin_with_initial())
        generation = found.generation(ledger, unsettled)
        self.archipelago = Archipelago(
            job, way, self._backend, self._notify, found.snapshot, generation
        )

    def _begin_with_initial(self) -> list[Batch]:
        """Put the user's designs first in line; record and return the user's results."""
        ledger, initial = self.ledger, self.job.initial
        initial = initial[~ledger.is_spent(initial.ids)][: ledger.remaining]
        room = (
            ledger.remaining - initial.is_supplied.sum()
        ) // self.job.signature.conditions.n_cases
        initial = self._planned(
            initial[initial.is_supplied | ((~initial.is_supplied).cumsum() <= room)]
        )
        self._remember(supplied := initial[initial.is_supplied])
        self._resend(initial[~initial.is_supplied].designs)
        if not len(results := Batch.join([supplied, self.way.evaluate_at_start(ledger)])):
            return []
        self.record(results)
        ledger.totals.keep_successes(results)
        return [results]

    def _resend(self, designs: Designs) -> None:
        self._remember(designs)
        self._send(designs)

    def _remember(self, designs: Batch | Designs) -> None:
        self.ledger.spend(designs.ids)
        self.plan.remember(designs)
        self.ledger.savings = self.plan.savings
        if self._duplicates is not None:
            self._duplicates.add(self.job.calls.designs(designs.X))
