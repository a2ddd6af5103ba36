"""Steady-state survival by hypervolume: one design joins the population and the worst leaves.

This is Algorithm 3 of Zapotecas-Martinez et al. (2022), and its relatives.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from indicators.exclusive import Array, Indices
from indicators.jit import inner
from indicators.race import Race, find_least, new_race
from indicators.rays import draw_rays
from indicators.simd import padded
from operators.candidates import (
    LAST_RANK,
    LIKELY,
    THREE,
    Contest,
    Spacing,
    forget_neighbour,
    likely_candidates,
    new_spacing,
    spare_extremes,
    three_candidates,
)
from operators.dominance_ranks import Ranks, gather_largest, new_ranks, rank_newcomer
from operators.known_volumes import KnownVolumes, make_room, new_known_volumes, recall, remember
from operators.parents import below
from operators.sampled_survival import Sampler, least_sampled

ASKED, ASKED_BY_SMS_EMOA = range(2)

_REFERENCE = 1.1  # with the ideal point at 0 and the nadir point at 1
_HEADROOM = 1 / 16  # keeps the reference point finite when a penalty is the largest float
_FLAT = 1e-300
_MARGIN = 4.0  # a bound this many times the least contribution is good enough to keep


class Survival(NamedTuple):
    """What is known about the members. Every array has one more place, for the offspring."""

    contest: Contest
    columns: Array  # the objectives, one row each
    points: Array  # the same, one padded row per member
    ranks: Ranks
    spacing: Spacing
    known: KnownVolumes
    tally: Indices  # contributions ASKED for, and how many would have been ASKED_BY_SMS_EMOA
    everyone: Indices
    frame: Array  # scratch: the ideal point, the reference point and the scale; then a row of ones
    race: Race  # scratch
    sampler: Sampler | None

    def lasting(self) -> dict[str, Any]:
        """The arrays that carry anything from one step to the next."""
        spacing = {name: getattr(self.spacing, name) for name in ("nearest", "gap", "scale")}
        own = {"columns": self.columns, "points": self.points, "tally": self.tally}
        return own | self.ranks._asdict() | spacing | self.known._asdict()


def new_survival(
    contest: Contest, size: int, n_objectives: int, n_rays: int = 0, sampler: Sampler | None = None
) -> Survival:
    """For a population of `size`. With `n_rays` or a `sampler`, contributions are estimates."""
    capacity = size + 1
    return Survival(
        contest,
        columns=np.zeros((n_objectives, capacity)),
        points=padded(np.zeros((capacity, n_objectives))),
        ranks=new_ranks(capacity),
        spacing=new_spacing(capacity, n_objectives),
        known=new_known_volumes(capacity, n_objectives),
        tally=np.zeros(2, dtype=np.int64),
        everyone=np.arange(capacity, dtype=np.int64),
        frame=padded(np.ones((4, n_objectives)), 1.0),
        race=new_race(capacity, n_objectives, draw_rays(n_rays, n_objectives)),
        sampler=sampler,
    )


@inner
def survive(survival: Survival, f: Array, violation: Array, size: int, rng: Generator) -> int:
    """The place that a newcomer takes, or -1 if it is turned away.

    It has the objectives `f`, and its `violation` follows those of the `size` members.
    """
    contest, columns, points, ranks, spacing, known, tally, everyone, frame, race, _ = survival
    ideal, ref, scale, candidates = frame[0], frame[1], frame[2][: len(f)], race.candidates
    for k in range(len(f)):
        columns[k, size] = points[size, k] = f[k] * _HEADROOM
    rank_newcomer(ranks, columns, violation, size, spacing.chosen, candidates)
    known.shares[size] = 0.0
    n, raced = size + 1, 0
    filling = n < len(everyone)

    if filling:
        place = size
    elif _any_positive(violation):
        place = candidates[below(gather_largest(violation, candidates), rng)]
    else:
        count = gather_largest(ranks.rank, candidates)
        tally[ASKED_BY_SMS_EMOA] += count if count > 1 else 0
        if count < n and contest.kind != LAST_RANK:  # line 3: the one that most others dominate
            place = candidates[below(gather_largest(ranks.dominators, candidates), rng)]
        elif count == 1:
            place = candidates[0]
        else:
            _normalise(columns, ideal, ref, scale)
            if count < n:  # the last rank competes on its own, and nothing is known about it
                pool = candidates[:count]
                for member in pool:
                    race.lower[member] = 0.0
            else:
                units = frame[2 if contest.scales_distances else 3][: len(f)]
                if contest.kind == THREE:
                    count = three_candidates(spacing, columns, units, rng, candidates)
                elif contest.kind == LIKELY:  # line 5
                    count = likely_candidates(spacing, columns, ideal, units, contest, candidates)
                if contest.keeps_extremes:
                    count = spare_extremes(columns, count, candidates)
                recall(known, points, ref, scale, count, race)
                pool, raced = everyone, count
            place = least_sampled(survival.sampler, points, pool, ref, scale, count, race, rng)
            if place < 0:
                place = find_least(points, pool, ref, scale, count, _MARGIN, race)  # line 6
            tally[ASKED] += count

    stays = filling or place < size
    if stays:
        make_room(known, points, size, race.work)
    remember(known, points, scale, raced, race)
    if not stays:
        return -1
    for k in range(len(f)):
        columns[k, place] = points[place, k] = points[size, k]
        known.corners[place, k] = known.corners[size, k]
    ranks.rank[place], ranks.dominators[place] = ranks.rank[size], ranks.dominators[size]
    known.shares[place] = known.shares[size]
    forget_neighbour(spacing, place)
    return int(place)


@inner
def _any_positive(values: Array) -> bool:
    found = False
    for i in range(len(values)):
        found |= values[i] > 0
    return found


@inner
def _normalise(columns: Array, ideal: Array, ref: Array, scale: Array) -> None:
    """Find the reference point, and the factors that give every objective a range of 1."""
    for k in range(len(columns)):
        low = high = columns[k, 0]
        for member in range(columns.shape[1]):
            low, high = min(low, columns[k, member]), max(high, columns[k, member])
        # Any range will do for a flat objective, as long as it is not lost in rounding.
        span = high - low if high - low > _FLAT else max(abs(low), 1.0)
        ideal[k], scale[k] = low, 1 / span
        ref[k] = max(low + _REFERENCE * span, np.nextafter(high, np.inf))
