"""Fingerprints of what a model reads, beyond its problem's identity, for a run to remember."""

import hashlib
import os
import re
import sys
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

from problems.command.problem import CommandProblem
from problems.command.process import STDOUT
from problems.command.steps import CIRCUMSTANCES, checksum
from problems.problem import Problem

#: Of one file or folder. Its files that do not fit are known by their size and time.
_MOST_BYTES_READ = 2**30
_LITTER = re.compile(r"__pycache__|\.git|\.DS_Store|\.ipynb_checkpoints|\..*\.sw.|\.nfs\w+|.*~")


def fingerprints(problem: Problem) -> dict[str, Any]:
    """Return them as JSON values, by names that suit a message. A moved project has the same."""
    if not isinstance(problem, CommandProblem):
        home = problem.directory or Path.cwd()  # what a function writes lands there
        return _contents([path for path in problem.files if not home.is_relative_to(path)], ())
    inputs = problem.inputs
    support = [path for path in inputs.support if path.name not in inputs.not_copied]
    paths = [*support, *inputs.links.values(), *problem.scripts]
    found = _contents(paths, inputs.not_copied)
    found |= {"input": inputs.design, "output": problem.expected.output or STDOUT}
    folders = {path.name for path in inputs.support}
    for place, template in inputs.templates.items():
        if Path(place).parts[0] in folders:
            found[f"template for {place}"] = f"sha256 {template.digest}"
    for number, step in enumerate(problem.steps, 1):
        found[f"exit codes of step {number}"] = list(step.exit_codes)
        for word in filter(os.path.isabs, (word.rpartition("=")[2] for word in step.words)):
            if os.path.isfile(word) and word != sys.executable and Path(word) not in paths:  # noqa: PTH113 (a long word is no error)
                found[f"path of {Path(word).name}"] = [word, _digest(Path(word), ())]
    for name, value in problem.env.items():  # a relative path is an input, and no circumstance
        stem, _, ending = name.upper().rpartition("_")
        is_input = stem and ending == "PATH" and not CIRCUMSTANCES.search(stem)
        if is_input and not re.search(r"(?:^|:)[/~$]", value):
            found.update([checksum(name, value)])
    return found


def _contents(paths: list[Path], left_out: Container[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for path in dict.fromkeys(paths):
        key = f"{'folder' if path.is_dir() else 'file'} {path.name}"
        found[key] = " ".join(sorted([*found.get(key, "").split(), _digest(path, left_out)]))
    return found


def _digest(path: Path, left_out: Container[str]) -> str:
    digest, room = hashlib.sha256(), _MOST_BYTES_READ
    files = [(file.stat(), place, file) for file, place in _files(path, path.name, left_out, ())]
    for status, place, file in sorted(files, key=lambda entry: (entry[0].st_size, entry[1])):
        digest.update(os.fsencode(place))
        if (room := room - status.st_size) >= 0 and os.access(file, os.R_OK):
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        else:
            digest.update(f" {status.st_size} {int(status.st_mtime)}".encode())
    return digest.hexdigest()[:12]


def _files(
    path: Path, place: str, left_out: Container[str], above: tuple[Path, ...]
) -> Iterator[tuple[Path, str]]:
    """The files at and below a path with their places, without litter and the folders of runs."""
    if path.is_file():
        yield path, place
    elif path.is_dir() and os.access(path, os.R_OK | os.X_OK) and path.resolve() not in above:
        names = {child.name for child in path.iterdir()}
        is_run = "run.json" in names and not names.isdisjoint(("trace", "status.json", ".lock"))
        for name in () if is_run else names:
            if not _LITTER.fullmatch(name) and (inner := f"{place}/{name}") not in left_out:
                yield from _files(path / name, inner, left_out, (*above, path.resolve()))
