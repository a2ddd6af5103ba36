"""The steady-state multi-objective CMA-ES (Igel et al. 2007, with the success of Voß et al. 2010).

Each member is a (1+1)-CMA-ES in the unit cube, and the hypervolume decides who stays. It departs
from the papers in three ways, each of which saves evaluations:

- A successful step also shapes the covariances of the members near its parent on the front.
- Half of the children start on the line from their parent to a neighbour, which fills the front.
- The ends of the front are never removed, and breed more often, since they alone can extend it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.jit import inner, jit
from islands.algorithms.base import Array, CompiledObjective, Results
from islands.algorithms.evolutionary import for_kernel, holds, store
from islands.algorithms.learner import Learner
from islands.algorithms.lineage import (
    NOBODY,
    Lineage,
    new_lineage,
    note_member,
    note_proposal,
    parent_of,
)
from islands.algorithms.steady_state import ESTIMATE_FROM, RAYS
from operators.breeding import measure_distances
from operators.candidates import Contest
from operators.options import whole
from operators.parents import below
from operators.space import CHOICE, INTEGER, Space
from operators.survival import Survival, new_survival, survive

_TARGET = 2 / 11  # the rate of success at which a step size stays as it is
_TOO_EASY = 0.44  # above this rate, steps are too short to say anything about the covariance
_BLENDS, _ENDS = 0.5, 0.2  # shares of the children
#: A neighbour learns this share of a step, which fades over this part of the front's extent.
_SHARED, _NEAR = 0.5, 0.5
_ENTRANTS = 8  # in the tournament for a parent, so that a dominated member seldom wins
_ROUND = 16  # designs of a built-in problem that are proposed together
_UNNUMBERED = -2  # in place of a proposal's number: it may be this algorithm's own


class State(NamedTuple):
    """The members, and one more row for the offspring."""

    X: Array  # in the unit cube
    F: Array
    violation: Array
    filled: NDArray[np.int64]  # one number: how many members there are
    designs: Array  # X as it was evaluated
    sigma: Array  # 0 until the member first breeds
    success: Array  # its smoothed rate
    path: Array
    C: Array  # the lower triangle of each member's covariance
    A: Array  # its Cholesky factor
    stale: NDArray[np.int64]  # 1 if A is older than C
    ordered: Array  # 1 for each variable that a step can move, and 0 for the others
    scratch: Array
    lineage: Lineage
    survival: Survival


@jit(allocates=False)
def _ask(state: State, rng: Generator, U: Array, parents: NDArray[np.int64]) -> None:
    size, n, z = state.filled[0], U.shape[1], state.scratch[0]
    for row in range(len(U)):
        parent = mate = parents[row] = _choose_parent(state, rng)
        _factor(state, parent)
        x, A = state.X[parent], state.A[parent]
        if state.sigma[parent] == 0:
            gap = _nearest(state.X, size, x, parent)[1]
            state.sigma[parent] = min(max(0.5 * np.sqrt(gap / n), 1e-4), 0.3) if size > 1 else 0.1
        sigma, along = state.sigma[parent], 0.0
        if size > 2 and rng.random() < _BLENDS:
            mate = _choose_neighbour(state, parent, rng)
            sigma, along = sigma * rng.random(), 0.9 * rng.random() - 0.2
        for j in range(n):
            z[j], step = rng.standard_normal(), 0.0
            for k in range(j + 1):
                step += A[j, k] * z[k]
            U[row, j] = x[j] + state.ordered[j] * (sigma * step + along * (state.X[mate, j] - x[j]))
        # A blend's success says nothing about its parent's steps.
        note_proposal(state.lineage, parent if mate == parent else NOBODY)


@inner
def _choose_parent(state: State, rng: Generator) -> int:
    size, violation, rank = state.filled[0], state.violation, state.survival.ranks.rank
    parent = below(size, rng)
    for _ in range(_ENTRANTS):
        rival = below(size, rng)
        if violation[rival] < violation[parent] or (
            violation[rival] == violation[parent] and rank[rival] < rank[parent]
        ):
            parent = rival
    if rng.random() < _ENDS:
        k = below(state.F.shape[1], rng)
        for rival in range(size):
            if violation[rival] <= violation[parent] and state.F[rival, k] < state.F[parent, k]:
                parent = rival
    return parent


@inner
def _choose_neighbour(state: State, member: int, rng: Generator) -> int:
    """One of the three nearest on the front."""
    size, distances, chosen = state.filled[0], state.scratch[1], member
    measure_distances(state.F, size, member, distances)
    for _ in range(1 + below(3, rng)):
        distances[chosen] = np.inf
        for other in range(size):
            if distances[other] < distances[chosen]:
                chosen = other
    return chosen


@jit(allocates=False)
def _learn(
    state: State,
    rng: Generator,
    X: Array,
    U: Array,
    F: Array,
    violation: Array,
    proposals: NDArray[np.int64],
) -> None:
    for row in range(len(U)):
        size, place = state.filled[0], -1
        parent = parent_of(state.lineage, proposals[row], size)
        if proposals[row] == _UNNUMBERED:
            parent = _nearest(state.X, size, U[row], -1)[0]
        if violation[row] < np.inf and not holds(state, U[row], F[row]):
            state.violation[size] = violation[row]
            place = survive(state.survival, F[row], state.violation, size, rng)
        if parent >= 0 and state.sigma[parent] > 0:
            leads = place >= 0 and state.survival.ranks.rank[place] == 0
            _adapt(state, parent, U[row], leads and violation[row] <= state.violation[parent])
        if place < 0:
            continue
        if size:  # a design from elsewhere takes after the nearest member
            _inherit(
                state, parent if parent >= 0 else _nearest(state.X, size, U[row], -1)[0], place
            )
        if place != parent:
            note_member(state.lineage, place)
        store(U, F, violation, row, state, place)
        for j in range(X.shape[1]):
            state.designs[place, j] = X[row, j]
        state.filled[0] = max(size, place + 1)


@inner
def _adapt(state: State, parent: int, child: Array, succeeded: bool) -> None:
    """The procedures updateStepSize and updateCovariance of Igel et al., with their constants."""
    n, sigma = len(child), state.sigma[parent]
    state.success[parent] += _TARGET / (2 + _TARGET) * (succeeded - state.success[parent])
    change = (state.success[parent] - _TARGET) / (1 - _TARGET) / (1 + n / 2)
    state.sigma[parent] = min(max(sigma * np.exp(change), 1e-12), 1.0)
    if not succeeded:
        return

    step, distances, z = state.scratch[0], state.scratch[1], state.scratch[2]
    _factor(state, parent)
    A, length = state.A[parent], 1e-300
    for j in range(n):
        step[j] = z[j] = state.ordered[j] * (child[j] - state.X[parent, j]) / sigma
        for k in range(j):
            z[j] -= A[j, k] * z[k]
        z[j] /= A[j, j]
        length += z[j] ** 2
    # Rounding or a repair can make a step far longer than any that is drawn (Hansen 2011).
    shortening = min(1.0, (np.sqrt(n) + 2) / np.sqrt(length))
    path, c_c, c_cov = state.path[parent], 2 / (n + 2), 2 / (n * n + 6)
    telling = state.success[parent] < _TOO_EASY
    for j in range(n):
        path[j] = (1 - c_c) * path[j] + telling * np.sqrt(c_c * (2 - c_c)) * shortening * step[j]

    measure_distances(state.F, state.filled[0], parent, distances)
    for member in range(state.filled[0]):
        share = 1.0 if member == parent else _SHARED * np.exp(-distances[member] / _NEAR**2)
        if share > 0.02:
            rate, C = share * c_cov, state.C[member]
            kept = 1 - rate + (not telling) * rate * c_c * (2 - c_c)
            for j in range(n):
                for k in range(j + 1):
                    C[j, k] = kept * C[j, k] + rate * path[j] * path[k]
            state.stale[member] = 1


@inner
def _factor(state: State, member: int) -> None:
    """Bring a member's Cholesky factor up to date, and keep it from being singular."""
    C, A = state.C[member], state.A[member]
    if state.stale[member]:
        state.stale[member] = 0
        for j in range(len(C)):
            for k in range(j + 1):
                rest = C[j, k]
                for i in range(k):
                    rest -= A[j, i] * A[k, i]
                A[j, k] = rest / A[k, k] if k < j else np.sqrt(max(rest, 1e-12 * C[j, j], 1e-200))


@inner
def _inherit(state: State, parent: int, child: int) -> None:
    state.sigma[child], state.success[child] = state.sigma[parent], state.success[parent]
    state.stale[child] = 1
    for j in range(state.X.shape[1]):
        state.path[child, j] = state.path[parent, j]
        for k in range(j + 1):
            state.C[child, j, k] = state.C[parent, j, k]


@inner
def _nearest(X: Array, size: int, x: Array, other_than: int) -> tuple[int, float]:
    """A row of X, or -1, and its squared distance from x."""
    nearest, least = -1, np.inf
    for member in range(size):
        distance = 0.0
        for j in range(len(x)):
            distance += (X[member, j] - x[j]) ** 2
        if distance < least and member != other_than:
            nearest, least = member, distance
    return nearest, least


class MOCMA(Learner):
    """MO-CMA-ES: each of `population` members learns the size and shape of steps that succeed.

    So it follows narrow valleys that lie askew to the variables. It hears every island's results,
    and the good ones become members. Its time and memory grow with the square of the variables.
    """

    name = "mo-cma"
    takes_orders = False
    hears_everything = True

    def __init__(self, population: int = 20) -> None:
        self.size = whole("The population", population, least=1, most=1000)

    def options(self) -> dict[str, Any]:
        return {"population": self.size}

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        rows, n = self.size + 1, len(space.kinds)
        n_rays = RAYS if n_objectives >= ESTIMATE_FROM else 0
        self.state = State(
            X=np.zeros((rows, n)),
            F=np.zeros((rows, n_objectives)),
            violation=np.zeros(rows),
            filled=np.zeros(1, dtype=np.int64),
            designs=np.zeros((rows, n)),
            sigma=np.zeros(rows),
            success=np.full(rows, _TARGET),
            path=np.zeros((rows, n)),
            C=np.tile(np.eye(n), (rows, 1, 1)),
            A=np.tile(np.eye(n), (rows, 1, 1)),
            stale=np.zeros(rows, dtype=np.int64),
            ordered=for_kernel(space.ordered),
            scratch=np.zeros((3, max(n, rows))),
            lineage=new_lineage(rows),
            survival=new_survival(Contest(keeps_extremes=True), self.size, n_objectives, n_rays),
        )
        self._discrete = np.flatnonzero(space.free & (space.kinds >= INTEGER))

    def _propose(self, n: int) -> Array:
        state, shape = self.state, (n, len(self.space.kinds))
        if not state.filled[0] or state.lineage.latest[0] + 1 < self.size > state.filled[0]:
            state.lineage.latest[0] += n
            return self.space.from_unit(self.rng.random(shape))
        U, parents = np.empty(shape), np.empty(n, np.int64)
        _ask(state, self.rng, U, parents)
        X = self.space.from_unit(U)
        if len(self._discrete):
            self._mutate_discrete(X, state.designs[parents])
        return X

    def _mutate_discrete(self, X: Array, parents: Array) -> None:
        """Short steps never change a whole number or a choice, so some children change one."""
        space, rng = self.space, self.rng
        often = 0.5 * len(self._discrete) / space.free.sum()
        rows = np.flatnonzero((rng.random(len(X)) < often) | (parents == X).all(axis=1))
        j = rng.choice(self._discrete, len(rows))
        values, lower, upper = X[rows, j], space.lower[j], space.upper[j]
        up = (values == lower) | ((values < upper) & (rng.random(len(rows)) < 0.5))
        other = (values + 1 + np.floor(rng.random(len(rows)) * upper)) % np.maximum(upper + 1, 1)
        X[rows, j] = np.where(space.kinds[j] == CHOICE, other, values + np.where(up, 1, -1))

    def _take(self, results: Results) -> None:
        X, F, violation, _, ids, proposals = results
        if type(self).ask is not Learner.ask or (ids < 0).all():
            proposals = np.where(proposals < 0, _UNNUMBERED, proposals)
        _learn(self.state, self.rng, X, self.space.to_unit(X), F, violation, proposals)

    def run(self, objective: CompiledObjective, n: int) -> tuple[Array, Array]:
        m = len(objective.signs)
        X, Y = np.empty((n, len(self.space.kinds))), np.empty((n, m + objective.n_constraints))
        for first in range(0, n, _ROUND):
            designs, outputs = X[first : first + _ROUND], Y[first : first + _ROUND]
            numbers = self.state.lineage.latest[0] + 1 + np.arange(len(designs))
            designs[:] = self.ask(len(designs))
            for x, y in zip(designs, outputs, strict=True):
                objective.function(x, objective.parameters, y)
            F, G = outputs[:, :m] * objective.signs, outputs[:, m:]
            violation = np.where(np.isfinite(outputs).all(axis=1), G.clip(0).sum(axis=1), np.inf)
            self._take(Results(designs, F, violation, G, numbers, numbers))
        return X, Y

    def population(self) -> tuple[Array, Array, Array]:
        state, size = self.state, self.state.filled[0]
        return state.designs[:size].copy(), state.F[:size].copy(), state.violation[:size].copy()

    def snapshot(self) -> dict[str, Any]:
        return {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, state: dict[str, Any]) -> None:
        for name, array in self._arrays().items():
            array[...] = state[name]
        self.state.stale[:] = 1

    def _arrays(self) -> dict[str, Any]:
        derived = ("A", "stale", "ordered", "scratch", "lineage", "survival")
        own = {name: array for name, array in self.state._asdict().items() if name not in derived}
        return own | self.state.lineage._asdict() | self.state.survival.lasting()
