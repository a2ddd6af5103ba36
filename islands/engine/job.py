"""A run's problem and settings as live objects, and the pace that follows from them."""

from dataclasses import dataclass

from islands.algorithms import Algorithm
from islands.archives import Archiver
from islands.batch import Batch
from islands.settings import Migration
from islands.storage.manifest import Manifest, Settings
from islands.storage.snapshot import Snapshot
from problems.problem import Problem

_LONGEST_TURN = 5000  # evaluations in one call to an island, so that a run stops promptly


@dataclass
class Job:
    problem: Problem
    manifest: Manifest
    algorithms: list[Algorithm]
    archivers: list[Archiver]
    #: The user's designs, with the first ids. Those with results come first and have 0 attempts.
    initial: Batch

    @property
    def settings(self) -> Settings:
        return self.manifest.settings

    @property
    def migration(self) -> Migration:
        return Migration(**self.settings.migration)

    @property
    def in_islands(self) -> bool:
        """Whether the problem is cheap enough to be evaluated without evaluators."""
        return self.problem.kernel is not None

    @property
    def ordered(self) -> bool:
        return self.settings.is_ordered

    def can_repeat(self, snapshot: Snapshot | None) -> bool:
        """Whether a search rebuilt from there would ask for the same designs again."""
        return self.ordered and (snapshot.rows if snapshot else 0) >= self.settings.steady_from

    @property
    def total(self) -> int:
        """The rows of the finished trace."""
        return self.settings.evaluations + int((self.initial.attempts == 0).sum())

    @property
    def migration_period(self) -> int:
        return int(self.settings.migration["interval"]) * len(self.algorithms)

    @property
    def round_size(self) -> int:
        """Evaluations that the islands make by themselves between two reports."""
        return min(self.migration_period, _LONGEST_TURN * len(self.algorithms))

    @property
    def block(self) -> int:
        """Results that an ordered run acts on at once."""
        return min(max(self.settings.first_evaluations // 1000, 1), 200)

    @property
    def window(self) -> int:
        """Designs that an ordered run has out. The spare half covers uneven evaluation times."""
        window = max(self.settings.first_workers, self.block)
        return 2 * window if self.settings.deterministic else window
