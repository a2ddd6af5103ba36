"""NSGA-II (Deb et al. 2002), with no wait between generations."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.jit import allocating, inner
from islands.algorithms.base import Array
from islands.algorithms.evolutionary import Evolutionary, fused, holds, store
from operators.breeding import Breeder, breed, measure_distances
from operators.crowding import crowded_merit, sort_by
from operators.options import one_of
from operators.parents import below


class State(NamedTuple):
    """The population of NSGA-II.

    The first half of the rows are the parents; the offspring gather in the second.
    """

    X: Array
    F: Array
    violation: Array
    merit: Array
    distances: Array
    filled: NDArray[np.int64]  # one number: the rows in use
    strict: Array  # one number: 1 if violations count, and 0 if they do not


@inner
def _ask(state: State, breeder: Breeder, rng: Generator, X: Array) -> None:
    size = min(state.filled[0], len(state.X) // 2)
    for row in range(len(X)):
        current = below(size, rng)
        if breeder.mating.neighbours:
            measure_distances(state.F, size, current, state.distances)
        breed(breeder, state.X, size, current, state.distances, state.merit, rng, X[row])


@allocating
def _tell(state: State, rng: Generator, X: Array, F: Array, violation: Array, _: object) -> None:
    capacity = len(state.X)
    for row in range(len(X)):
        if holds(state, X[row], F[row]):
            continue
        slot = state.filled[0]
        store(X, F, violation, row, state, slot)
        state.merit[slot] = state.strict[0] * violation[row]  # until the parents are complete
        filled = state.filled[0] = slot + 1
        if filled in (capacity // 2, capacity):
            counted = state.distances[:filled]
            for i in range(filled):
                counted[i] = state.strict[0] * state.violation[i]
            crowded_merit(state.F[:filled], counted, state.merit)
        if filled == capacity:
            _keep_the_better_half(state)


@allocating
def _keep_the_better_half(state: State) -> None:
    size = len(state.X) // 2
    order = np.arange(2 * size)
    sort_by(state.merit, order)
    loser = size
    for winner in order[:size]:
        if winner >= size:
            while order[loser] >= size:
                loser += 1
            store(state.X, state.F, state.violation, winner, state, order[loser])
            state.merit[order[loser]] = state.merit[winner]
            loser += 1
    state.filled[0] = size


class NSGA2(Evolutionary):
    """NSGA-II: a genetic algorithm that keeps members by non-dominated rank and crowding.

    A generation ends whenever `population` results have arrived, whoever proposed them. With
    `constraints="ignore"` it crosses infeasible ground, for the sake of other islands that keep to
    the constraints (after CCMO, Tian et al. 2021).
    """

    name = "nsga2"
    _kernel = fused(__name__)
    former_options: ClassVar[dict[str, Any]] = {"constraints": "respect"}

    def __init__(
        self,
        population: int = 100,
        variation: object = "sbx",
        mating: object = "tournament",
        sampling: object = "uniform",
        constraints: str = "respect",
    ) -> None:
        self.constraints = one_of("The option constraints", constraints, ["respect", "ignore"])
        self.budget_role = "ignores constraints" if constraints == "ignore" else None
        super().__init__(population, variation, mating, sampling, constraints=constraints)

    def _empty_state(self, n_variables: int, n_objectives: int) -> State:
        rows = 2 * self.size
        return State(
            X=np.zeros((rows, n_variables)),
            F=np.zeros((rows, n_objectives)),
            violation=np.zeros(rows),
            merit=np.zeros(rows),
            distances=np.zeros(rows),
            filled=np.zeros(1, dtype=np.int64),
            strict=np.array([float(self.constraints == "respect")]),
        )
