"""Pickles the user's objects, with the kinds of function that cloudpickle alone cannot carry."""

import functools
import io
import pickle
import sys
from collections.abc import Callable, Collection, Container, Sequence
from pathlib import Path
from types import FunctionType, ModuleType
from typing import IO, Any

import cloudpickle

from islands.evaluation import packed_files
from islands.evaluation.generators import global_generators, is_generator

_CACHED_FUNCTION = type(functools.cache(len))
_DISPATCHER: Any = functools.singledispatch(len)
_MODULE_ATTRIBUTES = ("__name__", "__package__", "__file__")
_NEVER_SHARED = frozenset([int, float, str, bool, bytes, tuple, type(None)])


class Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles an object so that it stays connected to the process that loads it.

    Paths within `files` will point at their copies. Functions of `modules` will have those
    modules' variables as their globals. Objects whose ids are in `shared` are only referred to.
    """

    def __init__(
        self,
        stream: IO[bytes] | Any,
        files: Sequence[Path] = (),
        modules: Collection[str] = (),
        shared: Container[int] = (),
    ) -> None:
        super().__init__(stream)
        self._files, self._modules, self._shared = files, modules, shared
        self._references: dict[int, tuple[str, Any]] = {
            id(generator): ("generator", name) for name, generator in global_generators().items()
        }
        #: The script's own functions and classes that have been packed, by name.
        self.from_main: dict[str, object] = {}
        #: All functions that have been packed whole, and not by name.
        self.functions: list[FunctionType] = []
        #: The modules that loading will import.
        self.imports: set[str] = set()
        #: The objects that were only referred to, by id.
        self.referred: dict[int, object] = {}
        #: The random generators that have been copied.
        self.generators: list[object] = []

    def persistent_id(self, value: object) -> tuple[str, Any] | None:
        if type(value) in _NEVER_SHARED:
            return None
        if id(value) in self._references:
            return self._references[id(value)]
        if id(value) in self._shared:
            self.referred[id(value)] = value
            return "shared", id(value)
        if isinstance(value, Path) and any(map(value.is_relative_to, self._files)):
            return "path", str(value)
        return None

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if is_generator(value):
            self.generators.append(value)
        elif kind is ModuleType:
            self.imports.add(value.__name__)
        elif kind is functools.cached_property:  # its lock cannot be pickled
            return kind, (value.func,), {"attrname": value.attrname}
        elif kind in (FunctionType, _CACHED_FUNCTION) or issubclass(kind, type):
            return self._reduce_definition(value)
        return super().reducer_override(value)

    def _reduce_definition(self, value: Any) -> Any:
        if _is_importable(value):
            self.imports.add(value.__module__)
            return super().reducer_override(value)
        if value.__module__ == "__main__" and hasattr(value, "__qualname__"):
            self.from_main[value.__qualname__] = value
        if is_cached(value):
            attributes = {k: v for k, v in vars(value).items() if k != "cache_parameters"}
            return _cached, (value.__wrapped__, value.cache_parameters()), attributes
        if is_single_dispatch(value):
            registry = dict(value.registry)
            return functools.singledispatch, (value.__wrapped__,), registry, None, None, register
        if isinstance(value, FunctionType):
            self.functions.append(value)
            self._connect(value.__globals__)
        return super().reducer_override(value)

    def _connect(self, variables: dict[str, Any]) -> None:
        """cloudpickle would give the function globals of its own, apart from its module's."""
        name = variables.get("__name__", "")
        is_module = getattr(sys.modules.get(name), "__dict__", None) is variables
        if is_module and name in self._modules and id(variables) not in self.globals_ref:
            stand_in = {k: variables[k] for k in _MODULE_ATTRIBUTES if k in variables}
            self.globals_ref[id(variables)] = stand_in
            self._references[id(stand_in)] = "globals", tuple(stand_in.items())


class Unpacker(pickle.Unpickler):
    """Loads what a `Packer` wrote. `root` is where the files were unpacked, on another machine."""

    def __init__(self, data: bytes, root: Path | None, shared: Callable[[int], object]) -> None:
        super().__init__(io.BytesIO(data))
        self._root, self._shared = root, shared
        self._globals: dict[str, dict[str, Any]] = {}

    def persistent_load(self, reference: tuple[str, Any]) -> object:
        kind, key = reference
        if kind == "shared":
            return self._shared(key)
        if kind == "generator":
            return global_generators()[key]
        if kind == "path":
            return Path(key) if self._root is None else packed_files.moved(Path(key), self._root)
        attributes = dict(key)
        module = sys.modules.get(name := attributes["__name__"])
        return self._globals.setdefault(name, attributes if module is None else vars(module))


class Call:
    """Becomes the result of a call in the process that unpickles it."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def is_cached(value: object) -> bool:
    """Whether the value is a function wrapped by `functools.cache` or `lru_cache`."""
    return type(value) is _CACHED_FUNCTION


def is_single_dispatch(value: object) -> bool:
    return isinstance(value, FunctionType) and value.__code__ is _DISPATCHER.__code__


def register(dispatcher: Any, registry: dict[type, Any]) -> None:
    """Register each type's function with a `functools.singledispatch` function."""
    for kind, function in registry.items():
        dispatcher.register(kind, function)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_importable(definition: Any) -> bool:
    found: Any = sys.modules.get(definition.__module__)
    for name in getattr(definition, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is definition and definition.__module__ != "__main__"
