"""Hosts a run's archivers, and measures how far each island's offspring advance the front."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from islands.archives import ARCHIVERS, Archiver, HausdorffArchive
from islands.batch import Batch, Ids, Solutions
from islands.hosting import Seed, signature_of, space_of
from islands.registry import labels
from operators.penalties import penalised
from problems.problem import Problem
from problems.signature import Array, Signature

_RAYS = 200
_MARGIN = 0.1  # of the reference point behind the front, as a share of its extent


class ProgressMeter:
    """Measures how far new designs advance the front.

    It keeps the design that has come farthest along each of many rays from a reference point.

    Being accepted says little: a full archive keeps taking designs that merely lie elsewhere on the
    same front. A record only falls to real progress, and the margin says how much was made.
    """

    def __init__(self, n_objectives: int) -> None:
        rays = np.abs(np.random.default_rng(0).standard_normal((n_objectives, _RAYS)))
        self._factors = np.linalg.norm(rays, axis=0) / rays
        self.holders: Array = np.empty((0, n_objectives))

    def credit(self, F: Array, islands: Ids, n_islands: int, front: Array) -> Array:
        """Each island's progress beyond the records so far, which are then brought up to date."""
        credit = np.zeros(n_islands)
        if not len(F):
            return credit
        real = ~penalised(np.concatenate([front, F]))
        kept = real[len(front) :]
        front, F, islands = front[real[: len(front)]], F[kept], islands[kept]
        if not len(F) or not len(front):
            return credit
        contenders = np.concatenate([self.holders, F])
        lengths = self._lengths(contenders, front)
        old, new = np.split(lengths, [len(self.holders)])
        if len(old):
            records = old.max(axis=0)
            for island in np.unique(islands[islands >= 0]):
                margins = new[islands == island].max(axis=0) - records
                credit[island] = margins[margins > 0].sum()
        self.holders = contenders[np.unique(lengths.argmax(axis=0))]
        return credit

    def _lengths(self, F: Array, front: Array) -> Array:
        low, extent = front.min(axis=0), np.ptp(front, axis=0)
        extent = np.where(extent > 0, extent, np.ptp(F, axis=0))
        room = 1 + _MARGIN - (F - low) / np.where(extent > 0, extent, 1.0)
        lengths = np.full((len(F), _RAYS), np.inf)
        for column, factors in zip(room.clip(0, 2).T, self._factors, strict=True):
            np.minimum(lengths, np.outer(column, factors), out=lengths)
        return lengths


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
    """Feeds one stream of results to a run's archivers, and draws migrants from the front."""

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
        self._records = ProgressMeter(len(signature.objectives))
        self._names = signature.layout.owners, list(signature.objectives), space_of(signature)
        for archiver in archivers:
            archiver.bind(*self._names)

    def revise(self, designs: Solutions) -> Solutions:
        """Choose anew from all designs, whose estimates have changed; return the front."""
        for archiver in self._archivers:
            archiver.bind(*self._names)
        self._offer(designs)
        self._records.holders = self._guide.F
        return self.members()

    def add(self, batch: Batch) -> np.ndarray:
        """Offer the feasible designs to every archiver; return which rows entered the front."""
        return self._offer(batch)[0]

    def _offer(self, batch: Batch | Solutions) -> tuple[np.ndarray, np.ndarray]:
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
        return Solutions.migrants(archiver.X, archiver.F, np.zeros(len(archiver)), archiver.ids)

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
