"""The ways of driving the core. A run's way is chosen once, and holds all that sets it apart."""

import time

import numpy as np
from numpy.typing import NDArray

from islands.batch import INITIAL, Batch, Designs, Ids
from islands.engine.job import Job
from islands.engine.ledger import Ledger
from problems.problem import Problem
from problems.signature import Signature

_LONGEST_BACKLOG = 5000  # results that may wait for the archive before the islands must too


class Way:
    """The plain way: the caller sets the pace, and islands hear each result once it is on disk."""

    #: Whether nothing is done until every call is answered, and answers count in the calls' order.
    #: The course is then a function of the seed, so a restart replays it from the snapshot.
    is_in_step = False
    #: Whether recorded results wait in the ledger until they are due.
    withholds = False

    def __init__(self, job: Job) -> None:
        self._job, self._settings = job, job.settings
        #: What each island is given. It evaluates its own designs if that is a whole problem.
        self.hosted: Problem | Signature = job.signature
        #: For each island, the first one that must have the same share of the budget.
        self.twins = list(range(len(job.settings.algorithms)))
        self.avoids_duplicates = job.settings.unique or bool(job.calls.tags)  # its plan repeats
        self.retries_failures = job.settings.retry_failed
        #: The designs whose results are to be passed on in turn, oldest first.
        self.window = Designs.none(job.calls.layout.width)

    def wanted(self, n: int, backlog: int) -> int:
        """How many designs to request, if the caller wants `n` and the archive has a backlog."""
        return n if backlog <= _LONGEST_BACKLOG else 0

    def note_sent(self, designs: Designs) -> None:
        """Hear of designs that are to be evaluated, or whose results a replay will find."""

    def pop_due(self, ledger: Ledger) -> Ids:
        """The withheld results that the islands are to hear now."""
        return np.empty(0, np.int64)

    # At a start or restart

    def withheld_at_start(self, batch: Batch, replays: bool) -> NDArray[np.bool_]:
        """Which rows that the snapshot lacks wait until they are due. Islands hear the rest now."""
        return ~batch.is_supplied & replays

    def keeps_random_numbers(self, replays: bool, has_state: bool) -> bool:
        """Whether they go on as they were. Off their course they would propose the same again."""
        return replays

    def take_up(self, unsettled: Designs, ledger: Ledger) -> None:
        """Deal with designs that an earlier process handed out. Here they just stay ready."""

    def evaluate_at_start(self, ledger: Ledger) -> Batch:
        """Return results for the ready designs, if nobody will come to ask for them."""
        return Batch.none(self._job.calls)


class Ordered(Way):
    """Keeps a window of designs out, whatever the evaluators want, and acts on results in turn."""

    is_in_step = withholds = True

    def wanted(self, n: int, backlog: int) -> int:
        return self._settings.window - len(self.window)

    def note_sent(self, designs: Designs) -> None:
        self.window = Designs.join([self.window, designs])

    def pop_due(self, ledger: Ledger) -> Ids:
        due = self.window.ids[: self._settings.block]
        if not ledger.are("withheld", due).all():
            return due[:0]
        self.window = self.window[len(due) :]
        return due


class ByHand(Way):
    """Ask and tell: results are due when designs are next asked for, and the user has the rest."""

    withholds = True

    def pop_due(self, ledger: Ledger) -> Ids:
        return ledger.ids("withheld")

    def withheld_at_start(self, batch: Batch, replays: bool) -> NDArray[np.bool_]:
        return ~batch.is_supplied

    def keeps_random_numbers(self, replays: bool, has_state: bool) -> bool:
        return has_state

    def take_up(self, unsettled: Designs, ledger: Ledger) -> None:
        ledger.hand_out(unsettled)


class InRounds(Way):
    """The islands evaluate a built-in problem themselves, so no design passes through the core."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        assert job.problem is not None
        self.hosted = self._problem = job.problem
        self.avoids_duplicates = self.retries_failures = False
        # These islands are the run's workers. If two alike had unequal shares, one would idle.
        specs = job.settings.algorithms
        self.twins = [k if "class" in spec else specs.index(spec) for k, spec in enumerate(specs)]

    def withheld_at_start(self, batch: Batch, replays: bool) -> NDArray[np.bool_]:
        return np.asarray((batch.islands != INITIAL) & replays)

    def evaluate_at_start(self, ledger: Ledger) -> Batch:
        if not len(designs := ledger.next_ready()):
            return super().evaluate_at_start(ledger)
        Y = self._problem.evaluate_together(designs.X)
        return Batch.of(self._job.signature, designs, Y, started=time.time(), seconds=0, worker="")


class InOrderedRounds(InRounds):
    """As `InRounds`, with one round at a time."""

    is_in_step = True


def way_for(job: Job) -> Way:
    """The way in which `optimize` drives this job."""
    if job.problem is not None and job.problem.kernel is not None:
        return InOrderedRounds(job) if job.settings.is_ordered else InRounds(job)
    return Ordered(job) if job.settings.is_ordered else Way(job)
