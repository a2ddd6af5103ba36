"""The demonstration from start to end, beside a bare Ray: `python -m benchmarks.startup`."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import islands
from benchmarks.measure import duration, machine, print_table

BARE = """
import sys, ray
from islands.actors import local_ray

@ray.remote(num_cpus=0)
class Idle:
    def ping(self): pass

with local_ray():
    ray.get([actor.ping.remote() for actor in [Idle.remote() for _ in range(int(sys.argv[1]))]])
"""


OWN_FUNCTION = """
import sys, time, islands

def model(x):
    return {"f": x["a"], "g": 1 - x["a"] * x["b"], "called": time.time()}

problem = islands.Problem(model, {"a": (0.0, 1.0), "b": (0.0, 1.0)}, {"f": "min", "g": "min"})
islands.optimize(problem, out=sys.argv[1])
"""


def timed(*arguments, **environment):
    """Seconds, and the peak of the proportional memory of the process and all its children."""
    began, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, *arguments], env=os.environ | environment, **quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_full_info().pss for member in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(1)
    assert process.returncode == 0
    return [duration(time.perf_counter() - began), f"{peak / 2**20:,.0f} MB"]


def rows(folder):
    for state in ("cold", "warm"):
        command = ["-m", "islands", "run", "rwa1", "--out", folder / state]
        yield [f"`islands run rwa1`, {state}", "", *timed(*command, NUMBA_CACHE_DIR=str(folder))]
    for state in ("cold", "warm"):
        out, began = folder / f"own-{state}", time.time()
        whole = timed("-c", OWN_FUNCTION, out, NUMBA_CACHE_DIR=str(folder / "own"))
        first = min(islands.load(out).trace["called"].to_pylist()) - began
        yield [f"a user's function, 1,000 evaluations, {state}", duration(first), *whole]
    yield ["Ray alone, with 4 idle actors", "", *timed("-c", BARE, "4")]


def main():
    with tempfile.TemporaryDirectory() as folder:
        header = ["", "First evaluation", "Start to end", "Peak memory, all processes"]
        print_table(f"Start-up ({machine()})", header, rows(Path(folder)))


if __name__ == "__main__":
    main()
