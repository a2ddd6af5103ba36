"""Runs each built-in algorithm and archiver briefly in the driver, before any actor starts.

That compiles their kernels once instead of in every actor, and refuses bad options early. numba
compiles on one core, so as soon as it begins, other processes take on the parts that are left. The
driver then finds their kernels in the cache.
"""

import contextlib
import gc
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

import problems
from islands.algorithms import ALGORITHMS, Algorithm
from islands.algorithms.host import IslandHost
from islands.archives import ARCHIVERS, Archiver
from islands.archives.host import ArchiveHost
from islands.batch import Batch, Designs
from islands.engine.job import Job
from islands.engine.ways import way_for
from islands.environment import available_cores
from islands.hosting import signature_of, space_of
from islands.shadowing import ROOT
from problems.evaluations import of_evaluations
from problems.problem import Problem
from problems.signature import Signature

_DESIGNS = 30
_MOST_COMPILERS = 3  # beside the driver; each takes some hundred megabytes
_LONGEST_WAIT = 120  # seconds, after which the driver compiles what is still missing
_PROGRAM = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from islands.engine.warm_up import compile_parts; compile_parts(sys.argv[2])"
)


def warm_up(job: Job, notify: Callable[[str], None]) -> None:
    """Run the job's built-in algorithms and archivers briefly, so that their kernels compile."""
    if job.signature.conditions.repeats:  # `evaluate` asks no island
        return
    problem = way_for(job).hosted
    algorithms = _built_in(job.algorithms, job.settings.algorithms)
    archivers = _built_in(job.archivers, job.settings.archives)
    parts = _parts(problem, algorithms, archivers)
    with _Compilers(partial(_describe, problem, algorithms, archivers), notify) as compilers:
        # A compiler pass runs only when a kernel is not in the cache.
        with event.install_listener("numba:run_pass", compilers):
            others = []
            for number, part in enumerate(parts):
                if compilers.take(number, len(parts)):
                    part()
                else:
                    others.append(part)
        compilers.wait()
    for part in others:
        part()


def compile_parts(folder: str) -> None:
    """In a process of its own, warm up the parts that nobody has taken, from the last."""
    gc.disable()  # as in the driver
    description = json.loads(Path(folder, "job.json").read_text())
    if source := description["source"]:
        problem: Problem | Signature = problems.get(source["builtin"], **source["options"])
    else:
        problem = Signature.from_description(description["signature"])
    algorithms = [ALGORITHMS.create(name, **options) for name, options in description["algorithms"]]
    archivers = [ARCHIVERS.create(name, **options) for name, options in description["archivers"]]
    for number, part in reversed(list(enumerate(_parts(problem, algorithms, archivers)))):
        if _take(Path(folder), number):
            part()


def _built_in(components: Sequence[Any], specs: Sequence[dict[str, Any]]) -> list[Any]:
    return [each for each, spec in zip(components, specs, strict=True) if "class" not in spec]


def _describe(
    problem: Problem | Signature, algorithms: list[Algorithm], archivers: list[Archiver]
) -> dict[str, Any]:
    return {
        "source": problem.source if isinstance(problem, Problem) else None,
        "signature": signature_of(problem).describe(),
        "algorithms": [(each.name, each.options()) for each in algorithms],
        "archivers": [(each.name, each.options()) for each in archivers],
    }


def _parts(
    problem: Problem | Signature, algorithms: list[Algorithm], archivers: list[Archiver]
) -> list[Callable[[], object]]:
    """Return a brief run of each island, and one of the archive, on made-up results."""
    signature, rng = signature_of(problem), np.random.default_rng(0)
    X = space_of(signature).from_unit(rng.random((_DESIGNS, signature.layout.width)))
    calls, Y = of_evaluations(signature), rng.random((_DESIGNS, len(signature.measured)))
    rows = Designs.unnamed(calls.single(X, np.arange(_DESIGNS)))
    batch = replace(Batch.of(calls, rows, Y, started=time.time(), seconds=0, worker=""), X=X)
    # A derived value of such numbers need not be finite.
    batch.Y = rng.random((_DESIGNS, len(signature.outputs)))
    batch.F = batch.Y[:, : len(signature.objectives)].copy()
    batch.violation[:], batch.islands[:], batch.ids[:] = 0, 0, range(_DESIGNS)

    def run_island(algorithm: Algorithm) -> None:
        island = IslandHost(problem, algorithm, seed=0)
        island.exchange([], batch.ids[:1], 0)
        island.exchange([batch.solutions], batch.ids[:1], 1)

    archive = ArchiveHost(signature, archivers)
    return [*(partial(run_island, a) for a in algorithms), partial(archive.exchange, batch, 1, 1)]


def _take(folder: Path, number: int) -> bool:
    """Reserve a part for this process; return False if another one has it."""
    try:
        (folder / str(number)).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


class _Compilers(event.Listener, contextlib.ExitStack):  # type: ignore[misc]
    """The processes that compile beside the driver. If they fail, it only takes longer."""

    def __init__(self, describe: Callable[[], object], notify: Callable[[str], None]) -> None:
        super().__init__()
        self._describe, self._notify = describe, notify
        self._has_begun = False
        self._taken = self._count = 0
        self._folder = Path()
        self._processes: list[subprocess.Popen[bytes]] = []

    def take(self, number: int, count: int) -> bool:
        """Reserve that one of `count` parts for the driver, unless another process has it."""
        self._taken, self._count = number + 1, count
        with contextlib.suppress(OSError):
            return not self._processes or _take(self._folder, number)
        return True

    def on_start(self, _event: object) -> None:
        if not self._has_begun:
            self._has_begun = True
            self._notify("Compiling the numerical kernels. This happens once; it takes a while.")
            if gc.isenabled():  # the collector would take a tenth of the time, and find little
                gc.disable()
                self.callback(gc.enable)
            with contextlib.suppress(OSError, TypeError, ValueError):  # sys.executable may be None
                self._start(min(available_cores() - 1, self._count - self._taken, _MOST_COMPILERS))

    def on_end(self, _event: object) -> None:
        pass

    def _start(self, count: int) -> None:
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="islands-")))
        (self._folder / "job.json").write_text(json.dumps(self._describe()))
        for number in range(self._taken):
            _take(self._folder, number)
        command = [sys.executable, "-P", "-c", _PROGRAM, str(ROOT), str(self._folder)]
        silent = subprocess.DEVNULL
        for _ in range(count):
            process = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
            self.enter_context(process)
            self.callback(process.kill)
            self._processes.append(process)

    def wait(self) -> None:
        for process in self._processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_LONGEST_WAIT)
