"""The share of a run that goes into showing its progress: `python -m benchmarks.watching`.

Each drawing is timed where it happens, because two whole runs differ by more than it costs.
"""

import os
import pty
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, redirect_stdout, suppress
from unittest import mock

import islands
import problems
from benchmarks.measure import duration, machine, print_table
from islands.reporting.terminal import progress

SECONDS = 4
CASES = {"zdt1": {}, "rwa1": {}, "rwa3": {}, "dtlz2": {"n_objectives": 15}}


@contextmanager
def terminal():
    """A real pseudo-terminal whose other end is read and thrown away."""
    screen, device = pty.openpty()

    def drain():
        with suppress(OSError):
            while os.read(screen, 65536):
                pass

    reader = threading.Thread(target=drain)
    reader.start()
    with os.fdopen(device, "w") as file, mock.patch.dict(os.environ, TERM="xterm"):
        yield file
    reader.join()
    os.close(screen)


def log_file():
    return tempfile.TemporaryFile("w")


def watched(problem, output):
    """The seconds spent in the watcher, and those of the whole search."""
    watch, spent, searched = progress.watch, 0.0, 0.0

    @contextmanager
    def timed_watch(manifest, enabled):
        with watch(manifest, enabled) as watcher:
            update = watcher.update

            def timed_update(status, front):
                nonlocal spent, searched
                began = time.perf_counter()
                update(status, front)
                spent, searched = spent + time.perf_counter() - began, status.seconds

            watcher.update = timed_update
            yield watcher

    with (
        tempfile.TemporaryDirectory() as folder,
        output() as file,
        redirect_stdout(file),
        mock.patch.object(progress, "watch", timed_watch),
        mock.patch.object(sys, "stderr", file),
    ):
        settings = {"algorithms": ["libea2"], "backend": "inline", "seed": 1, "report": False}
        islands.optimize(problem, evaluations=100, out=f"{folder}/warm", progress=False, **settings)
        spent = 0.0
        islands.optimize(
            problem, evaluations=10**8, time_limit=SECONDS, out=f"{folder}/run", **settings
        )
    return spent, searched


def rows():
    for name, options in CASES.items():
        problem = problems.get(name, **options)
        timings = (watched(problem, out) for out in (terminal, log_file))
        shares = [f"{spent / total:.1%} of {duration(total)}" for spent, total in timings]
        yield name, len(problem.signature.objectives), *shares


if __name__ == "__main__":
    print(machine())
    print_table("Watching", ["problem", "objectives", "terminal", "log file"], rows())
