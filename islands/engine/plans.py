"""Plans decide which evaluations a design gets, and what the islands hear of their results.

    islands ──designs──▶ plan ──evaluations──▶ pool, or ask ──results──▶ trace
       ▲                 │  ▲                                              │
       └───estimates─────┘  └──────────────────────────────────────────────┘

Designs have the problem's signature, and evaluations that of the trace.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from islands.batch import Batch, Designs, Revision
from islands.engine.job import Job
from islands.engine.repeats import Contest
from islands.estimates.draws import Draws
from islands.estimates.estimates import Estimates
from problems.seeds import seeds_of
from problems.signature import LARGEST_SEED, SEED, Array
from problems.variables import is_number

_Rows = TypeVar("_Rows", Batch, Designs)

_CONFIRMATION = 0.12  # of the budget
_FIRST_REPEATS, _BEFORE_REPEATS = 4, 6
#: The draws grow by these factors between two estimates, and between two fits of the models.
_ESTIMATE_GROWTH, _FIT_GROWTH = 1.03, 1.25


class Plan:
    """The plain plan: one evaluation for each design, whose result is the truth about it."""

    #: Whether it can use more of the budget when no new design is left.
    can_repeat = False

    def __init__(self, job: Job) -> None:
        self._job, self._signature = job, job.signature

    def evaluations(self, designs: _Rows) -> _Rows:
        """The evaluations that have these ids and designs. The plan counts them as made."""
        return designs

    def designs(self, evaluations: Batch | Designs) -> Array:
        return evaluations.X[:, : len(self._signature.variables)]

    def as_made(self, result: Batch) -> Batch:
        """One result, for which the user may have made another design than was asked for."""
        return result

    def repeats(self, n: int, left: int, new: int) -> Designs:
        """Which of the next `n` evaluations go to known designs; they have no ids yet.

        So many are `left` of the budget, and at most so many `new` designs can be found.
        """
        return Designs.none(len(self._signature.variables))

    def hear(self, results: Batch) -> Batch:
        """Take recorded results; return those of designs that the islands have yet to hear of."""
        return results

    def revision(self) -> Revision | None:
        """All designs, if what is known of them has changed since the last call."""
        return None

    def remember(self, evaluations: Batch | Designs) -> None:
        """Take note of evaluations that an earlier process began or made."""

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a `snapshot`, once the trace has been remembered."""


class NoisePlan(Plan):
    """Gives each evaluation a seed, repeats designs, and tells the islands estimates.

    All that it does follows from the results that it has heard and their order, so a snapshot
    holds only their ids.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._ids_of_designs: dict[bytes, int] = {}
        self._designs_of_ids: dict[int, int] = {}
        #: By design, how many evaluations it has or awaits.
        self._made: Counter[int] = Counter()
        self._recorded = [Batch.none(job.signature.of_evaluations)]
        self._heard, self._n_heard = self._recorded[:], 0
        #: The designs that were sent out before any result was heard.
        self._firsts: list[Designs] = []
        self._known: set[int] = set()
        #: How many results the models were fitted to, and the estimates were made from.
        self._fitted = self._estimated = 0
        self._contest = Contest(Estimates(Draws(job.signature, self._heard[0])))
        self._is_revised = False

    @property
    def can_repeat(self) -> bool:  # type: ignore[override]
        may_succeed = len(self._contest.rows) or self._n_heard < len(self._designs_of_ids)
        return self._contest.estimates.noise_matters and bool(may_succeed)

    def evaluations(self, designs: _Rows) -> _Rows:
        seeds = seeds_of(designs.ids, self._job.settings.seed)
        if isinstance(designs, Batch):  # the user's results were made with the user's seeds
            designs = replace(designs, extras=designs.extras.copy())
            for row in np.flatnonzero(designs.is_supplied):
                extras = dict(designs.extras[row] or {})
                seed, designs.extras[row] = extras.pop(SEED, -1), extras or None
                seeds[row] = seed if is_number(seed) and 0 <= seed <= LARGEST_SEED else -1
        pairs = zip(designs.X + 0.0, designs.ids.tolist(), strict=True)  # adding 0 turns -0 into 0
        ids = [self._ids_of_designs.setdefault(x.tobytes(), id_) for x, id_ in pairs]
        evaluations = replace(designs, X=self._signature.evaluations(designs.X, ids, seeds))
        self._count(evaluations)
        return evaluations

    def as_made(self, result: Batch) -> Batch:
        x, id_ = result.X[0] + 0.0, int(result.ids[0])
        if self._ids_of_designs.get(x[:-2].tobytes()) == x[-2]:
            return result
        if self._made[id_] > (self._designs_of_ids.get(id_) == id_):
            raise ValueError(
                f"Design {id_} has other draws under its present values, so they cannot change: "
                "abandon this result, and add it as a replicate with the values that were made."
            )
        x[-2] = self._ids_of_designs.setdefault(x[:-2].tobytes(), id_)
        return replace(result, X=x[None])

    def repeats(self, n: int, left: int, new: int) -> Designs:
        contest = self._contest
        confirmation = round(_CONFIRMATION * self._job.settings.evaluations)
        if not self._n_heard and self._firsts:  # a batch may be larger than the whole space
            firsts = Designs.join(self._firsts)
            return firsts[(len(self._designs_of_ids) + np.arange(max(n - new, 0))) % len(firsts)]
        rows: list[int] = []
        for place in range(n if len(contest.rows) else 0):
            total = len(self._designs_of_ids) + place
            repeats = len(self._designs_of_ids) - len(self._made) + len(rows)
            is_over = left - place <= confirmation or place - len(rows) >= new
            if (confirms := is_over and self.can_repeat) or repeats < self._repeats_due(total):
                rng = np.random.default_rng((self._job.settings.seed, total))
                made = np.array([self._made[id_] for id_ in contest.ids.tolist()])
                np.add.at(made, contest.rows.searchsorted(rows), 1)
                baseline = self._baseline_draws(confirmation)
                rows.append(
                    contest.to_confirm(made, rng, baseline)
                    if confirms
                    else contest.to_repeat(made, rng)
                )
        return contest.designs.designs[np.array(rows, np.int64)]

    def _baseline_draws(self, confirmation: int) -> int:
        """Every gain is measured from the baseline, and it has no neighbours on the front."""
        return 0 if self._job.settings.baseline is None else 2 + confirmation // 8

    def _repeats_due(self, evaluations: int) -> float:
        """A few show whether there is noise. More tell it from roughness, and settle rivalries."""
        first = min((evaluations - _BEFORE_REPEATS) / 2, _FIRST_REPEATS)
        if not self._contest.estimates.noise_matters:
            return min(first, 2) + math.log2(max(evaluations / 32, 1))
        return max(first, evaluations * self._contest.share_of_repeats)

    def hear(self, results: Batch) -> Batch:
        ids = results.X[:, -2].astype(np.int64)
        first = np.sort(np.unique(ids, return_index=True)[1])
        new = first[[id_ not in self._known for id_ in ids[first].tolist()]]
        told = self._contest.estimates.of_new(replace(results, ids=ids)[new])
        self._listen(results)
        return told

    def revision(self) -> Revision | None:
        is_revised, self._is_revised = self._is_revised, False
        return self._contest.estimates.revision() if is_revised else None

    def remember(self, evaluations: Batch | Designs) -> None:
        self._count(evaluations)
        if isinstance(evaluations, Batch):
            self._recorded.append(evaluations)

    def snapshot(self) -> dict[str, Any]:
        return {"heard": np.concatenate([part.ids for part in self._heard])}

    def restore(self, state: dict[str, Any]) -> None:
        recorded, self._recorded = Batch.join(self._recorded), self._recorded[:1]
        rows = {id_: row for row, id_ in enumerate(recorded.ids.tolist())}
        heard = [rows[id_] for id_ in np.asarray(state.get("heard", [])).tolist() if id_ in rows]
        self._listen(recorded[np.array(heard, np.int64)])
        self._is_revised = False

    def _count(self, evaluations: Batch | Designs) -> None:
        columns = evaluations.ids.tolist(), evaluations.islands, evaluations.X + 0.0
        for id_, island, x in zip(*columns, strict=True):
            design = self._ids_of_designs.setdefault(x[:-2].tobytes(), int(x[-2]))
            if id_ not in self._designs_of_ids:
                self._designs_of_ids[id_] = design
                self._made[design] += 1
                if design == id_ and not self._n_heard and isinstance(evaluations, Designs):
                    self._firsts.append(Designs(np.array([id_]), island[None], x[None, :-2]))

    def _listen(self, results: Batch) -> None:
        self._heard.append(results)
        self._n_heard += len(results)
        self._known.update(results.X[:, -2].astype(np.int64).tolist())
        if (estimated := _checkpoint(self._n_heard, _ESTIMATE_GROWTH)) == self._estimated:
            return
        self._heard = [heard := Batch.join(self._heard)]
        if (fitted := _checkpoint(estimated, _FIT_GROWTH)) != self._fitted:
            self._models = Estimates(Draws(self._signature, heard[:fitted]), {}).models
        estimates = Estimates(Draws(self._signature, heard[:estimated]), self._models)
        self._contest, self._is_revised = Contest(estimates), True
        self._fitted, self._estimated = fitted, estimated


def _checkpoint(count: int, growth: float) -> int:
    """The greatest number up to `count` of a series that grows by that factor, or else by 1."""
    reached = 0
    while (following := max(int(reached * growth), reached + 1)) <= count:
        reached = following
    return reached


def plan_for(job: Job) -> Plan:
    return NoisePlan(job) if job.signature.noisy else Plan(job)
