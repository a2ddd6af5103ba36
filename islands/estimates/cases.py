"""Gathers the cases of each draw of a design, and combines them into one row."""

from dataclasses import replace

import numpy as np

from islands.batch import FAILED, OK, Batch, Designs, Ids
from problems.cases import combined
from problems.evaluations import CASE, DESIGN, DRAW, FIDELITY, EvaluationSignature
from problems.signature import Array


class CaseTable:
    """Evaluations by draw and case. Without noise or scatter a design has one draw at each level.

    Arrays have a row for each draw, in the order of the designs' ids.
    """

    def __init__(
        self,
        calls: EvaluationSignature,
        results: Batch,
        awaited: Designs | None = None,
        given_up: Ids | None = None,
    ) -> None:
        """`results` come in the order in which they were heard, and the last with an id counts."""
        self.calls, self.signature = calls, calls.of_designs
        last = len(results) - 1 - np.unique(results.ids[::-1], return_index=True)[1]
        self.results = results = results[positions := np.sort(last)]
        rows = Designs.join([results.designs, *([] if awaited is None else [awaited])])
        draws = calls.tag(rows.X, DRAW) if calls.conditions.cases else rows.ids
        keys = [
            draws * calls.conditions.has_draws,
            *(calls.tag(rows.X, t) for t in (FIDELITY, DESIGN)),
        ]
        order = np.lexsort([rows.ids, *keys])
        is_first = np.diff(np.array(keys)[:, order], prepend=-1).any(axis=0)
        owners = np.empty(len(rows), np.int64)
        owners[order] = is_first.cumsum() - 1
        #: Each draw's first evaluation, its design and its level.
        self.firsts = rows[order[is_first]]
        self.designs, self.levels = (calls.tag(self.firsts.X, tag) for tag in (DESIGN, FIDELITY))
        self.is_true = calls.is_true(self.firsts.X)
        self.is_given_up = np.isin(self.designs, [] if given_up is None else given_up)

        cases, shape = calls.tag(rows.X, CASE), (len(self.firsts), calls.conditions.n_cases)
        #: For each result, the place of its draw.
        self.owners, heard = owners[: len(results)], cases[: len(results)]
        #: By draw and case: whether it was begun, whether it is awaited, and its outputs or NaN.
        self.is_made, self.is_awaited = np.zeros((2, *shape), bool)
        self.is_made[owners, cases] = True
        self.is_awaited[owners[len(results) :], cases[len(results) :]] = True
        self.Y = np.full((*shape, len(calls.outputs)), np.nan)
        self.Y[self.owners, heard] = results.Y
        #: The row of the results that holds a draw's first failure, or -1.
        self._failures, failed = np.full(shape[0], -1), np.flatnonzero(results.status != OK)[::-1]
        self._failures[self.owners[failed]] = failed
        self.has_failed = self._failures >= 0
        self.has_ended = self.has_failed | np.isfinite(self.Y).all(axis=(1, 2))
        #: For each draw that has ended, how many results had been heard before its last.
        self._ends = np.zeros(shape[0], np.int64)
        self._ends[self.owners] = positions
        self._ends[self.has_failed] = positions[self._failures[self.has_failed]]

    def ended_since(self, count: int = 0) -> Batch:
        """The draws that ended after so many results, in that order."""
        draws = np.flatnonzero(self.has_ended & (self._ends >= count))
        return self.combined(draws[np.argsort(self._ends[draws])])

    def combined(self, draws: Ids, Y: Array | None = None) -> Batch:
        """One row for each of these draws, with a design's outputs. `Y` stands in for theirs."""
        firsts, results, Y = self.firsts[draws], self.results, self.Y[draws] if Y is None else Y
        Y = combined(self.calls, firsts.X, Y) if self.calls.conditions.cases else Y[:, 0]
        totals = [
            np.bincount(self.owners, values, len(self.firsts))[draws]
            for values in (results.attempts, results.seconds)
        ]
        first = np.zeros(len(self.firsts), np.int64)
        first[self.owners[::-1]] = np.arange(len(results))[::-1]
        rows = replace(results[first[draws]], **vars(firsts), Y=Y, extras=np.empty(len(Y), object))
        rows.attempts, rows.seconds = totals[0].astype(np.int32), totals[1].astype(np.float64)
        rows.F, rows.violation = self.signature.minimised(Y)
        cases = list(self.calls.conditions.cases)
        for row in np.flatnonzero(~np.isfinite(Y).all(axis=1) | self.has_failed[draws]).tolist():
            rows.status[row], rows.errors[row] = FAILED, self.signature.failure(Y[row])
            if (failure := self._failures[draws[row]]) >= 0:
                case = self.calls.tag(results.X[[failure]], CASE)[0]
                where = f"In the case {cases[case]}: " if cases else ""
                rows.status[row] = results.status[failure]
                rows.errors[row] = f"{where}{results.errors[failure]}"
            rows.Y[row], rows.F[row], rows.violation[row] = np.nan, np.nan, np.inf
        return rows


def as_designs(calls: EvaluationSignature, draws: Batch) -> Batch:
    """The draws under their designs' ids and nominal values."""
    return replace(draws, ids=calls.tag(draws.X, DESIGN), X=calls.designs(draws.X))
