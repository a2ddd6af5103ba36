"""The stage for fidelities: it decides at which level a design begins, and which are promoted.

The search runs on what the cheap level predicts of the true one. The designs that promise most for
the front go up, at a rate that grows to the end.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from islands.algorithms.surrogate.gaussian_process import distances
from islands.batch import INITIAL, OK, Batch, Designs, Ids
from islands.estimates.cases import CaseTable
from islands.estimates.kernel import Mask
from islands.estimates.levels import ENOUGH_PAIRS, FEWEST_PAIRS, Levels
from islands.hosting import UnitCube
from islands.plans.promotion import most_promising
from problems.evaluations import FIDELITY
from problems.signature import Array

#: The cheap level's share of the budget, unless that buys over so many designs for each true one.
_CHEAP_SHARE, _MOST_SCREENED = 0.3, 8
_UP_FRONT = 0.8  # of that share is spent early, and the rest evenly
_OVERDRAWN = 1.4  # times its due, beyond which even designs that promise nothing go up
_BLIND, _BLIND_UNTIL = 6, 0.7  # every so many promotions ignore the cheap result, for so long


class LevelStage:
    """Arrays have a row for each design, by id."""

    def __init__(self, table: CaseTable, levels: Levels, spent: Array, budget: float) -> None:
        """So much of the `budget` is `spent` at each level."""
        self._calls, self._levels, self._spent, self._budget = table.calls, levels, spent, budget
        self._costs, self._n_cases = table.calls.conditions.costs, table.calls.conditions.n_cases
        self._ids, first, owners = np.unique(table.designs, return_index=True, return_inverse=True)
        self._designs = replace(table.firsts, X=table.calls.designs(table.firsts.X))[first]
        self._is_given_up = table.is_given_up[first]
        #: By design and level.
        self._is_made, is_awaited = np.zeros((2, len(first), len(spent)), bool)
        self._is_made[owners, table.levels] = True
        is_awaited[owners, table.levels] = ~table.has_ended
        self._is_true = self._is_made[:, -1]
        self._is_under_way = self._is_true | is_awaited.any(axis=1)

    def first_levels(self, rows: Batch | Designs) -> Ids:
        """For new designs. The first few are true ones, and so are the user's and the very last."""
        cheapest, left = self._levels.in_use[0], self._budget - self._spent.sum()
        is_early = self._is_true.sum() + np.arange(len(rows)) < FEWEST_PAIRS
        is_late = 0 < left < self._n_cases * (1 + self._costs[cheapest])
        return np.where(is_early | is_late | (rows.islands == INITIAL), self._levels.last, cheapest)

    def promotions(self, n: int, may_wait: bool) -> Designs:
        """Up to `n` rows of known designs at other levels. If it `may_wait`, only those due."""
        picks = self._for_pairs()[:n] if may_wait else []
        for row in self._to_promote(n - len(picks), may_wait) if len(picks) < n else ():
            higher = [k for k in self._levels.in_use if not self._is_made[row, k:].any()]
            picks.append((row, higher[0 if self._ids[row] in self._levels.predicted.ids else -1]))
        rows, levels = np.array(picks, np.int64).reshape(-1, 2).T
        X = self._calls.blank(self._designs.X[rows])
        self._calls.fill(X, {FIDELITY: levels})
        return replace(self._designs[rows], X=X)

    def _for_pairs(self) -> list[tuple[int, int]]:
        """True designs get the cheap levels too, until there are enough to judge those by."""
        picks, is_true = [], self._is_true & ~self._is_given_up
        for level, is_made in enumerate(self._is_made.T[:-1]):
            wanted = ENOUGH_PAIRS if self._costs[level] < _CHEAP_SHARE else FEWEST_PAIRS
            lacking = max(wanted - np.count_nonzero(is_true & is_made), 0)
            picks += [(row, level) for row in np.flatnonzero(is_true & ~is_made)[:lacking].tolist()]
        return picks

    def _to_promote(self, n: int, may_wait: bool) -> list[int]:
        levels, is_free = self._levels, ~self._is_under_way & ~self._is_given_up
        # A coarse mesh may fail just where the fine one is best.
        failed = np.concatenate([rows.ids[rows.status != OK] for rows in levels.cheap])
        is_in_doubt = np.isin(self._ids, np.setdiff1d(failed, levels.sure_failures.ids))
        picks: list[int] = np.flatnonzero(is_free & is_in_doubt)[:n].tolist()
        is_free &= ~is_in_doubt
        due, is_overdue = self._due(n) if may_wait else (n, True)
        if len(picks) >= due or not is_free.any():
            return picks
        is_early = self._spent.sum() < _BLIND_UNTIL * self._budget
        if is_early and -self._is_true.sum() % _BLIND < due and self._is_true.any():
            points = UnitCube(self._calls.of_designs).points(self._designs.X)
            gaps = distances(points, points[self._is_true]).min(axis=1)
            picks.append(int(np.where(is_free, gaps, -1).argmax()))
            is_free[picks] = False
        picks += self._most_promising(is_free, due - len(picks))
        # The latest are the nearest to where the search is.
        others = np.setdiff1d(np.flatnonzero(is_free), picks)[::-1].tolist()
        return [*picks, *others * is_overdue][:due]

    def _most_promising(self, is_free: Mask, n: int) -> list[int]:
        figures = self._levels.predicted
        rows = self._ids.searchsorted(figures.ids)
        covered = Batch.join([self._levels.true, figures[self._is_under_way[rows]]])
        least = np.append(figures.violation[is_free[rows]], covered.violation).min(initial=np.inf)
        best = np.flatnonzero(is_free[rows] & (figures.violation == least))
        front = covered.F[(covered.violation == least) & (covered.status == OK)]
        ranked = most_promising(figures.F[best], np.ones(len(best)), front)
        return [int(rows[best[place]]) for place in islice(ranked, n)]

    def _due(self, n: int) -> tuple[int, bool]:
        """How many of the next `n` have to be promotions, and whether they are long overdue."""
        if (level := self._levels.in_use[0]) == self._levels.last:
            return 0, False
        share, spent = min(_CHEAP_SHARE, _MOST_SCREENED * self._costs[level]), self._spent.sum()
        progress = ((spent + self._n_cases * np.arange(n)) / self._budget).clip(0, 1)
        early = 1 - (1 - progress) ** min(0.9 / share, 8)
        allowed = share * self._budget * (_UP_FRONT * early + (1 - _UP_FRONT) * progress)
        cheap = self._spent[: level + 1].sum()
        is_last = self._budget - spent < 2 * self._n_cases
        return n if is_last else int((cheap > allowed).sum()), bool(cheap > _OVERDRAWN * allowed[0])
