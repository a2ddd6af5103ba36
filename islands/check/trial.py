"""Evaluates one design as a run would, outside any run, and keeps a record of what happened."""

import json
import shutil
import tempfile
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from islands.batch import INITIAL, OK, Batch, Designs
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import Package
from problems.command import process
from problems.command.problem import CommandProblem
from problems.evaluations import of_evaluations
from problems.outputs import take_notices
from problems.problem import Problem
from problems.signature import Array


@dataclass
class Trial:
    """One evaluation: its result, what a simulator did, and the folder of that one's files."""

    batch: Batch
    events: list[dict[str, Any]]
    warnings: list[str]
    printed: str
    folder: Path

    @property
    def error(self) -> str | None:
        return None if self.batch.status[0] == OK else str(self.batch.errors[0])

    @property
    def has_finished(self) -> bool:
        """Whether a simulator ran to its end, whether or not its results could be read."""
        return any("finished" in event for event in self.events)

    def written_files(self) -> dict[str, int]:
        """The files that a simulator wrote, each with the last step that did."""
        states = [event["files"] for event in self.events if "files" in event]
        steps = range(1, len(states))
        writers = {
            name: step
            for step in steps
            for name, state in states[step].items()
            if name in states[-1] and states[step - 1].get(name) != state
        }
        return writers | {
            name: step for step in steps for name in process.streams_of(step, steps[-1])
        }

    def discard(self) -> None:
        shutil.rmtree(self.folder.parents[1], ignore_errors=True)


@dataclass
class Bench:
    """Evaluates a problem's designs one at a time, in a process wherever a run would use one."""

    problem: Problem
    timeout: float | None
    inline: bool
    #: The places of the case and of the level of fidelity.
    case: int = 0
    level: int = -1

    def __post_init__(self) -> None:
        if self.timeout is not None and not self.timeout > 0:
            raise ValueError(f"The timeout must be above 0 seconds, not {self.timeout}.")

    def row(self, x: Array, id_: int = 0) -> Array:
        """The evaluation of a nominal design. With noise, the id decides the seed."""
        return np.asarray(
            of_evaluations(self.problem.signature).single(x[None], [id_], 0, self.case, self.level)[
                0
            ]
        )

    def evaluate(self, x: Array, id_: int = 0) -> Trial:
        problem, workspace = self.problem, Path(tempfile.mkdtemp(prefix="islands-check-"))
        folder, log = process.folder_of(workspace, id_), workspace / "events.jsonl"
        if isinstance(problem, CommandProblem):
            problem.listener = partial(_write_event, log, folder)
        may_stay = self.inline and not self.timeout and not problem.starts_programs
        packed = problem if may_stay or problem.kernel is not None else Package.of(problem)
        try:
            with closing(EvaluatorHost(packed, self.timeout, workspace=workspace)) as evaluator:
                warnings = list(evaluator.set_up())
                row = Designs(np.array([id_]), np.array([INITIAL]), self.row(x, id_)[None])
                batch = evaluator.work(row, 0)
                batch.X = of_evaluations(problem.signature).designs(batch.X)
            lines = log.read_text().split("\n")[:-1] if log.exists() else []
            warnings += take_notices(batch.extras[0]).values()
            printed = process.tail(workspace / "output.log")
            return Trial(batch, list(map(json.loads, lines)), warnings, printed, folder)
        finally:
            if not folder.exists():
                shutil.rmtree(workspace, ignore_errors=True)


def _write_event(log: Path, folder: Path, event: dict[str, Any]) -> None:
    """To a file, where it outlives a process that the timeout ends."""
    if "step" in event or "starts" in event:
        files = {str(p.relative_to(folder)): p.stat() for p in folder.rglob("*") if p.is_file()}
        event["files"] = {name: [s.st_ino, s.st_size, s.st_mtime_ns] for name, s in files.items()}
    with log.open("a") as file:
        file.write(json.dumps(event) + "\n")
