"""What the archivers cost per design, beside an island: `python -m benchmarks.archivers`."""

from functools import partial

import numpy as np

import problems
from benchmarks.measure import duration, fastest, machine, print_table
from islands.algorithms.host import IslandHost
from islands.archives import DxyArchive, HausdorffArchive, NevMogaArchive
from islands.hosting import space_of

DESIGNS, BATCH = 100_000, 2000
PROBLEMS = ("sympart", "zdt1", "dtlz2", "rwa1", "rwa3")
TABLE_1 = {"epsilon": 0.15, "dx": 1, "dy": 0.2}  # of Pajares et al. (2021), for sympart


def feed(kind, signature, X, F):
    archive = kind()
    archive.bind(list(signature.variables), list(signature.objectives), space_of(signature))
    for start in range(0, len(F), BATCH):
        archive.add(X[start : start + BATCH], F[start : start + BATCH])


def rows(name):
    problem = problems.get(name)
    signature = problem.signature
    island = IslandHost(problem, "libea2", seed=1)
    island.evolve(BATCH)
    batches = []
    step = fastest({"run": lambda: batches.append(island.evolve(DESIGNS // 5))}, seconds=0)["run"]
    step /= len(batches[0])

    space = space_of(signature)
    X = space.from_unit(np.random.default_rng(1).random((DESIGNS, len(space.kinds))))
    streams = {
        "random": (X, problem.evaluate(X)[0] * signature.signs),
        "LIBEA-II's": (batches[0].X, batches[0].F),
    }
    tolerances = TABLE_1 if name == "sympart" else {}
    kinds = [HausdorffArchive, *(partial(k, **tolerances) for k in (NevMogaArchive, DxyArchive))]
    for stream, (X, F) in streams.items():
        calls = {k: partial(feed, kind, signature, X, F) for k, kind in enumerate(kinds)}
        costs = [seconds / len(F) for seconds in fastest(calls, rounds=2).values()]
        cells = [f"{duration(cost)} ({cost / step:.0%})" for cost in costs]
        yield [f"{name}, {F.shape[1]}", stream, duration(step), *cells]


def main():
    print_table(
        f"Time per design, and as a share of a LIBEA-II island's ({machine()})",
        ["Problem, objectives", "Stream", "Island", "hd", "nevmoga", "dxy"],
        (row for name in PROBLEMS for row in rows(name)),
    )


if __name__ == "__main__":
    main()
