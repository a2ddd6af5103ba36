"""Groups the draws of noise or scatter by design, and says which of them can be learnt from."""

from functools import cached_property

import numpy as np

from islands.batch import OK, Batch, Ids
from islands.estimates.kernel import Mask
from islands.estimates.means import Tally
from operators.penalties import penalised
from problems.evaluations import DESIGN, SEED, EvaluationSignature, of_evaluations
from problems.signature import Signature

_BY_CHANCE = 1e-4
_REPEATS_FOR_A_NEW_DESIGN = 4


class Draws:
    """True draws with all their cases, by id. Arrays have a row for each design, if not said."""

    def __init__(self, signature: Signature, rows: Batch) -> None:
        self.signature, self.calls = signature, (calls := of_evaluations(signature))
        self.rows = rows = _distinct(calls, rows)
        #: For each output, whether it follows from the nominal design alone.
        self.is_computed = np.isin(signature.outputs, _computed(signature))
        if signature.conditions.scatter:
            nominal = signature.derived.of_designs(self.calls.designs(rows.X))
            for k in np.flatnonzero(self.is_computed).tolist():
                rows.Y[:, k] = np.where(rows.status == OK, nominal[signature.outputs[k]], np.nan)
        #: The designs' ids, and for each draw the place of its design among them.
        self.ids, first, self.owners = np.unique(
            calls.tag(rows.X, DESIGN), return_index=True, return_inverse=True
        )
        self.firsts = rows[first]
        self.X = calls.designs(self.firsts.X)
        self.succeeded: Mask = rows.status == OK  # for each draw
        self.counts, self.failures = self.count(True), self.count(~self.succeeded)
        #: If half of a design's draws fail, the others are the easy ones and flatter it.
        self.has_failed: Mask = 2 * self.failures >= self.counts
        is_penalty = penalised(np.hstack([rows.F, signature.excess(rows.Y)]))
        self.is_modelled: Mask = ~self.has_failed & (self.count(is_penalty) == 0)
        #: How many of the modelled designs come before each.
        self.ranks: Ids = self.is_modelled.cumsum() - self.is_modelled
        largest = np.abs(rows.Y[self.succeeded & ~is_penalty]).max(axis=0, initial=0)
        #: For each output a power of 2, in whose units squares neither overflow nor vanish.
        self.units = np.ldexp(0.5, np.frexp(largest)[1])
        #: For each draw, whether it came after the search, and so had no part in its choice.
        self.is_after_search = _last_repeats(np.arange(len(rows)) != first[self.owners])
        self.is_fresh: Mask = self.succeeded & self.is_after_search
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
        outputs = range(len(self.signature.outputs))
        differs = np.array([self.tally(k).squares.any() for k in outputs])
        is_untried = (self.counts - self.failures).max(initial=0) < 2
        return np.asarray((differs | is_untried) & ~self.is_computed)

    @cached_property
    def is_exact(self) -> Mask:
        """For each output, whether its repeats agree more often than chance can explain.

        That takes longer for a count that is mostly 0 than for a real number.
        """
        exact = self.is_computed.copy()
        for k in np.flatnonzero(~self.varies & ~exact).tolist():
            counts, means, _ = (tally := self.tally(k)).at(tally.counts > 0)
            _, kinds, alike = np.unique(means, return_inverse=True, return_counts=True)
            exact[k] = (counts - 1) @ np.log(alike[kinds] / len(means)) < np.log(_BY_CHANCE)
        return exact


def _last_repeats(is_repeat: Mask) -> Mask:
    """The repeats of the longest end that has few new designs, as when the user changed one."""
    lead = np.where(is_repeat, 1, -_REPEATS_FOR_A_NEW_DESIGN)[::-1].cumsum()[::-1]
    return np.asarray(is_repeat & np.maximum.accumulate(lead > 0))


def _computed(signature: Signature) -> list[str]:
    """A dimension that a formula gives is shown as it is drawn, unless its builds are judged."""
    derived, scatter = signature.derived, signature.conditions.scatter
    judged = [
        name for name in signature.decisive if not derived.read_by([name]).isdisjoint(scatter)
    ]
    return [name for name in derived.of_variables if name not in judged]


def _distinct(calls: EvaluationSignature, rows: Batch) -> Batch:
    """The last row with each id. A draw that `initial` holds twice, seed and all, counts once."""
    rows = rows[::-1][np.unique(rows.ids[::-1], return_index=True)[1]]
    if not rows.is_supplied.any():
        return rows
    seeds = np.where((seeds := calls.tag(rows.X, SEED)) < 0, -1 - rows.ids, seeds)
    built = rows.X[:, : calls.input_width]
    keys = np.column_stack([calls.tag(rows.X, DESIGN), seeds, built, np.nan_to_num(rows.Y)])
    return rows[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
