"""A first run compiles in several processes."""

import os
import subprocess
import sys

import pytest

from tests.support import CHECKOUT

PROGRAM = """
import gc, sys
from numba.core import event
import islands
from islands.engine import warm_up

warm_up.available_cores = lambda: 2
sys.executable = sys.argv[1]
with event.install_recorder("numba:compile") as recorder:
    result = islands.optimize(
        "dent", algorithms=["local-search"], evaluations=100, backend="inline", report=False
    )
assert len(result.trace) == 100 and gc.isenabled()
print(*{each.data["dispatcher"].py_func.__module__ for _, each in recorder.buffer})
"""


@pytest.mark.parametrize("python", [sys.executable, "/no/such/python"], ids=["starts", "fails"])
def test_the_driver_compiles_only_what_no_other_process_has(tmp_path, python):
    folders = {"NUMBA_CACHE_DIR": tmp_path / "cache", "TMPDIR": tmp_path, "PYTHONPATH": CHECKOUT}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, python],
        env=os.environ | {name: str(path) for name, path in folders.items()},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    compiled = done.stdout.splitlines()[-1].split()
    assert "islands.algorithms.local_search" in compiled
    assert ("islands.archives.hausdorff_adaptive" in compiled) == (python != sys.executable)
    assert not list(tmp_path.glob("islands-*"))
