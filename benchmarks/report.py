"""What the report of a long run costs: `python -m benchmarks.report [PROBLEM EVALUATIONS]`."""

import sys
import tempfile
import time

import islands
from benchmarks.measure import duration, machine, print_table
from islands.reporting.html import write_report
from islands.reporting.survey import Survey
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from tests.reporting.html.browser import CHROMIUM, chromium, opened


def opening_time(path):
    """Until every section is drawn."""
    if CHROMIUM is None:
        return "no chromium on the PATH"
    with chromium() as browser, opened(browser, path) as page:
        return duration(page.evaluate("performance.now()") / 1000)


def row(problem, evaluations):
    with tempfile.TemporaryDirectory() as folder:
        settings = {"algorithms": ["nsga2"], "backend": "inline", "progress": False, "seed": 1}
        islands.optimize(problem, evaluations=evaluations, out=folder, report=False, **settings)
        run = Run(RunFolder(folder))
        front = len(run.front_ids)  # front.csv needs it too, so it is not the report's cost
        began = time.perf_counter()
        path = write_report(Survey(run))
        writing = duration(time.perf_counter() - began)
        size = f"{path.stat().st_size / 1e6:.1f} MB"
        return problem, f"{evaluations:,}", f"{front:,}", writing, size, opening_time(path)


if __name__ == "__main__":
    cases = [("zdt1", 1000), ("zdt1", 1_000_000), ("rwa1", 1_000_000)]
    if len(sys.argv) == 3:
        cases = [(sys.argv[1], int(sys.argv[2]))]
    print(machine())
    header = ["problem", "evaluations", "front", "writing", "size", "opening"]
    print_table("The report", header, (row(*case) for case in cases))
