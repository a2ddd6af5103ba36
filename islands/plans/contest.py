"""Picks the designs of a noisy run at which one more draw can change the answer."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from indicators.dominance import non_dominated
from islands.batch import BASELINE, OK, Ids
from islands.estimates.estimates import Estimates
from problems.signature import Array

_HOPE = 1.5  # standard errors by which a rival may be better than it looks
_LEAST_SHARE, _MOST_SHARE = 0.04, 0.35
_FOR_THE_UNSURE = 0.35  # of the fresh draws
_RAYS = 8
_REFERENCE = 1.1


class Contest:
    """The designs that compete for the front, seen along rays from a reference point.

    The one that reaches farthest along a random ray holds that part of the hypervolume. It is worth
    a draw, and so is a rival that would reach farther if it were better than it looks.
    """

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self.designs = estimates, estimates.designs
        signature, designs = estimates.signature, self.designs
        can_be_drawn = designs.status == OK
        # A design that the user made may be one that the model cannot be given.
        for row in np.flatnonzero(designs.is_supplied & can_be_drawn):
            x = designs.X[[row]]
            is_written = (signature.written(x) == x).all()
            can_be_drawn[row] = is_written and signature.unmet(x) == [None]
        #: The places of the designs that can be drawn again.
        self.rows = np.flatnonzero(can_be_drawn)
        self.ids = designs.ids[self.rows]
        self._errors, self._noise = (np.nan_to_num(v[self.rows]) for v in estimates.figures[1:])
        self._F, self._violation = designs.F[self.rows], designs.violation[self.rows]

    @cached_property
    def share_of_repeats(self) -> float:
        """The share of the search that repeats deserve.

        It is large if leaders are in doubt and their figures rest on their own draws. Where
        neighbours lend theirs, a new design nearby tells as much as a repeat, and may be better.
        """
        rays = self._rays(np.random.default_rng(0), 4 * _RAYS)
        leaders, rivals = (self._leaders(rays, hope * self._errors) for hope in (0.0, _HOPE))
        doubt = np.mean((leaders != rivals) * self.estimates.own_shares[self.rows[rivals]])
        return float(_LEAST_SHARE + (_MOST_SHARE - _LEAST_SHARE) * doubt)

    def to_repeat(self, counts: Ids, rng: Generator, hope: float = _HOPE) -> int:
        """The place of a design to draw again, if those in `rows` have or await so many draws."""
        # As in UCB: the more draws the leaders have, the less an unlucky rival is given up.
        hope *= np.sqrt(max(np.log(counts.mean()), 1.0))
        leaders = self._leaders(self._rays(rng, _RAYS), hope * self._awaited_errors(counts))
        if not self._errors.any():  # without errors, no design is known to be beaten
            leaders = np.append(leaders, np.arange(len(counts)))
        return int(self.rows[leaders[counts[leaders].argmin()]])

    def to_confirm(self, counts: Ids, rng: Generator, baseline_draws: int) -> int:
        """As `to_repeat`, after the search: the baseline, then leaders, rivals and the unsure."""
        if self.ids[0] == BASELINE and counts[0] < baseline_draws:
            return int(self.rows[0])
        front = np.flatnonzero(np.isin(self.rows, self.estimates.front))
        if len(front) > 1 and rng.random() < _FOR_THE_UNSURE:
            # One lucky draw of a loud design can end the front, where few rays point.
            extent = self._box[1]
            doubts = (self._awaited_errors(counts)[front, : len(extent)] / extent).max(axis=1)
            return int(self.rows[front[doubts.argmax()]])
        return self.to_repeat(counts, rng, _HOPE * rng.integers(2))

    def _awaited_errors(self, counts: Ids) -> Array:
        """The errors as they will be once the designs have so many draws."""
        awaited = (counts - self.estimates.draws.counts[self.rows]).clip(0)[:, None]
        gain = awaited * (self._errors / self._noise.clip(1e-300)) ** 2
        return np.asarray(self._errors / np.sqrt(1 + gain))

    def _rays(self, rng: Generator, count: int) -> Array:
        return np.abs(rng.standard_normal((count, self._F.shape[1]))) + 1e-9

    def _leaders(self, rays: Array, leeway: Array) -> Ids:
        """For each ray the design that is farthest along it, if all gain their `leeway`."""
        signature, violation = self.estimates.signature, self._violation
        if leeway.any() and signature.constraints:
            columns = [signature.outputs.index(name) for name in signature.constraints]
            excess = signature.excess(self.estimates.verdict.cautious[self.rows])
            violation = np.where((excess <= leeway[:, columns]).all(axis=1), 0.0, violation)
        rows = np.flatnonzero(violation == violation.min())
        worst, extent = self._box
        room = (worst - self._F[rows] + leeway[rows, : len(worst)]) / extent + _REFERENCE - 1
        return np.array([rows[(room / ray).min(axis=1).argmax()] for ray in rays])

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        """The worst values of the front and its extent, which is at least that of the noise."""
        best = self._F[self._violation == self._violation.min()]
        front = best[non_dominated(best)]
        extent = np.maximum(np.ptp(front, axis=0), np.median(self._noise, axis=0)[: best.shape[1]])
        return front.max(axis=0), np.where(extent > 0, extent, 1.0)
