"""The test of Pareto dominance that every compiled kernel uses. Objectives are minimised.

It stands apart from `dominance`, which readers of a run import without loading numba.
"""

import numpy as np
from numpy.typing import NDArray

from indicators.jit import inner

Array = NDArray[np.float64]

#: A comparison is these bits, joined over the objectives. BETTER alone means "dominates", WORSE
#: alone "is dominated", neither "equal" and both "incomparable".
BETTER, WORSE = 1, 2


@inner
def compare_values(value: float, other: float) -> int:
    """Compare two values of one objective: return BETTER, WORSE, or 0 if they are equal.

    It is for loops that compare one point with many at a time.
    """
    return (value < other) * BETTER + (value > other) * WORSE


@inner
def compare(A: Array, a: int, B: Array, b: int, margin: Array | None = None) -> int:
    """Compare row `a` of A, made worse by `margin`, with row `b` of B, and return the bits.

    It takes row numbers, since making a view of a row costs more than the comparison.
    """
    bits = 0
    for k in range(A.shape[1]):
        value = A[a, k] if margin is None else A[a, k] + margin[k]
        bits |= compare_values(value, B[b, k])
    return bits


@inner
def dominates(A: Array, a: int, B: Array, b: int, margin: Array | None = None) -> bool:
    """Whether row `a` of A, made worse by `margin`, dominates row `b` of B."""
    return compare(A, a, B, b, margin) == BETTER
