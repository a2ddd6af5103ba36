"""Steady-state survival by hypervolume: one design joins the population and the worst leaves.

This is Algorithm 3 of Zapotecas-Martinez et al. (2022), and its relatives.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from indicators.exclusive import Array, Indices
from indicators.jit import inner
from indicators.race import Race, find_least, new_race
from operators.candidates import (
    Spacing,
    forget_neighbour,
    likely_candidates,
    new_spacing,
    three_candidates,
)
from operators.dominance_ranks import Ranks, gather_largest, new_ranks, rank_newcomer
from operators.known_volumes import KnownVolumes, make_room, new_known_volumes, recall, remember
from operators.parents import below

LAST_RANK, THREE, LIKELY = range(3)
ASKED, ASKED_BY_SMS_EMOA = range(2)

_REFERENCE = 1.1  # with the ideal point at 0 and the nadir point at 1
_HEADROOM = 1 / 16  # keeps the reference point finite when a penalty is the largest float
_FLAT = 1e-300


class Contest(NamedTuple):
    """Whose contributions are compared."""

    kind: int = LAST_RANK
    n_closest: int = 0
    n_farthest: int = 0


class Survival(NamedTuple):
    """What is known about the members. Every array has one more place, for the offspring."""

    contest: Contest
    columns: Array  # the objectives, one row each
    ranks: Ranks
    spacing: Spacing
    known: KnownVolumes
    tally: Indices  # contributions ASKED for, and how many would have been ASKED_BY_SMS_EMOA
    frame: Array  # scratch: the ideal point, the reference point and the scale
    last_rank: Array  # scratch: some of the columns
    race: Race  # scratch

    def lasting(self) -> dict[str, Array | Indices]:
        """The arrays that carry anything from one step to the next."""
        spacing = {name: getattr(self.spacing, name) for name in ("nearest", "gap", "scale")}
        own = {"columns": self.columns, "tally": self.tally}
        return own | self.ranks._asdict() | spacing | self.known._asdict()


def new_survival(contest: Contest, size: int, n_objectives: int, n_rays: int = 0) -> Survival:
    """For a population of `size`. With `n_rays`, contributions are Monte Carlo estimates."""
    capacity = size + 1
    return Survival(
        contest,
        columns=np.zeros((n_objectives, capacity)),
        ranks=new_ranks(capacity),
        spacing=new_spacing(capacity, n_objectives),
        known=new_known_volumes(capacity, n_objectives),
        tally=np.zeros(2, dtype=np.int64),
        frame=np.zeros((3, n_objectives)),
        last_rank=np.zeros((n_objectives, capacity)),
        race=new_race(capacity, n_objectives, n_rays),
    )


@inner
def survive(survival: Survival, f: Array, violation: Array, size: int, rng: Generator) -> int:
    """The place that a newcomer takes, or -1 if it is turned away.

    It has the objectives `f`, and its `violation` follows those of the `size` members.
    """
    contest, columns, ranks, spacing, known, tally, frame, last_rank, race = survival
    ideal, ref, scale, candidates = frame[0], frame[1], frame[2], race.candidates
    for k in range(len(f)):
        columns[k, size] = f[k] * _HEADROOM
    rank_newcomer(ranks, columns, violation, size, spacing.chosen, candidates)
    known.shares[size] = 0.0
    n, raced = size + 1, 0

    if n < len(violation):
        victim = size
    elif _any_positive(violation):
        victim = candidates[below(gather_largest(violation, n, candidates), rng)]
    else:
        count = gather_largest(ranks.rank, n, candidates)
        tally[ASKED_BY_SMS_EMOA] += count if count > 1 else 0
        if count < n and (count == 1 or contest.kind != LAST_RANK):
            if contest.kind != LAST_RANK:  # line 3: the member that most others dominate
                count = gather_largest(ranks.dominators, n, candidates)
            victim = candidates[below(count, rng)]
        elif count < n:
            _normalise(columns, ideal, ref, scale)
            members = spacing.chosen
            for place in range(count):
                for k in range(len(f)):
                    last_rank[k, place] = columns[k, candidates[place]]
                members[place], candidates[place], race.lower[place] = candidates[place], place, 0.0
            victim = members[find_least(last_rank, count, ref, scale, count, race)]
            tally[ASKED] += count
        else:
            _normalise(columns, ideal, ref, scale)
            if contest.kind == THREE:
                count = three_candidates(spacing, columns, scale, rng, candidates)
            elif contest.kind == LIKELY:  # line 5
                _, closest, farthest = contest
                count = likely_candidates(
                    spacing, columns, ideal, scale, closest, farthest, candidates
                )
            recall(known, columns, ref, scale, count, race)
            victim, raced = find_least(columns, n, ref, scale, count, race), count  # line 6
            tally[ASKED] += count

    stays = victim < size or n < len(violation)
    if stays:
        make_room(known, columns, size)
    remember(known, columns, scale, raced, race)
    if not stays:
        return -1
    for k in range(len(f)):
        columns[k, victim], known.corners[victim, k] = columns[k, size], known.corners[size, k]
    ranks.rank[victim], ranks.dominators[victim] = ranks.rank[size], ranks.dominators[size]
    known.shares[victim] = known.shares[size]
    forget_neighbour(spacing, victim)
    return int(victim)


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
