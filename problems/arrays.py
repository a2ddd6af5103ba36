"""Calls a function that takes and returns plain arrays, and reads its results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.outputs import (
    EvaluationError,
    Outputs,
    as_floats,
    by_label,
    flattened,
    labelled_parts,
    read_outputs,
)
from problems.signature import MOST_CONSTRAINTS, MOST_OBJECTIVES, Array, Signature


def _numbered(prefix: str, count: int, value: str) -> dict[str, str]:
    """The names prefix1, prefix2 and so on, each with `value`."""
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


def numbered_results(
    n_objectives: int, n_constraints: int
) -> tuple[dict[str, str], dict[str, str]]:
    """The objectives f1…, which are minimised, and the constraints g1… ≤ 0."""
    for name, count, fewest, most in (
        ("n_objectives", n_objectives, 1, MOST_OBJECTIVES),
        ("n_constraints", n_constraints, 0, MOST_CONSTRAINTS),
    ):
        if not isinstance(count, int | np.integer) or not fewest <= count <= most:
            raise ValueError(
                f"{name} must be a whole number from {fewest} to {most:,}, not {count!r}."
            )
    return _numbered("f", n_objectives, "min"), _numbered("g", n_constraints, "<= 0")


@dataclass
class ArrayModel:
    """Calls a function of a vector or, if `vectorized`, of a matrix with a row for each design."""

    function: Callable[[Array], Any]
    signature: Signature
    vectorized: bool

    def evaluate_one(self, x: Array, _id: int) -> Outputs:
        result = self.evaluate_together(x[None]) if self.vectorized else self.function(x.copy())
        if self._is_pair(result):
            result = [v for part in self._in_order(result) for v in flattened(part)]
        return read_outputs(result, self.signature.measured)

    def evaluate_together(self, X: Array) -> Array:
        """One row of outputs for each design, with NaN for a missing value."""
        shape = (len(X), len(self.signature.measured))
        widths = (shape[1], len(self.signature.objectives), len(self.signature.constraints))
        if len(X) > 1 and len(X) in widths:  # a transposed answer would pass unnoticed
            return np.concatenate([self.evaluate_together(x[None]) for x in X])
        result = self.function(X.copy())
        if type(result) is np.ndarray and _is_unlabelled(result):
            Y = as_floats(result, "A result")
        else:
            Y = self._as_matrix(result)
        if Y.shape != shape and not (1 in shape and Y.shape == (shape[0] * shape[1],)):
            raise EvaluationError(
                f"The objective returned the shape {Y.shape}, but {shape} is needed: one row for "
                "each design."
            )
        return Y.reshape(shape)

    def _as_matrix(self, result: Any) -> Array:
        names = self.signature.measured
        if isinstance(result, list) and result and labelled_parts(result[0]):
            result = [_columns(row, names) for row in result]
        parts = self._in_order(result) if self._is_pair(result) else _columns(result, names)
        if not isinstance(parts, tuple):
            return _floats(parts)
        # F and G, or single columns
        return np.column_stack([_floats(part) for part in parts])

    def _in_order(self, pair: Any) -> tuple[Any, ...]:
        """F and G, each as it is or as its named columns."""
        if type(pair) is tuple and all(map(_is_unlabelled, pair)):
            return pair
        named = _columns(pair, self.signature.measured)
        if named is not pair:
            return named  # type: ignore[no-any-return]
        groups = (list(self.signature.objectives), list(self.signature.constraints))
        parts = [_columns(part, names) for part, names in zip(pair, groups, strict=True)]
        return tuple(
            column
            for part, given in zip(parts, pair, strict=True)
            for column in ([part] if part is given else part)
        )

    def _is_pair(self, result: object) -> bool:
        return bool(self.signature.constraints) and isinstance(result, tuple) and len(result) == 2


def _is_unlabelled(part: Any) -> bool:
    """A quick test for the usual kinds of result."""
    return not part.dtype.names if type(part) is np.ndarray else isinstance(part, (float, list))


def _columns(result: Any, names: list[str]) -> Any:
    """The parts of a result that has these names, as a tuple in their order; any other as it is."""
    named = by_label(labelled_parts(result), names)
    return result if named is None else tuple(named[name] for name in names)


def _floats(values: Any) -> Array:
    rows = getattr(values, "index", None)
    if getattr(rows, "dtype", None) == np.int64 and not rows.is_monotonic_increasing:  # type: ignore[union-attr]
        raise EvaluationError(
            "The table's index shows that its rows are not in the designs' order."
        )
    return as_floats(values, "A result")
