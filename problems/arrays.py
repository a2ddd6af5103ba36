"""Problems whose function takes and returns plain arrays."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.outputs import EvaluationError, Outputs, read_outputs
from problems.problem import Objective, Problem
from problems.signature import MOST_CONSTRAINTS, MOST_OBJECTIVES, Array


def numbered(prefix: str, count: int, value: str) -> dict[str, str]:
    return {f"{prefix}{number}": value for number in range(1, count + 1)}


def box(lower: ArrayLike, upper: ArrayLike) -> dict[str, tuple[float, float]]:
    """The variables x1… with these bounds, one of which may be a single number."""
    try:
        low, high = np.broadcast_arrays(np.array(lower, float, ndmin=1), np.array(upper, float))
        if low.ndim != 1:
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError("lower and upper must be lists of numbers of the same length.") from None
    bounds = zip(low.tolist(), high.tolist(), strict=True)
    return {f"x{number}": pair for number, pair in enumerate(bounds, 1)}


class ArrayProblem(Problem):
    def __init__(
        self,
        function: Callable[[Array], Any],
        variables: Mapping[str, object],
        n_objectives: int,
        n_constraints: int,
        vectorized: bool,
    ) -> None:
        for name, count, fewest, most in (
            ("n_objectives", n_objectives, 1, MOST_OBJECTIVES),
            ("n_constraints", n_constraints, 0, MOST_CONSTRAINTS),
        ):
            if not isinstance(count, int | np.integer) or not fewest <= count <= most:
                raise ValueError(
                    f"{name} must be a whole number from {fewest} to {most:,}, not {count!r}."
                )
        objectives = numbered("f", n_objectives, "min")
        super().__init__(function, variables, objectives, numbered("g", n_constraints, "<= 0"))
        self.vectorized = vectorized

    def open(self, workspace: Path | None = None) -> Objective:
        return self._evaluate_one

    def _evaluate_one(self, x: Array, _id: int) -> Outputs:
        result = self.evaluate_together(x[None]) if self.vectorized else self.function(x.copy())
        if self._is_pair(result):
            result = [value for part in result for value in np.ravel(part).tolist()]
        return read_outputs(result, self.signature.measured)

    def evaluate_together(self, X: Array) -> Array:
        if len(X) == len(self.signature.measured) > 1:  # a transposed answer would pass unnoticed
            return np.concatenate([self.evaluate_together(x[None]) for x in X])
        result = self.function(X.copy())
        if isinstance(result, tuple):  # of F and G, or of single columns
            result = np.column_stack(result)
        Y = np.asarray(result, dtype=np.float64)
        shape = (len(X), len(self.signature.measured))
        if Y.shape != shape and not (1 in shape and Y.shape == (shape[0] * shape[1],)):
            raise EvaluationError(
                f"The objective returned the shape {Y.shape}, but {shape} is needed: one row for "
                "each design."
            )
        return Y.reshape(shape)

    def _is_pair(self, result: object) -> bool:
        return bool(self.signature.constraints) and isinstance(result, tuple) and len(result) == 2
