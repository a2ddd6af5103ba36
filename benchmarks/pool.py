"""The pool of evaluators on real Ray: `python -m benchmarks.pool`."""

import time
from multiprocessing.pool import ThreadPool

import numpy as np
import optuna
import ray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization

from benchmarks.measure import machine, print_table, ratio
from benchmarks.runs import measured_run
from islands import Problem
from islands.actors import local_ray

WORKERS, EVALUATIONS, MEAN_SLEEP = 8, 400, 0.5
FAST_EVALUATIONS, BARE_CALLS = 200_000, 5_000


def fast(x):
    return [x[0], 1 - x[0] + x[1] * x[1] + x[2]]


def sleepy(x):
    """Log-normal with σ = 1."""
    time.sleep(np.random.default_rng().lognormal(np.log(MEAN_SLEEP) - 0.5, 1))
    return fast(x)


def problem_of(function):
    return Problem.from_arrays(function, np.zeros(3), 1, n_objectives=2)


def busy(starts, seconds):
    """From the evaluations' own clocks, between the first start and the last."""
    ends = np.minimum(starts + seconds, starts.max())
    return f"{(ends - starts).sum() / (WORKERS * np.ptp(starts)):.1%}"


def our_pool(label, **settings):
    with measured_run(
        problem_of(sleepy), evaluations=EVALUATIONS, workers=WORKERS, **settings
    ) as run:
        ((batch, _),) = run.trace.batches()
        return [label, f"{run.status.busy:.1%}", busy(batch.started, batch.seconds)]


def pymoo_pool(population):
    times = []

    class Sleepy(ElementwiseProblem):
        def _evaluate(self, x, out):
            started = time.time()
            out["F"] = sleepy(x)
            times.append((started, time.time() - started))

    with ThreadPool(WORKERS) as pool:
        runner = StarmapParallelization(pool.starmap)
        problem = Sleepy(n_var=3, n_obj=2, xl=0, xu=1, elementwise_runner=runner)
        minimize(problem, NSGA2(population), ("n_eval", EVALUATIONS), seed=1)
    return [f"pymoo NSGA-II, population {population}", "", busy(*np.array(times).T)]


def optuna_pool():
    times = []

    def objective(trial):
        x = [trial.suggest_float(name, 0, 1) for name in "abc"]
        started = time.time()
        values = sleepy(x)
        times.append((started, time.time() - started))
        return values

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=1)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, n_trials=EVALUATIONS, n_jobs=WORKERS)
    return ["Optuna TPE, in threads", "", busy(*np.array(times).T)]


def busy_rows():
    yield our_pool("one island", algorithms=["libea2"])
    yield our_pool("four islands", algorithms=["libea2", "sms-emoa", "nsga2", "moead"])
    yield our_pool("the default islands")
    yield our_pool("one island, deterministic", algorithms=["libea2"], deterministic=True)
    yield optuna_pool()
    yield pymoo_pool(20)
    yield pymoo_pool(100)


@ray.remote(num_cpus=0)
class Bare:
    def evaluate(self, x):
        return fast(x)


def bare_rates():
    """Evaluations a second with one call each: awaited in turn, and all sent ahead."""
    actors, x = [Bare.remote() for _ in range(2)], np.zeros(3)
    ray.get([actor.evaluate.remote(x) for actor in actors])
    began = time.perf_counter()
    for _ in range(BARE_CALLS // 2):
        ray.get([actor.evaluate.remote(x) for actor in actors])
    middle = time.perf_counter()
    ray.get([actors[n % 2].evaluate.remote(x) for n in range(BARE_CALLS)])
    return BARE_CALLS / (middle - began), BARE_CALLS / (time.perf_counter() - middle)


def fast_rows():
    awaited, ahead = bare_rates()
    yield ["one bare call each, two at a time", f"{awaited:,.0f}", "", ""]
    yield ["one bare call each, all sent ahead", f"{ahead:,.0f}", "", ""]
    for label, algorithms in (("one island", ["libea2"]), ("the default islands", None)):
        settings = {"evaluations": FAST_EVALUATIONS, "workers": 2, "algorithms": algorithms}
        with measured_run(problem_of(fast), timeout=10, **settings) as run:
            rate = FAST_EVALUATIONS / run.status.seconds
        yield [label, f"{rate:,.0f}", ratio(rate, awaited), ratio(rate, ahead)]


def main():
    with local_ray():
        title = f"A function of microseconds on two evaluators ({machine()})"
        print_table(title, ["", "Per second", "Against awaited", "Against sent ahead"], fast_rows())
        title = f"Busy time of {WORKERS} evaluators, log-normal sleeps of {MEAN_SLEEP} s on average"
        print_table(title, ["", "As the run reports it", "From the evaluations"], busy_rows())


if __name__ == "__main__":
    main()
