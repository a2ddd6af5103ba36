"""The stage for cases: it decides which case of which design comes next, and which are skipped.

A design first gets the cases that decide for its neighbours, and the search goes on from those. It
gets the others only if it may add much to the front, mostly towards the end. The worst of some
cases is a bound on the worst of all, so a design that this bound puts out of the race gets no more.
Draws with noise or scatter, and those at a cheap level, bound nothing and get every case.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from islands.batch import BASELINE, INITIAL, Batch, Designs, Ids
from islands.estimates.cases import CaseTable, as_designs
from islands.estimates.kernel import Mask
from islands.hosting import UnitCube
from islands.plans.promotion import is_dominated, most_promising
from islands.settings import Settings
from problems.evaluations import CASE
from problems.signature import Array

#: The share of the evaluations that goes to complete designs: from the start, and in the end.
_EARLY_SHARE, _FINAL_SHARE = 0.3, 0.55
_NEAR_LIMIT = 0.3  # of the usual differences between designs


class CaseStage:
    """Arrays have a row for each draw of the table."""

    def __init__(
        self, table: CaseTable, settings: Settings, told: Collection[int], spent: Array
    ) -> None:
        """The islands have been `told` of some designs, and so much is `spent` at each level."""
        self._table, self._told, self._signature = table, told, table.signature
        self._cube, self._n_cases = UnitCube(table.signature), table.is_made.shape[1]
        self._progress, self._spent = min(spent.sum() / settings.evaluations, 1), spent[-1]
        self._may_skip = table.is_true & (not table.signature.has_errors)
        self._complete = np.flatnonzero(self._may_skip & table.has_ended & ~table.has_failed)
        self._is_open = ~(table.has_ended | table.is_given_up | table.is_made.all(axis=1))
        usable = np.flatnonzero(self._may_skip & ~table.has_failed & ~table.is_given_up)
        self._needs_all = ~self._may_skip
        self._needs_all[usable[:1]] = True  # to show what the cases do
        self._needs_all |= (table.designs == BASELINE) & (settings.baseline is not None)
        self._is_under_way = self._is_open & (self._needs_all | table.is_awaited.any(axis=1))
        #: The cases that the draws under way may still need, beyond those that were picked.
        self.owed = 0

    def first_cases(self, X: Array) -> Ids:
        """For new rows, the case that decides most for the nearest complete design."""
        if not len(self._complete) or not self._deciding_columns:
            return np.zeros(len(X), np.int64)
        badness = self._badness(self._table.Y[self._nearest(X)])
        return np.asarray(
            (badness == badness.max(axis=1, keepdims=True)).sum(axis=2).argmax(axis=1)
        )

    def next_cases(self, n: int, left: int, may_wait: bool) -> Designs:
        """Up to `n` evaluations. If it `may_wait`, designs are completed only at a set rate."""
        unmade = ~self._table.is_made & self._is_open[:, None]
        wanted = unmade & self._needs_all[:, None]
        if self._may_skip.any():
            wanted |= unmade & self._is_deciding
        picks = self._in_order(wanted)[:n]
        if len(picks) < n and self._may_skip.any():
            unmade[tuple(picks.T)] = False
            picks = np.vstack(
                [picks, self._completions(unmade, n - len(picks), left - len(picks), may_wait)]
            )
        unmade[tuple(picks.T)] = False
        self.owed = int(
            unmade[self._is_under_way | np.isin(np.arange(len(unmade)), picks[:, 0])].sum()
        )
        return self._rows(picks)

    def cases_under_way(self, n: int) -> Designs:
        """Up to `n` more cases of the designs that await one, for evaluators that would idle."""
        hopeful = self._is_under_way & ~(self._may_skip & self._is_beaten)
        return self._rows(self._in_order(~self._table.is_made & hopeful[:, None])[:n])

    def designs(self) -> Batch:
        """Those at the last level that the islands may hear of, with the figures to expect."""
        table = self._table
        is_waiting = table.is_awaited.any(axis=1) | (self._is_open & self._needs_all)
        is_waiting |= self._is_open & (self._is_deciding & ~table.is_made).any(axis=1)
        is_known = table.has_ended | (self._has_result & (self._is_told | ~is_waiting))
        return as_designs(
            table.calls, self._figures[is_known[self._started] & table.is_true[self._started]]
        )

    # What is known, and what is expected

    @cached_property
    def _has_result(self) -> Mask:
        return np.asarray(np.isfinite(self._table.Y).any(axis=(1, 2)))

    @cached_property
    def _started(self) -> Ids:
        return np.flatnonzero(self._has_result | self._table.has_failed)

    @cached_property
    def _is_told(self) -> Mask:
        return np.array([id_ in self._told for id_ in self._table.designs.tolist()], bool)

    @cached_property
    def _deciding_columns(self) -> dict[str, int]:
        """The objectives and constrained results whose figure is their worst case's."""
        outputs, signature = self._table.calls.outputs, self._signature
        return {
            name: outputs.index(name) for name in signature.decisive if signature.is_worst(name)
        }

    def _badness(self, Y: Array) -> Array:
        """By draw, case and deciding column."""
        parts = [
            self._signature.badness(n, Y[:, :, [k]]) for n, k in self._deciding_columns.items()
        ]
        return np.concatenate([Y[:, :, :0], *parts], axis=2)

    def _nearest(self, X: Array) -> Ids:
        """For each row, the complete draw whose design is nearest."""
        points = [
            self._cube.points(self._table.calls.designs(rows))
            for rows in (self._table.firsts.X[self._complete], X)
        ]
        if not points[0].shape[1]:
            return np.full(len(X), self._complete[0])
        return np.asarray(self._complete[scipy.spatial.KDTree(points[0]).query(points[1])[1]])

    @cached_property
    def _expected(self) -> Array:
        """The outputs, where a missing case differs from a known one as it does for a neighbour."""
        table, Y = self._table, self._table.Y.copy()
        rows = np.flatnonzero(self._has_result & ~table.has_ended)
        own = Y[rows]
        other = Y[self._nearest(table.firsts.X[rows])] if len(self._complete) else np.ones_like(own)
        rank = np.where(np.isnan(own), -np.inf, 0.0)
        rank[:, :, list(self._deciding_columns.values())] = np.nan_to_num(
            self._badness(own), nan=-np.inf
        )
        known = rank.argmax(axis=1, keepdims=True)
        start, other_start = (np.take_along_axis(values, known, axis=1) for values in (own, other))
        with np.errstate(all="ignore"):  # in proportion, if that is the smaller change
            factor = np.nan_to_num(start / other_start, nan=1.0)
            change = (other - other_start) * np.where((factor > 0) & (factor < 1), factor, 1.0)
        Y[rows] = np.where(np.isnan(own), start + change, own)
        return Y

    @cached_property
    def _figures(self) -> Batch:
        """The expected figures of the draws that have `_started`."""
        return self._table.combined(self._started, self._expected[self._started])

    @cached_property
    def _bounds(self) -> tuple[Array, Mask]:
        """The best objectives that each draw can still have, and whether it can be feasible."""
        table, signature = self._table, self._signature
        F, may_hold = np.full((len(table.Y), len(signature.objectives)), -np.inf), ~table.has_failed
        for name, column in self._deciding_columns.items():
            values = table.Y[:, :, column]
            if name in signature.objectives:
                badness = np.nan_to_num(signature.badness(name, values), nan=-np.inf)
                F[:, list(signature.objectives).index(name)] = badness.max(axis=1)
            if limit := signature.constraints.get(name):
                excess = np.maximum(values - limit.upper, limit.lower - values)
                may_hold = may_hold & ~(excess > limit.tolerance).any(axis=1)
        return F, may_hold

    def _is_behind(self, rivals: Mask) -> Mask:
        """Which open draws cannot be feasible, or cannot match one of these feasible rivals."""
        (F, may_hold), figures = self._bounds, self._figures
        is_rival = (rivals & self._may_skip)[self._started] & (figures.violation == 0)
        behind, rows = ~may_hold, np.flatnonzero(self._is_open & may_hold)
        behind[rows] = is_dominated(F[rows], figures.F[is_rival])
        return behind

    @cached_property
    def _is_beaten(self) -> Mask:
        return self._is_behind(self._table.has_ended)

    @cached_property
    def _gaps(self) -> Array:
        """By draw, case and deciding column: how much worse than the known worst it is expected."""
        expected, known = self._badness(self._expected), self._badness(self._table.Y)
        if not self._has_result.any():
            return np.zeros_like(expected)
        low, high = np.quantile(expected[self._has_result].max(axis=1), [0.25, 0.75], axis=0)
        usual = np.where(high > low, high - low, np.abs(high) + 1e-300)
        worst = np.nan_to_num(known, nan=-np.inf).max(axis=1, keepdims=True)
        # A limit that leaves much room is no matter, whichever case comes nearest to it.
        is_limit = [name not in self._signature.objectives for name in self._deciding_columns]
        worst = np.where(is_limit, np.maximum(worst, -_NEAR_LIMIT * usual), worst)
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num((expected - worst) / usual))

    @cached_property
    def _is_deciding(self) -> Mask:
        """By draw and case, whether the search needs that case now."""
        table, gaps = self._table, self._gaps
        deciding = ((gaps == gaps.max(axis=1, keepdims=True)) & (gaps > 1e-9)).any(axis=2)
        # The user asked for the initial designs, and a mean or a sum needs every case.
        deciding[(table.firsts.islands == INITIAL) & ~self._is_supplied] = True
        deciding |= len(self._deciding_columns) < len(self._signature.decisive)
        is_wanted = ~self._is_beaten & ~(self._is_told & self._is_behind(self._has_result))
        return np.asarray(deciding & (is_wanted & self._has_result & self._may_skip)[:, None])

    @cached_property
    def _is_supplied(self) -> Mask:
        table = self._table
        return np.bincount(table.owners, table.results.is_supplied, len(table.Y)) > 0

    # Picking

    def _completions(self, unmade: Mask, n: int, left: int, may_wait: bool) -> Ids:
        """The cases that the most promising designs lack, as far as such designs are due."""
        figures, draws = self._figures, self._started
        lacking, is_usable = (
            unmade.sum(axis=1)[draws],
            (self._may_skip & ~self._table.has_failed)[draws],
        )
        is_sure = (
            is_usable & (lacking == 0) & ~(self._table.is_given_up & ~self._table.has_ended)[draws]
        )
        power = (1 - _EARLY_SHARE) / (_FINAL_SHARE - _EARLY_SHARE) - 1  # so the last all go there
        share = _EARLY_SHARE + (_FINAL_SHARE - _EARLY_SHARE) * self._progress**power
        due = share * self._spent / self._n_cases - is_sure.sum()
        if not may_wait or left < 2 * self._n_cases:
            due = np.inf
        if due <= 0:
            return np.empty((0, 2), np.int64)
        is_candidate = is_usable & (lacking > 0) & (lacking <= left)
        least = figures.violation[is_candidate | is_sure].min(initial=np.inf)
        is_best = figures.violation == least
        # While no design is feasible, the nearest miss is completed for the user to see.
        rows = np.flatnonzero(is_candidate & is_best & ((least > 0) | ~self._is_beaten[draws]))
        ranked = most_promising(figures.F[rows], lacking[rows], figures.F[is_sure & is_best])
        if not may_wait and not len(rows := rows[list(ranked)]):
            rows = np.flatnonzero(is_candidate & ~self._is_beaten[draws])
        picks = np.empty((0, 2), np.int64)
        for row in (rows[place] for place in ranked) if may_wait else rows:
            if lacking[row] <= left - len(picks):
                picks = np.vstack(
                    [
                        picks,
                        self._in_order(unmade & (np.arange(len(unmade)) == draws[row])[:, None]),
                    ]
                )
                due -= 1
            if due <= 0 or len(picks) >= n:
                break
        return picks[:n]

    def _in_order(self, wanted: Mask) -> Ids:
        """Pairs of a draw and a case: the oldest draw first, and its case likeliest to decide."""
        pairs = np.argwhere(wanted)
        gaps = np.zeros(len(pairs))
        if len(pairs) and self._may_skip.any() and self._deciding_columns:
            differs = np.ptp(self._gaps, axis=1, keepdims=True) > 0
            gaps = np.where(differs, self._gaps, -np.inf)[wanted].max(axis=1)
        return pairs[np.lexsort((-gaps, self._table.firsts.ids[pairs[:, 0]]))]

    def _rows(self, picks: Ids) -> Designs:
        calls, rows = self._table.calls, self._table.firsts[picks[:, 0]]
        X, conditions = rows.X.copy(), calls.conditions
        X[:, calls.places[CASE]] = picks[:, 1]
        X[:, [calls.places[n] for n in conditions.scatter if n in conditions.set_by_cases]] = np.nan
        return replace(rows, X=X)
