"""Runs each built-in algorithm and archiver briefly in the driver, before any actor starts.

That compiles their kernels once instead of in every actor, and refuses bad options early.
"""

import time
from collections.abc import Callable

import numpy as np
from numba.core import event

from islands.archives.host import ArchiveHost
from islands.batch import Batch, Designs
from islands.engine.island import IslandHost
from islands.engine.job import Job
from islands.hosting import space_of

_DESIGNS = 30


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._announced = False

    def on_start(self, _event: object) -> None:
        if not self._announced:
            self._announced = True
            self._notify("Compiling the numerical kernels. This happens once; it takes a while.")

    def on_end(self, _event: object) -> None:
        pass


def warm_up(job: Job, notify: Callable[[str], None]) -> None:
    """Run the job's built-in algorithms and archivers briefly, so that their kernels compile."""
    signature, rng = job.signature, np.random.default_rng(0)
    X = space_of(signature).from_unit(rng.random((_DESIGNS, len(signature.variables))))
    Y = rng.random((_DESIGNS, len(signature.measured)))
    batch = Batch.of(signature, Designs.unnamed(X), Y, started=time.time(), seconds=0, worker="")
    # A derived value of such numbers need not be finite.
    batch.Y = rng.random((_DESIGNS, len(signature.outputs)))
    batch.F = batch.Y[:, : len(signature.objectives)].copy()
    batch.violation[:], batch.islands[:], batch.ids[:] = 0, 0, range(_DESIGNS)
    settings = job.settings
    problem = job.problem if job.in_islands and job.problem is not None else signature
    # A compiler pass runs only when a kernel is not in the cache.
    with event.install_listener("numba:run_pass", _Announcer(notify)):
        archivers = zip(job.archivers, settings.archives, strict=True)
        archive = ArchiveHost(signature, [a for a, spec in archivers if "class" not in spec])
        archive.exchange(batch, 1, 1)
        for algorithm, spec in zip(job.algorithms, settings.algorithms, strict=True):
            if "class" not in spec:
                island = IslandHost(problem, algorithm, seed=0)
                island.exchange([], batch.ids[:1], 0)
                island.exchange([batch.solutions], batch.ids[:1], 1)
