"""Chooses the member that leaves by HypE's sampling (Bader and Zitzler 2011), as two papers did.

HypE throws samples into the box below the reference point, and credits a member with those that it
alone dominates. These counts are multinomial, with the exact contributions as their chances. So
they are drawn from that distribution, which gives the same choices far sooner than the samples
would. The count in a volume known to be a member's own comes first, and rules most members out.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from indicators.exclusive import Array, Indices, box_volume, others, trim, uncovered
from indicators.jit import inner, jit
from indicators.race import Race
from indicators.simd import padded

_BEYOND = 1.1


class Sampler(NamedTuple):
    """The settings and scratch memory of `least_sampled`."""

    samples: int
    #: Whether the reference point is PlatEMO's: 1.1 times the worst values of those that compete.
    from_origin: bool
    hits: Array  # by member; a random fraction breaks ties
    box: Array  # its two corners


def new_sampler(samples: int, from_origin: bool, capacity: int, n_objectives: int) -> Sampler:
    return Sampler(
        samples, from_origin, np.zeros(capacity), padded(np.ones((2, n_objectives)), 1.0)
    )


@inner
def least_sampled(
    sampler: Sampler | None,
    points: Array,
    pool: Indices,
    ref: Array,
    scale: Array,
    count: int,
    race: Race,
    rng: Generator,
) -> int:
    """Return the candidate that alone dominates the fewest samples, or -1 without a `sampler`.

    The other arguments are those of `find_least`. With None, numba compiles none of this.
    """
    if sampler is None:
        return -1
    hits, low, high = sampler.hits, sampler.box[0], sampler.box[1]
    _enclose(points, pool, ref, len(scale), sampler.from_origin, low, high)
    samples, volume = sampler.samples, box_volume(low, high, scale)
    candidates = race.candidates[:count]
    for point in candidates:
        inside = _landing(samples, race.lower[point], volume, rng)
        samples, volume = samples - inside, volume - race.lower[point]
        hits[point], race.found[point], race.upper[point] = inside + rng.random(), 0.0, np.inf
    while True:
        point = candidates[0]
        for rival in candidates:
            if hits[rival] < hits[point]:
                point = rival
        if race.upper[point] != np.inf:  # its count is complete, and the others' can only grow
            return int(point)
        start, end, work = points[point], race.corners[point], race.work
        for k in range(len(end)):
            end[k] = high[k]
        rivals = trim(points, work.rivals, others(pool, point, work.rivals), start, end)
        own, _ = uncovered(points, rivals, start, end, scale, 0.0, np.inf, work)
        rest = max(own - race.lower[point], 0.0)
        inside = _landing(samples, rest, volume, rng)
        samples, volume = samples - inside, volume - rest
        hits[point] += inside
        race.found[point], race.upper[point] = own, 0.0


@inner
def _enclose(
    points: Array, pool: Indices, ref: Array, m: int, from_origin: bool, low: Array, high: Array
) -> None:
    """Find the box to sample. PlatEMO's corner lies beyond the members only if none is negative."""
    for k in range(m):
        best = worst = points[pool[0], k]
        for member in pool:
            best, worst = min(best, points[member, k]), max(worst, points[member, k])
        low[k], high[k] = best, ref[k]
        if from_origin and 0 <= best < worst:
            high[k] = max(_BEYOND * worst, np.nextafter(worst, np.inf))


@jit
def _landing(samples: int, part: float, whole: float, rng: Generator) -> int:
    """Draw how many of the `samples` that lie in the volume `whole` fall in a `part` of it."""
    if not (part > 0 and samples > 0):
        return 0
    return int(rng.binomial(samples, part / whole)) if part < whole else samples
