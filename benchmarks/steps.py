"""Time per evaluation of whole runs, beside pymoo and pygmo: `python -m benchmarks.steps`.

Ours are calls of `islands.optimize` on the inline backend, with the trace, the default archive and
the final tables, but no report. Every population has 100 members.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import islands
import problems
from benchmarks.measure import duration, fastest, machine, print_table, ratio
from islands.algorithms import LIBEA2
from islands.algorithms.base import CompiledObjective
from islands.hosting import space_of

POPULATION = 100
EVALUATIONS = 200_000
# pymoo is given fewer, for its steps take milliseconds.
PYMOO_STEPS, PYMOO_GENERATIONS = 1500, 100
OWN_FUNCTION_EVALUATIONS = 10_000


def ours(problem, algorithm, evaluations=EVALUATIONS):
    with tempfile.TemporaryDirectory() as folder:
        return islands.optimize(
            problem,
            evaluations=evaluations,
            algorithms=[algorithm],
            seed=1,
            backend="inline",
            progress=False,
            report=False,
            out=Path(folder, "run"),
        )


def our_step(problem, algorithm, rounds=2, evaluations=EVALUATIONS):
    ours(problem, algorithm, evaluations=2000)
    run = partial(ours, problem, algorithm, evaluations)
    return fastest({"run": run}, seconds=0, rounds=rounds)["run"] / evaluations


def zdt1(x):
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - np.sqrt(x[0] / g))


def pymoo_step(name, algorithm, evaluations):
    n_variables = len(problems.get(name).signature.variables)
    run = partial(minimize, get_problem(name, n_var=n_variables), algorithm, seed=1)
    run(("n_eval", POPULATION + 5))
    return fastest({"run": partial(run, ("n_eval", evaluations))})["run"] / evaluations


def nsga2_steps():
    """Ours and pygmo's. They are close, so they take turns, and meet the same noise."""

    def theirs():
        population = pygmo.population(pygmo.zdt(1, 30), POPULATION, seed=1)
        pygmo.algorithm(pygmo.nsga2(gen=EVALUATIONS // POPULATION - 1, seed=1)).evolve(population)

    calls = {"ours": partial(ours, "zdt1", "nsga2"), "pygmo": theirs}
    return [seconds / EVALUATIONS for seconds in fastest(calls, seconds=0, rounds=7).values()]


def pygmo_least_contributor(name, n_populations=10):
    """The mean time of one call, on populations that LIBEA-II has spread over the front."""
    problem, algorithm, total = problems.get(name), LIBEA2(), 0
    signs = problem.signature.signs
    algorithm.start(space_of(problem.signature), len(signs), np.random.default_rng(1))
    for _ in range(n_populations):
        algorithm.run(CompiledObjective(*problem.kernel, signs, n_constraints=0), 3000)
        F = algorithm.population()[1]
        volume = pygmo.hypervolume((F - F.min(axis=0)) / np.ptp(F, axis=0))
        call = partial(volume.least_contributor, np.full(len(signs), 1.1))
        total += fastest({"call": call}, seconds=0, rounds=3)["call"]
    return total / n_populations


def row(work, step, peer, theirs):
    return [work, duration(step), peer, duration(theirs), ratio(theirs, step)]


def rows():
    for name in ("zdt1", "dtlz2"):
        theirs = pymoo_step(name, SMSEMOA(POPULATION, n_offsprings=1), PYMOO_STEPS)
        for algorithm in ("sms-emoa", "libea2"):
            yield row(f"{algorithm}, {name}", our_step(name, algorithm), "pymoo SMS-EMOA", theirs)
        if name == "zdt1":
            own = islands.Problem.from_arrays(zdt1, np.zeros(30), 1, n_objectives=2)
            step = our_step(own, "sms-emoa", evaluations=OWN_FUNCTION_EVALUATIONS)
            yield row("sms-emoa, zdt1 as a Python function", step, "pymoo SMS-EMOA", theirs)

    step, pygmo_step = nsga2_steps()
    theirs = pymoo_step("zdt1", NSGA2(POPULATION), PYMOO_GENERATIONS * POPULATION)
    yield row("nsga2, zdt1", step, "pymoo NSGA-II", theirs)
    yield row("nsga2, zdt1", step, "pygmo NSGA-II", pygmo_step)

    step = our_step("rwa3", "libea2", rounds=1)
    yield row("libea2, rwa3", step, "one pygmo least_contributor", pygmo_least_contributor("rwa3"))


def main():
    title = f"Time per evaluation, over {EVALUATIONS:,} ({machine()})"
    print_table(title, ["Work", "Ours", "Peer", "Theirs", "Faster by"], rows())


if __name__ == "__main__":
    main()
