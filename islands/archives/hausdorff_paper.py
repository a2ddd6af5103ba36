"""ArchiveUpdateHD from a given Δ0: Algorithms 3 and 4 of Hernandez & Schuetze (2022)."""

import numpy as np

from indicators.dominance_kernel import dominates
from indicators.jit import inner, jit
from islands.archives.base import Array, Indices, Mask
from islands.archives.relations import dominator, within


@jit
def update(
    F: Array,
    count: int,
    size: int,
    delta: Array,
    delta_min: Array,
    theta: float,
    kappa: float,
    coin: Indices,
) -> tuple[Mask, Indices]:
    """Offer the rows after the first `count`, which are the members.

    Return the two results of `Archiver.select`. `delta`, `delta_min` and `coin` change in place.
    """
    first, m = count, F.shape[1]
    accepted, kept = np.zeros(len(F) - count, np.bool_), np.arange(len(F))
    reach, leeway, no_margin = np.empty(m), np.empty(m), np.zeros(m)
    gaps = np.zeros(len(F))  # at most each member's squared distance to any newer one
    rival = 0
    for p in range(first, len(F)):
        rival = dominator(F, kept, count, p, no_margin, rival)
        if rival >= 0:
            continue
        for i in range(m):
            reach[i] = theta * delta[i]
            leeway[i] = -reach[i]
        covered = close = False
        left = 0
        for k in range(count):
            a = kept[k]
            covered = covered or dominates(F, a, F, p, leeway)
            close = close or within(F, a, p, reach)
            if not dominates(F, p, F, a):
                kept[left] = a
                left += 1
            elif _is_leap(F, p, a, delta):  # lines 11-13
                for i in range(m):
                    delta_min[i] *= kappa
                    delta[i] = delta_min[i]
                if kappa != 1:  # the unit of the distances has changed
                    for other in range(count):
                        gaps[kept[other]] = 0.0
        if left == count and covered and close:  # lines 5 and 9
            continue
        kept[left], gaps[p] = p, np.inf
        count = left + 1
        if m != 2:
            for a in kept[:left]:
                gaps[a] = min(gaps[a], _squared_distance(F, a, p, delta_min))
        if count > size:  # lines 17-36
            for i in range(m):
                delta[i] *= (size + 1) / size
            if m == 2:
                victim = _victim_along_curve(F, kept, count, delta_min)
            else:
                victim = _victim_of_closest_pair(F, kept, count, delta_min, gaps, coin)
            count -= 1
            for k in range(victim, count):
                kept[k] = kept[k + 1]
        accepted[p - first] = kept[count - 1] == p
    return accepted, kept[:count]


@inner
def _is_leap(F: Array, p: int, a: int, delta: Array) -> bool:
    """Whether `p` improves on `a` by more than Δ: in one of two objectives, or in all of more."""
    improved = 0
    for i in range(len(delta)):
        improved += F[a, i] - F[p, i] > delta[i]
    return improved >= (1 if len(delta) == 2 else len(delta))


@inner
def _squared_distance(F: Array, a: int, b: int, unit: Array) -> float:
    total = 0.0
    for i in range(len(unit)):
        total += ((F[a, i] - F[b, i]) / unit[i]) ** 2
    return total


@jit
def _victim_along_curve(F: Array, kept: Indices, count: int, unit: Array) -> int:
    """Algorithm 3, lines 20-35: of the closest neighbours, the one that leaves the smaller gap."""
    order = np.arange(count)
    for k in range(1, count):  # insertion sort: numba takes seconds to compile argsort
        while k and F[kept[order[k]], 0] < F[kept[order[k - 1]], 0]:
            order[k], order[k - 1] = order[k - 1], order[k]
            k -= 1
    closest, least = 0, np.inf
    for k in range(count - 1):
        gap = _squared_distance(F, kept[order[k]], kept[order[k + 1]], unit)
        if gap < least:
            closest, least = k, gap
    if closest == 0:
        return int(order[1])
    if closest == count - 2:
        return int(order[closest])
    left = _squared_distance(F, kept[order[closest + 1]], kept[order[closest - 1]], unit)
    right = _squared_distance(F, kept[order[closest + 2]], kept[order[closest]], unit)
    return int(order[closest if left < right else closest + 1])


@jit
def _victim_of_closest_pair(
    F: Array, kept: Indices, count: int, unit: Array, gaps: Array, coin: Indices
) -> int:
    """Algorithm 4, lines 20-23, sparing the best member of each objective where it can."""
    spared = np.zeros(count, np.bool_)
    for i in range(len(unit)):
        best = 0
        for k in range(count):
            if F[kept[k], i] < F[kept[best], i]:
                best = k
        spared[best] = True
    older, newer, least = 0, count - 1, np.inf
    for j in range(count):
        if gaps[kept[j]] >= least:
            continue
        gaps[kept[j]] = np.inf
        for k in range(j + 1, count):
            gap = _squared_distance(F, kept[j], kept[k], unit)
            gaps[kept[j]] = min(gaps[kept[j]], gap)
            if gap < least and not (spared[j] and spared[k]):
                older, newer, least = j, k, gap
    if spared[older] or spared[newer]:
        return older if not spared[older] else newer
    coin[0] = coin[0] * 48271 % 2147483647  # Park and Miller's generator: one number to save
    return older if coin[0] % 2 else newer
