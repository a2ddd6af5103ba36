"""Tells penalty values, which a model returns in place of failing, from real results.

The trace keeps such a value as it was given. The search treats its design as failed, since one
1e10 among values near 1 would flatten every model and every scale.
"""

import numpy as np
from numpy.typing import NDArray

_JUMP = 1000.0
_ALIKE = 1e-3  # values within this share of each other are one penalty, perhaps added to a result


def penalised(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which rows hold a penalty in any of their minimised columns. NaN is none."""
    found = np.zeros(len(values), bool)
    for column in values.T:
        found |= column >= _least_penalty(np.sort(column[np.isfinite(column)]))
    return found


def _least_penalty(values: NDArray[np.float64]) -> float:
    """Of ascending values. Infinity if none is a penalty."""
    if len(values) < 2:
        return np.inf
    # A jump by orders of magnitude, to one value or from a range of values.
    below = np.maximum(np.abs(values[:-1]), max(abs(values[0]), 1.0))
    for last in np.flatnonzero(values[1:] / _JUMP >= below).tolist():
        if values[last + 1] >= values[-1] * (1 - _ALIKE) or _is_varied(values[: last + 1]):
            return min(float(values[last + 1]), _least_penalty(values[: last + 1]))
    # One value that recurs exactly, farther above all others than those are spread.
    others = values[values < values[-1]]
    apart = _is_varied(others) and values[-1] / 2 - others[-1] / 2 > others[-1] / 2 - others[0] / 2
    return float(values[-1]) if apart and len(others) < len(values) - 1 else np.inf


def _is_varied(values: NDArray[np.float64]) -> bool:
    """Whether ascending values are those of a continuous quantity, and not of a few levels."""
    distinct = 1 + np.count_nonzero(values[1:] > values[:-1])
    return bool(distinct >= max(4, len(values) / 4))
