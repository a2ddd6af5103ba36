"""A first run compiles in several processes, and a later one only loads machine code."""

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


EVERY_KERNEL = """
import sys, islands, indicators
from islands.algorithms import ALGORITHMS

result = islands.optimize(
    "dtlz2", algorithms=sorted(set(ALGORITHMS.classes) - {"surrogate"}), evaluations=3000, seed=1,
    archives=["hd", "nevmoga", "dxy"], backend="inline", report=False, progress=False,
)
print(result.trace["f1"].to_numpy().sum(), indicators.least_contributor([[1, 3], [2, 1]], 4))
print("numba.np.linalg" in sys.modules)
"""


def test_a_later_run_has_the_same_results_without_loading_the_compiler(tmp_path):
    options = {"env": os.environ | {"PYTHONPATH": str(CHECKOUT)}, "cwd": tmp_path, "text": True}
    command = [sys.executable, "-c", EVERY_KERNEL]
    first, later = (subprocess.check_output(command, **options).splitlines() for _ in range(2))
    assert later[-2:] == [first[-2], "False"]
