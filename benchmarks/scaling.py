"""Longer runs, more islands and more evaluators: `python -m benchmarks.scaling`."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import duration, machine, print_table
from benchmarks.pool import Bare, fast, problem_of
from benchmarks.runs import measured_run
from benchmarks.simulation import Listener, SimulatedBackend, simulate
from islands.actors import local_ray

WHOLE_RUN = """
import sys, tempfile, time, islands
from functools import partial
from pathlib import Path
from islands.storage.status import Status
began = time.perf_counter()
with tempfile.TemporaryDirectory() as out:
    islands.optimize(sys.argv[1], evaluations=int(sys.argv[2]), seed=1, out=out, progress=False)
    searched = Status.read(Path(out, "status.json")).seconds
peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
print(searched, time.perf_counter() - began, peak)
"""
LATENCY = 0.001  # seconds each way between driver and actor


def length_rows():
    """Each in a process of its own, with the default islands, the tables and the report."""
    for name in ("zdt1", "rwa1", "rwa3"):
        for evaluations in (200_000, 2_000_000):
            command = [sys.executable, "-c", WHOLE_RUN, name, str(evaluations)]
            searched, whole, kilobytes = map(float, subprocess.check_output(command).split())
            memory = f"{kilobytes / 1024:.0f} MB"
            yield [name, f"{evaluations:,}", duration(searched), duration(whole), memory]


def island_rows(evaluations=200_000, seeds=range(1, 6)):
    """Medians over the seeds. Each seed's runs follow each other, and give one ratio."""

    def search(count, migration, seed):
        islands = {"algorithms": ["libea2"] * count, "migration": migration}
        with measured_run("rwa3", evaluations=evaluations, seed=seed, **islands) as run:
            return run.status.seconds

    setups = ((1, "none"), (2, "none"), (2, "archive"))
    seconds = np.array([[search(*setup, seed) for setup in setups] for seed in seeds]).T
    for setup, each in zip(setups, seconds, strict=True):
        least, median, most = np.quantile(seconds[0] / each, [0, 0.5, 1])
        yield [*setup, duration(np.median(each)), f"{median:.2f}× ({least:.2f} to {most:.2f})"]


def call_cost(calls=3000):
    """The driver's processor time for one Ray call and its answer."""
    actor, x = Bare.remote(), np.zeros(3)
    actor.evaluate.remote(x).future().result()
    began = time.process_time()
    for future in [actor.evaluate.remote(x).future() for _ in range(calls)]:
        future.result()
    return (time.process_time() - began) / calls


class Rate(Listener):
    """Notes how far the run is when a quarter and three quarters of the budget are recorded."""

    def __init__(self, backend):
        super().__init__()
        self.backend, self.marks = backend, []

    def update(self, status, front):
        if status.evaluations >= status.budget * (0.25, 0.75, 2)[len(self.marks)]:
            self.marks.append(
                (status.evaluations, self.backend.evaluated_seconds(), status.seconds)
            )

    @property
    def in_the_middle(self):
        """Evaluations a second, and the mean number of evaluators at work."""
        evaluations, work, seconds = np.subtract(self.marks[1], self.marks[0])
        return evaluations / seconds, work / seconds


def simulated_rows(call_seconds):
    """Each evaluator has a simulated core; the driver, its disk and the islands are real."""
    for workers, mean in ((1_000, 1), (1_000, 0.3), (10_000, 3), (10_000, 1.5)):
        rng, evaluations = np.random.default_rng(1), 20 * workers
        lengths = partial(rng.lognormal, np.log(mean) - 0.5, 1)
        backend = SimulatedBackend(workers, lengths, lambda: LATENCY, call_seconds)
        rate = Rate(backend)
        with tempfile.TemporaryDirectory() as out:
            settings = {"evaluations": evaluations, "algorithms": ["libea2"]}
            status = simulate(problem_of(fast), Path(out), backend, rate, **settings)
        handled, working = rate.in_the_middle
        rates = (f"{each:,.0f}" for each in (workers / mean, handled))
        shares = (f"{each:.1%}" for each in (working / workers, status.busy))
        yield [f"{workers:,}", f"{mean} s", *rates, *shares]


def main():
    header = ["Problem", "Evaluations", "Search", "Whole call", "Driver's peak memory"]
    print_table(f"Longer runs ({machine()})", header, length_rows())
    with local_ray():
        header = ["Islands", "Migration", "Search", "Rate"]
        print_table("LIBEA-II on rwa3, 200,000 evaluations", header, island_rows())
        call_seconds = call_cost()
    title = f"Simulated clock, with {duration(call_seconds)} of the driver's time for each Ray call"
    header = ["Evaluators", "Mean evaluation", "Offered a second", "Handled a second"]
    header += ["Busy meanwhile", "Busy to the last dispatch"]
    print_table(title, header, simulated_rows(call_seconds))


if __name__ == "__main__":
    main()
