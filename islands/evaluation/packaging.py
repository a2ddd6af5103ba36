"""Carries the user's objects to another process, with the code and the state that they need."""

import contextlib
import dis
import io
import multiprocessing.spawn
import os
import pickle
import sys
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Self

from islands.evaluation import packed_files
from islands.evaluation.module_state import Restoration, Snapshot
from islands.evaluation.pickling import Call, Packer, Unpacker
from islands.evaluation.process_state import Environment, Settings, is_driver_only
from islands.evaluation.script import Place, Script, environment_read_by, nested
from problems.problem import Problem


@dataclass(frozen=True)
class _Program:
    """What a Python objective needs of the sender's program, to compute here what it does there."""

    arguments: list[str]
    #: The pickled `Snapshot` of the user's modules, which an actor only passes on.
    snapshot: bytes
    #: The modules that the user wrote, and those that the objective needs from the start.
    modules: list[str]
    imports: list[str]
    #: What the script has assigned in libraries, pickled.
    library_settings: dict[Place, bytes]
    #: The main module's file and, after `python -m`, its name.
    main_file: str | None
    main_name: str | None
    #: Whether the processes of a pool can import the main module.
    is_guarded: bool
    seeded_globally: list[str]


@dataclass(frozen=True)
class Opened:
    """The contents of a package, in the process that received it."""

    value: Any
    #: What differs from the sender's program. The list grows as more modules are imported.
    warnings: list[str]
    #: The random generators that are copies of the sender's.
    generators: list[object]


@dataclass(frozen=True)
class Package:
    """An object, pickled, and what another process must know to load it."""

    payload: bytes
    directory: Path
    search_path: list[str]
    #: The files of the user's modules, which need not be on the search path; None for a namespace.
    modules: dict[str, Path | None]
    environment: Environment
    #: None unless the object is a problem with a Python objective.
    program: _Program | None
    #: Where the user's files were unpacked, on a machine that does not have them.
    root: Path | None = None

    #: Whether this process is importing the user's files right now.
    is_opening: ClassVar[bool] = False

    @classmethod
    def of(cls, value: object, files: Sequence[Path] = ()) -> Self:
        """Pack `value`. Paths within `files` that it holds will point at their copies."""
        modules = packed_files.user_modules()
        is_python = isinstance(value, Problem) and not (value.starts_programs or value.kernel)
        stream, program, environment = io.BytesIO(), None, Environment.here()
        try:
            if is_python:
                program, environment = _pack_program(
                    value, stream, files, packed_files.own_modules(modules)
                )
            else:
                _pack(value, Packer(stream, files))
        except Exception as error:
            raise ValueError(
                f"{value!r} cannot be sent to another process ({error}): build that object in a "
                "`setup` function, or use the inline backend."
            ) from None
        search_path = [str(Path(entry).absolute()) for entry in sys.path]
        directory = working_directory(value)
        return cls(stream.getvalue(), directory, search_path, modules, environment, program)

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

    def open(self) -> Opened:
        """Make this process import and open files as the sender did, and load the object.

        For a Python objective, the process also takes on the state of the sender's program.
        """
        sys.path[:] = dict.fromkeys([*self.search_path, *sys.path])
        sys.meta_path.append(_ModulesByFile(self.modules))
        if self.directory.is_dir():
            os.chdir(self.directory)
        Package.is_opening = True
        try:
            if self.program is not None:
                return self._open_program(self.program)
            return Opened(_unpack(Unpacker(self.payload, self.root, id))[0], [], [])
        finally:
            Package.is_opening = False

    def _open_program(self, program: _Program) -> Opened:
        sys.argv[:] = program.arguments
        self._become_main(program)
        restoration = Restoration(pickle.loads(program.snapshot), self.root)
        importer = _RestoringImporter(restoration, program.library_settings)
        sys.meta_path.insert(0, importer)
        with importer.importing():
            for name in program.imports:
                import_module(name)
        unpacker = Unpacker(self.payload, self.root, restoration.shared)
        value, generators = _unpack(unpacker)
        unpacker.load().apply()  # the Settings
        return Opened(value, restoration.warnings, [*generators, *restoration.generators])

    def _become_main(self, program: _Program) -> None:
        """Stand in for the user's script, also towards pools that spawn their processes."""
        sys.modules["__main__"] = sys.modules["__mp_main__"] = main = ModuleType("__main__")
        if program.main_file is not None:
            file = Path(program.main_file)
            main.__file__ = str(file if self.root is None else packed_files.moved(file, self.root))
        if program.main_name is not None:
            main.__spec__ = ModuleSpec(program.main_name, None)
            main.__package__ = main.__spec__.parent
        if program.is_guarded and not (program.main_name or "").endswith("__main__"):
            return
        # There is no file, or importing it would start the run again: send this package instead.
        preparation_data = multiprocessing.spawn.get_preparation_data

        def with_package(name: str) -> dict[str, Any]:
            data = {k: v for k, v in preparation_data(name).items() if "init_main" not in k}
            path = Call(exec, f"import sys; sys.path[:] = {data['sys_path']!r}")
            return {"path": path, "package": Call(Package.open, self), **data}

        multiprocessing.spawn.get_preparation_data = with_package


def working_directory(value: object) -> Path:
    """Return the folder that a problem's relative paths start from, or else the current one."""
    return (value.directory if isinstance(value, Problem) else None) or Path.cwd()


def _pack(value: object, packer: Packer) -> None:
    packer.dump(value)
    packer.dump(dict(_variables_used_by_name(packer)) | packer.from_main)
    packer.dump(list(packer.generators))


def _unpack(unpacker: Unpacker) -> tuple[Any, list[object]]:
    value, from_main, generators = unpacker.load(), unpacker.load(), unpacker.load()
    for name, definition in from_main.items():  # where pickle looks for them
        vars(sys.modules["__main__"]).setdefault(name, definition)
    return value, generators


def _pack_program(
    value: object, stream: io.BytesIO, files: Sequence[Path], modules: Collection[str]
) -> tuple[_Program, Environment]:
    snapshot, script = Snapshot(modules, files), Script()
    packer = Packer(stream, files, {*modules, "__main__"}, snapshot.shared)
    _pack(value, packer)
    packer.dump(Settings.here())
    needed = packer.imports | snapshot.imports_for(packer.referred)
    main = sys.modules["__main__"]
    file = getattr(main, "__file__", None)
    # In an actor, the user's functions have come from a script other than the main module.
    functions = [f for f in packer.functions if f.__module__ == "__main__"]
    is_foreign = functions and not any(f.__globals__ is vars(main) for f in functions)
    program = _Program(
        list(sys.argv),
        pickle.dumps(snapshot),
        list(snapshot.variables),
        [name for name in snapshot.variables if name in needed],
        dict(_library_settings(script, modules)),
        file and str(Path(file).absolute()),
        getattr(getattr(main, "__spec__", None), "name", None),
        script.is_guarded and not is_foreign,
        script.seeded_globally(),
    )
    return program, Environment.here(environment_read_by(packer.functions) | snapshot.environment)


def _library_settings(script: Script, own: Collection[str]) -> Iterator[tuple[Place, bytes]]:
    for place in script.assigned():
        if place.module not in (*own, "sys", "os") and not is_driver_only(place.module):
            with contextlib.suppress(Exception):  # the assignment may not have been run
                yield place, _pickled(place.read())


def _variables_used_by_name(packer: Packer) -> Iterator[tuple[str, object]]:
    """All of the script's variables that can be sent, if its code may look them up by name."""
    variables = vars(sys.modules["__main__"])
    codes = nested(f.__code__ for f in packer.functions if f.__globals__ is variables)
    instructions = (step for code in codes for step in dis.get_instructions(code))
    names = {step.argval for step in instructions if step.opname == "LOAD_GLOBAL"}
    if names & {"eval", "exec", "globals"}:
        for name, value in list(variables.items()):
            module = value.__name__ if type(value) is ModuleType else type(value).__module__
            if not name.startswith("_") and not is_driver_only(module):
                with contextlib.suppress(Exception):
                    _pickled(value)
                    yield name, value


def _pickled(value: object) -> bytes:
    stream = io.BytesIO()
    Packer(stream, modules=["__main__"]).dump(value)
    return stream.getvalue()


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


class _RestoringImporter:
    """Restores modules whenever some have been imported, inside a function too."""

    def __init__(self, restoration: Restoration, library_settings: dict[Place, bytes]) -> None:
        self._restoration = restoration
        self._settings = dict(library_settings)
        self._watched = restoration.snapshot.modules | {place.package for place in self._settings}
        self._depth = 0

    @contextlib.contextmanager
    def importing(self) -> Iterator[None]:
        """Modules change each other as they are imported, so wait for the outermost to end."""
        self._depth += 1
        try:
            yield
            if self._depth == 1:
                self._restoration.restore_imported()
                self._set_imported_libraries()
        finally:
            self._depth -= 1

    def find_spec(self, name: str, *arguments: Any) -> ModuleSpec | None:
        if name not in self._watched:
            return None
        finders = (f for f in sys.meta_path if f is not self and hasattr(f, "find_spec"))
        spec = next(filter(None, (f.find_spec(name, *arguments) for f in finders)), None)
        loader: Any = spec and spec.loader
        if hasattr(loader, "exec_module") and not isinstance(loader, type):
            loader.exec_module = self.importing()(loader.exec_module)
        return spec

    def _set_imported_libraries(self) -> None:
        restoration = self._restoration
        for place in [place for place in self._settings if place.package in sys.modules]:
            place.write(Unpacker(self._settings.pop(place), restoration.root, id).load())
