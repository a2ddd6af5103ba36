"""MOEA/D with Tchebycheff subproblems (Zhang and Li 2007; defaults of Li and Zhang 2009)."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.jit import allocating, inner
from islands.algorithms.base import Array
from islands.algorithms.evolutionary import Evolutionary, fused, holds, store
from operators.breeding import Breeder, breed
from operators.crowding import sort_by
from operators.mating import NeighbourhoodMating
from operators.options import whole
from operators.parents import below
from operators.variation import DE
from operators.weights import spread_weights

_LEAST_WEIGHT = 1e-4
_AUGMENTATION = 1e-4  # of two designs with the same worst term, prefers the one better elsewhere
#: A few dominance-resistant members must not set the scale: an objective's extent ends at
#: _OUTLIER times that of the share _USUAL of the members.
_USUAL, _OUTLIER = 0.9, 1.5
_DE = DE(base="current")


class State(NamedTuple):
    """The population of MOEA/D.

    Slot i is the best design so far for subproblem i.
    """

    X: Array
    F: Array
    violation: Array
    filled: NDArray[np.int64]
    weights: Array  # a row for each objective; the best design for column w lies along w
    factors: Array  # 1 / weights
    neighbours: NDArray[np.int64]
    ideal: Array
    scale: Array  # 1 / the members' extent in each objective
    merit: Array
    scratch: Array
    turn: NDArray[np.int64]  # how many designs have been proposed, and how many taken in
    replacements: NDArray[np.int64]  # one number: n_r
    locality: Array  # one number: δ


@inner
def _ask(state: State, breeder: Breeder, rng: Generator, X: Array) -> None:
    size, distances = state.filled[0], state.scratch
    for row in range(len(X)):
        current = state.turn[0] % max(size, 1)
        state.turn[0] += 1
        if breeder.mating.neighbours:
            for i in range(size):
                distances[i] = 0.0
            for k in range(len(state.weights)):
                weights = state.weights[k]
                own = weights[current]
                for i in range(size):
                    distances[i] += (weights[i] - own) ** 2
        breed(breeder, state.X, size, current, distances, state.merit, rng, X[row])


@allocating
def _tell(state: State, rng: Generator, X: Array, F: Array, violation: Array, _: object) -> None:
    size = len(state.X)
    for row in range(len(X)):
        if holds(state, X[row], F[row]):
            continue
        if state.filled[0] < size:
            store(X, F, violation, row, state, state.filled[0])
            state.filled[0] += 1
            state.merit[state.filled[0] - 1] = violation[row]
            if state.filled[0] == size:
                _rescale(state)
            continue
        if violation[row] == 0:
            for k in range(F.shape[1]):
                state.ideal[k] = min(state.ideal[k], F[row, k])
        state.turn[1] += 1
        if state.turn[1] % size == 0:
            _rescale(state)

        values = state.scratch
        home = _score(state, F[row], values)
        local = rng.random() < state.locality[0]
        rivals = state.neighbours.shape[1] if local else size
        first, left = below(rivals, rng), state.replacements[0]
        for step in range(rivals):
            i = state.neighbours[home, step] if local else (first + step) % size
            if violation[row] < state.violation[i] or (
                violation[row] == state.violation[i] and values[i] < _value(state, i)
            ):
                store(X, F, violation, row, state, i)
                state.merit[i] = _merit(state, i)
                left -= 1
                if left == 0:
                    break


@inner
def _score(state: State, f: Array, values: Array) -> int:
    """Fill in the value of f for every subproblem, and return the one that it suits best."""
    total = 0.0
    for i in range(len(values)):
        values[i] = -np.inf
    for k in range(len(f)):
        excess, factors = (f[k] - state.ideal[k]) * state.scale[k], state.factors[k]
        total += excess
        for i in range(len(values)):
            values[i] = max(values[i], excess * factors[i])
    home = 0
    for i in range(len(values)):
        values[i] += _AUGMENTATION * total
        if values[i] < values[home]:
            home = i
    return home


@inner
def _value(state: State, i: int) -> float:
    """The value of member i for its own subproblem."""
    worst, total = -np.inf, 0.0
    for k in range(len(state.ideal)):
        excess = (state.F[i, k] - state.ideal[k]) * state.scale[k]
        worst, total = max(worst, excess * state.factors[k, i]), total + excess
    return worst + _AUGMENTATION * total


@inner
def _merit(state: State, i: int) -> float:
    """Feasible members come first, in the order of their values."""
    return float(state.violation[i] or -1 / (1 + abs(_value(state, i))))


@allocating
def _rescale(state: State) -> None:
    """Measure the objectives by the feasible members, or by all while none is feasible."""
    size, count = state.filled[0], 0
    order, keys = np.arange(size), state.scratch
    for i in range(size):
        if state.violation[i] == 0:
            order[count] = i
            count += 1
    order = order[: count or size]
    for k in range(len(state.ideal)):
        for i in order:
            keys[i] = state.F[i, k]
        sort_by(keys, order)
        low = state.ideal[k] = keys[order[0]]
        usual = keys[order[int(_USUAL * (len(order) - 1))]] - low
        extent = min(keys[order[-1]] - low, _OUTLIER * usual if usual > 0 else np.inf)
        if extent > 1e-300:
            state.scale[k] = 1 / extent
    for i in range(size):
        state.merit[i] = _merit(state, i)


class MOEAD(Evolutionary):
    """MOEA/D: keeps one member for each of `population` directions in the scaled objectives.

    A result takes the place of at most `replacements` members. It may be late or come from another
    island, so it competes around the subproblem that it suits best (Wang et al. 2016), and not
    around its parent's.
    """

    name = "moead"
    _kernel = fused(__name__)

    def __init__(
        self,
        population: int = 100,
        variation: object = _DE,
        mating: object = "neighbourhood",
        sampling: object = "uniform",
        replacements: int = 2,
    ) -> None:
        self.replacements = whole("The number of replacements", replacements, least=1)
        super().__init__(population, variation, mating, sampling, replacements=self.replacements)

    def _empty_state(self, n_variables: int, n_objectives: int) -> State:
        weights = spread_weights(self.size, n_objectives)
        around = self.mating
        if not isinstance(around, NeighbourhoodMating):
            around = NeighbourhoodMating()
        nearest = [
            np.linalg.norm(weights - own, axis=1).argsort(kind="stable")[: around.size].copy()
            for own in weights
        ]
        weights = weights.T.copy()
        return State(
            X=np.zeros((self.size, n_variables)),
            F=np.zeros((self.size, n_objectives)),
            violation=np.zeros(self.size),
            filled=np.zeros(1, dtype=np.int64),
            weights=weights,
            factors=1 / np.maximum(weights, _LEAST_WEIGHT),
            neighbours=np.array(nearest, dtype=np.int64),
            ideal=np.zeros(n_objectives),
            scale=np.ones(n_objectives),
            merit=np.zeros(self.size),
            scratch=np.zeros(self.size),
            turn=np.zeros(2, dtype=np.int64),
            replacements=np.array([self.replacements], dtype=np.int64),
            locality=np.array([around.probability]),
        )
