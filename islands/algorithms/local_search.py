"""Independent local searches, after the multiple trajectories of Tseng and Chen (2009)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.dominance_kernel import BETTER, WORSE, compare
from indicators.jit import inner, jit
from islands.algorithms.base import Array
from islands.algorithms.evolutionary import Evolutionary, fused, store
from operators.breeding import Breeder, breed
from operators.offspring import draw_uniform
from operators.options import whole
from operators.parents import below
from operators.space import Space
from operators.variation import PolynomialMutation

_ONE_VARIABLE = PolynomialMutation(rate=0, index=(1, 6, 30, 150))
_STUCK = 8  # tries in vain for each free variable


class State(NamedTuple):
    """Where each climber stands."""

    X: Array
    F: Array
    violation: Array
    filled: NDArray[np.int64]  # one number: how many climbers there are
    age: NDArray[np.int64]  # the steps that each has tried
    idle: NDArray[np.int64]  # and how many of the last were in vain
    limits: NDArray[np.int64]  # on those two
    kinship: NDArray[np.int64]  # one number: how many values a child shares with its parent


@jit(allocates=False)
def _ask(state: State, breeder: Breeder, rng: Generator, X: Array) -> None:
    size = state.filled[0]
    for row in range(len(X)):
        current = below(len(state.X), rng)
        if current >= size and breeder.sampled[0] == len(breeder.samples):
            draw_uniform(breeder.space, rng, X[row])
            continue
        unused = state.violation  # a mutation needs no mates
        breed(breeder, state.X, size, current, unused, unused, rng, X[row])


@jit(allocates=False)
def _tell(state: State, rng: Generator, X: Array, F: Array, violation: Array) -> None:
    for row in range(len(X)):
        size = state.filled[0]
        parent, shared = _most_alike(state.X, size, X[row])
        if size < len(state.X) and (size == 0 or shared < max(state.kinship[0], 1)):
            store(X, F, violation, row, state, size)
            state.age[size] = state.idle[size] = 0
            state.filled[0] += 1
        elif shared >= state.kinship[0]:
            _try_step(state, parent, X, F, violation, row)


@inner
def _try_step(state: State, parent: int, X: Array, F: Array, violation: Array, row: int) -> None:
    relation = compare(F, row, state.F, parent)
    no_worse, better = not relation & WORSE, relation == BETTER
    if violation[row] != state.violation[parent]:
        no_worse = better = violation[row] < state.violation[parent]
    if no_worse:
        store(X, F, violation, row, state, parent)
    state.age[parent] += 1
    state.idle[parent] = 0 if better else state.idle[parent] + 1

    last = len(state.X) - 1
    spent = state.age[parent] >= state.limits[0] or state.idle[parent] >= state.limits[1]
    if spent and state.filled[0] > last:  # one vacancy at a time, in the last row
        store(state.X, state.F, state.violation, last, state, parent)
        state.age[parent], state.idle[parent] = state.age[last], state.idle[last]
        state.filled[0] = last


@inner
def _most_alike(X: Array, size: int, x: Array) -> tuple[int, int]:
    """The climber that has most values in common with x, and how many."""
    nearest, most = 0, -1
    for climber in range(size):
        shared = 0
        for j in range(len(x)):
            shared += X[climber, j] == x[j]
        if shared > most:
            nearest, most = climber, shared
    return nearest, most


class LocalSearch(Evolutionary):
    """`population` climbers, each changing one variable at a time and keeping what is no worse.

    They never compete, so a part of the front that is slow to converge is not lost to a quicker
    one. A climber starts afresh after `steps` tries for each free variable, or once it is stuck.
    A result counts as a climber's child if it has at least half of its values; any other can only
    become a new climber.
    """

    name = "local-search"
    _ask, _tell, _run = _ask, _tell, fused(__name__)

    def __init__(
        self, population: int = 20, sampling: object = "uniform", steps: int = 150
    ) -> None:
        self.steps = whole("The number of steps", steps, least=1)
        super().__init__(population, _ONE_VARIABLE, "random", sampling)

    def options(self) -> dict[str, Any]:
        return {"population": self.size, "sampling": self.sampling.describe(), "steps": self.steps}

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        super().start(space, n_objectives, rng)
        n_free = space.free.sum()
        self.state.limits[:] = self.steps * n_free, _STUCK * n_free
        self.state.kinship[0] = len(space.free) - (n_free + 1) // 2

    def _empty_state(self, n_variables: int, n_objectives: int) -> State:
        return State(
            X=np.zeros((self.size, n_variables)),
            F=np.zeros((self.size, n_objectives)),
            violation=np.zeros(self.size),
            filled=np.zeros(1, dtype=np.int64),
            age=np.zeros(self.size, dtype=np.int64),
            idle=np.zeros(self.size, dtype=np.int64),
            limits=np.zeros(2, dtype=np.int64),
            kinship=np.zeros(1, dtype=np.int64),
        )
