"""An evaluator: turns designs into results, with retries, timeouts and failure records."""

import contextlib
import math
import os
import secrets
import socket
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from islands.batch import OK, TIMEOUT, Batch, Designs
from islands.errors import RunError
from islands.evaluation.isolation import IsolatedAttempts
from islands.evaluation.packaging import Package
from islands.evaluation.worker import Attempt, Attempts, describe
from islands.hosting import worker_name
from problems.command import process
from problems.outputs import Notice
from problems.problem import Problem


class EvaluatorHost:
    """Evaluates designs, and returns their results or their failures.

    A problem in a Package is evaluated in a process of its own; a bare one in this process.
    """

    def __init__(
        self,
        problem: Problem | Package,
        timeout: float | None = None,
        retries: int = 0,
        workspace: str | os.PathLike[str] | None = None,
    ) -> None:
        self._problem = problem
        self._timeout = timeout
        self._retries = retries
        self._workspace = None if workspace is None else Path(workspace)
        self._attempts: Attempts | IsolatedAttempts | None = None

    def ping(self) -> str:
        """The name of the machine, which comes once the evaluator has been given a place."""
        return socket.gethostname()

    def set_up(self) -> list[str]:
        """Build the objective now; return what the user should know about it, in sentences."""
        return self._take_warnings()

    def evaluate(self, X: ArrayLike, ids: ArrayLike | None = None) -> Batch:
        """Evaluate every row. Failures are part of the answer and raise nothing.

        `ids` name a simulator's folders. The default ones do not collide with another evaluator's.
        A noisy problem's seeds follow from them. Designs are nominal, and at the last level.
        """
        signature = self._objective().signature
        if signature.conditions.cases:
            raise ValueError("A design with cases takes several evaluations: use islands.evaluate.")
        designs = Designs.unnamed(np.array(X, dtype=np.float64, ndmin=2))
        numbers = secrets.randbits(52) + np.arange(len(designs)) if ids is None else ids
        designs.ids = np.array(numbers, dtype=np.int64).reshape(len(designs))
        designs.X = signature.single(designs.X, designs.ids, seed=0)
        batches = [Batch.none(signature)]
        while len(designs):
            batches.append(self.work(designs, math.inf))
            designs = designs[len(batches[-1]) :]
        batch = Batch.join(batches)
        return replace(batch, X=signature.designs(batch.X))

    def begin(self, designs: Designs, seconds: float) -> Batch | int:
        """As `work`, but do not let designs wait behind one that takes far longer than `seconds`.

        It then returns how many it has started. The next call must be `work` with just those.
        """
        objective = self._objective()
        if isinstance(objective, IsolatedAttempts) and not objective.vectorized:
            X = objective.signature.written(designs.X)
            if (n := objective.begin(designs.ids, X, time.monotonic() + seconds)) < len(designs):
                return n
        return self.work(designs, seconds)

    def work(self, designs: Designs, seconds: float) -> Batch:
        """Evaluate the first design, and as many more as can be started within `seconds`.

        Whoever proposed them, they are recorded with the digits that a simulator is given.
        """
        objective = self._objective()
        if objective.signature.as_written is not None:
            designs = replace(designs, X=objective.signature.written(designs.X))
        together = objective.vectorized and len(designs) > 1
        attempts = (together and objective.together(designs.X)) or list(
            objective.one_by_one(designs.ids, designs.X, time.monotonic() + seconds)
        )
        counts = [1] * len(attempts)
        # If the objective cannot be set up again, what has finished must still be reported.
        with contextlib.suppress(RunError):
            for row in range(len(attempts)):
                while attempts[row][0] != OK and counts[row] <= self._retries:
                    attempts[row] = self._retry(designs[row : row + 1], attempts[row])
                    counts[row] += 1
        batch = self._batch(designs[: len(attempts)], attempts, counts)
        if notices := {sentence: Notice(sentence) for sentence in self._take_warnings()}:
            batch.extras[0] = (batch.extras[0] or {}) | notices
        return batch

    def close(self) -> None:
        if self._attempts is not None:
            self._attempts.close()

    def _take_warnings(self) -> list[str]:
        objective = self._objective()
        sentences, objective.warnings = objective.warnings, []
        return sentences

    def _objective(self) -> Attempts | IsolatedAttempts:
        if self._attempts is not None:
            return self._attempts
        if isinstance(self._problem, Package):
            self._attempts = IsolatedAttempts(self._problem, self._workspace, self._timeout)
            return self._attempts
        try:
            self._attempts = Attempts(self._problem, self._workspace)
        except Exception as error:
            raise RunError(f"The objective could not be set up. {describe(error)}") from error
        return self._attempts

    def _retry(self, design: Designs, earlier: Attempt) -> Attempt:
        """The next attempt, timed from the start of the first."""
        ((status, _, seconds, *rest),) = self._objective().one_by_one(design.ids, design.X, 0)
        return status, earlier[1], earlier[2] + seconds, *rest  # type: ignore[return-value]

    def _batch(self, designs: Designs, attempts: list[Attempt], counts: list[int]) -> Batch:
        signature = self._objective().signature
        status, started, seconds, outputs, extras, errors = zip(*attempts, strict=True)
        missing = [math.nan] * len(signature.measured)
        batch = Batch.of(
            signature,
            designs,
            np.array([missing if y is None else y for y in outputs]),
            started=np.array(started) + (time.time() - time.monotonic()),
            seconds=seconds,
            worker=worker_name(),
            attempts=counts,
        )
        batch.extras[:] = extras
        # An attempt that went well still fails if a derived value is not finite.
        if len(failed := np.flatnonzero(status)):
            batch.status[failed] = np.array(status)[failed]
            batch.errors[failed] = np.array(errors, object)[failed]
        # A simulator that was stopped could not add its own last words.
        for row in np.flatnonzero(batch.status == TIMEOUT):
            folder = self._workspace and process.folder_of(self._workspace, batch.ids[row])
            if folder and folder.exists():
                batch.errors[row] += f"\n{process.post_mortem(folder)}"
        return batch
