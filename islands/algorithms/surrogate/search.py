"""The surrogate as an ask/tell algorithm: what it remembers, and what it waits for."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from indicators.threads import one_thread
from islands.algorithms.base import Algorithm, Array
from islands.algorithms.surrogate.acquisition import TACTICS, acquisition_function
from islands.algorithms.surrogate.gaussian_process import first_shape
from islands.algorithms.surrogate.infill import most_promising
from islands.algorithms.surrogate.models import Models, best_rows, features
from operators.options import whole
from operators.sampling import Uniform, as_sampling
from operators.space import Space

_MOST_PENDING = 256
_ENOUGH_FOR_A_SPREAD = 10
_BLIND = 0.02  # the share of proposals that ignore the models
_LARGEST = 1e100  # penalties beyond it would overflow when squared


@dataclass
class State:
    X: Array  # the results that the models are fitted to, oldest first
    F: Array
    violation: Array
    spread: Array  # of each objective, at its widest so far; 0 if unknown
    samples: Array  # first designs not yet proposed
    pending: Array  # proposals still out
    patience: Array  # for each, how many more results may come before it is taken as lost
    shapes: Array  # of the models
    steps: Array  # the latest changes of the shapes
    turns: Array  # one number: how often the shapes have changed
    news: Array  # one number: results since then


class Surrogate(Algorithm):
    """Proposes the design whose predicted gain in hypervolume is largest.

    Each objective, the violation and the risk of failure have a model, fitted to at most `memory`
    results: the front and the latest. The search begins with `population` samples, by default ten
    more than there are variables and at most 50.
    """

    name = "surrogate"
    hears_everything = True

    def __init__(
        self, population: int | None = None, sampling: object = "latin-hypercube", memory: int = 250
    ) -> None:
        self.size = None if population is None else whole("The population", population, least=2)
        self.sampling = as_sampling(sampling)
        self.memory = whole("The surrogate's memory", memory, least=10, most=2000)

    def options(self) -> dict[str, Any]:
        sampling = self.sampling.describe()
        return {"population": self.size, "sampling": sampling, "memory": self.memory}

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self._n_samples = self.size or min(int(space.free.sum()) + 10, 50)
        nothing = np.empty((0, len(space.kinds)))
        shapes = np.tile(first_shape(features(space, nothing).shape[1]), (n_objectives + 2, 1))
        self.state = State(
            X=nothing,
            F=np.empty((0, n_objectives)),
            violation=np.empty(0),
            spread=np.zeros(n_objectives),
            samples=self.sampling.sample(space, self._n_samples, rng),
            pending=nothing,
            patience=np.empty(0),
            shapes=shapes,
            steps=np.full_like(shapes, 0.4),
            turns=np.zeros(1),
            news=np.zeros(1),
        )
        self._models: Models | None = None

    def ask(self, n: int) -> Array:
        state, X = self.state, np.empty((n, len(self.space.kinds)))
        for x in X:
            with one_thread():
                x[:] = self._propose()
            patience = 3 * len(state.pending) + 10
            state.pending = np.vstack([state.pending, x])[-_MOST_PENDING:]
            state.patience = np.append(state.patience, patience)[-_MOST_PENDING:]
        return X

    def tell(self, X: Array, F: Array, violation: Array) -> None:
        if not len(X):
            return
        state, self._models = self.state, None
        ok = np.isfinite(F).all(axis=1) & np.isfinite(violation)
        state.X = np.vstack([state.X, X])
        state.F = np.vstack([state.F, np.clip(F, -_LARGEST, _LARGEST)])
        state.violation = np.append(state.violation, np.where(ok, violation, np.inf))
        state.news += len(X)
        out = state.patience > len(X)
        out[out] = [(design != X).any(axis=1).all() for design in state.pending[out]]
        state.pending, state.patience = state.pending[out], state.patience[out] - len(X)
        if len(known := state.F[np.isfinite(state.violation)]) >= _ENOUGH_FOR_A_SPREAD:
            # The better results alone, since the others may be penalties.
            quartile = np.quantile(known, 0.25, axis=0, method="lower")
            state.spread = np.maximum(state.spread, 2 * (quartile - known.min(axis=0)))
        if len(state.X) > self.memory:
            self._forget()

    def population(self) -> tuple[Array, Array, Array]:
        state = self.state
        best = best_rows(state.F, state.violation)
        return state.X[best], state.F[best], state.violation[best]

    def snapshot(self) -> dict[str, Any]:
        return {field.name: getattr(self.state, field.name).copy() for field in fields(State)}

    def restore(self, state: dict[str, Any]) -> None:
        self.state = State(**{f.name: np.array(state[f.name], np.float64) for f in fields(State)})
        self._models = None

    def _propose(self) -> Array:
        state, space, rng = self.state, self.space, self.rng
        n_known = np.isfinite(state.violation).sum()
        if len(state.samples) and n_known < self._n_samples and not state.turns[0]:
            sample, state.samples = state.samples[:1], state.samples[1:]
            return sample
        if n_known < 3 or not space.free.any() or rng.random() < _BLIND:
            return Uniform().sample(space, 1, rng)

        models = self._current_models()
        spread = np.where(state.spread > 1e-200, state.spread, np.ptp(models.F, axis=0))
        spread[spread < 1e-200] = 1.0
        tactic = TACTICS[rng.integers(len(TACTICS))]
        acquisition = acquisition_function(
            tactic, models, features(space, state.pending), spread, rng
        )
        others = rng.integers(len(state.X), size=len(models.best) // 4 + 1)
        parents = state.X[np.concatenate([models.best, models.best, others])]
        return most_promising(lambda X: acquisition(features(space, X)), parents, space, rng)

    def _current_models(self) -> Models:
        state = self.state
        if self._models is None:
            points = features(self.space, state.X)
            self._models = Models(points, state.F, state.violation, state.shapes)
        if state.news[0]:
            self._models.learn(int(state.turns[0]), state.steps)
            state.turns += 1
            state.news[0] = 0
        return self._models

    def _forget(self) -> None:
        """Make room, sparing a spread of the front and then the latest results."""
        from indicators.diversity import maximin_subset  # slow to import

        state = self.state
        age = np.arange(len(state.X), 0, -1)
        if len(best := best_rows(state.F, state.violation)):
            age[best[maximin_subset(state.F[best], self.memory // 2)]] = 0
        kept = np.sort(np.argsort(age, kind="stable")[: self.memory * 9 // 10])
        state.X, state.F, state.violation = state.X[kept], state.F[kept], state.violation[kept]
