"""The stage for noise and scatter: it repeats designs, and tells the islands estimates.

It sees only draws at the last level, each with all its cases.
"""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from islands.batch import Batch, Designs, Revision
from islands.estimates.draws import Draws
from islands.estimates.estimates import Estimates
from islands.plans.contest import Contest
from islands.settings import Settings
from problems.evaluations import DESIGN, FIDELITY, of_evaluations
from problems.signature import Signature

_CONFIRMATION = 0.12  # of the budget
_FIRST_REPEATS, _BEFORE_REPEATS = 4, 6
#: The draws grow by these factors between two estimates, and between two fits of the models.
_ESTIMATE_GROWTH, _FIT_GROWTH = 1.03, 1.25


class NoiseStage:
    def __init__(self, signature: Signature, settings: Settings) -> None:
        self._signature, self._settings = signature, settings
        self._calls, n_cases = of_evaluations(signature), signature.conditions.n_cases
        self._confirmation = round(_CONFIRMATION * settings.evaluations / n_cases)
        #: The part of the budget that follows the search.
        self.reserve = self._confirmation * n_cases
        #: The ids of the draws that were begun; by design, how many those are.
        self._begun: set[int] = set()
        self._made: Counter[int] = Counter()
        none = replace(Batch.none(signature), X=np.empty((0, self._calls.layout.width)))
        self._heard, self._n_heard = [none], 0
        #: The designs that were sent out before any result was heard.
        self._firsts: list[Designs] = []
        self._known: set[int] = set()
        #: How many results the models were fitted to, and the estimates were made from.
        self._fitted = self._estimated = 0
        self._contest = Contest(Estimates(Draws(signature, none)))
        self._is_revised = False

    @property
    def can_repeat(self) -> bool:
        may_succeed = len(self._contest.rows) or self._n_heard < len(self._begun)
        return self._contest.estimates.noise_matters and bool(may_succeed)

    def count(self, draws: Batch | Designs) -> None:
        """Take note of draws that are begun. Any may be among them several times."""
        columns = draws.ids.tolist(), self._calls.tag(draws.X, DESIGN).tolist()
        for row, (id_, design) in enumerate(zip(*columns, strict=True)):
            if id_ not in self._begun:
                self._begun.add(id_)
                self._made[design] += 1
                if design == id_ and not self._n_heard and isinstance(draws, Designs):
                    self._firsts.append(
                        replace(draws, X=self._calls.designs(draws.X))[row : row + 1]
                    )

    def repeats(self, n: int, left: int, new: int) -> Designs:
        """Which of the next `n` draws go to known designs. So many are `left`, and can be `new`."""
        if self._n_heard or not self._firsts:
            designs = self._contest.designs.designs[np.array(self._rows(n, left, new), np.int64)]
        else:  # a batch may be larger than the whole space
            firsts = Designs.join(self._firsts)
            designs = firsts[(len(self._begun) + np.arange(max(n - new, 0))) % len(firsts)]
        X = self._calls.blank(designs.X)
        self._calls.fill(X, {FIDELITY: len(self._calls.conditions.costs) - 1})
        return replace(designs, X=X)

    def _rows(self, n: int, left: int, new: int) -> list[int]:
        contest = self._contest
        rows: list[int] = []
        for place in range(n if len(contest.rows) else 0):
            total = len(self._begun) + place
            repeats = len(self._begun) - len(self._made) + len(rows)
            is_over = left - place <= self._confirmation or place - len(rows) >= new
            if (confirms := is_over and self.can_repeat) or repeats < self._repeats_due(total):
                rng = np.random.default_rng((self._settings.seed, total))
                made = np.array([self._made[id_] for id_ in contest.ids.tolist()])
                np.add.at(made, contest.rows.searchsorted(rows), 1)
                rows.append(
                    contest.to_confirm(made, rng, self._baseline_draws)
                    if confirms
                    else contest.to_repeat(made, rng)
                )
        return rows

    @property
    def _baseline_draws(self) -> int:
        """Every gain is measured from the baseline, and it has no neighbours on the front."""
        return 0 if self._settings.baseline is None else 2 + self._confirmation // 8

    def _repeats_due(self, draws: int) -> float:
        """A few show whether there is noise. More tell it from roughness, and settle rivalries."""
        first = min((draws - _BEFORE_REPEATS) / 2, _FIRST_REPEATS)
        if not self._contest.estimates.noise_matters:
            return min(first, 2) + math.log2(max(draws / 32, 1))
        return max(first, draws * self._contest.share_of_repeats)

    def hear(self, draws: Batch) -> Batch:
        """Take draws; return the designs among them that were not known."""
        new = self._first_draws(draws, self._known)
        self._listen(draws)
        return new

    def revision(self) -> Revision | None:
        """All designs, if what is known of them has changed since the last call."""
        is_revised, self._is_revised = self._is_revised, False
        return self._contest.estimates.revision if is_revised else None

    def designs(self) -> Batch:
        """All designs, as a search is to see them."""
        estimates = self._contest.estimates
        later = Batch.join(self._heard)[self._estimated :]
        designs = replace(estimates.designs, Y=estimates.verdict.cautious)
        return Batch.join([designs, self._first_draws(later, set(designs.ids.tolist()))])

    def revision_of(self, designs: Batch) -> Revision:
        """These designs, of which those without estimates are taken to be as noisy as most."""
        known = self._contest.estimates.revision
        _, rows, places = np.intersect1d(designs.ids, known.ids, return_indices=True)
        residuals, variances = np.zeros((2, len(designs), known.residuals.shape[1]))
        variances += np.median(known.variances, axis=0) if len(known) else 0.0
        residuals[rows], variances[rows] = known.residuals[places], known.variances[places]
        return Revision(**vars(designs.solutions), residuals=residuals, variances=variances)

    def restore(self, draws: Batch) -> None:
        self._listen(draws)
        self._is_revised = False

    def _first_draws(self, draws: Batch, known: set[int]) -> Batch:
        ids = self._calls.tag(draws.X, DESIGN)
        first = np.sort(np.unique(ids, return_index=True)[1])
        new = first[[id_ not in known for id_ in ids[first].tolist()]]
        return self._contest.estimates.of_new(replace(draws, ids=ids)[new])

    def _listen(self, draws: Batch) -> None:
        self._heard.append(draws)
        self._n_heard += len(draws)
        self._known.update(self._calls.tag(draws.X, DESIGN).tolist())
        if (estimated := checkpoint(self._n_heard, _ESTIMATE_GROWTH)) == self._estimated:
            return
        self._heard = [heard := Batch.join(self._heard)]
        if (fitted := checkpoint(estimated, _FIT_GROWTH)) != self._fitted:
            self._models = Estimates(Draws(self._signature, heard[:fitted]), {}).models
        estimates = Estimates(Draws(self._signature, heard[:estimated]), self._models)
        self._contest, self._is_revised = Contest(estimates), True
        self._fitted, self._estimated = fitted, estimated


def checkpoint(count: int, growth: float) -> int:
    """The greatest number up to `count` of a series that grows by that factor, or else by 1."""
    reached = 0
    while (following := max(int(reached * growth), reached + 1)) <= count:
        reached = following
    return reached
