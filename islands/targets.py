"""Finds the problem that a command or a study names, and a run's problem again."""

import contextlib
import os
import shlex
from pathlib import Path
from typing import Any

import problems
from islands.storage.folder import RunFolder
from islands.user_files import file_and_name, from_python, names_file
from problems.problem import Problem


def load_problem(target: str | os.PathLike[str]) -> Problem:
    """Return the problem of a run file, of FILE.py:NAME, or of the run in a folder.

    A run file's settings, such as its budget, are not part of its problem.
    """
    if Path(target).is_dir():
        return open_source(RunFolder(target).manifest().source, Path(target))[0]
    return open_target(os.fspath(target), {})[0]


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
