"""What rewriting the report costs while a run goes: `python -m benchmarks.live_report [CASE]`.

The driver's part is timed where it happens, because two whole runs differ by more than it costs.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import islands
from benchmarks.measure import duration, machine, print_table
from islands.reporting.live import LiveReport

SECONDS = 120


def fast(x):
    return {"f": x["a"], "g": 1 - x["a"] ** 0.5 + x["b"]}


def slow(x):
    time.sleep(0.1)
    return fast(x)


CASES = {
    function.__name__: islands.Problem(
        function, variables={"a": (0.0, 1.0), "b": (0.0, 1.0)}, objectives={"f": "min", "g": "min"}
    )
    for function in (slow, fast)
}


def seconds_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def row(name):
    """An inline run's only child process is the one that writes the report."""
    update, spent, writings = LiveReport.update, 0.0, set()
    settings = {"algorithms": ["libea2"], "backend": "inline", "seed": 1, "progress": False}
    with tempfile.TemporaryDirectory() as folder:
        islands.optimize(CASES[name], evaluations=200, out=f"{folder}/warm", **settings)
        report = Path(folder, "run", "report.html")

        def timed_update(live, status, front):
            nonlocal spent
            began = time.perf_counter()
            update(live, status, front)
            spent += time.perf_counter() - began
            if report.exists():
                writings.add(report.stat().st_mtime_ns)

        before = seconds_of_children()
        with mock.patch.object(LiveReport, "update", timed_update):
            result = islands.optimize(
                CASES[name], evaluations=10**8, time_limit=SECONDS, out=report.parent, **settings
            )
        writer = seconds_of_children() - before
        costs = (f"{duration(cost)} ({cost / SECONDS:.2%})" for cost in (spent, writer))
        return name, f"{result.trace.num_rows:,}", len(writings), *costs


if __name__ == "__main__":
    print(machine())
    header = ["problem", "evaluations", "pages", "the driver's time", "the writer's processor time"]
    print_table(f"The live report, over {SECONDS} s", header, map(row, sys.argv[1:] or CASES))
