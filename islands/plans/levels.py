"""The stage for fidelities: it decides at which level a design begins, and which are promoted.

The search runs on what the cheap level predicts of the true one. The designs that promise most for
the front go up, at a rate that grows to the end. A level that predicts little is no longer used.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from indicators.threads import one_thread
from islands.algorithms.surrogate.gaussian_process import distances
from islands.batch import INITIAL, OK, Batch, Designs, Ids
from islands.estimates.cases import CaseTable, as_designs
from islands.estimates.kernel import Mask
from islands.estimates.levels import LevelModel
from islands.hosting import UnitCube
from islands.plans.promotion import most_promising
from problems.evaluations import FIDELITY
from problems.signature import Array

#: Designs with both results: before a level is judged, to seek in any case, and to learn from.
_FEWEST_PAIRS, _ENOUGH_PAIRS, _MOST_PAIRS = 4, 12, 80
#: The cheap level's share of the budget, unless that buys more designs for each true one than so many.
_CHEAP_SHARE, _MOST_SCREENED = 0.3, 8
#: A level must leave no more than this of the error without it, or of the differences of designs.
_USEFUL, _NEGLIGIBLE = 0.6, 0.2
_PENALTY = 1e4  # times the usual size of a result
_MARGIN = 0.7  # standard errors by which a predicted result must meet its limit
_BLIND, _BLIND_UNTIL = 6, 0.7  # every so many promotions ignore the cheap result, for so long


class LevelStage:
    """Arrays have a row for each design, by id."""

    def __init__(self, table: CaseTable, true: Batch, spent: Array, budget: float) -> None:
        """`true` are the designs' figures at the last level; so much is `spent` at each level."""
        self._table, self._signature, self._true = table, table.signature, true[true.ids.argsort()]
        self._costs, self._n_cases = table.calls.conditions.costs, table.is_made.shape[1]
        self._last, self._spent, self._budget = len(spent) - 1, spent, budget
        self._ids, first, owners = np.unique(table.designs, return_index=True, return_inverse=True)
        self._firsts = table.firsts[first]
        self._points = UnitCube(table.signature).points(table.calls.designs(self._firsts.X))
        #: By design and level.
        self._is_made, self._is_awaited = np.zeros((2, len(first), len(spent)), bool)
        self._is_made[owners, table.levels] = True
        self._is_awaited[owners, table.levels] = ~table.has_ended
        self._is_awaited[:, -1] = self._is_made[:, -1] & ~np.isin(self._ids, true.ids)
        self._is_open = ~self._is_made[:, -1] & ~table.is_given_up[first]
        self._cheap = [
            as_designs(
                table.calls,
                table.combined(np.flatnonzero(table.has_ended & (table.levels == level))),
            )
            for level in range(self._last)
        ]

    def first_levels(self, rows: Batch | Designs) -> Ids:
        """For new designs. The first few are true ones, and so are the user's and the very last."""
        is_early = self._is_made[:, -1].sum() + np.arange(len(rows)) < _FEWEST_PAIRS
        left = self._budget - self._spent.sum()
        is_late = 0 < left < self._n_cases * (1 + self._costs[self.in_use[0]])
        return np.where(is_early | is_late | (rows.islands == INITIAL), self._last, self.in_use[0])

    def promotions(self, n: int, may_wait: bool) -> Designs:
        """Up to `n` rows of known designs at other levels. If it `may_wait`, only those due."""
        places, levels = self._for_pairs() if may_wait else ([], [])
        for place in self._to_promote(n - len(places), may_wait) if len(places) < n else ():
            higher = [level for level in self.in_use if not self._is_made[place, level:].any()]
            places.append(place)
            levels.append(higher[0] if place in self._predicted[1] else self._last)
        rows, calls = self._firsts[np.array(places[:n], np.int64)], self._table.calls
        X = calls.blank(calls.designs(rows.X))
        calls.fill(X, {FIDELITY: levels[:n]})
        return replace(rows, X=X)

    def designs(self) -> Batch:
        """All designs that the islands may hear of: with true figures, or else predicted ones."""
        designs = Batch.join([self._true, self._predicted[0], self._sure_failures])
        return designs[np.unique(designs.ids, return_index=True)[1]]

    # How the levels relate

    def pairs(self, level: int) -> tuple[Batch, Batch]:
        """The cheap and the true rows of the designs that have both."""
        cheap = self._cheap[level]
        _, own, others = np.intersect1d(cheap.ids, self._true.ids, return_indices=True)
        return cheap[own], self._true[others]

    @cached_property
    def _models(self) -> list[list[LevelModel]]:
        """For each cheap level, one for each decisive output; none if it has too few pairs."""
        models, width = [], len(self._signature.decisive)
        for cheap, true in map(self.pairs, range(self._last)):
            both = np.flatnonzero(_is_sound(cheap, width) & _is_sound(true, width))
            both = np.union1d(both[:_ENOUGH_PAIRS], both[_ENOUGH_PAIRS - _MOST_PAIRS :])
            points = self._points[self._ids.searchsorted(cheap.ids[both])]
            with one_thread():
                outputs = range(width if len(both) > 1 else 0)
                models.append(
                    [LevelModel(points, cheap.Y[both, k], true.Y[both, k]) for k in outputs]
                )
        return models

    @cached_property
    def in_use(self) -> list[int]:
        """The levels that each leave clearly less error than the one before, and the last."""
        signature = self._signature
        levels: list[int] = []
        true = self._true[self._true.status == OK]
        broken = np.array(list(signature.constraints))[(signature.excess(true.Y) > 0).any(axis=0)]
        matters = np.isin(signature.decisive, [*signature.objectives, *broken])
        negligible, before = (
            _NEGLIGIBLE * true.Y[:, : len(matters)].std(axis=0) if len(true) else 0,
            None,
        )
        for level, models in enumerate(self._models):
            cheap, paired = self.pairs(level)
            works = cheap.status[paired.status == OK] == OK
            if len(works) < _FEWEST_PAIRS:
                levels += [level] * (not levels)
            elif models and works.mean() > 0.5:
                errors, alone = np.array([(m.error, m.error_alone) for m in models]).T
                if before is None:
                    is_useful = (errors <= np.maximum(_USEFUL * alone, negligible))[matters].all()
                else:
                    is_useful = ((errors < _USEFUL * before) & (before > negligible))[matters].any()
                if is_useful:
                    levels, before = [*levels, level], errors
        return [*levels, self._last]

    @cached_property
    def _predicted(self) -> tuple[Batch, Ids]:
        """The designs that have only cheap results, with the figures to expect; and their places."""
        signature, parts = self._signature, [self._true[:0]]
        for level in self.in_use[-2::-1]:
            rows = self._cheap[level]
            rows = rows[(rows.status == OK) & ~np.isin(rows.ids, self._true.ids)]
            rows = rows[~self._is_among_failures(rows.ids)]
            points, errors = self._points[self._ids.searchsorted(rows.ids)], np.zeros_like(rows.Y)
            for k, model in enumerate(self._models[level]):
                with one_thread():
                    rows.Y[:, k], errors[:, k] = model.predict(points, rows.Y[:, k])
            rows.F = signature.minimised(rows.Y)[0]
            columns, lower, upper, _ = signature.limits
            is_upper = upper - rows.Y[:, columns] < rows.Y[:, columns] - lower
            rows.Y[:, columns] += np.where(is_upper, _MARGIN, -_MARGIN) * errors[:, columns]
            rows.violation = signature.minimised(rows.Y)[1]
            parts.append(rows[np.isfinite(rows.violation)])
        rows = (rows := Batch.join(parts))[np.unique(rows.ids, return_index=True)[1]]
        return rows, self._ids.searchsorted(rows.ids)

    def _is_among_failures(self, ids: Ids) -> Mask:
        """Whether both nearest true designs have failed, which no cheap result may foretell."""
        has_failed = ~_is_sound(self._true, len(self._signature.decisive))
        if has_failed.sum() < 2:
            return np.zeros(len(ids), bool)
        gaps = distances(
            *(self._points[self._ids.searchsorted(each)] for each in (ids, self._true.ids))
        )
        return np.asarray(has_failed[gaps.argpartition(1, axis=1)[:, :2]].all(axis=1))

    @cached_property
    def _sure_failures(self) -> Batch:
        """The cheap failures, at the levels where such designs mostly fail at the last one too."""
        parts = [self._true[:0]]
        for level in self.in_use[:-1]:
            cheap, true = self.pairs(level)
            if (fails := true.status[cheap.status != OK] != OK).sum() >= max(2, 0.7 * len(fails)):
                parts.append(self._cheap[level][self._cheap[level].status != OK])
        return Batch.join(parts)

    # Picking

    def _for_pairs(self) -> tuple[list[int], list[int]]:
        """True designs get the cheap levels too, until there are enough to judge those by."""
        places, levels = [], []
        for level in range(self._last):
            is_true = (
                self._is_made[:, -1]
                & ~self._table.is_given_up[self._table.designs.searchsorted(self._ids)]
            )
            wanted = _ENOUGH_PAIRS if self._costs[level] < _CHEAP_SHARE else _FEWEST_PAIRS
            wanted -= int((is_true & self._is_made[:, level]).sum())
            places += (
                lacking := np.flatnonzero(is_true & ~self._is_made[:, level])[: max(wanted, 0)]
            ).tolist()
            levels += [level] * len(lacking)
        return places, levels

    def _to_promote(self, n: int, may_wait: bool) -> list[int]:
        is_free = self._is_open & ~self._is_awaited.any(axis=1)
        figures, places = self._predicted
        # A coarse mesh may fail just where the fine one is best.
        failed = [rows.ids[rows.status != OK] for rows in self._cheap]
        in_doubt = np.setdiff1d(np.concatenate(failed), self._sure_failures.ids)
        picks = np.flatnonzero(is_free & np.isin(self._ids, in_doubt))[:n].tolist()
        is_free[picks] = False
        due, is_overdue = self._due(n) if may_wait else (n, True)
        if len(picks) >= due or not is_free.any() or (may_wait and self.in_use == [self._last]):
            return list(picks)

        is_early = self._spent.sum() < _BLIND_UNTIL * self._budget
        if is_early and -self._is_made[:, -1].sum() % _BLIND < due and self._is_made[:, -1].any():
            gaps = distances(self._points, self._points[self._is_made[:, -1]]).min(axis=1)
            picks.append(int(np.where(is_free, gaps, -1).argmax()))
            is_free[picks] = False
        covered = Batch.join(
            [self._true, figures[self._is_made[places, -1] | self._is_awaited[places].any(axis=1)]]
        )
        figures, places = figures[is_free[places]], places[is_free[places]]
        least = min(figures.violation.min(initial=np.inf), covered.violation.min(initial=np.inf))
        best = np.flatnonzero(figures.violation == least)
        ranked = most_promising(
            figures.F[best], np.ones(len(best)), covered.F[covered.violation == least]
        )
        picks += [
            int(places[best[row]]) for _, row in zip(range(due - len(picks)), ranked, strict=False)
        ]
        if is_overdue:  # the latest are the nearest to where the search is
            others = np.setdiff1d(np.flatnonzero(is_free), picks)[::-1]
            picks += others[: max(due - len(picks), 0)].tolist()
        return list(picks)

    def _due(self, n: int) -> tuple[int, bool]:
        """How many promotions the cheap level's spending calls for, and whether far more."""
        level = self.in_use[0]
        share = min(_CHEAP_SHARE, _MOST_SCREENED * self._costs[level])
        progress = ((self._spent.sum() + self._n_cases * np.arange(n)) / self._budget).clip(0, 1)
        power = min(0.9 / share, 8)
        allowed = share * self._budget * (0.8 * (1 - (1 - progress) ** power) + 0.2 * progress)
        cheap = self._spent[: min(level + 1, self._last)].sum()
        is_last = self._budget - self._spent.sum() < 2 * self._n_cases
        return n if is_last else int((cheap > allowed).sum()), bool(cheap > 1.4 * allowed[0])


def _is_sound(rows: Batch, width: int) -> Mask:
    """Which rows have neither failed nor given a penalty in place of failing."""
    sizes, ok = np.abs(rows.Y[:, :width]), rows.status == OK
    usual = np.quantile(sizes[ok], 0.3, axis=0) if ok.any() else 0.0
    return np.asarray(ok & ((sizes < _PENALTY * np.maximum(usual, 1.0)).all(axis=1)))
