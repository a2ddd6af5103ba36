"""The kernel that makes one child from its parents, by any variation operator's recipe.

Arithmetic is done on a variable's own scale. Integers are rounded at random, so that small steps
are not lost, and unordered choices are only ever copied or redrawn.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.jit import inner
from operators.parents import below
from operators.space import CHOICE, INTEGER, LOG, LOG_INTEGER, REAL, Space
from operators.variation import (
    BASE,
    BINARY,
    CLIP,
    CROSSOVER,
    DIFFERENTIAL,
    METHOD,
    MUTATION_INDEX,
    MUTATION_RATE,
    REDRAW,
    REPAIR,
    SPREAD,
)

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


@inner
def vary(
    recipe: Array, space: Space, X: Array, parents: Indices, rng: Generator, child: Array
) -> None:
    """Fill `child` from the rows `parents` of X. It differs from the first, if anything can."""
    n, current = len(child), parents[0]
    for j in range(n):
        child[j] = X[current, j]
    if recipe[METHOD] == DIFFERENTIAL:
        _differential(recipe, space, X, parents, rng, child)
    elif recipe[METHOD] == BINARY and rng.random() < recipe[CROSSOVER]:
        _simulated_binary(recipe[SPREAD], space, X[parents[1]], rng, child)

    if recipe[MUTATION_RATE] > 0:
        # The gaps between mutated variables are geometric: one draw each, not one per variable.
        decay = -math.log1p(-recipe[MUTATION_RATE])
        position = -math.log(1 - rng.random()) / decay
        while position < n:
            j = int(position)
            child[j] = _randomly_mutated(child[j], j, recipe[MUTATION_INDEX], space, rng)
            position = j + 1 - math.log(1 - rng.random()) / decay

    for j in range(n):
        if child[j] != X[current, j]:
            return
    for _ in range(8 * n):  # a copy would waste an evaluation
        j = below(n, rng)
        child[j] = _randomly_mutated(child[j], j, recipe[MUTATION_INDEX], space, rng)
        if child[j] != X[current, j]:
            return


@inner
def draw_uniform(space: Space, rng: Generator, child: Array) -> None:
    """Fill `child` with a random design, for when there are no parents yet."""
    for j in range(len(child)):
        child[j] = _quantile(rng.random(), space.lower[j], space.upper[j], space.kinds[j])


@inner
def _quantile(share: float, lower: float, upper: float, kind: int) -> float:
    """The value that has this share of a variable's range below it, on the variable's scale."""
    if kind == LOG_INTEGER:
        value = np.rint(_shifted(lower - 0.5, share, upper + 0.5, lower - 0.5, LOG, 0.0))
    elif kind >= INTEGER:
        value = lower + np.floor(share * (upper - lower + 1))
    else:
        value = _shifted(lower, share, upper, lower, kind, 0.0)
    return float(min(max(value, lower), upper))


@inner
def _shifted(base: float, factor: float, a: float, b: float, kind: int, chance: float) -> float:
    """base + factor × (a - b) on the variable's scale; `chance` is uniform in [0, 1)."""
    if kind in (LOG, LOG_INTEGER):
        value = base * math.exp(factor * (math.log(a) - math.log(b)))
        return value if kind == LOG else float(np.floor(value + chance))
    step = factor * (a - b)
    return base + (step if kind == REAL else float(np.floor(step + chance)))


@inner
def _differential(
    recipe: Array, space: Space, X: Array, parents: Indices, rng: Generator, child: Array
) -> None:
    base, b, c = parents[int(recipe[BASE])], parents[2], parents[3]
    rate, scale = recipe[CROSSOVER], recipe[SPREAD]
    certain = below(len(child), rng)
    for j in range(len(child)):
        if rate < 1 and j != certain and rng.random() >= rate:
            continue
        lower, upper, kind = space.lower[j], space.upper[j], space.kinds[j]
        chance = rng.random() if kind >= INTEGER else 0.0
        if kind == CHOICE:
            child[j] = X[b, j] if X[b, j] != X[c, j] and chance < scale else X[base, j]
            continue
        value = _shifted(X[base, j], scale, X[b, j], X[c, j], kind, chance)
        if recipe[REPAIR] != CLIP and not lower <= value <= upper:
            share, bound = rng.random(), lower if value < lower else upper
            if recipe[REPAIR] == REDRAW:
                value = _quantile(share, lower, upper, kind)
            else:
                value = _shifted(child[j], share, bound, child[j], kind, chance)
        child[j] = min(max(value, lower), upper)


@inner
def _simulated_binary(
    index: float, space: Space, mate: Array, rng: Generator, child: Array
) -> None:
    """Half of the variables are crossed, and each of those lands beside either parent."""
    for j in range(len(child)):
        draw = 4 * rng.random()  # decides whether to cross, on which side, and how far
        if draw >= 2 or mate[j] == child[j]:
            continue
        kind = space.kinds[j]
        if kind == CHOICE:
            child[j] = mate[j]
            continue
        near, far, u = (child[j], mate[j], draw) if draw < 1 else (mate[j], child[j], draw - 1)
        beta = (2 * u if u <= 0.5 else 0.5 / (1 - u)) ** (1 / (index + 1))
        chance = rng.random() if kind >= INTEGER else 0.0
        value = _shifted(near, (beta - 1) / 2, near, far, kind, chance)
        child[j] = min(max(value, space.lower[j]), space.upper[j])


@inner
def _randomly_mutated(value: float, j: int, index: float, space: Space, rng: Generator) -> float:
    is_fixed = space.lower[j] == space.upper[j]
    return value if is_fixed else mutated(value, j, index, space, rng.random())


@inner
def mutated(value: float, j: int, index: float, space: Space, u: float) -> float:
    """The value of the free variable j after polynomial mutation's step of the quantile `u`."""
    lower, upper, kind = space.lower[j], space.upper[j], space.kinds[j]
    if kind == CHOICE:
        other = float(np.floor(u * upper))
        return other + 1 if other >= value else other
    delta = 1 - (2 * min(u, 1 - u)) ** (1 / (index + 1))
    if kind == INTEGER:
        step = max(1.0, float(np.rint(delta * (upper - lower))))
        value += -step if u < 0.5 else step
    elif kind == LOG_INTEGER:
        moved = _shifted(value, -delta if u < 0.5 else delta, upper, lower, kind, 0.5)
        value = min(moved, value - 1) if u < 0.5 else max(moved, value + 1)
    else:
        value = _shifted(value, -delta if u < 0.5 else delta, upper, lower, kind, 0.0)
    return float(min(max(value, lower), upper))
