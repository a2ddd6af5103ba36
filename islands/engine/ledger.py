"""The ledger: the state of each id of a run, and the budget that the ids count against.

    request     unused → requested          withhold   recorded → withheld
    take_back   requested → unused          release    withheld → recorded
    propose     requested → ready           reopen     a failure, recorded or withheld → ready
    hand_out    ready → pending             abandon    pending, or a withdrawn result → abandoned
    record      pending → recorded

A replay requests and proposes ids again that are pending or withheld. They stay as they are.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, repeat
from typing import Any, Literal, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from islands.batch import OK, Batch, Designs, Ids
from problems.evaluations import EvaluationSignature

#: The ledger lists the ids in these states, with their designs or, if withheld, their results.
Listed = Literal["requested", "ready", "pending", "withheld", "abandoned"]
#: By id, some rows and its place among them.
_Places = dict[int, tuple[Any, int]]
_Rows = TypeVar("_Rows", Batch, Designs)

_SUCCESSES_KEPT = 100


class Ledger:
    """Keeps each id in exactly one state. A recorded id takes no memory."""

    def __init__(self, signature: EvaluationSignature, budget: int, n_islands: int) -> None:
        self.budget, self.spent = budget, 0
        #: How much less than their number the spent evaluations cost, at cheap levels.
        self.savings = 0.0
        self._no_results = Batch.none(signature)
        self._no_designs = self._no_results.designs
        self.totals = Totals(signature, n_islands)
        self._next, self._gaps = 0, np.empty(0, np.int64)
        self._listed: dict[Listed, _Places] = {state: {} for state in get_args(Listed)}
        #: The recorded failures that the next result of a reopened id replaces.
        self._failures: _Places = {}

    @property
    def remaining(self) -> int:
        return max(self.budget + int(self.savings + 1e-9) - self.spent, 0)

    def state(self, id_: int) -> Listed | Literal["unused", "recorded"]:
        for state, places in self._listed.items():
            if id_ in places:
                return state
        return "recorded" if self.is_spent(np.array([id_]))[0] else "unused"

    def count(self, state: Listed) -> int:
        return len(self._listed[state])

    def ids(self, state: Listed) -> Ids:
        return np.sort(np.fromiter(self._listed[state], np.int64))

    def are(self, state: Listed, ids: Ids) -> NDArray[np.bool_]:
        return _among(self._listed[state], ids)

    def is_spent(self, ids: Ids) -> NDArray[np.bool_]:
        return np.asarray((ids < self._next) & ~np.isin(ids, self._gaps))

    def is_reopened(self, ids: Ids) -> NDArray[np.bool_]:
        return _among(self._failures, ids)

    def designs(self, state: Listed, ids: Ids | None = None) -> Designs:
        """The designs in a state: those with these ids, or else all by id."""
        ids = self.ids(state) if ids is None else ids
        return _gather(self._listed[state], ids.tolist(), self._no_designs)

    def next_ready(self, most: int | None = None) -> Designs:
        """The designs that have been ready for longest."""
        ready = self._listed["ready"]
        return _gather(ready, list(islice(ready, most)), self._no_designs)

    def with_earlier_attempts(self, batch: Batch) -> Batch:
        """The results, with the attempts of the failures that they replace added to theirs."""
        again, attempts = self.is_reopened(batch.ids), batch.attempts.copy()
        attempts[again] += self._replaced_by(batch).attempts
        return replace(batch, attempts=attempts)

    # The transitions

    def spend(self, ids: Ids) -> None:
        """Count ids against the budget that were not requested here, unless they count already."""
        if len(ids):
            end = max(self._next, int(ids.max()) + 1)
            unused = np.concatenate([self._gaps, np.arange(self._next, end)])
            self._gaps, self._next = unused[~np.isin(unused, ids)], end
            self.spent = end - len(self._gaps)

    def request(self, n: int) -> Ids:
        """Spend the lowest `n` ids left, so that a finished run has no gaps however it went."""
        reused, self._gaps = self._gaps[:n], self._gaps[n:]
        start, self._next = self._next, self._next + n - len(reused)
        self.spent += n
        ids = np.concatenate([reused, np.arange(start, self._next)])
        self._listed["requested"] |= dict.fromkeys(ids[self._needs_design(ids)].tolist(), (None, 0))
        return ids

    def take_back(self, ids: Ids) -> None:
        """Return requested ids to the budget, since no design was found for them."""
        self._gaps = np.union1d(self._gaps, ids)
        self.spent -= len(ids)
        self._unlist(ids[self._needs_design(ids)])

    def propose(self, designs: Designs) -> None:
        is_new = self._needs_design(designs.ids)
        self._move(designs if is_new.all() else designs[is_new], "ready")

    def hand_out(self, designs: Designs) -> None:
        self._move(designs, "pending")

    def record(self, batch: Batch) -> None:
        """Count results that are in the trace, in the place of any failures that they replace."""
        if self._failures:
            self.totals.count(replaced := self._replaced_by(batch), -1)
            for id_ in replaced.ids.tolist():
                del self._failures[id_]
        self.totals.count(batch)
        self._unlist(batch.ids)

    def withhold(self, batch: Batch) -> None:
        """Keep recorded results until the islands are to hear them."""
        self._move(batch, "withheld")

    def release(self, ids: Ids) -> Batch:
        batch = _gather(self._listed["withheld"], ids.tolist(), self._no_results)
        self._unlist(ids)
        return batch

    def reopen(self, failures: Batch) -> None:
        """Give designs whose failure is recorded another turn, at no cost."""
        self._failures.update(_places(failures))
        self._move(failures.designs, "ready")

    def abandon(self, designs: Designs) -> None:
        self._move(designs, "abandoned")

    def write_off(self, ids: Ids) -> None:
        """Keep ids from being given out again, and raise the budget to make up for them."""
        self.budget += len(ids)
        self.spend(ids)

    def _needs_design(self, ids: Ids) -> NDArray[np.bool_]:
        return ~(self.are("pending", ids) | self.are("withheld", ids))

    def _replaced_by(self, batch: Batch) -> Batch:
        ids = batch.ids[self.is_reopened(batch.ids)]
        return _gather(self._failures, ids.tolist(), self._no_results)

    def _move(self, rows: Batch | Designs, state: Listed) -> None:
        self._unlist(rows.ids)
        self._listed[state].update(_places(rows))

    def _unlist(self, ids: Ids) -> None:
        for places in filter(None, self._listed.values()):
            for id_ in ids.tolist():
                places.pop(id_, None)


def _places(rows: Batch | Designs) -> Iterator[tuple[int, tuple[Any, int]]]:
    return zip(rows.ids.tolist(), zip(repeat(rows), range(len(rows))), strict=True)


def _among(places: _Places, ids: Ids) -> NDArray[np.bool_]:
    if not places:
        return np.zeros(len(ids), bool)
    return np.fromiter(map(places.__contains__, ids.tolist()), bool, len(ids))


def _gather(places: _Places, ids: list[int], none: _Rows) -> _Rows:
    """The rows with these ids, in that order."""
    runs: list[tuple[_Rows, list[int]]] = []
    for id_ in ids:
        rows, row = places[id_]
        if not runs or runs[-1][0] is not rows:
            runs.append((rows, []))
        runs[-1][1].append(row)
    parts = [rows if run == list(range(len(rows))) else rows[np.array(run)] for rows, run in runs]
    return none.join(parts or [none])


class Totals:
    """Counts of what the trace holds, and its latest successes."""

    def __init__(self, signature: EvaluationSignature, n_islands: int) -> None:
        self.rows = self.failures = self.feasible = 0
        self._signature, self._cost = signature, 0.0
        self.by_island = np.zeros(n_islands, np.int64)
        self.successes = Batch.none(signature)

    @property
    def evaluations(self) -> int:
        """What they have taken of the budget, rounded up."""
        return math.ceil(self._cost - 1e-9)

    def count(self, batch: Batch, sign: int = 1) -> None:
        """Add a batch to the counts or, with a `sign` of -1, take it out again."""
        self.rows += sign * len(batch)
        self._cost += sign * float(self._signature.costs(batch.X) @ ~batch.is_supplied)
        self.failures += sign * int(np.count_nonzero(batch.status != OK))
        self.feasible += sign * int(np.count_nonzero(batch.violation == 0))
        own = batch.islands[batch.islands >= 0]
        self.by_island += sign * np.bincount(own, minlength=len(self.by_island))

    def keep_successes(self, batch: Batch) -> None:
        latest = batch[np.flatnonzero(batch.status == OK)[-_SUCCESSES_KEPT:]]
        self.successes = Batch.join([self.successes, latest])[-_SUCCESSES_KEPT:]
