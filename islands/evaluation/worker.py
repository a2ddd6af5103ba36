"""Calls the objective and records how each attempt went, whatever the objective raises."""

import faulthandler
import math
import os
import pickle
import time
import traceback
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

import problems
from islands.batch import FAILED, OK, Ids
from islands.evaluation.generators import GeneratorWatch, record_seeding
from islands.evaluation.packaging import Opened, Package
from problems.evaluations import of_evaluations
from problems.outputs import EvaluationError, Extra, text
from problems.problem import Objective, Problem
from problems.signature import Array

#: Status, start (by the monotonic clock), seconds, outputs, further outputs and error.
#: A plain tuple, because a fast objective makes one every few microseconds.
Attempt = tuple[int, float, float, list[float] | None, dict[str, Extra] | None, str | None]

_LONGEST_REASON, _LONGEST_DETAILS = 500, 4000
_OUR_CODE = (str(Path(__file__).parent), str(Path(problems.__file__).parent))


class Attempts:
    """Evaluates in this process, so it cannot stop an evaluation or survive its crash."""

    def __init__(self, problem: Problem, workspace: Path | None) -> None:
        self.signature = of_evaluations(problem.signature)
        self.vectorized = problem.vectorized
        #: Sentences for the user that have not been passed on yet.
        self.warnings: list[str] = []
        self._problem = problem
        self.objective = problem.open(workspace)

    def one_by_one(self, ids: Ids, X: Array, deadline: float) -> Iterator[Attempt]:
        """Evaluate the first design, and as many more as can be started by the `deadline`."""
        for id_, x in zip(ids.tolist(), X, strict=True):
            started = time.monotonic()
            try:
                outputs, extras = self.objective(x, id_)
                status, error = OK, None
            except (Exception, SystemExit) as exception:
                status, outputs, extras, error = FAILED, None, None, describe(exception)
            yield status, started, time.monotonic() - started, outputs, extras, error
            if time.monotonic() > deadline:  # only now is the attempt in the journal
                return

    def together(self, X: Array) -> list[Attempt]:
        """Evaluate all designs in one call; return nothing on failure: the culprit is unknown."""
        started = time.monotonic()
        try:
            Y = self._problem.evaluate_together(X)
        except (Exception, SystemExit):
            return []
        each = (time.monotonic() - started) / len(X)
        return [
            (OK, started + row * each, each, y, None, None)
            if all(map(math.isfinite, y))
            else (FAILED, started + row * each, each, None, None, "A result is NaN or infinite.")
            for row, y in enumerate(Y.tolist())
        ]

    def close(self) -> None:
        """There is nothing to release."""


def describe(error: BaseException) -> str:
    """The reason on one line, then the user's part of the traceback."""
    if isinstance(error, EvaluationError):
        reason, _, details = str(error).partition("\n")
        return failure(reason, details)
    report = traceback.TracebackException.from_exception(error)
    while report.stack and report.stack[0].filename.startswith(_OUR_CODE):
        del report.stack[0]
    message = str(report).strip().partition("\n")[0]
    reason = f"{type(error).__name__}: {message}" if message else type(error).__name__
    return failure(reason, "".join(report.format()))


def failure(reason: str, details: str) -> str:
    """Return a failure's text for the trace: the reason, then the end of the details."""
    return text(f"{reason[:_LONGEST_REASON]}\n{details[-_LONGEST_DETAILS:]}".strip())


def serve(channel_descriptor: int, journal: int, crash_log: int) -> None:
    """Open the package that comes first, then evaluate designs until the channel closes."""
    for descriptor in (channel_descriptor, journal, crash_log):
        os.set_inheritable(descriptor, False)
    faulthandler.enable(crash_log, all_threads=False)
    channel = Connection(channel_descriptor)
    package, workspace = channel.recv()
    try:
        record_seeding()
        opened = package.open()
        attempts = Attempts(opened.value, workspace)
        generators = _watch_generators(package, opened, attempts)
    except (Exception, SystemExit) as error:
        channel.send(describe(error))
        return

    def news() -> list[str]:
        sentences = [*opened.warnings, *generators.warnings()]
        opened.warnings.clear()
        return sentences

    channel.send((attempts.signature, attempts.vectorized, news()))
    while True:
        try:
            ids, X, deadline = channel.recv()
        except EOFError:
            return
        if ids is None:
            channel.send((attempts.together(X), news()))
            continue
        for attempt in attempts.one_by_one(ids, X, deadline):
            os.write(journal, pickle.dumps(attempt))
        channel.send(([], news()))


def _watch_generators(package: Package, opened: Opened, attempts: Attempts) -> GeneratorWatch:
    if package.program is None:
        return GeneratorWatch()
    function = opened.value.function
    name = getattr(function, "__name__", type(function).__name__)
    return GeneratorWatch(
        ["__main__", *package.program.modules],
        [(name, function), ("setup", opened.value.setup), *_made_by_setup(attempts.objective)],
        opened.generators,
        package.program.seeded_globally,
    )


def _made_by_setup(objective: Objective) -> list[tuple[str, object]]:
    """What `setup` returned, which only the objective's closure holds."""
    held = [cell.cell_contents for cell in getattr(objective, "__closure__", None) or ()]
    return [("setup()", value[0]) for value in held if type(value) is tuple and len(value) == 1]
