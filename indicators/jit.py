"""The decorators that compile every kernel of the project, and the call of one by its address."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from indicators.numba_internals import enable_cache, only_for_linking, reference_counts

Function = TypeVar("Function", bound=Callable[..., Any])

# Unless they are stated, numba copies fastmath and reference counts from the first caller.
_DEFAULTS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": False}


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(*, allocates: bool = True, **options: Any) -> Callable[[Function], Function]: ...
def jit(function: Any = None, /, *, allocates: bool = True, **options: Any) -> Any:
    """`numba.njit`, cached and without the GIL; use it bare or with numba's options.

    Division by zero gives infinity or NaN, as in numpy. A kernel that neither creates nor returns
    an array may say `allocates=False`: without reference counts it compiles and runs faster.
    """

    def decorate(function: Function) -> Function:
        kernel = numba.njit(**(_DEFAULTS | reference_counts(allocates) | options))(function)
        if kernel is not function:  # NUMBA_DISABLE_JIT leaves it as it is
            enable_cache(kernel)
        return cast(Function, kernel)

    return decorate if function is None else decorate(function)


def inner(function: Function) -> Function:
    """As `jit(allocates=False)`, for a kernel that only other kernels call.

    It gets neither an entry point for Python nor machine code of its own, which take most of a
    kernel's time to compile. Called from Python, the function is interpreted.
    """
    return _for_kernels(function, allocates=False)


def allocating(function: Function) -> Function:
    """As `inner`, for a function that creates arrays."""
    return _for_kernels(function, allocates=True)


def _for_kernels(function: Function, allocates: bool) -> Function:
    options = _DEFAULTS | reference_counts(allocates) | only_for_linking()
    return cast(Function, register_jitable(no_cfunc_wrapper=True, **options)(function))


def _call_at(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        passed = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        kind = ir.FunctionType(context.get_value_type(numba.void), [each.type for each in passed])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)

    return numba.void(address, arguments), generate


#: `call_at(address, arguments)` calls the kernel of `address_of`, which must return nothing.
#: numba's own pointers to functions take 60 µs to pass from Python.
call_at: Callable[[Any, tuple[Any, ...]], None] = (
    (lambda function, arguments: function(*arguments))
    if numba.config.DISABLE_JIT
    else intrinsic(_call_at)
)
