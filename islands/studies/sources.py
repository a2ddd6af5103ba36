"""Finds the problems, algorithms and archivers that a study names: built in, or in a user's files.

A user's file is imported afresh for each run, in the process that performs it. So no run depends on
what an earlier one left in a module.
"""

import contextlib
import hashlib
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import problems
from islands.algorithms.base import Array
from islands.batch import Batch
from islands.engine.backends import InlineBackend
from islands.environment import environment_with
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import working_directory
from islands.registry import Registry
from islands.settings import Settings, checked
from islands.studies.settings import Entry
from islands.targets import open_target
from islands.user_files import class_from_python, file_and_name, names_file
from problems.benchmark import Benchmark
from problems.outputs import take_notices
from problems.problem import Problem
from problems.signature import Signature

T = TypeVar("T")
#: The settings of a run file that belong to its model. The study decides the others.
_OF_THE_MODEL = ("timeout", "retries", "env")


class Model:
    """A problem that is ready to be evaluated, for the length of one run."""

    def __init__(
        self,
        problem: Problem,
        settings: dict[str, Any] | None = None,
        workspace: Path | None = None,
    ) -> None:
        self.problem, self.settings, self._workspace = problem, settings or {}, workspace
        #: How many evaluations have failed, and the error of the first.
        self.failures, self.first_error = 0, ""
        self._evaluator: EvaluatorHost | None = None

    def outputs(self, X: Array) -> tuple[Array, Array]:
        """Return the designs as they were evaluated, and their outputs; NaN for a failure."""
        if self.problem.kernel is not None:
            return X, self.problem.evaluate_together(X)
        batch = self.evaluate(X)
        return batch.X, batch.Y

    def evaluate(self, X: Array, ids: Any = None) -> Batch:
        if self._evaluator is None:
            timeout, retries = self.settings.get("timeout"), self.settings.get("retries", 0)
            arguments = self.problem, timeout, retries, self._workspace
            self._evaluator = InlineBackend().start("evaluator", *arguments)
        batch = self._evaluator.evaluate(X, ids)
        for extras in batch.extras:
            for sentence in take_notices(extras).values():
                warnings.warn(sentence, stacklevel=1)
        self.count_failures(batch)
        return batch

    def count_failures(self, batch: Batch) -> None:
        for row in np.flatnonzero(batch.status):
            self.failures += 1
            self.first_error = self.first_error or batch.errors[row]

    def close(self) -> None:
        if self._evaluator is not None:
            self._evaluator.close()


@dataclass(frozen=True)
class OwnProblem:
    """A problem in a user's file. It answers as a `Benchmark` does whose optima are unknown."""

    target: str
    folder: Path  # the study file's
    name: str
    signature: Signature
    source: dict[str, Any]
    inferred = False

    @property
    def description(self) -> str:
        return f"the problem in {self.target}"

    def front(self, n: int) -> None:
        return None

    def target_set(self, n: int) -> None:
        return None


StudyProblem = Benchmark | OwnProblem


def find_problem(entry: Entry, folder: Path) -> StudyProblem:
    """Return the problem of an entry. `folder` is that of the study file."""
    options = entry.options
    if not names_file(entry.name):
        if isinstance(file := options.get("measurements"), str):
            options["measurements"] = beside(folder, file)
        return problems.get(entry.name, **options)
    if options:
        raise ValueError(f"Only built-in problems take options: set {min(options)} in its file.")
    with fresh_imports(), contextlib.chdir(folder):
        problem, _ = open_target(entry.name, {})
    if isinstance(problem, Benchmark):
        return problem
    if not problem.signature.conditions.is_plain:
        raise ValueError(
            f"{entry.name} is noisy or has cases, scatter or fidelities, and a study would score "
            "single evaluations as if they were designs."
        )
    if problem.function is None:
        raise ValueError(f"{entry.name} has no function or simulator to evaluate its designs.")
    source = fingerprint(entry.name, folder) | problem.identity()
    return OwnProblem(entry.name, folder, problem.name, problem.signature, source)


@contextlib.contextmanager
def open_model(source: StudyProblem) -> Iterator[Model]:
    """Load a problem for one run, in its own folder and environment."""
    if isinstance(source, Benchmark):
        yield Model(source)
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(source.folder))
        problem, stated = open_target(source.target, {})
        settings = checked({name: stated.get(name) for name in _OF_THE_MODEL})
        stack.enter_context(contextlib.chdir(working_directory(problem)))
        stack.enter_context(environment_with(Settings(**settings).environment_values()))
        workspace = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="islands-")))
        yield stack.enter_context(contextlib.closing(Model(problem, settings, workspace)))


def create(registry: Registry[T], base: type, entry: Entry, folder: Path) -> T:
    """Return the algorithm or archiver of an entry: a built-in one, or FILE.py:CLASS."""
    if names_file(entry.name):
        cls = class_from_python(str(beside(folder, entry.name)), base)
        registry = Registry(registry.kind, {entry.name: cls})
    return registry.create(entry.name, **entry.options)


def fingerprint(target: str, folder: Path) -> dict[str, Any]:
    """Identify something in a user's file by the file's contents, so that an edit is noticed."""
    path, name = file_and_name(str(beside(folder, target)))
    return {"sha256": hashlib.sha256(path.read_bytes()).hexdigest(), "name": name}


def beside(folder: Path, file: str) -> Path:
    return folder / Path(file).expanduser()


@contextlib.contextmanager
def fresh_imports() -> Iterator[None]:
    """Afterwards forget the user's modules: another folder may have others of the same names."""
    search_path, known = list(sys.path), set(sys.modules)
    try:
        yield
    finally:
        folders = [Path(entry) for entry in sys.path[: len(sys.path) - len(search_path)]]
        sys.path[:] = search_path
        for name in sys.modules.keys() - known:
            top = name.partition(".")[0]
            is_own = any((f / top).is_dir() or (f / f"{top}.py").is_file() for f in folders)
            if is_own and top not in known:
                del sys.modules[name]
