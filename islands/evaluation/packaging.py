"""Carries the user's objects to another process, with the code that they need."""

import io
import os
import pickle
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar, Self

import cloudpickle

from islands.evaluation import packed_files
from problems.problem import Problem


@dataclass(frozen=True)
class Package:
    payload: bytes
    directory: Path
    search_path: list[str]
    #: The files of the user's modules, which need not be on the search path; None for a namespace.
    modules: dict[str, Path | None]
    #: Those modules' numbers and flags, by module and name, as the sender has them.
    constants: dict[str, dict[str, float]]
    #: Where the user's files were unpacked, on a machine that does not have them.
    root: Path | None = None

    #: Whether this process is importing the user's files right now.
    is_opening: ClassVar[bool] = False

    @classmethod
    def of(cls, value: object, files: Sequence[Path] = ()) -> Self:
        """Paths within `files` that `value` holds will point at the copies on another machine."""
        stream = io.BytesIO()
        try:
            packer = _Packer(stream, files)
            packer.dump(value)
            packer.dump(dict(packer.from_main))
        except Exception as error:
            raise ValueError(
                f"{value!r} cannot be sent to another process ({error}): build that object in a "
                "`setup` function, or use the inline backend."
            ) from None
        search_path = [str(Path(entry).absolute()) for entry in sys.path]
        modules = packed_files.user_modules()
        constants = {name: _constants(name) for name in modules if name != "__main__"}
        return cls(stream.getvalue(), working_directory(value), search_path, modules, constants)

    def unpacked_at(self, root: Path) -> Self:
        copies = (packed_files.moved(Path(entry), root) for entry in self.search_path)
        return replace(
            self,
            directory=packed_files.moved(self.directory, root),
            search_path=[str(copy) for copy in copies if copy.is_dir()],
            modules={
                n: file and packed_files.moved(file, root) for n, file in self.modules.items()
            },
            root=root,
        )

    def open(self) -> Any:
        """Make this process import and open files as the sender did, and return the object."""
        sys.path[:] = dict.fromkeys([*self.search_path, *sys.path])
        sys.meta_path.append(_ModulesByFile(self.modules))
        if self.directory.is_dir():
            os.chdir(self.directory)
        Package.is_opening = True
        try:
            unpacker = _Unpacker(io.BytesIO(self.payload), self.root)
            value, from_main = unpacker.load(), unpacker.load()
        finally:
            Package.is_opening = False
        vars(sys.modules["__main__"]).update(from_main)  # where multiprocessing looks for them
        return value

    def surprises(self) -> list[str]:
        """After `open`: what the sender had changed in a module that was imported afresh here."""
        return [
            f"{module}.{name} is {theirs!r} in your program but {ours!r} in the evaluators, which "
            f"import {module} afresh: set it in `setup`, or pass it with functools.partial."
            for module, constants in self.constants.items()
            for name, ours in _constants(module).items()
            if repr(theirs := constants.get(name, ours)) != repr(ours)
        ]


def working_directory(value: object) -> Path:
    return (value.directory if isinstance(value, Problem) else None) or Path.cwd()


def _constants(module: str) -> dict[str, float]:
    contents = getattr(sys.modules.get(module), "__dict__", {})
    return {name: value for name, value in contents.items() if type(value) in (int, float, bool)}


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO, files: Sequence[Path]) -> None:
        super().__init__(stream)
        self._files = files
        #: The script's own functions and classes that have been packed, by name.
        self.from_main: dict[str, object] = {}

    def persistent_id(self, value: object) -> str | None:
        if isinstance(value, FunctionType | type) and value.__module__ == "__main__":
            self.from_main[value.__qualname__] = value
        travels = isinstance(value, Path) and any(map(value.is_relative_to, self._files))
        return str(value) if travels else None


class _Unpacker(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, root: Path | None) -> None:
        super().__init__(stream)
        self._root = root

    def persistent_load(self, path: str) -> Path:
        return Path(path) if self._root is None else packed_files.moved(Path(path), self._root)


@dataclass
class _ModulesByFile:
    """The finder of last resort, for modules that the sender loaded by their path."""

    modules: dict[str, Path | None]

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        if (file := self.modules[name]) is None:
            return ModuleSpec(name, None, is_package=True)
        return spec_from_file_location(name, file)
