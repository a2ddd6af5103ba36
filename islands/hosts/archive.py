"""The shared archive: several archivers on one stream, and the source of migrants."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from islands.archives import ARCHIVERS, Archiver, HausdorffArchive
from islands.hosts.credit import Records
from islands.hosts.shared import Seed, signature_of, space_of
from islands.runs.batch import Batch, Ids, Solutions
from islands.runs.manifest import labels
from problems.problem import Problem
from problems.signature import Array, Signature


@dataclass
class ArchiveReport:
    """The answer to one delivery of offspring. The first three hold one number for each island."""

    offered: Ids
    accepted: Ids
    #: How much the island's offspring improved the archive.
    credit: Array
    migrants: list[Solutions]
    #: The minimised objectives of the front as the archive sees it.
    front: Array
    statistics: dict[str, dict[str, Any]]


class ArchiveHost:
    def __init__(
        self,
        problem: Problem | Signature,
        archives: Sequence[Archiver | str] = ("hd",),
        seed: Seed = None,
    ) -> None:
        signature = signature_of(problem)
        archivers = [
            ARCHIVERS.create(entry) if isinstance(entry, str) else copy.deepcopy(entry)
            for entry in archives
        ]
        self._named = dict(zip(labels(a.name for a in archivers), archivers, strict=True))
        # Migrants and credit need a front, even if the user asked for near-optimal archives only.
        if all(archiver.near_optimal for archiver in archivers):
            archivers.append(HausdorffArchive(100))
        self._archivers = archivers
        self._guide = next(archiver for archiver in archivers if not archiver.near_optimal)
        self._rng = np.random.default_rng(seed)
        self._records = Records(len(signature.objectives))
        for archiver in archivers:
            archiver.bind(
                list(signature.variables), list(signature.objectives), space_of(signature)
            )

    def add(self, batch: Batch) -> np.ndarray:
        """Offer the feasible designs to every archiver; return which rows entered the front."""
        return self._offer(batch)[0]

    def _offer(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Which rows entered the front, and which entered a near-optimal archive."""
        feasible = batch.violation == 0
        X, F, ids = batch.X[feasible], batch.F[feasible], batch.ids[feasible]
        on_front, near_front = np.zeros((2, len(batch)), bool)
        for archiver in self._archivers:
            taken = archiver.add(X, F, ids)
            if archiver is self._guide:
                on_front[feasible] = taken
            elif archiver.near_optimal:
                near_front[feasible] |= taken
        return on_front, near_front

    def members(self, label: str | None = None) -> Solutions:
        """The designs of one archiver, by default of the first that keeps a front."""
        archiver = self._guide if label is None else self._named[label]
        return Solutions(archiver.X, archiver.F, np.zeros(len(archiver)))

    def migrants(self, n: int) -> Solutions:
        """Up to `n` designs of the front, drawn at random."""
        return self.members()[self._rng.permutation(len(self._guide))[:n]]

    def statistics(self) -> dict[str, dict[str, Any]]:
        """By archiver: its size and its own figures, such as Δ."""
        return {label: {"size": len(a), **a.statistics()} for label, a in self._named.items()}

    def exchange(self, batch: Batch, n_islands: int, migrants: int) -> ArchiveReport:
        """Take in offspring, and draw that many migrants for each island."""
        on_front, near_front = self._offer(batch)

        def count(rows: np.ndarray | bool) -> Ids:
            return np.bincount(batch.islands[rows & (batch.islands >= 0)], minlength=n_islands)

        # A near-optimal design moves no front, but it is what the user asked for.
        credit = count(near_front & ~on_front).astype(np.float64)
        if n_islands > 1:
            F, islands = batch.F[on_front], batch.islands[on_front]
            credit += self._records.credit(F, islands, n_islands, self._guide.F)
        return ArchiveReport(
            offered=count(True),
            accepted=count(on_front),
            credit=credit,
            migrants=[self.migrants(migrants) for _ in range(n_islands)] if migrants else [],
            front=self._guide.F,
            statistics=self.statistics(),
        )

    def snapshot(self) -> dict[str, Any]:
        """The state. "members" and "statistics" let a run be read without its archivers."""
        return {
            "archivers": copy.deepcopy([archiver.snapshot() for archiver in self._archivers]),
            "records": self._records.holders,
            "generator": self._rng.bit_generator.state,
            "members": {label: archiver.ids for label, archiver in self._named.items()},
            "statistics": self.statistics(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        for archiver, saved in zip(self._archivers, state["archivers"], strict=True):
            archiver.restore(saved)
        self._records.holders = np.array(state["records"])
        self._rng.bit_generator.state = state["generator"]
