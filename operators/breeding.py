"""Makes the next design of an evolutionary algorithm, by sampling or by mating and variation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indicators.jit import inner
from operators.mating import MatingPlan
from operators.offspring import draw_uniform, vary
from operators.parents import below, choose_parents
from operators.space import Space

Array = NDArray[np.float64]


class Breeder(NamedTuple):
    """An algorithm's sampling, mating and variation operators, in the form that `breed` takes.

    Every combination of operators has this one type, so a loop that breeds compiles once.
    """

    space: Space
    mating: MatingPlan
    recipes: Array  # each child follows a random row
    samples: Array  # the first designs to propose
    sampled: NDArray[np.int64]  # one number: how many of them have been proposed
    parents: NDArray[np.int64]  # of the latest child


@inner
def breed(
    breeder: Breeder,
    X: Array,
    size: int,
    current: int,
    distances: Array,
    merit: Array,
    rng: np.random.Generator,
    child: Array,
) -> None:
    """Fill `child` with the next sample, or else with an offspring of the first `size` rows of X.

    `current`, `distances` and `merit` are as in `choose_parents`, and are not read while `size`
    is 0. Sampling ends early if other designs have filled the population.
    """
    sampled, samples = breeder.sampled[0], breeder.samples
    if sampled < len(samples) and size < len(samples):
        for j in range(len(child)):
            child[j] = samples[sampled, j]
        breeder.sampled[0] += 1
    elif size == 0 or (size == 1 and rng.random() < 0.2):  # a lone member may be all that works
        draw_uniform(breeder.space, rng, child)
    else:
        choose_parents(breeder.mating, size, current, distances, merit, rng, breeder.parents)
        recipe = breeder.recipes[below(len(breeder.recipes), rng)]
        vary(recipe, breeder.space, X, breeder.parents, rng, child)


@inner
def measure_distances(F: Array, size: int, current: int, distances: Array) -> None:
    """Fill `distances` with each member's squared distance from `current` in objective space.

    Each objective is scaled to the population's range.
    """
    for member in range(size):
        distances[member] = 0.0
    for k in range(F.shape[1]):
        low = high = F[0, k]
        for member in range(size):
            low, high = min(low, F[member, k]), max(high, F[member, k])
        if high > low:
            for member in range(size):
                distances[member] += ((F[member, k] - F[current, k]) / (high - low)) ** 2
