"""The kernel that chooses parents, by any mating operator's plan."""

import numpy as np
from numpy.typing import NDArray

from indicators.jit import inner
from operators.mating import PARENTS, MatingPlan


@inner
def below(n: int, rng: np.random.Generator) -> int:
    """Return a random index below `n`; `rng.integers` takes far longer to compile."""
    return int(rng.random() * n)


@inner
def choose_parents(
    plan: MatingPlan,
    size: int,
    current: int,
    distances: NDArray[np.float64],
    merit: NDArray[np.float64],
    rng: np.random.Generator,
    parents: NDArray[np.int64],
) -> None:
    """Fill `parents` with members below `size`, all different if there are that many.

    `distances` grows with each member's distance from `current`, whose own entry is ignored.
    A lower `merit` wins a tournament.
    """
    local = plan.neighbours > 0 and rng.random() < plan.locality
    # Drawing until a neighbour comes up is quicker than sorting, since each count narrows down
    # the edge of the neighbourhood, which lies between `inside` and `outside`.
    inside, outside = -np.inf, np.inf
    parents[0] = current
    chosen = 0 if plan.entrants > 1 else 1
    while chosen < PARENTS:
        mate = below(size, rng)
        repeated = False
        for earlier in range(chosen):
            repeated |= parents[earlier] == mate
        if repeated and chosen < size:
            continue
        for _ in range(plan.entrants - 1):
            rival = below(size, rng)
            wins = merit[rival] < merit[mate]
            for earlier in range(chosen):
                wins &= parents[earlier] != rival
            if wins:
                mate = rival
        if local and mate != current and distances[mate] > inside:
            distance = distances[mate]
            if distance > outside:
                continue
            nearer = -int(distances[current] < distance)
            for member in range(size):
                nearer += distances[member] < distance
            if nearer >= plan.neighbours:
                outside = distance
                continue
            inside = distance
        parents[chosen] = mate
        chosen += 1
