"""The stage for cases: it decides which case of which design comes next, and which are skipped.

A design first gets the cases that decide for its neighbours, and the search goes on from those. It
gets the others only if it may add much to the front, mostly towards the end. One that is infeasible
or beaten already gets no more.
"""

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from islands.batch import BASELINE, INITIAL, Batch, Designs, Ids
from islands.estimates.cases import CaseTable, as_designs
from islands.estimates.kernel import Mask
from islands.estimates.partial import PartialCases
from islands.plans.promotion import most_promising
from islands.settings import Settings
from problems.evaluations import CASE
from problems.signature import Array

#: The share of the evaluations that has gone to complete designs: at the start, and in the end.
_EARLY_SHARE, _FINAL_SHARE = 0.3, 0.55


class CaseStage:
    """Arrays have a row for each draw of the table. A pick is a draw and a case."""

    def __init__(
        self, table: CaseTable, settings: Settings, told: Collection[int], spent: Array
    ) -> None:
        """The islands have been `told` of some designs, and so much is `spent` at each level."""
        self._table, self._n_cases = table, table.calls.conditions.n_cases
        self.known = known = PartialCases(table)
        self._is_told = np.isin(table.designs, np.fromiter(told, np.int64))
        self._progress, self._spent = min(spent.sum() / settings.evaluations, 1), spent[-1]
        self._is_usable = (
            known.is_exact & ~table.has_failed & (table.has_ended | ~table.is_given_up)
        )
        self._is_open = ~(table.has_ended | table.is_given_up | table.is_made.all(axis=1))
        self._needs_all = ~known.is_exact
        self._needs_all[np.flatnonzero(self._is_usable)[:1]] = True  # to show what the cases do
        self._needs_all |= (table.designs == BASELINE) & (settings.baseline is not None)
        self._is_under_way = self._is_open & (self._needs_all | table.is_awaited.any(axis=1))

    def next_cases(self, n: int, left: int, may_wait: bool) -> tuple[Designs, int]:
        """Up to `n` evaluations, and how many more the draws under way may then need.

        If it `may_wait`, designs are completed only at a set rate.
        """
        unmade = ~self._table.is_made & self._is_open[:, None]
        picks = self._in_order(unmade & (self._needs_all[:, None] | self._is_deciding))[:n]
        unmade[tuple(picks.T)] = False
        for draw in (
            self._to_complete(unmade, left - len(picks), may_wait) if len(picks) < n else ()
        ):
            own = unmade & (np.arange(len(unmade)) == draw)[:, None]
            if len(picks := np.vstack([picks, self._in_order(own)])[:n]) == n:
                break
        unmade[tuple(picks.T)] = False
        under_way = np.union1d(np.flatnonzero(self._is_under_way), picks[:, 0])
        return self._rows(picks), int(unmade[under_way].sum())

    def cases_under_way(self, n: int) -> Designs:
        """Up to `n` more cases of the designs that await one, for evaluators that would idle."""
        is_hopeful = self._is_under_way & ~self.known.is_beaten
        return self._rows(self._in_order(~self._table.is_made & is_hopeful[:, None])[:n])

    def designs(self) -> Batch:
        """Those at the last level that the islands may hear of, with the figures to expect."""
        table, known = self._table, self.known
        needs_more = self._needs_all | (self._is_deciding & ~table.is_made).any(axis=1)
        is_waiting = table.is_awaited.any(axis=1) | (self._is_open & needs_more)
        is_ripe = table.is_true & (table.has_ended | self._is_told | ~is_waiting)
        return as_designs(table.calls, known.figures[is_ripe[known.started]])

    @cached_property
    def _is_deciding(self) -> Mask:
        """By draw and case, whether the search needs that case now."""
        table, known = self._table, self.known
        if self._n_cases == 1 or not known.is_exact.any():
            return np.zeros_like(table.is_made)
        is_worst = known.gaps == known.gaps.max(axis=1, keepdims=True)
        deciding = (is_worst & (known.gaps > 1e-9)).any(axis=2)
        # The user asked for the initial designs, and a mean or a sum needs every case.
        is_supplied = np.bincount(table.owners, table.results.is_supplied, len(table.Y)) > 0
        deciding[(table.firsts.islands == INITIAL) & ~is_supplied] = True
        deciding |= len(known.columns) < len(table.signature.decisive)
        is_out = known.is_beaten | (self._is_told & known.is_behind(known.has_result))
        return np.asarray(deciding & (known.is_exact & known.has_result & ~is_out)[:, None])

    def _to_complete(self, unmade: Mask, left: int, may_wait: bool) -> Iterator[int]:
        """The most promising draws, as far as they are due and what is `left` can pay for them."""
        draws = self.known.started
        lacking, is_usable = unmade.sum(axis=1)[draws], self._is_usable[draws]
        is_sure = is_usable & (lacking == 0)
        # The power makes the rate grow until the last evaluations all go to this.
        growth = self._progress ** ((1 - _FINAL_SHARE) / (_FINAL_SHARE - _EARLY_SHARE))
        share = _EARLY_SHARE + (_FINAL_SHARE - _EARLY_SHARE) * growth
        due = share * self._spent / self._n_cases - is_sure.sum()
        due = due if may_wait and left >= 2 * self._n_cases else np.inf
        is_candidate = is_usable & (lacking > 0) & (lacking <= left)
        if due <= 0 or not is_candidate.any():
            return
        figures, is_hopeful = self.known.figures, ~self.known.is_beaten[draws]
        least = figures.violation[is_candidate | is_sure].min()
        is_best = figures.violation == least
        # While no design is feasible, the nearest miss is completed for the user to see.
        rows = np.flatnonzero(is_candidate & is_best & (is_hopeful | (least > 0)))
        ranked = most_promising(figures.F[rows], lacking[rows], figures.F[is_sure & is_best])
        others = np.flatnonzero(is_candidate & is_hopeful & (not may_wait))
        for row in chain((rows[place] for place in ranked), others):
            if due <= 0:
                return
            if 0 < lacking[row] <= left:
                due, left, lacking[row] = due - 1, left - lacking[row], 0
                yield int(draws[row])

    def _in_order(self, wanted: Mask) -> Ids:
        """As picks: the oldest draw first, and its case that is likeliest to decide."""
        picks, gaps = np.argwhere(wanted), np.zeros(np.count_nonzero(wanted))
        if len(picks) and self.known.is_exact.any():
            differs = np.ptp(self.known.gaps, axis=1, keepdims=True) > 0
            gaps = np.where(differs, self.known.gaps, -np.inf)[wanted].max(axis=1, initial=-np.inf)
        return picks[np.lexsort((-gaps, self._table.firsts.ids[picks[:, 0]]))]

    def _rows(self, picks: Ids) -> Designs:
        """A draw's other cases meet the same build, but for what the case itself sets."""
        calls, rows = self._table.calls, self._table.firsts[picks[:, 0]]
        own = calls.conditions.set_by_cases & calls.conditions.scatter.keys()
        rows.X[:, calls.places[CASE]] = picks[:, 1]
        rows.X[:, [calls.places[name] for name in own]] = np.nan
        return rows
