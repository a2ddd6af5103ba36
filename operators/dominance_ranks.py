"""Pareto ranks and counts of dominators, kept up to date as members come and go.

Only a member that dominates nobody is ever removed, which changes no other rank or count.
"""

from typing import NamedTuple

import numpy as np

from indicators.exclusive import Array, Indices
from indicators.jit import inner

# How a member compares with a given one: a bit for "better somewhere", another for "worse".
_DOMINATES, _IS_DOMINATED = 1, 2


class Ranks(NamedTuple):
    """Among the feasible members. Both numbers are 0 for a non-dominated or infeasible one."""

    rank: Indices
    dominators: Indices  # d(q, Q), equation 10 of Zapotecas-Martinez et al. (2022)


def new_ranks(capacity: int) -> Ranks:
    return Ranks(np.zeros(capacity, dtype=np.int64), np.zeros(capacity, dtype=np.int64))


@inner
def rank_newcomer(
    ranks: Ranks, columns: Array, violation: Array, new: int, relation: Indices, queue: Indices
) -> None:
    """Take in the last member, `new`. `relation` and `queue` are scratch."""
    rank, dominators = ranks
    rank[new] = dominators[new] = 0
    if violation[new] > 0:
        return
    queue[0], head, tail = new, 0, 1
    while head < tail:
        member, head = queue[head], head + 1
        for other in range(new):
            relation[other] = 0
        for k in range(len(columns)):
            own = columns[k, member]
            for other in range(new):
                value = columns[k, other]
                relation[other] |= (value < own) * _DOMINATES + (value > own) * _IS_DOMINATED
        for other in range(new):
            relation[other] *= violation[other] <= 0
        if member == new:
            count = depth = 0
            for other in range(new):
                above = relation[other] == _DOMINATES
                count, depth = count + above, max(depth, above * (rank[other] + 1))
                dominators[other] += relation[other] == _IS_DOMINATED
            dominators[new], rank[new] = count, depth
        # Whoever it dominates in its own rank drops by one, and pushes others down in turn.
        level = rank[member]
        for other in range(new):
            if (relation[other] == _IS_DOMINATED) & (rank[other] == level):
                rank[other] += 1
                queue[tail], tail = other, tail + 1


@inner
def gather_largest(values: Indices | Array, members: Indices) -> int:
    """List and count the `members` who have the largest value."""
    largest, count = values[0], 0
    for member in range(len(values)):
        largest = max(largest, values[member])
    for member in range(len(values)):
        members[count] = member
        count += values[member] == largest
    return count
