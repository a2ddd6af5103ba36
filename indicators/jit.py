"""The decorator that compiles every kernel of the project, and the cache behind it.

numba's own cache watches only the file that defines a kernel, although the machine code also
holds the kernels and constants that it uses from other files. Here a cache entry is named after
all of those, so an edit recompiles just the kernels that it reaches, and processes that compile
at the same time never write different code under one name.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_LIBRARIES = {"builtins", "llvmlite", "math", "numba", "numpy"}
# Unless they are stated, numba copies fastmath and _nrt from whichever caller comes first.
_DEFAULTS = {"nogil": True, "error_model": "numpy", "fastmath": False}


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
        kernel = numba.njit(**(_DEFAULTS | {"_nrt": allocates} | options))(function)
        if kernel is not function:  # NUMBA_DISABLE_JIT leaves it as it is
            with contextlib.suppress(RuntimeError):  # no writable folder: compile in each process
                kernel._cache = _Cache(kernel)
        return cast(Function, kernel)

    return decorate if function is None else decorate(function)


def inner(function: Function) -> Function:
    """As `jit(allocates=False)`, for a kernel that only other kernels call.

    It gets no entry point for Python, which takes most of a small kernel's time to compile.
    Called from Python, the function is interpreted.
    """
    options = _DEFAULTS | {"_nrt": False, "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(**options)(function))


class _Cache(FunctionCache):  # type: ignore[misc]
    """One pair of files for each version of a kernel. A full disk or a torn file is a miss."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._select(signature, context)
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return super().load_overload(signature, context)
        with contextlib.suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._select(signature, compiled.target_context)
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)

    def _select(self, signature: Any, context: Any) -> None:
        arguments = numba.core.sigutils.normalize_signature(signature)[0]
        machine = (numba.__version__, np.__version__, context.codegen().magic_tuple())
        facts = [machine, *map(_layout, arguments), *_facts(self._kernel, (), set())]
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:20]
        name = f"{self._py_func.__module__}.{self._py_func.__name__}-{digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # The file's name already stands for the signature, however a caller spells it.
        return super()._index_key(None, codegen)


def _layout(kind: Any) -> object:
    """A numba type with the field names of its named tuples, which its own name leaves out."""
    if isinstance(kind, numba.types.BaseTuple):
        return str(kind), getattr(kind, "fields", ()), [_layout(member) for member in kind]
    return str(kind)


def _facts(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """Everything about `value` that ends up in machine code. `names` are its user's attributes."""
    if isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _facts(value.co_consts, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if _is_ours(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _facts(tuple(vars(value).get(name) for name in names), names, seen)
    elif isinstance(value, FunctionType) and _is_ours(value.__module__):
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            used = _names(value.__code__)
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            outer = tuple(value.__globals__.get(name) for name in used)
            yield from _facts((value.__code__, value.__defaults__, cells, outer), used, seen)
    elif hasattr(value, "__wrapped__"):  # a kernel or an intrinsic
        yield sorted(map(str, getattr(value, "targetoptions", {}).items()))
        yield from _facts(value.__wrapped__, names, seen)
    elif callable(value):
        yield getattr(value, "__name__", type(value).__name__), getattr(value, "_fields", ())
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield value


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return sum(inner, code.co_names)


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in _LIBRARIES
