"""The first evaluation waits for no kernel that it does not need."""

import os
import subprocess
import sys

import pytest

from benchmarks.simulation import SimulatedBackend, simulate
from tests.support import CHECKOUT, plane

BUILT_IN = """
import sys
from numba.core import event
import islands

sys.executable = sys.argv[1]
with event.install_recorder("numba:run_pass") as recorder:
    result = islands.optimize(
        "dent", algorithms=["local-search"], evaluations=100, backend="inline", report=False
    )
assert len(result.trace) == 100
print(*{each.data["module"] for _, each in recorder.buffer})
"""
OWN_FUNCTION = """
from numba.core import event
import islands

def model(x):
    print(len(recorder.buffer))
    raise KeyboardInterrupt

with event.install_recorder("numba:run_pass") as recorder:
    problem = islands.Problem(model, {"a": (0.0, 1.0), "b": (1, 5)}, {"f": "min", "g": "min"})
    islands.optimize(problem, backend="inline", report=False, progress=False)
"""


def first_run(folder, *arguments):
    places = {"NUMBA_CACHE_DIR": folder / "cache", "TMPDIR": folder, "PYTHONPATH": CHECKOUT}
    done = subprocess.run(
        [sys.executable, "-c", *arguments],
        env=os.environ | {name: str(path) for name, path in places.items()},
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert not list(folder.glob("islands-*"))
    return done


@pytest.mark.parametrize("python", [sys.executable, "/no/such/python"], ids=["starts", "fails"])
def test_the_driver_compiles_only_what_no_other_process_has(tmp_path, python):
    compiled = first_run(tmp_path, BUILT_IN, python).stdout.splitlines()[-1].split()
    for module in ("islands.algorithms.local_search", "islands.archives.hausdorff_adaptive"):
        assert (module in compiled) == (python != sys.executable)


def test_a_function_is_called_before_anything_is_compiled(tmp_path):
    done = first_run(tmp_path, OWN_FUNCTION)
    assert done.stdout.split()[0] == "0" and "Compiling" not in done.stdout + done.stderr


@pytest.mark.parametrize("deterministic", [False, True])
def test_the_first_evaluation_waits_for_one_island_alone(tmp_path, deterministic):
    started = []

    class Watched(SimulatedBackend):
        def call(self, actor, method, *arguments, then):
            if method == "work":
                started.append(sorted(each.role for each in self.actors))
            super().call(actor, method, *arguments, then=then)

    backend = Watched(2, lambda: 1.0, lambda: 0.001)
    simulate(plane(), tmp_path, backend, evaluations=420, workers=2, deterministic=deterministic)
    assert started[0] == ["archive", "evaluator", "evaluator", "island"]
    assert started[-1].count("island") == 6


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
