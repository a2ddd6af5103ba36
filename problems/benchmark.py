"""The class of the built-in problems."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems import get
from problems.conditions import Conditions
from problems.problem import Objective, Problem
from problems.signature import Array
from problems.suites.definition import Definition, Sampler, whole
from problems.suites.kernels import compiled, outputs

_MOST_POINTS = 1_000_000


class Benchmark(Problem):
    """A built-in problem: compiled, and with its true optima where they are known."""

    vectorized = True

    def __init__(self, name: str, options: dict[str, Any], definition: Definition) -> None:
        super().__init__(
            self._named_outputs,
            definition.variables,
            definition.objectives,
            dict.fromkeys(definition.constraints, "<= 0"),
            name=definition.name or name,
        )
        self.description = definition.description
        #: Whether the definition was reconstructed, and so may not be its source's.
        self.inferred = definition.inferred
        self.kernel = (definition.kernel, definition.parameters)
        self._options = options if definition.options is None else definition.options
        self._builtin = name
        self.source = {"builtin": name, "options": self._options}
        self._definition = definition

    def front(self, n: int = 1000) -> Array | None:
        """Return about `n` points spread over the Pareto front, in natural signs, or None.

        None means that the front is unknown.
        """
        return _sample(self._definition.front, n)

    def pareto_set(self, n: int = 1000) -> Array | None:
        """Return about `n` Pareto-optimal designs, or None if they are unknown."""
        return _sample(self._definition.pareto_set, n)

    def target_set(self, n: int = 1000) -> Array | None:
        """Return about `n` designs of the Pareto set and the good local ones, or None if unknown.

        They are what a near-optimal archive should hold.
        """
        return _sample(self._definition.target_set or self._definition.pareto_set, n)

    def evaluate(self, X: ArrayLike) -> tuple[Array, Array]:
        Y = self.evaluate_together(self.as_designs(X))
        m = len(self.signature.objectives)
        return Y[:, :m].copy(), Y[:, m:].copy()

    def evaluate_together(self, X: Array) -> Array:
        definition = self._definition
        return outputs(definition.kernel, X, len(self.signature.outputs), definition.parameters)

    def open(self, workspace: Path | None = None) -> Objective:
        compiled(self._definition.kernel)
        return super().open(workspace)

    def under(self, conditions: Conditions) -> Problem:
        """Islands evaluate only plain problems themselves, so this is an ordinary one."""
        signature = self.signature
        problem = Problem(
            self._named_outputs,
            signature.variables,
            signature.objectives,
            signature.describe()["constraints"],
            name=self.name,
        )
        problem.source = self.source
        return problem.under(conditions)

    def _named_outputs(self, design: dict[str, Any]) -> dict[str, float]:
        x = np.array([design[name] for name in self.signature.variables], dtype=np.float64)
        y = np.empty(len(self.signature.outputs))
        self._definition.kernel(x, self._definition.parameters, y)
        return dict(zip(self.signature.outputs, y.tolist(), strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle by the catalogue's name, so that each machine compiles its own code."""
        built = partial(get, self._builtin, **self._options)
        return built, (), {"name": self.name, "source": self.source, "directory": self.directory}


def _sample(sampler: Sampler | None, n: int) -> Array | None:
    n = whole("The number of points", n, 1, _MOST_POINTS)
    return None if sampler is None else sampler(n)
