"""Pareto ranks and counts of dominators, kept up to date as members come and go.

Only a member that dominates nobody is ever removed, which changes no other rank or count.
"""

from typing import NamedTuple

import numpy as np

from indicators.dominance_kernel import BETTER, WORSE, compare_values
from indicators.exclusive import Array, Indices
from indicators.jit import inner


class Ranks(NamedTuple):
    """Each member's Pareto rank and number of dominators, among the feasible members.

    Both numbers are 0 for a non-dominated or infeasible one.
    """

    rank: Indices
    dominators: Indices  # d(q, Q), equation 10 of Zapotecas-Martinez et al. (2022)


def new_ranks(capacity: int) -> Ranks:
    return Ranks(np.zeros(capacity, dtype=np.int64), np.zeros(capacity, dtype=np.int64))


@inner
def rank_newcomer(
    ranks: Ranks, columns: Array, violation: Array, new: int, relation: Indices, queue: Indices
) -> None:
    """Rank the last member, `new`, and update the ranks and counts of those that it dominates.

    `relation` and `queue` are scratch.
    """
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
                relation[other] |= compare_values(columns[k, other], own)
        for other in range(new):
            relation[other] *= violation[other] <= 0
        if member == new:
            count = depth = 0
            for other in range(new):
                above = relation[other] == BETTER
                count, depth = count + above, max(depth, above * (rank[other] + 1))
                dominators[other] += relation[other] == WORSE
            dominators[new], rank[new] = count, depth
        # Whoever it dominates in its own rank drops by one, and pushes others down in turn.
        level = rank[member]
        for other in range(new):
            if (relation[other] == WORSE) & (rank[other] == level):
                rank[other] += 1
                queue[tail], tail = other, tail + 1


@inner
def gather_largest(values: Indices | Array, members: Indices) -> int:
    """Fill `members` with the indices of the largest of `values`, and return their number."""
    largest, count = values[0], 0
    for member in range(len(values)):
        largest = max(largest, values[member])
    for member in range(len(values)):
        members[count] = member
        count += values[member] == largest
    return count
