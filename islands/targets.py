"""Finds the problem or class that a command or a study names, and a run's problem again."""

import contextlib
import os
import shlex
import sys
import traceback
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import problems
from islands.errors import RunError
from islands.shadowing import PACKAGES
from problems.problem import Problem
from problems.spelling import unknown


def open_target(
    target: str, options: dict[str, Any], with_rules: bool = True
) -> tuple[Problem, dict[str, Any]]:
    """Load a built-in problem, FILE.py:NAME or a run file; return it and the file's settings."""
    if not names_file(target):
        return problems.get(target, **options), {}
    if options:
        raise ValueError(
            f"--option is for built-in problems: set {', '.join(options)} in {target}."
        )
    if not target.lower().endswith(".toml"):
        return from_python(target), {}
    from islands.run_file import read_run_file

    problem, settings = read_run_file(Path(target), with_rules)
    if problem.kernel is None:
        problem.source = {"target": str(Path(target).absolute())}
    return problem, settings


def open_source(
    source: dict[str, Any] | None, folder: str | Path | None = None
) -> tuple[Problem, dict[str, Any]]:
    """Load the problem of the run in `folder` from its recorded `source`, as `open_target` does."""
    if source is None:
        raise ValueError(
            "This run was started from Python: call optimize again with resume=True, or name the "
            "problem with --problem FILE.py:NAME."
        )
    if "builtin" in source:
        return problems.get(source["builtin"], **source["options"]), {}
    file, name = file_and_name(source["target"])
    run = None if folder is None else Path(folder).expanduser().resolve()
    if run and str(run) != source.get("run") and (copy := _copy_beside(run, file)):
        target = f"{copy}:{name}" if copy.suffix == ".py" else str(copy)
        raise ValueError(
            f"The run was begun with the project in {file.parent}, but now lies with the one in "
            f"{copy.parent}: say which is meant, as in `islands resume {shlex.quote(str(folder))} "
            f"--problem {shlex.quote(target)}`."
        )
    if not file.exists():
        raise ValueError(f"{source['target']} is gone: say where it is now with --problem.")
    directory = Path(source.get("directory", "."))
    with contextlib.chdir(directory if directory.is_dir() else "."):
        return open_target(source["target"], {})


def _copy_beside(run: Path, file: Path) -> Path | None:
    """Another file that is named like the problem's, if it lies nearer to the run's folder."""
    parts = Path(os.path.normpath(file)).parts
    for folder in run.parents:
        tails = (folder.joinpath(*parts[start:]) for start in range(1, len(parts)))
        if found := next(filter(os.path.isfile, tails), None):
            return None if found.parent.resolve() == file.parent.resolve() else found
    return None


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
