"""The decorator that compiles every kernel of the project."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(**options: Any) -> Callable[[Function], Function]: ...
def jit(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, cached and without the GIL; use it bare or with numba's options."""

    def decorate(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", "cache": True, **options}
        return cast(Function, numba.njit(**settings)(function))

    return decorate if function is None else decorate(function)
