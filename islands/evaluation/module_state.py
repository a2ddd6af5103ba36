"""Gives the user's modules in an evaluator the state that they have in the user's program.

An evaluator imports those modules afresh, which would undo whatever the program has changed in
them since. A `Snapshot` describes their variables as a graph of containers, objects, classes and
functions. `Restoration` walks the fresh modules beside it, changes only what differs, and warns of
what it cannot change. Objects that are one in the program are one in the evaluator too.
"""

import argparse
import contextlib
import ctypes
import dis
import functools
import hashlib
import inspect
import io
import os
import re
import reprlib
import socket
import sys
import tempfile
import threading
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.machinery import SourceFileLoader
from pathlib import Path, PosixPath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any
from uuid import UUID

from islands.evaluation.generators import attributes_of, is_generator, is_seeded
from islands.evaluation.pickling import (
    Call,
    Packer,
    Unpacker,
    is_cached,
    is_single_dispatch,
    register,
)
from islands.evaluation.script import environment_read_by
from islands.shadowing import PACKAGES

MOST_BYTES = 50_000_000  # of all values together; further ones are compared, but not sent
_ALWAYS_SENT = 10_000  # bytes
_MOST_PARTS, _MOST_NODES, _DEEPEST = 1000, 100_000, 30  # beyond these, a value is taken whole
_ATOMS = frozenset([type(None), bool, int, float, complex, str, PosixPath, UUID])
#: The parts of objects that cannot be changed, only replaced.
_WRAPPERS: dict[type, tuple[str, ...]] = {
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset"),
    functools.cached_property: ("func",),
    functools.partial: ("func", "args", "keywords"),
    MethodType: ("__func__", "__self__"),
}
#: Where the types come from that hold nothing which a result could depend on.
_HARMLESS = ("_thread", "threading", "_abc", "logging", "tempfile", "weakref", *PACKAGES)
_LOCKS = {type(new()): Call(new) for new in (threading.Lock, threading.RLock)}
_HANDLE = re.compile(r"(^|_)(port|handle|fd|pid|ptr)$", re.IGNORECASE)
_RESULT = "cached result"
_ABSENT: Any = object()


@dataclass(eq=False)
class _Node:
    """A value of the sender's that is not an atom."""

    kind: str
    #: The module in which it was met first.
    home: str
    #: Atoms and nodes by key, or None for a value that is compared whole, by its `digest`.
    parts: dict[Any, Any] | None = None
    digest: bytes | None = None
    #: The pickled value; of a plain object, its class. None if it cannot be sent.
    data: bytes | None = None
    #: "items" and "attributes" are rebuilt from their parts, and others from `data`.
    form: str = "whole"
    is_seeded: bool = False
    #: Whether it or a part of it did not fit into the snapshot.
    is_too_large: bool = False
    #: The public numbers and texts of a resource, which can only be compared.
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def is_resource(self) -> bool:
        """Whether it is an open file, a connection or the like, which only its process can use."""
        return self.parts is None and self.digest is None


class _Digest:
    """A stream that keeps what is written to it only while that fits into `room` bytes."""

    def __init__(self, room: int) -> None:
        self.hash, self.room = hashlib.sha256(), room
        self.chunks: list[bytes] = []

    def write(self, chunk: Any) -> None:
        view = chunk.raw() if hasattr(chunk, "raw") else chunk
        self.hash.update(view)
        self.room -= len(view)
        if self.room >= 0:
            self.chunks.append(bytes(view))


class Snapshot:
    """The variables of the user's `modules` in this process."""

    def __init__(self, modules: Collection[str], files: Sequence[Path] = ()) -> None:
        self.modules = frozenset(modules)
        self.process = _this_process()
        #: By the id of their value here.
        self.nodes: dict[int, _Node] = {}
        self._values: dict[int, Any] = {}
        self._room = MOST_BYTES
        self._holding_code: list[int] = []
        self.variables = {
            name: self._describe_parts(_variables(sys.modules[name]), name, 0)
            for name in list(sys.modules)  # in the order in which their imports ended
            if name in self.modules
        }
        #: The ids of the objects that a pickle should refer to, and not copy.
        self.shared = {
            key
            for key, value in self._values.items()
            if self._has_identity(value) and not self.nodes[key].is_too_large
        }
        for key in self._holding_code:
            self._pickle_with_references(key, files)
        #: The environment variables that the modules' functions ask for.
        self.environment = environment_read_by(
            value for value in self._values.values() if type(value) is FunctionType
        )

    def __getstate__(self) -> dict[str, Any]:
        """The values are not sent. Here they must live on, or other objects would get their ids."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def imports_for(self, referred: Collection[int]) -> set[str]:
        """The modules that must provide those of the objects which cannot be sent."""
        return {self.nodes[key].home for key in referred if not _can_be_sent(self.nodes[key])}

    def _has_identity(self, value: object) -> bool:
        is_code = is_cached(value) or issubclass(
            type(value), type | FunctionType | ModuleType | CodeType
        )
        is_ours = _kind(value).partition(".")[0] in PACKAGES
        return not is_code and not is_ours and self.nodes[id(value)].form != "wrapper"

    def _describe_parts(self, parts: dict[Any, Any], home: str, depth: int) -> dict[Any, Any]:
        return {key: self._describe(part, home, depth) for key, part in parts.items()}

    def _describe(self, value: Any, home: str, depth: int) -> Any:
        if type(value) in _ATOMS:
            return value
        if id(value) in self.nodes:
            return self.nodes[id(value)]
        self.nodes[id(value)] = node = _Node(_kind(value), home)
        self._values[id(value)] = value
        form, parts = _layout(value, self.modules)
        has_room = depth < _DEEPEST and len(self.nodes) < _MOST_NODES
        if parts is not None and (form in ("definition", "wrapper") or has_room):
            node.form, node.parts = form, self._describe_parts(parts, home, depth + 1)
            node.is_too_large = any(part.is_too_large for part in _nodes_in(node))
            if type(value) not in (dict, list, tuple):
                self._holding_code.append(id(value))
            return node
        stream = _Digest(room := max(self._room, _ALWAYS_SENT))
        packer = _pickle(value, stream, self.modules)
        if packer is None:
            node.settings = _settings(value)
        else:
            node.digest, node.is_seeded = stream.hash.digest(), _is_seeded_generator(value)
            node.is_too_large = stream.room < 0
            if not node.is_too_large:
                node.data = b"".join(stream.chunks)
                self._room -= room - stream.room
                if packer.from_main:
                    self._holding_code.append(id(value))
        return node

    def _pickle_with_references(self, key: int, files: Sequence[Path]) -> None:
        node, value, stream = self.nodes[key], self._values[key], io.BytesIO()
        is_shared = key in self.shared
        self.shared.discard(key)
        with contextlib.suppress(Exception):  # it is then reported if it is needed
            packer = Packer(stream, files, self.modules | {"__main__"}, self.shared)
            packer.dump(type(value) if node.form == "attributes" else value)
            node.data = stream.getvalue()
        if is_shared:
            self.shared.add(key)


class _NotSentError(Exception):
    """A value differs, and the snapshot does not hold it."""


@dataclass
class Restoration:
    """Brings the modules of this process to the state of a snapshot."""

    snapshot: Snapshot
    #: Where the user's files were unpacked, on a machine that does not have them.
    root: Path | None
    warnings: list[str] = field(default_factory=list)
    #: The random generators that were replaced by the sender's.
    generators: list[object] = field(default_factory=list)
    _restored: set[str] = field(default_factory=set)
    _objects: dict[_Node, Any] = field(default_factory=dict)
    _taken: set[int] = field(default_factory=set)

    def restore_imported(self) -> None:
        """Restore each module that has been imported since the last call."""
        while names := [
            name
            for name in self.snapshot.variables
            if name in sys.modules and name not in self._restored
        ]:
            self._restored.update(names)
            for name in names:
                module = sys.modules[name]
                self._restore_parts(self.snapshot.variables[name], module, _variables(module), name)

    def shared(self, key: int) -> Any:
        """What stands here for the sender's object with that id."""
        return self._restore(self.snapshot.nodes[key], _ABSENT, self.snapshot.nodes[key].kind)

    def _restore(self, theirs: Any, ours: Any, name: str) -> Any:
        """`ours`, changed in place where that is possible, or else its replacement."""
        if not isinstance(theirs, _Node):
            return ours if self._is_same_atom(theirs, ours) else theirs
        if theirs in self._objects:
            return self._objects[theirs]
        fits = ours is not _ABSENT and _kind(ours) == theirs.kind
        if theirs.parts is None:
            value = ours if fits and self._is_same_whole(theirs, ours) else self._load(theirs)
            if value is ours and theirs.settings:
                self._compare_settings(theirs.settings, _settings(ours), name)
            if value is not ours and is_generator(value):
                self.generators.append(value)
            return self._settle(theirs, value)
        form, parts = _layout(ours, self.snapshot.modules) if fits else ("", None)
        if theirs.form == "wrapper":
            return self._settle(theirs, self._restore_wrapper(theirs, ours, parts or {}, name))
        if form != theirs.form or id(ours) in self._taken:
            ours = self._new(theirs)
            if theirs in self._objects:  # its class's module has just been imported, and holds it
                return self._objects[theirs]
            parts = _layout(ours, self.snapshot.modules)[1]
        if is_cached(ours) and _RESULT in theirs.parts and parts is not None:
            kept = theirs.parts[_RESULT]
            is_worth_a_call = isinstance(kept, _Node) and _can_be_sent(kept)
            if not is_worth_a_call:
                return self._settle(theirs, ours)
            parts[_RESULT] = ours()
        self._settle(theirs, ours)
        try:
            self._restore_parts(theirs.parts, ours, parts or {}, name)
        except _NotSentError:
            del self._objects[theirs]
            raise
        return ours

    def _settle(self, node: _Node, value: Any) -> Any:
        value = self._objects.setdefault(node, value)
        self._taken.add(id(value))
        return value

    def _compare_settings(self, theirs: dict[str, Any], ours: dict[str, Any], name: str) -> None:
        for key, value in theirs.items():
            if not self._is_same_atom(value, own := ours.get(key)):
                self.warnings.append(_differs(f"{name}.{key}", value, own))

    def _new(self, node: _Node) -> Any:
        if node.form == "items":
            return {} if node.kind == "builtins.dict" else []
        if not _can_be_sent(node):
            raise _NotSentError
        loaded = self._load(node)
        return loaded.__new__(loaded) if node.form == "attributes" else loaded

    def _restore_wrapper(self, node: _Node, ours: Any, parts: dict[Any, Any], name: str) -> Any:
        assert node.parts is not None
        restored = {k: self._restore(v, parts.get(k, _ABSENT), name) for k, v in node.parts.items()}
        fits = ours is not _ABSENT and _kind(ours) == node.kind and len(parts) == len(restored)
        if fits and all(parts.get(key, _ABSENT) is part for key, part in restored.items()):
            return ours
        return tuple(restored.values()) if node.kind == "builtins.tuple" else self._load(node)

    def _restore_parts(
        self, theirs: dict[Any, Any], owner: Any, ours: dict[Any, Any], name: str
    ) -> None:
        has_items = type(owner) in (dict, list)
        is_live = any(isinstance(v, _Node) and v.is_resource for v in theirs.values())
        restored = {}
        for key, part in theirs.items():
            path, own = f"{name}[{key!r}]" if has_items else f"{name}.{key}", ours.get(key, _ABSENT)
            try:
                value = self._restore(part, own, path)
                if value is not own and not has_items:
                    if (is_live and _may_be_handle(owner, key, own)) or _is_start_flag(
                        owner, key, own
                    ):
                        raise _NotSentError
                    _assign(owner, key, value)
            except Exception:
                self.warnings.append(_differs(path, part, own))
                value = own
            if value is not _ABSENT:
                restored[key] = value
        if type(owner) is list:
            owner[:] = restored.values()
        elif type(owner) is dict:
            owner.clear()
            owner.update(restored)
        elif _layout(owner, self.snapshot.modules)[0] == "attributes":
            for key in ours.keys() - theirs.keys():
                del vars(owner)[key]

    def _load(self, node: _Node) -> Any:
        if node.data is None:
            raise _NotSentError
        return Unpacker(node.data, self.root, self.shared).load()

    def _is_same_whole(self, node: _Node, ours: Any) -> bool:
        if node.is_resource:
            return True
        if id(ours) in self._taken and not isinstance(ours, CodeType | frozenset | bytes):
            return False
        if is_generator(ours) and not is_seeded(ours) and not node.is_seeded:
            return True  # each evaluator has draws of its own
        if isinstance(ours, CodeType):  # equal even if its file lies elsewhere
            return bool(ours == self._load(node))
        stream = _Digest(0)
        is_pickled = _pickle(ours, stream, self.snapshot.modules) is not None
        return is_pickled and stream.hash.digest() == node.digest

    def _is_same_atom(self, theirs: Any, ours: Any) -> bool:
        """Names that each process makes for itself, such as a scratch folder's, count as equal."""
        if type(theirs) is not type(ours):
            return False
        if type(ours) not in (str, PosixPath, UUID):
            is_own_id = (theirs, ours) == (self.snapshot.process[0], os.getpid())
            return is_own_id or (theirs == ours and (theirs != 0 or repr(theirs) == repr(ours)))
        if theirs == ours:
            return True
        there, here = str(theirs), str(ours)
        if self.root is not None:
            is_same_name = Path(there).is_absolute() and Path(there).name == Path(here).name
            if is_same_name and os.access(here, os.F_OK) and not os.access(there, os.F_OK):
                return True  # a program or a folder lies elsewhere on this machine
            here = here.replace(str(self.root), "")
        modules = (sys.modules.get(name) for name in self._restored)
        source = "".join(_source(getattr(module, "__file__", None)) for module in modules)
        return _masked(there, self.snapshot.process, source) == _masked(
            here, _this_process(), source
        )


def _layout(value: Any, modules: Collection[str]) -> tuple[str, dict[Any, Any] | None]:
    """A value's form and its parts; no parts if it is only ever taken whole."""
    kind = type(value)
    if kind is dict and len(value) <= _MOST_PARTS and all(type(k) in _ATOMS for k in value):
        return "items", dict(value)
    if kind in (list, tuple) and len(value) <= _MOST_PARTS:
        return "items" if kind is list else "wrapper", dict(enumerate(value))
    if kind in _WRAPPERS:
        return "wrapper", {name: getattr(value, name) for name in _WRAPPERS[kind]}
    if is_single_dispatch(value):
        return "definition", {"registry": dict(value.registry)}
    if kind is FunctionType and value.__globals__.get("__name__") in modules:
        return "definition", _function_parts(value)
    if issubclass(kind, type):
        return ("definition", _variables(value)) if value.__module__ in modules else ("whole", None)
    attributes = attributes_of(value)
    if (
        _keeps_one_result(value) and value.__module__ in modules
    ):  # as in `get_settings().load = 500`
        result = {_RESULT: value()} if value.cache_info().currsize else {}
        return "definition", {"__wrapped__": value.__wrapped__, **result}
    if "__wrapped__" in attributes and kind.__module__ not in modules:  # cached or compiled
        return "wrapper", {"__wrapped__": attributes["__wrapped__"]}
    if kind in (SimpleNamespace, argparse.Namespace) or _is_plain_class(kind, modules):
        return "attributes", _variables(value)
    return "whole", None


def _keeps_one_result(value: Any) -> bool:
    """Whether it is a cached function without parameters."""
    code = getattr(value.__wrapped__, "__code__", None) if is_cached(value) else None
    takes_any = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
    return code is not None and not (
        code.co_argcount or code.co_kwonlyargcount or code.co_flags & takes_any
    )


def _is_plain_class(kind: type, modules: Collection[str]) -> bool:
    """Whether it is the user's, and its objects are nothing but their attributes."""
    bases = [base for base in kind.__mro__[:-1] if base.__module__ not in ("abc", "typing")]
    special = {"__slots__", "__getstate__", "__setstate__", "__reduce__", "__new__"}
    return bool(bases) and all(b.__module__ in modules and not special & {*vars(b)} for b in bases)


def _variables(owner: Any) -> dict[str, Any]:
    """The attributes of a module, class or object that can bear on a result."""
    prefix = f"{owner.__name__}." if isinstance(owner, ModuleType) else None
    is_object = not isinstance(owner, ModuleType | type | FunctionType)
    return {
        name: value
        for name, value in dict(vars(owner)).items()
        if (not str(name).startswith(("__", "@")) or type(value) is FunctionType)
        and (is_object or str(type(value).__module__).partition(".")[0] not in _HARMLESS)
        and not (prefix and type(value) is ModuleType and value.__name__ == prefix + name)
    }


def _function_parts(function: FunctionType) -> dict[str, Any]:
    parts = _variables(function)
    parts |= {"__defaults__": function.__defaults__, "__kwdefaults__": function.__kwdefaults__}
    if type(function.__globals__.get("__loader__")) is SourceFileLoader:
        parts["__code__"] = function.__code__  # its file may have been edited since
    for name, cell in _cells(function).items():
        with contextlib.suppress(ValueError):  # not assigned yet
            parts[name] = cell.cell_contents
    return parts


def _cells(function: FunctionType) -> dict[str, CellType]:
    names = (f"<{name}>" for name in function.__code__.co_freevars)
    return dict(zip(names, function.__closure__ or (), strict=True))


def _assign(owner: Any, name: str, value: Any) -> None:
    if is_cached(owner):
        raise _NotSentError
    if is_single_dispatch(owner):
        register(owner, value)
    elif isinstance(owner, FunctionType) and name in _cells(owner):
        _cells(owner)[name].cell_contents = value
    elif isinstance(owner, type | FunctionType):
        setattr(owner, name, value)
    else:
        vars(owner)[name] = value


def _kind(value: Any) -> str:
    """The name of a function or class, and of any other value's type."""
    is_named = issubclass(type(value), type | FunctionType) or _keeps_one_result(value)
    named = value if is_named else type(value)
    return f"{named.__module__}.{named.__qualname__}"


def _pickle(value: Any, stream: _Digest, modules: Collection[str]) -> Packer | None:
    if issubclass(type(value), io.IOBase | ctypes.CDLL) and value not in (sys.stdout, sys.stderr):
        return None  # cloudpickle would copy the file's text, or the library's address
    packer = Packer(stream, modules={*modules, "__main__"})
    try:
        packer.dump(_LOCKS.get(type(value), value))
    except Exception:
        return None
    return packer


def _can_be_sent(start: _Node) -> bool:
    seen, stack = {start}, [start]
    while stack:
        node = stack.pop()
        if node.data is None and node.form != "items" and node.kind != "builtins.tuple":
            return False
        if node.form != "definition":
            parts = _nodes_in(node)
            stack += parts - seen
            seen |= parts
    return True


def _nodes_in(node: _Node) -> set[_Node]:
    return {part for part in (node.parts or {}).values() if isinstance(part, _Node)}


def _settings(resource: Any) -> dict[str, Any]:
    if str(type(resource).__module__).partition(".")[0] in (*sys.stdlib_module_names, *PACKAGES):
        return {}
    attributes = dict(attributes_of(resource)).items()
    public = ((k, v) for k, v in attributes if not k.startswith("_") and not _HANDLE.search(k))
    return {name: value for name, value in public if type(value) in _ATOMS}


def _may_be_handle(owner: Any, name: str, ours: object) -> bool:
    """Beside a resource, a whole number may be its port or its handle."""
    is_object = not isinstance(owner, ModuleType | type | FunctionType)
    return type(ours) is int and (is_object or bool(_HANDLE.search(name)))


def _is_seeded_generator(value: object) -> bool:
    return is_generator(value) and is_seeded(value)


def _is_start_flag(owner: Any, name: str, ours: object) -> bool:
    """Whether a module's function tests and then sets it, so as to start something only once."""
    if ours is not False or not isinstance(owner, ModuleType):
        return False
    functions = [value for value in vars(owner).values() if isinstance(value, FunctionType)]
    for function in functions:
        uses = list(_uses_of_global(function, name))
        if uses[:1] == ["LOAD_GLOBAL"] and "STORE_GLOBAL" in uses:
            return True
    return False


def _uses_of_global(function: FunctionType, name: str) -> Iterator[str]:
    steps = dis.get_instructions(function)
    return (step.opname for step in steps if step.argval == name and "GLOBAL" in step.opname)


def _this_process() -> tuple[int, str, str]:
    return os.getpid(), socket.gethostname(), tempfile.gettempdir()


@functools.cache
def _source(file: str | None) -> str:
    with contextlib.suppress(OSError, TypeError):
        return Path(file).read_text(errors="replace")  # type: ignore[arg-type]
    return ""


def _masked(text: str, process: tuple[int, str, str], source: str) -> str:
    """`text` without what is particular to a process, if the modules' `source` asks for such."""
    pid, host, temporary = process
    for calls, pattern in (
        ("mkdtemp|mks?temp|Temporary", rf"({re.escape(temporary)}/[^/]*?|tmp)\w{{8}}\b"),
        ("uuid|token_hex", r"()(?=[0-9a-f-]*[a-f])(?=[0-9a-f-]*\d)[0-9a-f-]{6,}"),
        ("getpid", rf"()(?<!\d){pid}(?!\d)"),
        (r"gethostname|\.node\(", f"(){re.escape(host)}"),
    ):
        if re.search(calls, source):
            text = re.sub(pattern, r"\1*", text)
    return text


def _differs(path: str, theirs: Any, ours: Any) -> str:
    if isinstance(theirs, _Node):
        obstacle = "is too large to send" if theirs.is_too_large else "cannot be sent to them"
        values = f"has another value in your program than in the evaluators, and {obstacle}"
    else:
        values = (
            f"is {reprlib.repr(theirs)} in your program but {reprlib.repr(ours)} in the evaluators"
        )
    return f"{path} {values}. They import your modules afresh: if it matters, set it in `setup`."
