"""Gets a run's kernels compiled in the background, and refuses bad options early.

The driver runs each built-in algorithm and archiver briefly, as far as their kernels are in the
cache. Other processes take on the parts that need compiling. An actor that needs a kernel before
they have reached it compiles that itself.
"""

import contextlib
import gc
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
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
from islands.storage.files import as_json
from problems.evaluations import of_evaluations
from problems.problem import Problem
from problems.signature import Signature

_DESIGNS = 60  # more than a surrogate's first sample
_MOST_COMPILERS = 4  # each takes some hundred megabytes
_LONGEST_WAIT = 120  # seconds, after which the islands compile what is still missing
_PROGRAM = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from islands.engine.warm_up import compile_parts; compile_parts(sys.argv[2])"
)


@contextlib.contextmanager
def compiling(job: Job, notify: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """Compile what the job lacks for the length of a `with` block.

    Yield a function that returns once the first evaluation can start. That is at once, except for a
    built-in problem, whose evaluations run inside the kernels.
    """
    if not (missing := uncompiled_parts(job)):
        yield lambda: None
        return
    problem, algorithms, archivers = _built_in(job)
    description = {
        "source": problem.source if isinstance(problem, Problem) else None,
        "signature": signature_of(problem).describe(),
        "algorithms": [(each.name, each.options()) for each in algorithms],
        "archivers": [(each.name, each.options()) for each in archivers],
    }
    is_awaited = isinstance(problem, Problem)
    if is_awaited:
        notify("Compiling numerical kernels that no earlier run has used. That takes a while.")
    count = min(available_cores(), len(missing), _MOST_COMPILERS) if is_awaited else 1
    processes: list[subprocess.Popen[bytes]] = []

    def wait() -> None:
        for process in processes if is_awaited else ():
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_LONGEST_WAIT)

    with contextlib.ExitStack() as stack:
        # If they cannot start, it only takes longer. `sys.executable` may be None.
        with contextlib.suppress(OSError, TypeError, ValueError):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="islands-"))
            Path(folder, "job.json").write_text(as_json(description))
            for number in missing:
                Path(folder, str(number)).touch()
            command = [sys.executable, "-P", "-c", _PROGRAM, str(ROOT), folder]
            silent = subprocess.DEVNULL
            for _ in range(count):
                process = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
                processes.append(stack.enter_context(process))
                stack.callback(process.kill)
                if not is_awaited:
                    os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        yield wait


def uncompiled_parts(job: Job) -> list[int]:
    """Return the numbers of the parts that lack a kernel. A bad option raises ValueError."""
    if job.signature.conditions.repeats:  # `evaluate` asks no island
        return []
    missing = []
    with event.install_listener("numba:compile", _RefuseToCompile()):
        for number, part in enumerate(_parts(*_built_in(job))):
            try:
                part()
            except _NotCompiled:
                missing.append(number)
    return missing


def compile_parts(folder: str) -> None:
    """In a process of its own, run the parts that have a file in the folder, and remove those."""
    gc.disable()  # the collector would take a tenth of the time, and find little
    description = json.loads(Path(folder, "job.json").read_text())
    if source := description["source"]:
        problem: Problem | Signature = problems.get(source["builtin"], **source["options"])
    else:
        problem = Signature.from_description(description["signature"])
    algorithms = [ALGORITHMS.create(name, **options) for name, options in description["algorithms"]]
    archivers = [ARCHIVERS.create(name, **options) for name, options in description["archivers"]]
    for number, part in enumerate(_parts(problem, algorithms, archivers)):
        with contextlib.suppress(FileNotFoundError):  # another process has taken it
            Path(folder, str(number)).unlink()
            part()


def _built_in(job: Job) -> tuple[Problem | Signature, list[Algorithm], list[Archiver]]:
    """What the islands are given, and the algorithms and archivers that are not the user's own."""

    def ours(components: Sequence[Any], specs: Sequence[dict[str, Any]]) -> list[Any]:
        return [each for each, spec in zip(components, specs, strict=True) if "class" not in spec]

    algorithms = ours(job.algorithms, job.settings.algorithms)
    return way_for(job).hosted, algorithms, ours(job.archivers, job.settings.archives)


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


class _NotCompiled(BaseException):
    """Not an Exception, which code on its way might take for a failure."""


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._thread = threading.current_thread()  # numba tells listeners of every thread's work

    def on_start(self, _event: object) -> None:
        if threading.current_thread() is self._thread:
            raise _NotCompiled

    def on_end(self, _event: object) -> None:
        pass
