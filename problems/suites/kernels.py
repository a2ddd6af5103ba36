"""Compiles the built-in problems, one at a time and only when needed."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

from indicators.jit import jit
from problems.signature import Array

#: `kernel(x, parameters, y)` fills `y` with the objectives in natural signs, then the constraints.
Kernel = Callable[[Array, Array, Array], None]
Function = TypeVar("Function", bound=Callable[..., Any])

_VECTOR, _MATRIX = numba.float64[::1], numba.float64[:, ::1]
_KERNEL = numba.void(_VECTOR, _VECTOR, _VECTOR)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code if there is a folder to keep it in."""
    return jit(allocates=False)(function)


def compiled(function: Kernel) -> Kernel:
    """Compile a kernel now, or load it from the cache, and return it."""
    cast(Any, function).compile(_KERNEL)
    return function


@kernel
def _each_row(function: Kernel, X: Array, parameters: Array, Y: Array) -> None:
    for i in range(len(X)):
        function(X[i], parameters, Y[i])


@cache
def _row_loop() -> Any:
    """One loop serves every problem, because it takes the kernel as a function pointer."""
    signature = numba.void(numba.types.FunctionType(_KERNEL), _MATRIX, _VECTOR, _MATRIX)
    return cast(Any, _each_row).compile(signature)


def outputs(function: Kernel, X: Array, width: int, parameters: Array | None = None) -> Array:
    """Run a kernel on every row of `X`, and return the `width` outputs of each."""
    X = np.require(X, np.float64, ["C", "W", "A"])
    Y = np.empty((len(X), width))
    _row_loop()(compiled(function), X, np.empty(0) if parameters is None else parameters, Y)
    return Y
