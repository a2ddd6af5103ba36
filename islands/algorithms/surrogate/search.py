"""The surrogate as an ask/tell algorithm: what it proposes next, and what it waits for."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from indicators.threads import one_thread
from islands.algorithms.base import Array, Means, Results
from islands.algorithms.learner import Learner
from islands.algorithms.structure import revived
from islands.algorithms.surrogate.acquisition import TACTICS, Acquisition
from islands.algorithms.surrogate.branches import neglected_branch
from islands.algorithms.surrogate.gaussian_process import first_hyperparameters
from islands.algorithms.surrogate.infill import most_promising, mutants
from islands.algorithms.surrogate.memory import Memory, Region, Rows
from islands.algorithms.surrogate.models import Models, features, order_sizes
from operators.options import whole
from operators.sampling import Uniform, as_sampling
from operators.space import Space

_MOST_PENDING = 256
_ENOUGH_FOR_A_SPREAD = 10
_FEWEST_OF_AN_OPTION = 4  # results, below which its designs are drawn at random
_BLIND = 0.02  # the share of proposals that ignore the models
_LARGEST = 1e100  # values beyond it would overflow when squared
_REGIONS = 12  # it remembers as many results as would fill so many regions
#: One fit yields a design more for every so many that have been proposed, so their cost falls.
_BATCH_GROWTH, _LARGEST_BATCH = 250, 64
_LOCAL = 0.75  # the share of fits that look at a neighbourhood, once there are enough results
_NEWS = 0.02  # the share of a model's results that must be new before it is tuned again
_OVERVIEW, _NEIGHBOURHOOD = range(2)


@dataclass
class State:
    """What the surrogate carries from one call to the next, beside its memory of results."""

    spread: Array  # of each objective, at its widest so far; 0 if unknown
    samples: Array  # first designs not yet proposed
    batch: Array  # designs from the latest fit that are not yet proposed
    proposed: Array  # one number: how many designs have been
    pending: Array  # proposals still out
    numbers: Array  # theirs
    patience: Array  # for each, how many more results may come before it is taken as lost
    hyperparameters: Array  # of the models, for each kind of region
    steps: Array  # the latest changes of the hyperparameters
    turns: Array  # one number: how often the hyperparameters have changed
    news: Array  # one number: results since then


class Surrogate(Learner):
    """Models the results so far, and proposes the designs predicted to add most hypervolume.

    Each objective, each constraint and the risk of failure have a model, fitted to at most `memory`
    results. Once there are more, most fits take those nearest to some member of the front. The
    search begins with `population` samples, by default ten more than there are variables and at
    most 50. With `follows_options`, each option of a choice gets a search of its own for a while.
    """

    name = "surrogate"
    budget_role = "models"
    hears_everything = True
    former_options: ClassVar[dict[str, Any]] = {"follows_options": False}

    def __init__(
        self,
        population: int | None = None,
        sampling: object = "latin-hypercube",
        memory: int = 250,
        *,
        follows_options: bool = True,
    ) -> None:
        self.size = None if population is None else whole("The population", population, least=2)
        self.sampling = as_sampling(sampling)
        self.memory = whole("The surrogate's memory", memory, least=10, most=2000)
        if not isinstance(follows_options, bool):
            raise ValueError(f"follows_options must be true or false, not {follows_options!r}.")
        self.follows_options = follows_options

    def options(self) -> dict[str, Any]:
        sampling = self.sampling.describe()
        return {
            "population": self.size,
            "sampling": sampling,
            "memory": self.memory,
            "follows_options": self.follows_options,
        }

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self._n_samples = self.size or min(int(space.free.sum()) + 10, 50)
        nothing = np.empty((0, len(space.kinds)))
        self._first_hyperparameters = first_hyperparameters(
            features(space, nothing).shape[1], order_sizes(space)
        )
        hyperparameters = np.tile(self._first_hyperparameters, (2, n_objectives + 2, 1))
        self.state = State(
            spread=np.zeros(n_objectives),
            samples=self.sampling.sample(space, self._n_samples, rng),
            batch=nothing,
            proposed=np.zeros(1),
            pending=nothing,
            numbers=np.empty(0),
            patience=np.empty(0),
            hyperparameters=hyperparameters,
            steps=np.full_like(hyperparameters, 0.4),
            turns=np.zeros(1),
            news=np.zeros(1),
        )
        F, G, ids = np.empty((0, n_objectives)), np.empty((0, 0)), np.empty(0, np.int64)
        self._results = Memory(space, nothing, F, np.empty(0), G, ids)
        #: With noise, the ids of the designs that it has been given `Means` of, and those.
        self._means: dict[str, Any] = {}

    def _propose(self, n: int) -> Array:
        state, X = self.state, np.empty((n, len(self.space.kinds)))
        for x in X:
            if not len(state.batch):
                with one_thread():
                    state.batch = self._next_batch()
            x[:], state.batch = state.batch[0], state.batch[1:]
            patience = 3 * len(state.pending) + 10
            state.pending = np.vstack([state.pending, x])[-_MOST_PENDING:]
            state.numbers = np.append(state.numbers, state.proposed)[-_MOST_PENDING:]
            state.patience = np.append(state.patience, patience)[-_MOST_PENDING:]
            state.proposed += 1
        return X

    def _take(self, results: Results) -> None:
        self.state.news += self._remember(results)
        self._stop_waiting(results)

    def revise(self, estimates: Results, means: Means) -> None:
        # Results that came after the estimates were made stay as they are.
        self._results = self._results.at(self._results.ids > estimates.ids.max(initial=-1))
        self._remember(estimates)
        self._results = self._results.at(np.argsort(self._results.ids, kind="stable"))
        kept = np.isin(estimates.ids, self._results.ids)
        if means.variances.shape[1] and kept.any():
            self._means = {"drawn": estimates.ids[kept], "means": np.array(means)[:, kept]}

    def _remember(self, results: Results) -> int:
        """Return how many of them were new."""
        F, G = (np.clip(values, -_LARGEST, _LARGEST) for values in (results.F, results.G))
        memory = self._results.extended(results._replace(F=F, G=G))
        n_new, size = len(memory) - len(self._results), _REGIONS * self.memory
        self._results = memory.reduced(size) if len(memory) > 1.25 * size else memory
        return n_new

    def _stop_waiting(self, results: Results) -> None:
        state, own = self.state, results.proposals >= 0
        # Other islands' results say little about how long its own take.
        state.patience -= np.where(own | (results.ids < 0), 1.0, 0.1).sum()
        out = (state.patience > 0) & (state.numbers[:, None] != results.proposals[own]).all(axis=1)
        if not own.all():  # `tell` has no numbers, but a design that has a result is not awaited
            out[out] = [(x != results.X[~own]).any(axis=1).all() for x in state.pending[out]]
        state.pending, state.numbers = state.pending[out], state.numbers[out]
        state.patience = state.patience[out]

    def population(self) -> tuple[Array, Array, Array]:
        results = self._results
        return results.X[results.best], results.F[results.best], results.violation[results.best]

    def snapshot(self) -> dict[str, Any]:
        results = self._results
        arrays: dict[str, Any] = {
            "X": results.X,
            "F": results.F,
            "violation": results.told_violation,
        }
        arrays |= {"G": results.G, "ids": results.ids} | vars(self.state) | self._means
        arrays["shapes"] = arrays.pop("hyperparameters")  # their key in run folders
        return {name: array.copy() for name, array in arrays.items()}

    def restore(self, state: dict[str, Any]) -> None:
        if "ids" not in state:
            state = state | _since_format_1(state)
        arrays = {name: np.array(value, np.float64) for name, value in state.items()}
        arrays["hyperparameters"] = arrays["shapes"]
        self.state = State(**{field.name: arrays[field.name] for field in fields(State)})
        X, F, violation, G = (arrays[name] for name in ("X", "F", "violation", "G"))
        self._results = Memory(self.space, X, F, violation, G, np.array(state["ids"], np.int64))
        self._means = {name: np.array(state[name]) for name in ("drawn", "means") if name in state}

    def _next_batch(self) -> Array:
        state, results, space, rng = self.state, self._results, self.space, self.rng
        worked = np.isfinite(results.violation)
        n_known = int(worked.sum())
        mostly_fails = n_known > 0 and len(results) >= 4 * n_known + 2 and space.free.any()
        if (
            len(state.samples)
            and n_known < self._n_samples
            and not (state.turns[0] or mostly_fails)
        ):
            sample, state.samples = state.samples[:1], state.samples[1:]
            return sample
        if n_known < 3 and mostly_fails:
            return self._repaired(mutants(results.X[worked], 1, space, 0.5, rng))
        if n_known < 3 or not space.free.any() or rng.random() < _BLIND:
            return Uniform().sample(space, 1, rng)

        branch = None
        if self.follows_options:
            branch = neglected_branch(results, state.pending, self.active, self.switches, rng)
        if branch is None:
            return self._modelled(results, results, self._repaired)

        def within(X: Array) -> Array:
            X[:, branch.column] = branch.option
            return self._repaired(X)

        own = results.only(holds := branch.holds(results.X, self.active))
        if (n_own := np.isfinite(own.violation).sum()) < _FEWEST_OF_AN_OPTION:
            return within(Uniform().sample(space, 1, rng))
        if n_own >= 2 * branch.n_variables and not np.isin(own.best, results.best).any():
            # An option that lags may be unlike the others, so their results would mislead.
            results = own = results.at(holds)
        return self._modelled(results, own, within)

    def _modelled(self, known: Memory, own: Memory, repair: Callable[[Array], Array]) -> Array:
        """The next designs by models of the `known` results, bred from the `own` among them."""
        state, space, rng = self.state, self.space, self.rng
        kind, region, models = self._fit(known, own)
        # An option that is not on the front yet can only improve on itself.
        is_on_front = np.isin(np.intersect1d(own.best, region.rows), known.best).any()
        results = known if is_on_front else own
        if self._means:
            results, own = (_as_modelled(each, region, models) for each in (results, own))
        pending = state.pending[region.reaches(features(space, state.pending), results.points)]
        tactic = TACTICS[rng.integers(len(TACTICS))]
        spread = self._spread(known, region)
        acquisition = Acquisition(tactic, models, results, region, pending, spread, rng)
        front = np.intersect1d(own.best, region.rows)
        others = rng.choice(region.rows, size=len(front) // 4 + 1)
        # A design that is out has been refined on the models already, so the next one builds on it.
        parents = np.vstack([results.X[np.concatenate([front, front, others])], pending])
        n = min(1 + int(state.proposed[0] // _BATCH_GROWTH), _LARGEST_BATCH)
        batch = most_promising(
            acquisition, parents, n, space, region.size, repair, self._revived, rng
        )
        # Afterwards, so that one fit serves both the designs and the hyperparameters.
        if state.news[0] > _NEWS * len(region.rows):
            models.learn(int(state.turns[0]), state.steps[kind])
            state.turns += 1
            state.news[0] = 0
        return batch

    def _repaired(self, X: Array) -> Array:
        return X if self.repair is None else self.repair(X)

    def _revived(self, X: Array) -> Array:
        if self.active is None:
            return X
        return revived(X, self.active(X), self._results.X, self.space, self.active, self.rng)

    def _fit(self, results: Memory, own: Memory) -> tuple[int, Region, Models]:
        """Models of the results in a region that holds some of the front of the `own` ones."""
        state = self.state
        if missing := results.F.shape[1] + 2 + results.G.shape[1] - state.hyperparameters.shape[1]:
            hyperparameters = np.tile(self._first_hyperparameters, (2, missing, 1))
            state.hyperparameters = np.hstack([state.hyperparameters, hyperparameters])
            state.steps = np.hstack([state.steps, np.full_like(hyperparameters, 0.4)])
        if len(self._results) <= self.memory:
            state.hyperparameters[_NEIGHBOURHOOD] = state.hyperparameters[_OVERVIEW]
        if len(results) > self.memory and self.rng.random() < _LOCAL:
            kind, region = _NEIGHBOURHOOD, own.neighbourhood(self.memory, self.rng)
        else:
            kind, region = _OVERVIEW, own.overview(self.memory)
        rows = region.rows
        points = region.magnified(results.points[rows])
        F, G, variances = results.F[rows], results.G[rows], None
        if self._means:  # estimates are smooth, and would make the models too sure
            residuals, variances = self._means_of(results.ids[rows])
            F, G = F + residuals[:, : F.shape[1]], G + residuals[:, F.shape[1] :]
        hyperparameters = state.hyperparameters[kind]
        return (
            kind,
            region,
            Models(
                points,
                F,
                results.violation[rows],
                G,
                hyperparameters,
                variances,
                order_sizes(self.space),
            ),
        )

    def _means_of(self, ids: Rows) -> Means:
        """A design that came after the latest revision is taken to be as noisy as most."""
        drawn, (residuals, variances) = self._means["drawn"], self._means["means"]
        places = drawn.searchsorted(ids).clip(0, len(drawn) - 1)
        is_known = (drawn[places] == ids)[:, None]
        typical = np.median(variances, axis=0)
        return Means(residuals[places] * is_known, np.where(is_known, variances[places], typical))

    def _spread(self, results: Memory, region: Region) -> Array:
        """How far apart typical values of each objective lie."""
        state = self.state
        F = results.F[region.rows[np.isfinite(results.violation[region.rows])]]
        if len(F) >= _ENOUGH_FOR_A_SPREAD:
            # The better results alone, since the others may have a long tail.
            quartile = np.quantile(F, 0.25, axis=0, method="lower")
            state.spread = np.maximum(state.spread, 2 * (quartile - F.min(axis=0)))
        extent = np.ptp(F, axis=0)
        spread = np.where(state.spread > 1e-200, np.minimum(state.spread, extent), extent)
        return np.where(spread > 1e-200, spread, 1.0)


def _as_modelled(results: Memory, region: Region, models: Models) -> Memory:
    """The results with the models' objectives, so that a gain is measured from their own front."""
    F, rows = results.F.copy(), region.rows
    F[rows] = np.where(np.isnan(F[rows]), np.nan, models.objectives(models.points))
    modelled = replace(results, F=F)
    return modelled if np.isin(modelled.best, rows).any() else results


def _since_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """What the snapshot of a run folder of format 1 lacks."""
    return {
        "G": np.empty((len(state["X"]), 0)),
        "ids": np.full(len(state["X"]), -1),
        "batch": state["X"][:0],
        "proposed": np.zeros(1),
        "numbers": np.full(len(state["pending"]), -1),
        "shapes": np.array([state["shapes"]] * 2),
        "steps": np.array([state["steps"]] * 2),
    }
