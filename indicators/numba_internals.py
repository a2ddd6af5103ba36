"""Every use of numba's private names. If a release moves them, kernels are only slower to start.

The largest is the cache. numba's own watches only the file that defines a kernel, although the
machine code also holds the kernels and constants that it uses from other files. Here an entry is
named after all of those, so an edit recompiles just the kernels that it reaches, and processes that
compile at the same time never write different code under one name.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

_LIBRARIES = {"builtins", "llvmlite", "math", "numba", "numpy"}
_compiled_anew: list[Any] = []  # machine code lasts only as long as its function


def _private(module: str, name: str) -> Any:
    """What numba has under that name, or None."""
    try:
        return getattr(import_module(f"numba.core.{module}"), name, None)
    except ImportError:
        return None


_FunctionCache = _private("caching", "FunctionCache")
_CacheFile = _private("caching", "IndexDataCacheFile")
_CacheParts = _private("caching", "CompileResultCacheImpl")
_BesideSource = _private("caching", "InTreeCacheLocator")
_Stated = _private("caching", "UserProvidedCacheLocator")
_normalized = _private("sigutils", "normalize_signature")
_Pointer = _private("types.function_type", "CompileResultWAP")
_runtime = _private("runtime", "rtsys")
_Library, _Compiler = _private("codegen", "JITCodeLibrary"), _private("compiler", "Compiler")


def enable_cache(kernel: Any) -> None:
    """Keep the kernel's machine code on the disk, if there is a folder to keep it in."""
    if _FunctionCache and _CacheFile and _CacheParts and _BesideSource and _Stated and _normalized:
        with contextlib.suppress(RuntimeError):
            kernel._cache = _Cache(kernel)


def reference_counts(wanted: bool) -> dict[str, bool]:
    """The options that turn reference counting on or off, if numba still has that option."""
    return {"_nrt": wanted} if hasattr(_private("cpu", "CPUTargetOptions"), "_nrt") else {}


def only_for_linking() -> dict[str, Any]:
    """The options of a kernel that is optimised and made machine code only within its callers."""
    return {"pipeline_class": _InnerCompiler} if _Library and _Compiler else {}


@cache
def address_of(kernel: Any, signature: Any) -> Any:
    """Return where a kernel's machine code begins, in the form of a C function."""
    if numba.config.DISABLE_JIT:
        return kernel
    with contextlib.suppress(AttributeError, TypeError):
        if address := _Pointer(kernel.get_compile_result(signature)).address:
            return address
    _compiled_anew.append(numba.cfunc(signature, error_model="numpy")(kernel.py_func))
    return _compiled_anew[-1].address


class _InnerCompiler(_Compiler or object):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: None, *rest: Any) -> None:
        super().__init__(typing, target, _InnerLibrary(target.codegen(), "inner"), *rest)


class _InnerLibrary(_Library or object):  # type: ignore[misc]
    """numba would optimise and emit a kernel once more for every caller above it."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # it keeps a copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "internal"
        removal = llvm.create_new_module_pass_manager()
        removal.add_global_dead_code_eliminate_pass()
        removal.run(self._final_module, self._codegen._pass_builder())


class _Unwritable(_BesideSource or object):  # type: ignore[misc]
    """The last resort: numba would have no cache at all without a folder that it can write to."""

    def ensure_cache_path(self) -> None:
        pass


class _Parts(_CacheParts or object):  # type: ignore[misc]
    _locator_classes = (*getattr(_CacheParts, "_locator_classes", ()), _Unwritable)


class _Cache(_FunctionCache or object):  # type: ignore[misc]
    """One pair of files for each version of a kernel. A full disk or a torn file is a miss."""

    _impl_class = _Parts

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba passes over the folder that it prefers if that is read-only, as a shared one is.
        preferred = _Stated if numba.config.CACHE_DIR else _BesideSource
        shared = preferred(self._py_func, self._py_func.__code__.co_filename).get_cache_path()
        for folder in dict.fromkeys([shared, self.cache_path]):
            self._select(signature, context, folder)
            if (compiled := self._load(signature, context)) is not None:
                return compiled
        return None

    def _load(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            if _runtime is None or not hasattr(self, "_load_overload"):
                return super().load_overload(signature, context)
            # numba would first set up its whole compiler, which takes half a second in every
            # process. Machine code needs only the runtime, unless it hashes text.
            _runtime.initialize(context)
            return self._load_overload(signature, context)
        with contextlib.suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._select(signature, compiled.target_context, self.cache_path)
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)

    def _select(self, signature: Any, context: Any, folder: str) -> None:
        arguments = _normalized(signature)[0]
        machine = (numba.__version__, np.__version__, context.codegen().magic_tuple())
        facts = [machine, *map(_layout, arguments), *_facts(self._kernel, (), set())]
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:20]
        name = f"{self._py_func.__module__}.{self._py_func.__name__}-{digest}"
        self._cache_file = _CacheFile(folder, name, digest)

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
