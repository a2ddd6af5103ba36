"""The members that compete with an offspring for survival.

Distances are squared, and taken between objective vectors that are multiplied by a `scale`.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from indicators.exclusive import Array, Indices
from indicators.jit import inner
from operators.parents import below

LAST_RANK, THREE, LIKELY = range(3)

_UNKNOWN = -1


class Contest(NamedTuple):
    """Whose contributions are compared: SMS-EMOA's, iSMS-EMOA's or LIBEA-II's choice."""

    kind: int = LAST_RANK
    n_closest: int = 0
    n_farthest: int = 0
    keeps_extremes: bool = False  # whether each objective's worst member is spared
    scales_distances: bool = True  # whether they are between normalised objectives


class Spacing(NamedTuple):
    """Each member's nearest neighbour: all that survival needs of the paper's distance matrix."""

    nearest: Indices
    gap: Array
    scale: Array  # the normalisation under which the gaps were measured
    keys: Array  # scratch
    chosen: Indices  # scratch


def new_spacing(capacity: int, n_objectives: int) -> Spacing:
    return Spacing(
        nearest=np.full(capacity, _UNKNOWN, dtype=np.int64),
        gap=np.zeros(capacity),
        scale=np.zeros(n_objectives),
        keys=np.zeros(capacity),
        chosen=np.zeros(capacity, dtype=np.int64),
    )


@inner
def forget_neighbour(spacing: Spacing, replaced: int) -> None:
    """Note that a member was replaced. The gaps that this changes are measured when next needed."""
    nearest = spacing.nearest
    for member in range(len(nearest)):
        if nearest[member] == replaced:
            nearest[member] = _UNKNOWN
    nearest[replaced] = _UNKNOWN


@inner
def three_candidates(
    spacing: Spacing, columns: Array, scale: Array, rng: Generator, candidates: Indices
) -> int:
    """The offspring, which is the last column, its nearest neighbour and one other at random."""
    offspring = columns.shape[1] - 1
    neighbour = measure_from(columns, scale, offspring, spacing.keys)
    other = below(offspring - 1, rng)
    candidates[0], candidates[1], candidates[2] = offspring, neighbour, other + (other >= neighbour)
    return 3


@inner
def likely_candidates(
    spacing: Spacing,
    columns: Array,
    ideal: Array,
    scale: Array,
    contest: Contest,
    candidates: Indices,
) -> int:
    """Gather and count the set S of Zapotecas-Martinez et al. (2022), section 4.4."""
    m, n = columns.shape
    offspring, keys, chosen = n - 1, spacing.keys, spacing.chosen
    _update_gaps(spacing, columns, scale)
    for member in range(n):
        chosen[member] = 0

    # Criteria 1 and 2: the offspring and its nearest neighbour.
    neighbour = measure_from(columns, scale, offspring, keys)
    chosen[offspring] = chosen[neighbour] = 1

    # Criterion 3: the members of the closest pairs.
    keys[offspring] = keys[neighbour]
    for member in range(offspring):
        keys[member] = min(keys[member], spacing.gap[member])
    _choose_smallest(keys, contest.n_closest, chosen, candidates)

    # Criterion 4: the members farthest from the ideal point.
    for member in range(n):
        keys[member] = 0.0
    for k in range(m):
        origin, factor = ideal[k], scale[k]
        for member in range(n):
            offset = (columns[k, member] - origin) * factor
            keys[member] -= offset * offset
    _choose_smallest(keys, contest.n_farthest, chosen, candidates)

    count = 0
    for member in range(n):
        candidates[count] = member
        count += chosen[member]
    return count


@inner
def spare_extremes(columns: Array, count: int, candidates: Indices) -> int:
    """Take each objective's worst member off the `count` candidates, and count those left.

    The reference point follows those members, so without them the front would shrink step by step.
    """
    for k in range(len(columns)):
        worst = 0
        for member in range(columns.shape[1]):
            if columns[k, member] > columns[k, worst]:
                worst = member
        for place in range(count):
            if candidates[place] == worst and count > 1:
                count -= 1
                candidates[place] = candidates[count]
                break
    return count


@inner
def _update_gaps(spacing: Spacing, columns: Array, scale: Array) -> None:
    nearest, gap, distances = spacing.nearest, spacing.gap, spacing.keys
    size = len(nearest) - 1
    rescaled = False
    for k in range(len(scale)):
        rescaled |= spacing.scale[k] != scale[k]
        spacing.scale[k] = scale[k]
    for member in range(size):
        if rescaled or nearest[member] == _UNKNOWN:
            nearest[member] = measure_from(columns, scale, member, distances)
            gap[member] = distances[nearest[member]]
            if not rescaled:
                for other in range(size):
                    if distances[other] < gap[other] and nearest[other] != _UNKNOWN:
                        nearest[other], gap[other] = member, distances[other]


@inner
def measure_from(columns: Array, scale: Array, member: int, distances: Array) -> int:
    """Fill in the distances to everyone but the offspring, and return the nearest of them."""
    m, size = len(scale), columns.shape[1] - 1
    for other in range(size):
        distances[other] = 0.0
    for k in range(m):
        own, factor = columns[k, member], scale[k]
        for other in range(size):
            offset = (columns[k, other] - own) * factor
            distances[other] += offset * offset
    distances[member] = np.inf
    nearest, least = 0, np.inf
    for other in range(size):
        if distances[other] < least:
            nearest, least = other, distances[other]
    return nearest


@inner
def _choose_smallest(keys: Array, count: int, chosen: Indices, best: Indices) -> None:
    """Mark the `count` smallest keys as chosen; of equal ones, the first. `best` is scratch."""
    if count == 0:
        return
    for member in range(len(keys)):
        key, place = keys[member], min(member, count)
        while place > 0 and key < keys[best[place - 1]]:
            best[place] = best[place - 1]
            place -= 1
        best[place] = member
    for place in range(count):
        chosen[best[place]] = 1
