"""Performs one run of a study: a stream of designs, and the archives that it feeds."""

import contextlib
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from islands.algorithms.base import Array
from islands.archives import ARCHIVERS, Archiver
from islands.errors import RunError
from islands.studies.settings import AlgorithmEntry, Entry
from islands.studies.sources import StudyProblem, create, fresh_imports, open_model
from islands.studies.streams import Stream, bind, feasible, open_stream, settings_of

_CHUNK = 10_000  # designs held at a time


class Outcome(TypedDict):
    """What one population or archive held. Objectives are minimised."""

    X: Array
    history: list[Array]  # F at each checkpoint, of which the last is the end of the run
    statistics: dict[str, Any]  # at the end
    # Older files lack these two.
    reported: NotRequired[list[dict[str, Any]]]  # the statistics at each checkpoint
    failures: NotRequired[int]


class Opened(NamedTuple):
    """The parts of a run, and all that decides its outcomes but the seed."""

    stream: Stream
    archivers: list[Archiver]
    facts: list[Any]


@dataclass(frozen=True)
class Run:
    """The settings of one run: a problem, an algorithm, the archives that it feeds and a seed."""

    row: str
    problem: StudyProblem
    algorithm: AlgorithmEntry
    archives: tuple[Entry, ...]
    checkpoints: tuple[int, ...]  # numbers of evaluations
    seed: int
    folder: Path  # the study file's

    @contextlib.contextmanager
    def opened(self) -> Iterator[Opened]:
        """Create the stream and archivers. Bad settings raise ValueError here, before any work."""
        folder, budget = self.folder, self.checkpoints[-1]
        with fresh_imports(), open_model(self.problem) as model:
            stream, settings = open_stream(self.algorithm, folder, model, budget, self.seed)
            archivers, described = [], []
            for entry in self.archives:
                archivers.append(archiver := create(ARCHIVERS, Archiver, entry, folder))
                bind(archiver, model.problem.signature)
                described.append(settings_of(entry, archiver, folder))
            facts = [self.problem.source, self.checkpoints, settings, described]
            yield Opened(stream, archivers, facts)

    def describe(self) -> tuple[list[str], str]:
        """Return the headings of its outcomes, and a digest of what decides them but the seed."""
        with self.opened() as (stream, _, facts):
            heading = self.algorithm.heading
            columns = [heading] * stream.has_result
        columns += [f"{heading} + {entry.heading}" for entry in self.archives]
        text = json.dumps(facts, sort_keys=True, default=str)
        return columns, hashlib.sha256(text.encode()).hexdigest()[:12]


def perform(run: Run) -> list[Outcome]:
    """Do the run; return the outcome of the stream itself, if it has one, then of each archive."""
    moments: list[list[tuple[Array, Array, dict[str, Any]]]] = []
    evaluated = 0
    with run.opened() as (stream, archivers, _):
        for start, stop in zip((0, *run.checkpoints), run.checkpoints, strict=False):
            for first in range(start, stop, _CHUNK):
                X, Y = stream.draw(first, min(first + _CHUNK, stop))
                evaluated += len(X)
                if archivers:
                    X, F = feasible(stream.problem.signature, X, Y)
                    for archiver in archivers:
                        archiver.add(X, F)
            own = [(*stream.result(), stream.statistics())] if stream.has_result else []
            moments.append(own + [(a.X, np.array(a.F), a.statistics()) for a in archivers])

    model = stream.model
    if model.failures == evaluated:  # a slip in the model, which no score should hide
        raise RunError(f"Every evaluation of {run.row} failed. The first: {model.first_error}")
    return [
        Outcome(
            X=states[-1][0],
            history=[F for _, F, _ in states],
            statistics=states[-1][2],
            reported=[statistics for *_, statistics in states],
            failures=model.failures,
        )
        for states in zip(*moments, strict=True)
    ]
