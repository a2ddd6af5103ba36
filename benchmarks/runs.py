"""Runs of `optimize` for the benchmarks."""

import tempfile
from contextlib import contextmanager

import islands
from islands.storage.folder import RunFolder
from islands.storage.run import Run


@contextmanager
def measured_run(problem, **settings):
    """The finished run, in a folder that lasts for the `with` block."""
    with tempfile.TemporaryDirectory() as folder:
        defaults = {"seed": 1, "progress": False, "report": False}
        islands.optimize(problem, out=folder, **defaults | settings)
        yield Run(RunFolder(folder))
