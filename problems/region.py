"""The designs that may be evaluated: on the variables' steps, and within the input constraints."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.random import Generator

from problems.constraint import Constraint
from problems.decimals import Array
from problems.derived import Derived
from problems.variables import Real, Variable


class Region:
    def __init__(
        self,
        variables: Mapping[str, Variable],
        derived: Derived,
        constraints: Mapping[str, Constraint],
        as_written: Callable[[Array], Array] | None,
    ) -> None:
        self.as_written = as_written
        self._derived, self._constraints = derived, constraints
        self._is_whole = np.array([not isinstance(v, Real) for v in variables.values()])
        self._stepped = [(j, n, v.steps) for j, (n, v) in enumerate(variables.items()) if v.steps]
        self._lower = np.array([v.lower for v in variables.values()], np.float64)
        self._upper = np.array([v.upper for v in variables.values()], np.float64)

    def _rounded(self, X: Array) -> Array:
        X = np.where(self._is_whole, np.rint(X), X)
        for j, _, steps in self._stepped:
            X[:, j] = steps.nearest(X[:, j])
        return X if self.as_written is None else self.as_written(X)

    def repair(self, X: Array, rng: Generator) -> Array:
        X = self._rounded(X)
        for _ in range(20_000 if self._constraints else 0):
            if not (rows := [row for row, phrase in enumerate(self.unmet(X)) if phrase]):
                return X
            X[rows] = self._rounded(rng.uniform(self._lower, self._upper, X[rows].shape))
        if self._constraints:
            raise ValueError(f"No design was found that meets {', '.join(self._constraints)}.")
        return X

    redraw = repair

    def check(self) -> None:
        self.repair(self._lower[None], np.random.default_rng(0))

    def unmet(self, X: Array) -> list[str | None]:
        phrases: list[str | None] = [None] * len(X)
        derived = self._derived
        values = derived.compute(derived.of_variables, derived.columns(X), len(X))
        for name, limit in self._constraints.items():
            value, slack = values[name], limit.tolerance
            holds = (value >= limit.lower - slack) & (value <= limit.upper + slack)
            for row in np.flatnonzero(~holds):
                phrases[row] = f"{name} is {value[row]:.12g}, but must be {limit}"
        return phrases
