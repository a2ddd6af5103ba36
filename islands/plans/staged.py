"""The plan for designs that need several evaluations. It joins one stage for each reason.

    a design ──▶ levels of fidelity ──▶ draws, of noise or scatter ──▶ cases ──▶ evaluations

All that a stage does follows from the results that were heard, their order, and the evaluations
that are awaited. So a snapshot holds only ids.
"""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from islands.batch import OK, Batch, Designs, Ids, Revision
from islands.estimates.cases import CaseTable, as_designs
from islands.estimates.levels import Levels
from islands.plans.base import News, Plan, Room, Rows
from islands.plans.cases import CaseStage
from islands.plans.levels import LevelStage
from islands.plans.noise import NoiseStage, checkpoint
from islands.settings import Settings
from problems.evaluations import CASE, DESIGN, DRAW, FIDELITY, SEED
from problems.seeds import seeds_of
from problems.signature import Array, Signature

_REVISION_GROWTH = 1.03  # of the results, between two revisions of what is only expected


class StagedPlan(Plan):
    def __init__(self, signature: Signature, settings: Settings, initial: Batch) -> None:
        super().__init__(signature, settings, initial)
        self._conditions = conditions = signature.conditions
        self._noise = NoiseStage(signature, settings) if conditions.has_draws else None
        self._ids_of_designs: dict[bytes, int] = {}
        self._designs_of_ids: dict[int, int] = {}
        #: By design, how many evaluations it has or awaits.
        self._made: Counter[int] = Counter()
        self._spent = np.zeros(len(conditions.costs))  # at each level
        self._awaited: dict[int, Designs] = {}
        self._recorded = [Batch.none(self._calls)]
        self._heard, self._n_heard = self._recorded[:], 0
        self._given_up: Ids = np.empty(0, np.int64)
        #: The designs that the islands have been told of, in part or in full.
        self._told: set[int] = set()

    # The stages, as they stand

    @cached_property
    def _table(self) -> CaseTable:
        self._heard = [heard := Batch.join(self._heard)]
        awaited = Designs.join([heard.designs[:0], *self._awaited.values()])
        return CaseTable(self._calls, heard, awaited, self._given_up)

    @cached_property
    def _cases(self) -> CaseStage:
        return CaseStage(self._table, self._settings, self._told, self._spent)

    @cached_property
    def _relation(self) -> Levels:
        return Levels(self._table, (self._noise or self._cases).designs())

    @cached_property
    def _levels(self) -> LevelStage:
        budget = self._settings.evaluations - (self._noise.reserve if self._noise else 0)
        return LevelStage(self._table, self._relation, self._spent, budget)

    def _forget_stages(self) -> None:
        for name in ("_table", "_cases", "_relation", "_levels"):
            vars(self).pop(name, None)

    # Handing out evaluations

    def divide(self, room: Room) -> tuple[Designs, int]:
        conditions, parts = self._conditions, [Designs.none(self._calls.layout.width)]
        n, left = room.n, room.left
        if not n:
            return parts[0], 0
        if conditions.cases:
            cases, owed = self._cases.next_cases(n, left, may_wait=room.new > 0)
            parts.append(cases)
            # No draw is begun that the budget could not finish.
            owed += room.promised * (conditions.n_cases - 1)
            n, left = n - len(cases), max(left - len(cases) - owed, 0) // conditions.n_cases
        if self._noise:
            parts.append(self._noise.repeats(min(n, left), left, room.new))
            n, left = n - len(parts[-1]), left - len(parts[-1])
        if conditions.fidelities and min(n, left) > 0:
            parts.append(self._levels.promotions(min(n, left), may_wait=room.new > 0))
            n, left = n - len(parts[-1]), left - len(parts[-1])
        further, n_new = Designs.join(parts), min(n, left, room.new)
        if conditions.cases and not (len(further) or n_new):
            further = self._cases.cases_under_way(n)
            # What no design can use up still goes to a start, for a run that is extended.
            n_new = min(n, room.new) * (not (len(further) or self._awaited or room.promised))
        return further, n_new

    def can_go_on(self, left: int) -> bool:
        conditions = self._conditions
        if not (conditions.cases or conditions.fidelities):
            return self._noise is not None and self._noise.can_repeat
        return bool(self._awaited) or len(self.divide(Room(1, left, 0, 0))[0]) > 0

    def evaluations(self, rows: Rows) -> Rows:
        calls, conditions, X = self._calls, self._conditions, rows.X.copy()
        pairs = zip(calls.designs(X) + 0.0, rows.ids.tolist(), strict=True)  # -0 + 0 is 0
        designs = [self._ids_of_designs.setdefault(x.tobytes(), id_) for x, id_ in pairs]
        calls.fill(X, {DESIGN: designs, DRAW: rows.ids})
        if conditions.fidelities and np.isnan(X[:, calls.places[FIDELITY]]).any():
            calls.fill(X, {FIDELITY: self._levels.first_levels(rows)})
        if conditions.cases and np.isnan(X[:, calls.places[CASE]]).any():
            calls.fill(X, {CASE: self._cases.known.likeliest_to_decide(X)})
        seeds = seeds_of(self._draws_of(rows.ids, X), self._settings.seed)
        calls.fill(X, {SEED: seeds})
        # A cheap level only ranks designs, which scatter would blur.
        calls.build(X, np.where(calls.is_true(X), seeds, -1))
        if conditions.scatter and calls.as_written is not None:
            is_own = ~rows.is_supplied if isinstance(rows, Batch) else slice(None)
            X[is_own] = calls.written(X[is_own])
        self._count(rows := replace(rows, X=X))
        return rows

    def _draws_of(self, ids: Ids, X: Array) -> Ids:
        return self._calls.tag(X, DRAW) if DRAW in self._calls.tags else ids

    def as_made(self, result: Batch) -> Batch:
        calls, id_ = self._calls, int(result.ids[0])
        key, X = (calls.designs(result.X) + 0.0).tobytes(), result.X.copy()
        if self._ids_of_designs.get(key) == calls.tag(X, DESIGN)[0]:
            return result
        if self._made[id_] > (self._designs_of_ids.get(id_) == id_):
            remedy = "add it as a replicate with the values that were made"
            raise ValueError(
                f"Design {id_} has other evaluations under its present values, so they cannot "
                "change: abandon this result"
                + (f", and {remedy}." if list(calls.tags) == [DESIGN, SEED] else ".")
            )
        X[:, calls.places[DESIGN]] = self._ids_of_designs.setdefault(key, id_)
        return replace(result, X=X)

    def _count(self, rows: Batch | Designs) -> None:
        calls, X = self._calls, rows.X
        costs = calls.costs(X) * (~rows.is_supplied if isinstance(rows, Batch) else 1)
        keys, designs, levels = calls.designs(X) + 0.0, calls.tag(X, DESIGN), calls.tag(X, FIDELITY)
        for row, id_ in enumerate(rows.ids.tolist()):
            design = self._ids_of_designs.setdefault(keys[row].tobytes(), int(designs[row]))
            if id_ not in self._designs_of_ids:
                self._designs_of_ids[id_] = design
                self._awaited[id_] = Designs(rows.ids, rows.islands, X)[row : row + 1]
                self._made[design] += 1
                self._spent[levels[row]] += costs[row]
                self.savings += float(costs[row] and 1 - costs[row])
        if self._noise:
            draws = replace(rows, ids=self._draws_of(rows.ids, X))
            self._noise.count(draws[calls.is_true(X)])
        self._forget_stages()

    # Taking results

    def hear(self, results: Batch) -> News:
        before, draws = self._n_heard, self._take(results)
        if self._noise:
            final, revised = self._noise.hear(draws), self._noise.revision()
        else:
            final, revised = as_designs(self._calls, draws), None
        if self._noise and not self._conditions.fidelities:
            return News(final, final, revised, revised)

        known = (self._relation if self._conditions.fidelities else self._cases).designs()
        is_told = np.array([id_ in self._told for id_ in known.ids.tolist()], bool)
        # A failure that was retried is told again.
        new = known[~is_told & ((known.status == OK) | np.isin(known.ids, final.ids))]
        self._told.update(new.ids[new.status == OK].tolist())
        self._forget_stages()
        is_due = checkpoint(self._n_heard, _REVISION_GROWTH) > before
        if not (is_due or revised or (len(final) and self._conditions.fidelities)):
            return News(new, final)
        return News(new, final, self._revision(known), revised)

    def _take(self, results: Batch) -> Batch:
        """Return the draws at the last level that these results bring to an end."""
        before = self._n_heard
        self._heard.append(results)
        self._n_heard += len(results)
        for id_ in results.ids.tolist():
            self._awaited.pop(id_, None)
        self._forget_stages()
        draws = self._table.ended_since(before) if self._conditions.cases else results
        return draws[self._calls.is_true(draws.X)]

    def _revision(self, known: Batch) -> Revision:
        if self._noise:
            return self._noise.revision_of(known)
        exact = np.empty((len(known), 0))
        return Revision(**vars(known.solutions), residuals=exact, variances=exact)

    # Starting from the folder

    def remember(self, evaluations: Batch | Designs) -> None:
        self._count(evaluations)
        if isinstance(evaluations, Batch):
            self._recorded.append(evaluations)

    def snapshot(self) -> dict[str, Any]:
        heard = np.concatenate([part.ids for part in self._heard])
        return {"heard": heard, "told": np.array(sorted(self._told), np.int64)}

    def restore(self, state: dict[str, Any], abandoned: Designs) -> None:
        recorded, self._recorded = Batch.join(self._recorded), self._recorded[:1]
        rows = {id_: row for row, id_ in enumerate(recorded.ids.tolist())}
        heard = [rows[id_] for id_ in np.asarray(state.get("heard", [])).tolist() if id_ in rows]
        self._given_up = self._calls.tag(abandoned.X, DESIGN)
        self._told = set(np.asarray(state.get("told", [])).tolist())
        draws = self._take(recorded[np.array(heard, np.int64)])
        if self._noise:
            self._noise.restore(draws)
