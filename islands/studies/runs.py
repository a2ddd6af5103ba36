"""Performs one run of a study: a stream of designs, and the archives that it feeds."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from islands.algorithms.base import Array
from islands.archives import ARCHIVERS, Archiver
from islands.studies.settings import Entry
from islands.studies.streams import Optimize, Stream, bind, feasible, open_stream
from problems.benchmark import Benchmark

_CHUNK = 10_000  # designs held at a time


class Outcome(TypedDict):
    """What one population or archive held. Objectives are minimised."""

    X: Array
    history: list[Array]  # F at each checkpoint, of which the last is the end of the run
    statistics: dict[str, Any]


@dataclass(frozen=True)
class Run:
    """The settings of one run: a problem, an algorithm, the archives that it feeds and a seed."""

    row: str
    problem: Benchmark
    algorithm: Entry
    archives: tuple[Entry, ...]
    checkpoints: tuple[int, ...]  # numbers of evaluations
    seed: int
    optimize: Optimize

    def open(self) -> tuple[Stream, list[Archiver]]:
        """Create the stream and archivers. Bad settings raise ValueError here, before any work."""
        name, options = self.algorithm.name, self.algorithm.options
        budget = self.checkpoints[-1]
        stream = open_stream(name, options, self.problem, budget, self.seed, self.optimize)
        archivers = [ARCHIVERS.create(entry.name, **entry.options) for entry in self.archives]
        for archiver in archivers:
            bind(archiver, self.problem)
        return stream, archivers

    def describe(self) -> tuple[list[str], str]:
        """Return the headings of its outcomes, and a digest of what decides them but the seed."""
        stream, archivers = self.open()
        heading = self.algorithm.heading
        columns = [heading] * stream.has_result
        columns += [f"{heading} + {entry.heading}" for entry in self.archives]
        facts = [
            self.problem.source,
            self.checkpoints,
            (self.algorithm.name, stream.options()),
            [(archiver.name, archiver.options()) for archiver in archivers],
        ]
        return columns, hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:12]


def perform(run: Run) -> list[Outcome]:
    """Do the run; return the outcome of the stream itself, if it has one, then of each archive."""
    stream, archivers = run.open()
    moments: list[list[tuple[Array, Array]]] = []
    for start, stop in zip((0, *run.checkpoints), run.checkpoints, strict=False):
        for first in range(start, stop, _CHUNK):
            X, Y = stream.draw(first, min(first + _CHUNK, stop))
            if archivers:
                X, F = feasible(run.problem, X, Y)
                for archiver in archivers:
                    archiver.add(X, F)
        own = [stream.result()] if stream.has_result else []
        moments.append(own + [(archiver.X, archiver.F) for archiver in archivers])

    statistics = [stream.statistics()] * stream.has_result + [a.statistics() for a in archivers]
    return [
        Outcome(X=sets[-1][0], history=[np.array(F) for _, F in sets], statistics=known)
        for sets, known in zip(zip(*moments, strict=True), statistics, strict=True)
    ]
