"""An island: one algorithm, its random numbers and its side of the exchange with the driver."""

import copy
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from indicators.dominance import non_dominated
from islands.algorithms import ALGORITHMS, Algorithm
from islands.algorithms.base import CompiledObjective
from islands.batch import Batch, Designs, Solutions
from islands.hosting import Seed, signature_of, space_of, worker_name
from operators.space import INTEGER
from problems.problem import Problem
from problems.signature import Array, Signature


class IslandHost:
    def __init__(
        self, problem: Problem | Signature, algorithm: Algorithm | str = "libea2", seed: Seed = None
    ) -> None:
        self._signature = signature = signature_of(problem)
        self._space = space_of(signature)
        self._kernel = problem.kernel if isinstance(problem, Problem) else None
        self._rng, self._emigration_rng = np.random.default_rng(seed).spawn(2)
        self.algorithm = (
            ALGORITHMS.create(algorithm) if isinstance(algorithm, str) else copy.deepcopy(algorithm)
        )
        if hasattr(self.algorithm, "bind"):
            self.algorithm.bind(list(signature.variables), list(signature.objectives))
        self.algorithm.start(self._space, len(signature.objectives), self._rng)

    def ask(self, n: int) -> Array:
        """`n` designs, one in each row. A choice is given by its index."""
        X = np.array(self.algorithm.ask(n), dtype=np.float64)
        lower, upper, kinds = self._space
        name = type(self.algorithm).__name__
        if X.shape != (n, len(lower)):
            raise ValueError(f"{name}.ask({n}) must return {n} × {len(lower)}, not {X.shape}.")
        if not ((lower <= X) & (upper >= X)).all():
            raise ValueError(f"{name}.ask returned a design outside the bounds: clip it first.")
        return np.rint(X, out=X, where=kinds >= INTEGER)

    def tell(self, results: Batch | Solutions) -> None:
        """Give the algorithm results or migrants."""
        if len(results):
            self.algorithm.tell(results.X.copy(), results.F.copy(), results.violation.copy())

    def evolve(self, n: int) -> Batch:
        """Propose `n` designs and evaluate them here, which only a built-in problem allows."""
        if self._kernel is None:
            raise ValueError("Only built-in problems run inside an island: use an Evaluator.")
        signature = self._signature
        objective = CompiledObjective(*self._kernel, signature.signs, len(signature.constraints))
        started, clock = time.time(), time.perf_counter()
        X, Y = self.algorithm.run(objective, n)
        each = (time.perf_counter() - clock) / max(n, 1)
        starts = started + each * np.arange(n)
        return Batch.of(
            signature, Designs.unnamed(X), Y, started=starts, seconds=each, worker=worker_name()
        )

    def emigrants(self, n: int) -> Solutions:
        """Up to `n` of the best members, drawn at random."""
        population = self.algorithm.population()
        members = Solutions(*population) if population else Batch.none(self._signature).solutions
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
        return {"algorithm": copy.deepcopy(state), "generators": generators}

    def restore(self, state: dict[str, Any], repeat: bool = True) -> None:
        """Continue from a snapshot; unless it is to `repeat` itself, with new random numbers."""
        self.algorithm.restore(copy.deepcopy(state["algorithm"]))
        if repeat:
            for rng, saved in zip(
                (self._rng, self._emigration_rng), state["generators"], strict=True
            ):
                rng.bit_generator.state = saved

    def exchange(
        self, inbox: Sequence[Solutions], n: int, emigrants: int
    ) -> tuple[Array | Batch, Solutions | None]:
        """Everything that the driver has for the island, and wants from it, in one call."""
        for solutions in inbox:
            self.tell(solutions)
        offspring = self.ask(n) if self._kernel is None else self.evolve(n)
        return offspring, self.emigrants(emigrants) if emigrants else None

    def notes(self) -> list[str]:
        return self.algorithm.notes()
