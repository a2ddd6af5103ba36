"""Independent hill climbers, after the multiple trajectories of Tseng and Chen (2009)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.dominance_kernel import BETTER, WORSE, compare
from indicators.jit import inner
from islands.algorithms.base import Array, CompiledObjective, Results
from islands.algorithms.evolutionary import Evolutionary, fused, store
from islands.algorithms.learner import Learner
from islands.algorithms.lineage import (
    GONE,
    NOBODY,
    UNKNOWN,
    Lineage,
    new_lineage,
    note_member,
    note_proposal,
    parent_of,
)
from operators.breeding import Breeder
from operators.offspring import draw_uniform, mutated
from operators.options import whole
from operators.parents import below
from operators.space import INTEGER, Space

_INDICES = (1.0, 6.0, 30.0, 150.0)  # of polynomial mutation, from wide steps to fine ones
_GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, fill an interval most evenly
_BY_AGE = 0.6  # the share of steps whose size follows from the climber's age, and not by chance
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
    shared: NDArray[np.int64]  # one number: a design with so many of a climber's values is its step
    failed_starts: NDArray[np.int64]  # one number: how many in a row
    quantiles: Array  # of each one's latest step, for each variable and index
    lineage: Lineage


@inner
def _ask(state: State, breeder: Breeder, rng: Generator, X: Array) -> None:
    size = state.filled[0]
    for row in range(len(X)):
        current = below(len(state.X), rng)
        # Where most of the space fails, a step from a design that works is the better bet.
        if current >= size > 0 and below(1 + state.failed_starts[0], rng):
            current = below(size, rng)
        if current < size:
            breeder.parents[0] = breeder.parents[1] = current
            _step(state, breeder.space, current, rng, X[row])
        elif breeder.sampled[0] < len(breeder.samples):
            for j in range(X.shape[1]):
                X[row, j] = breeder.samples[breeder.sampled[0], j]
            breeder.sampled[0] += 1
        else:
            draw_uniform(breeder.space, rng, X[row])
        note_proposal(state.lineage, current if current < size else NOBODY)


@inner
def _step(state: State, space: Space, climber: int, rng: Generator, x: Array) -> None:
    """Change one variable. A whole number has few neighbours: as those fail, change two."""
    for j in range(len(x)):
        x[j] = state.X[climber, j]
    # Fine steps are lost if a wide one later finds a better basin, so the wide ones come first.
    stage = state.age[climber] / state.limits[0] if rng.random() < _BY_AGE else rng.random()
    fineness = min(int(stage * len(_INDICES)), len(_INDICES) - 1)
    j = _change_one(x, space, fineness, state.quantiles[climber], rng)
    if space.kinds[j] >= INTEGER and rng.random() < min(state.idle[climber] / len(x), 0.5):
        _change_one(x, space, fineness, state.quantiles[climber], rng)


@inner
def _change_one(x: Array, space: Space, fineness: int, quantiles: Array, rng: Generator) -> int:
    """Mutate a random variable of x, and return which.

    Its steps are spread evenly, since random ones would try some places twice and miss a basin.
    """
    for _ in range(8 * len(x)):  # a step may end on the bound at which it began
        j = below(len(x), rng)
        if space.lower[j] < space.upper[j]:
            place, before = j * len(_INDICES) + fineness, x[j]
            quantiles[place] = (quantiles[place] + _GOLDEN) % 1
            x[j] = mutated(before, j, _INDICES[fineness], space, quantiles[place])
            if x[j] != before:
                break
    return j


@inner
def _tell(
    state: State, rng: Generator, X: Array, F: Array, violation: Array, proposals: NDArray[np.int64]
) -> None:
    """Judge each step, failed ones too. Without `proposals`, it is that of the latest proposal."""
    retired, numbers = False, proposals if len(proposals) else state.lineage.latest
    for row in range(len(X)):
        size = state.filled[0]
        parent = parent_of(state.lineage, numbers[row], size)
        if parent == UNKNOWN and size:
            nearest, shared = _most_alike(state.X, size, X[row])
            parent = nearest if shared >= state.shared[0] else UNKNOWN
        if parent >= 0:
            _try_step(state, parent, X, F, violation, row)
            retired |= state.filled[0] < size
        elif parent == GONE or (parent == UNKNOWN and retired):
            continue  # a late step would bring back the climber that has just made room
        elif violation[row] == np.inf:
            state.failed_starts[0] += 1
        elif size < len(state.X):
            state.failed_starts[0] = 0
            store(X, F, violation, row, state, size)
            note_member(state.lineage, size)
            state.age[size] = state.idle[size] = 0
            state.filled[0] += 1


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
        state.lineage.serials[parent] = state.lineage.serials[last]
        for place in range(state.quantiles.shape[1]):
            state.quantiles[parent, place] = state.quantiles[last, place]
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


class LocalSearch(Learner, Evolutionary):
    """Runs `population` climbers, which change one variable at a time and keep what is no worse.

    They never compete, so a part of the front that is slow to converge is not lost to a quicker
    one. A climber starts afresh after `steps` tries for each free variable, or once it is stuck.
    A result that it did not propose becomes a new climber, if there is room, unless it lies within
    a step of one.
    """

    name = "local-search"
    budget_role = "local search"
    _kernel = fused(__name__)

    def __init__(
        self, population: int = 20, sampling: object = "uniform", steps: int = 150
    ) -> None:
        self.steps = whole("The number of steps", steps, least=1)
        super().__init__(population, "mutation", "random", sampling)

    def options(self) -> dict[str, Any]:
        return {"population": self.size, "sampling": self.sampling.describe(), "steps": self.steps}

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        super().start(space, n_objectives, rng)
        n_free = space.free.sum()
        self.state.limits[:] = self.steps * n_free, _STUCK * n_free
        self.state.shared[0] = len(space.free) - min(2, (n_free + 1) // 2)

    def run(self, objective: CompiledObjective, n: int) -> tuple[Array, Array]:
        return Evolutionary.run(self, objective, n)

    def _propose(self, n: int) -> Array:
        return Evolutionary.ask(self, n)

    def _take(self, results: Results) -> None:
        self._take_in(results.X, results.F, results.violation, results.proposals)

    def _arrays(self) -> dict[str, Any]:
        arrays = super()._arrays()
        lineage: Lineage = arrays.pop("lineage")
        return arrays | lineage._asdict()

    def _empty_state(self, n_variables: int, n_objectives: int) -> State:
        return State(
            X=np.zeros((self.size, n_variables)),
            F=np.zeros((self.size, n_objectives)),
            violation=np.zeros(self.size),
            filled=np.zeros(1, dtype=np.int64),
            age=np.zeros(self.size, dtype=np.int64),
            idle=np.zeros(self.size, dtype=np.int64),
            limits=np.zeros(2, dtype=np.int64),
            shared=np.zeros(1, dtype=np.int64),
            failed_starts=np.zeros(1, dtype=np.int64),
            quantiles=self.rng.random((self.size, n_variables * len(_INDICES))),
            lineage=new_lineage(self.size),
        )
