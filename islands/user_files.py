"""Imports the problem or class that FILE.py:NAME stands for."""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from islands.errors import RunError
from islands.shadowing import PACKAGES
from problems.problem import Problem
from problems.spelling import unknown


def names_file(target: str) -> bool:
    """Whether the target is a Python or TOML file, and not the name of a built-in problem."""
    return file_and_name(target)[0].suffix.lower() in (".py", ".toml")


def from_python(target: str) -> Problem:
    """Import FILE.py:NAME and return its problem.

    NAME is a Problem or a function of no arguments that makes one.
    """
    path, name = file_and_name(target)
    with _errors_located(path):
        contents = vars(_load(path))
        found = contents.get(name)
        problem = found() if _takes_nothing(found) else found  # type: ignore[misc]
    if name not in contents:
        candidates = [key for key, value in contents.items() if isinstance(value, Problem)]
        hint = unknown("name", name, candidates) if candidates else f"There is no {name!r}: add it."
        raise ValueError(f"In {path.name}: {hint}")
    if not isinstance(problem, Problem):
        raise ValueError(f"{name} in {path.name} is not a problem: wrap it in islands.Problem.")
    if problem.kernel is None:
        problem.directory = Path.cwd()  # where its relative paths were meant from
        problem.source = {"target": f"{path}:{name}", "directory": str(problem.directory)}
    return problem


def class_from_python(target: str, base: type) -> type:
    """Import FILE.py:NAME and return that subclass of `base`."""
    path, name = file_and_name(target)
    with _errors_located(path):
        contents = vars(_load(path))
    classes = {
        key: value
        for key, value in contents.items()
        if isinstance(value, type) and issubclass(value, base) and value is not base
    }
    if not classes:
        raise ValueError(f"{path.name} has no subclass of {base.__name__}.")
    if not target.endswith(f":{name}"):
        raise ValueError(f"Name the class too, as in {path.name}:{list(classes)[-1]}.")
    if name not in classes:
        raise ValueError(f"In {path.name}: {unknown(base.__name__, name, classes)}")
    if missing := sorted(getattr(classes[name], "__abstractmethods__", ())):
        raise ValueError(f"{name} in {path.name} needs these methods: {', '.join(missing)}.")
    return classes[name]


@contextlib.contextmanager
def _errors_located(path: Path) -> Iterator[None]:
    """Say at which line of a user's file an error arose."""
    if not path.is_file():
        raise ValueError(f"{path} does not exist: check the path.")
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {path.name}{_line(error, path)}: {error}") from None
    except Exception as error:
        cause = "".join(traceback.format_exception_only(error)).strip().splitlines()[-1]
        raise RunError(f"{path.name}{_line(error, path)} failed with {cause}") from error


def file_and_name(target: str) -> tuple[Path, str]:
    """Split FILE:NAME into an absolute path and the name, which by default is "problem"."""
    file, colon, name = target.rpartition(":")
    if not (colon and name.isidentifier()):
        file, name = target, "problem"
    return Path(file).expanduser().absolute(), name


def _load(path: Path) -> ModuleType:
    """Import a file like a script: its siblings can be imported, but do not hide our packages."""
    for package in PACKAGES:
        import_module(package)
    sys.path.insert(0, str(path.parent))
    name = path.stem
    if name.isidentifier() and name not in sys.modules:
        spec = find_spec(name)
        if spec is not None and spec.origin == str(path):
            return import_module(name)
    # Its own name is taken or unusable. Evaluators find it by its file.
    name = "_user_problem"
    spec = spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _takes_nothing(value: object) -> bool:
    code = getattr(value, "__code__", None)
    return code is not None and code.co_argcount == len(getattr(value, "__defaults__", ()) or ())


def _line(error: BaseException, path: Path) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    number = frames[-1].lineno if frames else getattr(error, "lineno", None)
    return f", line {number}" if number else ""
