"""The Archive actor: an `ArchiveHost` in a Ray process of its own."""

from collections.abc import Sequence

import ray

from islands.actors.packaging import RemotePackage, opened
from islands.archives import Archiver
from islands.archives.host import ArchiveHost
from islands.hosting import Seed
from problems.problem import Problem
from problems.signature import Signature


@ray.remote(num_cpus=0)
class Archive(ArchiveHost):
    """Hosts one or more archivers on the same stream of results, and hands out migrants."""

    def __init__(
        self,
        problem: Problem | Signature,
        archives: Sequence[Archiver | str] | RemotePackage = ("hd",),
        seed: Seed = None,
    ) -> None:
        super().__init__(problem, opened(archives), seed)
