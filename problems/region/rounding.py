"""Rounds designs to whole numbers, to the variables' steps and to a template's digits."""

from collections.abc import Callable, Mapping

import numpy as np

from problems.decimals import Array
from problems.variables import Real, Scalar

AsWritten = Callable[[Array], Array]


class Rounding:
    """Rounds designs to whole numbers, then to steps, then to the digits that are written."""

    def __init__(self, variables: Mapping[str, Scalar], as_written: AsWritten | None) -> None:
        self.as_written = as_written
        self._is_whole = np.array([not isinstance(v, Real) for v in variables.values()])
        self._stepped = [(j, n, v.steps) for j, (n, v) in enumerate(variables.items()) if v.steps]
        self._lower = np.array([v.lower for v in variables.values()], np.float64)

    def __call__(self, X: Array) -> Array:
        """The nearest designs, as a new matrix."""
        X = np.where(self._is_whole, np.rint(X) + 0.0, X)
        for column, _, steps in self._stepped:
            X[:, column] = steps.nearest(X[:, column])
        return X if self.as_written is None else self.as_written(X)

    def written(self, columns: list[int], part: Array) -> Array:
        """Some columns of designs, with the digits that a template shows."""
        if self.as_written is None:
            return part
        X = np.tile(self._lower, (len(part), 1))
        X[:, columns] = part
        return self.as_written(X)[:, columns]

    def off_step(self, X: Array) -> dict[int, str]:
        """A phrase for each row that has a value between two steps."""
        phrases = {}
        for column, name, steps in reversed(self._stepped):
            values = X[:, column]
            # A field of 20 characters may shorten a step such as 1/3.
            is_off = np.abs(steps.nearest(values) - values) > 1e-9 * steps.step
            for row in np.flatnonzero(is_off).tolist():
                phrases[row] = (
                    f"{name} is {values[row]:.15g}, but must go in steps of {steps.step:.12g} "
                    f"from {steps.lower:.15g}"
                )
        return phrases
