"""CMA-ES with restarts (Hansen 2016; Auger and Hansen 2005), for problems with many local optima.

Each search starts wide, at a random place, and minimises one number made of the objectives. Since
it ranks whole generations, it follows the trend beneath the ripples that stop an elitist search.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from indicators.dominance import non_dominated
from indicators.threads import one_thread
from islands.algorithms.base import Array, Results
from islands.algorithms.learner import Learner
from operators.options import whole
from operators.penalties import penalised
from operators.space import Space

#: Step sizes in the unit cube. Other islands refine a result more cheaply than a search would.
_FIRST_STEP, _LAST_STEP = 0.25, 0.005
_MOST_GENERATIONS = 20  # of one search, for each variable
_NEW_CHOICES = 0.3  # options drawn anew in a design, on average
_FRONT = 200  # designs that stand for the known front
#: A search has ended on a front of two objectives if it is within this share of its extent.
_ON_THE_FRONT = 0.005
_FIRST_CLAIM, _LARGEST_CLAIM = 0.3, 0.6
_AFTER_LEVEL = 0.25  # what remains of the claim after a search that ends on the front
_CLAIM_LASTS = 400  # proposals for each variable, over which a claim fades to 1 / e
_HALF_CLAIM_AT = 200  # results for each variable; a search pays only if the run lets it finish


@dataclass
class Distribution:
    """A normal distribution that moves and reshapes itself towards the best of its samples."""

    mean: Array
    sigma: float
    C: Array
    axes: Array  # C's eigenvectors
    lengths: Array  # the roots of its eigenvalues
    sigma_path: Array
    path: Array
    generations: int = 0

    @classmethod
    def around(cls, mean: Array, sigma: float) -> "Distribution":
        n = len(mean)
        return cls(mean, sigma, np.eye(n), np.eye(n), np.ones(n), np.zeros(n), np.zeros(n))

    @property
    def step(self) -> float:
        """The geometric mean of the deviations along the axes."""
        return float(self.sigma * np.exp(np.log(self.lengths).mean()))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        Z = rng.standard_normal((count, len(self.mean)))
        return np.asarray(self.mean + self.sigma * (Z * self.lengths) @ self.axes.T)

    def update(self, ranked: Array) -> None:
        """Learn from one generation, best first, as in Hansen's Figure 6 and Table 1."""
        size, n = ranked.shape
        weights = np.log((size + 1) / 2 / np.arange(1, size + 1))
        good, bad = (part / abs(part.sum()) for part in (weights.clip(0), weights.clip(None, 0)))
        mu = 1 / (good @ good)
        c_sigma, c_c = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        damping = 1 + c_sigma + 2 * max(0, np.sqrt((mu - 1) / (n + 1)) - 1)
        c_1 = 2 / ((n + 1.3) ** 2 + mu)
        c_mu = min(1 - c_1, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        bad *= min(1 + c_1 / c_mu, 1 + 2 / (bad @ bad) / (mu + 2), (1 - c_1 - c_mu) / n / c_mu)

        Y = (ranked - self.mean) / self.sigma
        Z = Y @ self.axes / self.lengths
        # A late or repaired design can lie far beyond any that is drawn now (Hansen 2011).
        norms = np.linalg.norm(Z, axis=1) + 1e-100
        shortening = np.minimum(1, (np.sqrt(n) + 2 * n / (n + 2)) / norms)
        Y, Z, norms = Y * shortening[:, None], Z * shortening[:, None], norms * shortening

        self.mean = self.mean + self.sigma * good @ Y
        self.path = (1 - c_c) * self.path + np.sqrt(c_c * (2 - c_c) * mu) * good @ Y
        self.sigma_path = (1 - c_sigma) * self.sigma_path
        self.sigma_path += np.sqrt(c_sigma * (2 - c_sigma) * mu) * self.axes @ (good @ Z)
        self.C = (1 - c_1 - c_mu * (1 + bad.sum())) * self.C + c_1 * np.outer(self.path, self.path)
        self.C += c_mu * (Y.T * (good + bad * n / norms**2)) @ Y
        excess = np.linalg.norm(self.sigma_path) / (np.sqrt(n) * (1 - 1 / (4 * n))) - 1
        self.sigma *= float(np.exp(min(1, c_sigma / damping * excess)))
        variances, self.axes = np.linalg.eigh(self.C)
        self.lengths = np.sqrt(variances.clip(1e-14))
        self.generations += 1


@dataclass
class State:
    """What the island carries from one call to the next, beside its distribution."""

    #: The results of least violation, which are thinned to their front whenever there are many.
    known_X: Array
    known_F: Array
    #: The generation so far: the design, its objectives and its violation in each row.
    generation: Array
    #: The feasible front at the start of the search, and at the start of the generation.
    first_front: Array
    front: Array
    weights: Array  # of the objectives; all 0 in a search for the widest gap in the front
    base: Array  # gives the choices, which have no order for a step to follow
    violation: float = float(np.finfo(float).max)  # of the known results
    claim: float = _FIRST_CLAIM
    heard: int = 0
    proposed: int = 0
    out: int = 0  # about how many proposals have no result yet
    first: int = -1  # the number of the search's first proposal, or -1 between searches
    seeks_gap: bool = False


class CMAES(Learner):
    """Independent CMA-ES searches, one after the other, each for a random part of the front.

    A generation has `population` results, by default 6 + 4.5 ln(variables), or as many as are out.
    It finds better basins, and leaves filling in the front to other islands.
    """

    name = "cma-es"
    takes_orders = False
    budget_role = "claims"
    hears_everything = True

    def __init__(self, population: int | None = None) -> None:
        self.size = None if population is None else whole("The population", population, least=4)

    def options(self) -> dict[str, Any]:
        return {"population": self.size}

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        ordered, width = space.ordered, len(space.kinds)
        self._moved = ordered if ordered.any() else np.ones(width, bool)
        self._n = n = int(self._moved.sum())
        self._least_size = self.size or 6 + int(4.5 * np.log(n))
        self.distribution = Distribution.around(np.full(n, 0.5), _FIRST_STEP)
        no_F = np.empty((0, n_objectives))
        self.state = State(
            known_X=np.empty((0, width)),
            known_F=no_F,
            generation=np.empty((0, width + n_objectives + 1)),
            first_front=no_F,
            front=no_F,
            weights=np.zeros(n_objectives),
            base=np.zeros(width),
        )

    def claim(self) -> float:
        """The share of a run's budget that the outcomes of the searches so far warrant."""
        state = self.state
        return state.claim * state.heard / (state.heard + _HALF_CLAIM_AT * self._n)

    def _propose(self, n: int) -> Array:
        state = self.state
        if state.first < 0:
            self._begin_search()
        state.proposed, state.out = state.proposed + n, state.out + n
        state.claim *= float(np.exp(-n / (_CLAIM_LASTS * self._n)))
        U, choices = np.tile(state.base, (n, 1)), (self.space.free & ~self._moved).sum()
        if choices:
            redrawn = self.rng.random(U.shape) < _NEW_CHOICES / choices
            U = np.where(redrawn, self.rng.random(U.shape), U)
        U[:, self._moved] = self.distribution.sample(n, self.rng).clip(0, 1)
        return self.space.from_unit(U)

    def _begin_search(self) -> None:
        state, rng, m = self.state, self.rng, len(self.state.weights)
        self.distribution = Distribution.around(rng.uniform(0.3, 0.7, self._n), _FIRST_STEP)
        state.first_front = state.front = self._feasible_front()
        state.first = state.proposed
        state.weights = np.zeros(m) if state.seeks_gap else rng.dirichlet(np.ones(m))
        state.base = rng.random(len(state.base))

    def _take(self, results: Results) -> None:
        state = self.state
        state.heard += len(results.X)
        if (least := float(results.violation.min())) < state.violation:
            state.violation = least
            state.known_X, state.known_F = state.known_X[:0], state.known_F[:0]
        kept = results.violation == state.violation
        state.known_X = np.concatenate([state.known_X, results.X[kept]])
        state.known_F = np.concatenate([state.known_F, results.F[kept]])
        if len(state.known_F) > 3 * _FRONT:
            self._thin()

        unnumbered = (results.ids < 0).all() or type(self).ask is not Learner.ask
        own = (results.proposals >= 0) | unnumbered
        state.out = max(state.out - int(own.sum()), 0)
        current = own & (unnumbered | (results.proposals >= state.first))
        if state.first < 0 or not current.any():
            return
        rows = np.column_stack([self.space.to_unit(results.X), results.F, results.violation])
        state.generation = np.concatenate([state.generation, rows[current]])
        if len(state.generation) >= max(self._least_size, state.out):
            self._end_generation()

    def _end_generation(self) -> None:
        state, distribution = self.state, self.distribution
        U, F, violation = np.split(state.generation, [len(state.base), -1], axis=1)
        violation, state.generation = violation[:, 0], state.generation[:0]
        state.out = int(0.9 * state.out)  # some proposals never come back
        costs, feasible = np.full(len(U), np.inf), violation == 0
        if feasible.any():
            costs[feasible] = self._costs(F[feasible], state.front)
        order = np.lexsort((self.rng.random(len(U)), costs, violation))
        with one_thread():
            distribution.update(U[order][:, self._moved])
        state.base, state.front = U[order[0]], self._feasible_front()
        if (
            not _LAST_STEP < distribution.step < 10 * _FIRST_STEP
            or distribution.generations >= _MOST_GENERATIONS * self._n
            or not np.ptp(U, axis=0).any()
        ):
            self._end_search(F[feasible])

    def _costs(self, F: Array, front: Array) -> Array:
        """A weighted sum, or else by how much each result falls short of being on the front."""
        F, front = (np.clip(values, -1e100, 1e100) for values in (F, front if len(front) else F))
        extent = np.ptp(front, axis=0)
        extent = np.where(extent > 0, extent, np.ptp(F, axis=0)).clip(1e-100)
        if self.state.weights.any():
            return np.asarray((F - front.min(axis=0)) / extent @ self.state.weights)
        return np.asarray(((F[:, None] - front) / extent).min(axis=2).max(axis=1))

    def _end_search(self, F: Array) -> None:
        """Judge the search by its last feasible results, against the front that it began with.

        If it ends on that front, there is little to find by starting afresh. If it ends anywhere
        else there are local optima, and the next search looks for the front's weakest place.
        """
        state, front = self.state, self.state.first_front
        state.first = -1
        if state.seeks_gap:
            state.seeks_gap = False
            return
        lead = np.inf if len(F) else -np.inf
        if len(F) and len(front):
            lead = self._costs(front, front).min() - self._costs(F, front).min()
        # With more objectives, the front is known less closely.
        tolerance = _ON_THE_FRONT * max(front.shape[1] - 1, 1) ** 2
        state.seeks_gap = bool(abs(lead) > tolerance)
        if lead > tolerance:
            state.claim = _LARGEST_CLAIM
        elif not state.seeks_gap:
            state.claim *= _AFTER_LEVEL

    def _feasible_front(self) -> Array:
        self._thin()
        return self.state.known_F[: None if self.state.violation == 0 else 0]

    def _thin(self) -> None:
        state = self.state
        rows = self._front_rows()
        if len(rows) > _FRONT:
            from indicators.diversity import maximin_subset  # slow to import

            rows = rows[maximin_subset(state.known_F[rows], _FRONT)]
        state.known_X, state.known_F = state.known_X[rows], state.known_F[rows]

    def _front_rows(self) -> np.ndarray:
        F = self.state.known_F
        rows = np.flatnonzero(~penalised(F))
        return rows[non_dominated(F[rows])]

    def population(self) -> tuple[Array, Array, Array]:
        state, rows = self.state, self._front_rows()
        return state.known_X[rows], state.known_F[rows], np.full(len(rows), state.violation)

    def snapshot(self) -> dict[str, Any]:
        return {
            name: np.array(value) if isinstance(value, np.ndarray) else value
            for name, value in (vars(self.state) | vars(self.distribution)).items()
        }

    def restore(self, state: dict[str, Any]) -> None:
        def part(cls: type) -> Any:
            return cls(**{field.name: state[field.name] for field in fields(cls)})

        self.state, self.distribution = part(State), part(Distribution)
