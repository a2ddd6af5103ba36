"""Groups a noisy run's evaluations by design, and says which of them can be learnt from."""

from functools import cached_property

import numpy as np

from islands.batch import OK, Batch, Ids
from islands.estimates.kernel import Mask
from islands.estimates.means import Tally
from operators.penalties import penalised
from problems.signature import Signature

_BY_CHANCE = 1e-4
_REPEATS_FOR_A_NEW_DESIGN = 4


class Draws:
    """Rows of the trace, by id. Arrays have a row for each design unless they say otherwise."""

    def __init__(self, signature: Signature, rows: Batch) -> None:
        self.signature = signature
        self.rows = rows = _distinct(rows)
        #: The designs' ids, and for each draw the place of its design among them.
        self.ids, first, self.owners = np.unique(
            rows.X[:, -2].astype(np.int64), return_index=True, return_inverse=True
        )
        self.firsts = rows[first]
        self.X = self.firsts.X[:, :-2]
        self.succeeded: Mask = rows.status == OK  # for each draw
        self.counts, self.failures = self.count(True), self.count(~self.succeeded)
        #: If half of a design's draws fail, the others are the easy ones and flatter it.
        self.has_failed: Mask = 2 * self.failures >= self.counts
        is_penalty = penalised(np.hstack([rows.F, signature.excess(rows.Y)]))
        self.is_modelled: Mask = ~self.has_failed & (self.count(is_penalty) == 0)
        largest = np.abs(rows.Y[self.succeeded & ~is_penalty]).max(axis=0, initial=0)
        #: For each output a power of 2, in whose units squares neither overflow nor vanish.
        self.units = np.ldexp(0.5, np.frexp(largest)[1])
        #: For each draw, whether it came after the search, and so had no part in its choice.
        self.is_fresh: Mask = self.succeeded & _last_repeats(rows.ids != self.ids[self.owners])
        self.is_fresh &= self.count(self.succeeded & ~self.is_fresh)[self.owners] > 0

    def __len__(self) -> int:
        return len(self.ids)

    def count(self, draws: Mask | bool) -> Ids:
        """How many of these draws each design has."""
        chosen = np.broadcast_to(draws, len(self.owners))
        return np.bincount(self.owners[chosen], minlength=len(self))

    def tally(self, output: int, draws: Mask | bool = True) -> Tally:
        """Of these draws of one output, in its `units`."""
        chosen = self.succeeded & draws
        with np.errstate(over="ignore"):  # by a penalty
            values = self.rows.Y[chosen, output] / self.units[output]
            return Tally.of(self.owners[chosen], values, len(self))

    @cached_property
    def varies(self) -> Mask:
        """For each output, whether it may be noisy: a repeat has differed, or none was made."""
        signature, outputs = self.signature, range(len(self.signature.outputs))
        differs = np.array([self.tally(k).squares.any() for k in outputs])
        is_untried = (self.counts - self.failures).max(initial=0) < 2
        is_computed = np.isin(signature.outputs, signature.derived.of_variables)
        return np.asarray((differs | is_untried) & ~is_computed)

    @cached_property
    def is_exact(self) -> Mask:
        """For each output, whether its repeats agree more often than chance can explain.

        That takes longer for a count that is mostly 0 than for a real number.
        """
        exact = np.isin(self.signature.outputs, self.signature.derived.of_variables)
        for k in np.flatnonzero(~self.varies & ~exact).tolist():
            counts, means, _ = (tally := self.tally(k)).at(tally.counts > 0)
            _, kinds, alike = np.unique(means, return_inverse=True, return_counts=True)
            exact[k] = (counts - 1) @ np.log(alike[kinds] / len(means)) < np.log(_BY_CHANCE)
        return exact


def _last_repeats(is_repeat: Mask) -> Mask:
    """The repeats of the longest end that has few new designs, as when the user changed one."""
    lead = np.where(is_repeat, 1, -_REPEATS_FOR_A_NEW_DESIGN)[::-1].cumsum()[::-1]
    return np.asarray(is_repeat & np.maximum.accumulate(lead > 0))


def _distinct(rows: Batch) -> Batch:
    """The last row with each id. A draw that `initial` holds twice, seed and all, counts once."""
    rows = rows[::-1][np.unique(rows.ids[::-1], return_index=True)[1]]
    if not rows.is_supplied.any():
        return rows
    seeds = np.where(rows.X[:, -1] < 0, -1 - rows.ids, rows.X[:, -1])
    keys = np.column_stack([rows.X[:, -2], seeds, np.nan_to_num(rows.Y)])
    return rows[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
