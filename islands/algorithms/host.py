"""An island: one algorithm, its random numbers and its side of the exchange with the driver."""

import copy
import itertools
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from indicators.dominance import non_dominated
from islands.algorithms import ALGORITHMS, Algorithm
from islands.algorithms.base import CompiledObjective, Means, Results
from islands.batch import Batch, Designs, Ids, Revision, Solutions
from islands.hosting import SearchSpace, Seed, signature_of, worker_name
from operators.sampling import Restricted, Sampling
from problems.problem import Problem
from problems.signature import Array, Signature
from problems.variables import Permutation, Subset

_MOST_OUT = 200_000  # proposals remembered; some never come back


class IslandHost:
    """Holds one algorithm: checks what it proposes, and tells it the results."""

    def __init__(
        self, problem: Problem | Signature, algorithm: Algorithm | str = "libea2", seed: Seed = None
    ) -> None:
        self._signature = signature = signature_of(problem)
        self._kernel = problem.kernel if isinstance(problem, Problem) else None
        self._rng, self._emigration_rng = np.random.default_rng(seed).spawn(2)
        self.algorithm = (
            ALGORITHMS.create(algorithm) if isinstance(algorithm, str) else copy.deepcopy(algorithm)
        )
        self._proposed = 0
        #: The number of each proposal that is out, by its id or, if it has none, by its design.
        self._out: dict[int | bytes, int] = {}
        self._numbers_proposals = type(self.algorithm).learn is not Algorithm.learn
        # An algorithm that is told the variables' names has options in their units, not in steps.
        self._search = SearchSpace(signature, count_steps=not hasattr(self.algorithm, "bind"))
        self._start(self.algorithm)

    def _start(self, algorithm: Any) -> None:
        signature, search = self._signature, self._search
        require_suited(algorithm, signature)
        if signature.layout.conditions:
            algorithm.active, algorithm.switches = search.active, list(signature.layout.switches)
        if hasattr(algorithm, "bind"):
            algorithm.bind(signature.layout.owners, list(signature.objectives))
        if signature.is_restricted and algorithm.repair is None:
            algorithm.repair = partial(search.repair, rng=self._rng)
        sampling = getattr(algorithm, "sampling", None)
        has_subsets = any(isinstance(v, Subset) for v in signature.variables.values())
        if (signature.input_constraints or has_subsets) and isinstance(sampling, Sampling):
            algorithm.sampling = Restricted(sampling, search.redraw)
        algorithm.start(search.space, len(signature.objectives), self._rng)

    def ask(self, n: int, ids: Ids | None = None) -> Array:
        """`n` admissible designs, one in each row. A choice is given by its index.

        `ids` are those that their results will have, if they are known already.
        """
        points = self._checked(self.algorithm.ask(n), n)
        X = self._signature.admissible(self._search.designs(points), self._rng)
        if self._numbers_proposals:
            keys = [x.tobytes() for x in X] if ids is None else ids.tolist()
            self._out.update(zip(keys, itertools.count(self._proposed)))
            if len(self._out) > _MOST_OUT:
                self._out = dict(list(self._out.items())[-_MOST_OUT // 2 :])
        self._proposed += n
        return X

    def tell(self, results: Batch | Solutions) -> None:
        """Give the algorithm results or migrants."""
        if not len(results):
            return
        X, signature = results.X, self._signature
        if results.Y.shape[1]:
            G = signature.relative_excess(results.Y)
        else:
            G = np.full((len(X), len(signature.constraints)), np.nan)
        proposals = np.full(len(X), -1)
        if self._out and results.Y.shape[1] and not isinstance(results, Revision):
            for row, id_ in enumerate(results.ids.tolist()):
                proposals[row] = self._out.pop(id_ if id_ in self._out else X[row].tobytes(), -1)
        F, violation, ids = results.F.copy(), results.violation.copy(), results.ids.copy()
        told = Results(self._search.points(X), F, violation, G, ids, proposals)
        if isinstance(results, Revision):
            self.algorithm.revise(told, Means(results.residuals.copy(), results.variances.copy()))
        else:
            self.algorithm.learn(told)

    def evolve(self, n: int, ids: Ids | None = None) -> Batch:
        """Propose `n` designs and evaluate them here, which only a built-in problem allows."""
        if self._kernel is None:
            raise ValueError("Only built-in problems run inside an island: use an Evaluator.")
        signature = self._signature
        objective = CompiledObjective(*self._kernel, signature.signs, len(signature.constraints))
        ids = np.full(n, -1) if ids is None else ids
        started, clock = time.time(), time.perf_counter()
        if _has_own_loop(type(self.algorithm)):
            X, Y = self.algorithm.run(objective, n)
            self._checked(X, n)
            self._proposed += n
        else:
            X, Y = self._run_stepwise(objective, ids)
        each = (time.perf_counter() - clock) / max(n, 1)
        designs, starts = replace(Designs.unnamed(X), ids=ids), started + each * np.arange(n)
        return Batch.of(signature, designs, Y, started=starts, seconds=each, worker=worker_name())

    def _run_stepwise(self, objective: CompiledObjective, ids: Ids) -> tuple[Array, Array]:
        X = np.empty((len(ids), self._signature.layout.width))
        Y = np.empty((len(ids), len(self._signature.outputs)))
        for row in range(len(ids)):
            one = slice(row, row + 1)
            X[one] = self.ask(1, ids[one])
            objective.function(X[row], objective.parameters, Y[row])
            self.tell(Solutions(X[one], *self._signature.minimised(Y[one]), ids[one], Y[one]))
        return X, Y

    def _checked(self, proposals: ArrayLike, n: int) -> Array:
        X, space = np.asarray(proposals, dtype=np.float64), self._search.space
        name = type(self.algorithm).__name__
        if X.shape != (n, len(space.lower)):
            raise ValueError(
                f"{name}.ask({n}) must return {n} × {len(space.lower)}, not {X.shape}."
            )
        if not ((space.lower <= X) & (space.upper >= X)).all():
            raise ValueError(f"{name}.ask returned a design outside the bounds: clip it first.")
        return X

    def members(self) -> Solutions:
        """The algorithm's population, which is empty if it keeps none."""
        if not (population := self.algorithm.population()):
            return Batch.none(self._signature).solutions
        points, F, violation = population
        return Solutions.migrants(self._search.designs(points), F, violation)

    def emigrants(self, n: int) -> Solutions:
        """Up to `n` of the best members, drawn at random."""
        members = self.members()
        members = members[np.isfinite(members.violation)]
        members = members[members.violation == members.violation.min(initial=np.inf)]
        members = members[non_dominated(members.F)]
        return members[self._emigration_rng.permutation(len(members))[:n]]

    def snapshot(self, inbox: Sequence[Solutions] = ()) -> dict[str, Any] | None:
        """The state after `inbox` has been told, or None if the algorithm cannot give its own."""
        for solutions in inbox:
            self.tell(solutions)
        state = self.algorithm.snapshot()
        if state is None:
            return None
        generators = [rng.bit_generator.state for rng in (self._rng, self._emigration_rng)]
        out = [pair for pair in self._out.items() if isinstance(pair[0], int)]
        return {
            "algorithm": copy.deepcopy(state),
            "generators": generators,
            "proposed": self._proposed,
            "out": np.array(out, np.int64).reshape(-1, 2),
        }

    def restore(self, state: dict[str, Any], repeat: bool = True) -> None:
        """Continue from a snapshot; unless it is to `repeat` itself, with new random numbers."""
        self.algorithm.restore(copy.deepcopy(state["algorithm"]))
        self._proposed = state.get("proposed", 0)  # format 1 has neither
        self._out = dict(np.asarray(state.get("out", [])).tolist())
        if repeat:
            for rng, saved in zip(
                (self._rng, self._emigration_rng), state["generators"], strict=True
            ):
                rng.bit_generator.state = saved

    def exchange(
        self, inbox: Sequence[Solutions], ids: Ids, emigrants: int
    ) -> tuple[Array | Batch, Solutions | None]:
        """Tell the `inbox`, then return new designs or results, and emigrants.

        Everything that the driver has for the island, and wants from it, in one call.
        """
        for solutions in inbox:
            self.tell(solutions)
        offspring = (self.ask if self._kernel is None else self.evolve)(len(ids), ids)
        return offspring, self.emigrants(emigrants) if emigrants else None

    def claim(self) -> float:
        return self.algorithm.claim()

    def notes(self) -> list[str]:
        return self.algorithm.notes()


def require_suited(algorithm: Algorithm, signature: Signature) -> None:
    """Raise ValueError if the algorithm cannot search one of the variables."""
    for name, variable in signature.variables.items():
        if isinstance(variable, Permutation) and not algorithm.takes_orders:
            raise ValueError(
                f"{algorithm.name} cannot search the Permutation {name!r}: leave that algorithm "
                "out, or take the default ones."
            )


def _has_own_loop(algorithm: type[Algorithm]) -> bool:
    """Whether its `run` was written for its `ask` and `tell`, and not for a parent's."""
    for cls in algorithm.__mro__:
        if vars(cls).keys() & {"run", "ask", "tell", "learn"}:
            return "run" in vars(cls) and cls is not Algorithm
    return False
