"""Orders, subsets and architectures, against pymoo with its best operators and against Optuna.

`python -m benchmarks.structured [SEEDS [PROBLEM…]]`. Each seed has an instance of its own. A peer's
figure is that of its best setting on that problem and budget, chosen afterwards.
"""

import os
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import islands
from benchmarks.measure import print_table
from benchmarks.structured_problems import PROBLEMS, model


def ours(model, budget, seed, **settings):
    problem = islands.Problem(model.function, model.variables, {"f1": "min", "f2": "min"})
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"backend": "inline", "progress": False, "report": False}
        front = islands.optimize(
            problem, evaluations=budget, seed=seed, out=folder, **quiet | settings
        ).front
    return np.column_stack([front["f1"], front["f2"]])


def pymoo_operators(model, way):
    from pymoo.core.crossover import Crossover
    from pymoo.core.mutation import Mutation
    from pymoo.operators.crossover.erx import EdgeRecombinationCrossover
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.inversion import InversionMutation

    if "items" in model.variables:
        return UniformCrossover(), BitflipMutation()
    n = len(model.variables["order"].options)
    crossover = {"ox": OrderCrossover, "erx": EdgeRecombinationCrossover}[way]()
    if "speed" not in model.variables:
        return crossover, InversionMutation()

    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    parts = Problem(n_var=n), Problem(n_var=n, xl=0.5, xu=2.0)

    def apply(operators, X, **options):
        halves = X[..., :n].astype(int), X[..., n:]
        done = [o._do(p, x, **options) for o, p, x in zip(operators, parts, halves, strict=True)]
        return np.concatenate([done[0], done[1][: len(done[0])]], axis=-1)

    class Crossed(Crossover):
        def _do(self, problem, X, **options):
            return apply((crossover, SBX()), X, **options)

    class Mutated(Mutation):
        def _do(self, problem, X, **options):
            return apply((InversionMutation(prob=0.3), PM()), X, **options)

    return Crossed(2, crossover.n_offsprings), Mutated()


def with_pymoo(model, budget, seed, size, way):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    rng, seen = np.random.default_rng(seed), []
    if "items" in model.variables:  # of every size, as ours are
        first = rng.random((size, 100)) < np.linspace(0, 1, size)[:, None]
    else:
        first = np.array([np.concatenate(list(model.draw(rng).values())) for _ in range(size)])

    class Peer(ElementwiseProblem):
        def _evaluate(self, x, out):
            n = len(x) // len(model.variables)
            design = {"items": np.flatnonzero(x), "order": x[:n].astype(int), "speed": x[n:]}
            seen.append(np.array(model.function(design), float))
            out["F"] = seen[-1]

    crossover, mutation = pymoo_operators(model, way)
    search = NSGA2(size, sampling=first, crossover=crossover, mutation=mutation)
    minimize(Peer(n_var=first.shape[1], n_obj=2), search, ("n_eval", budget), seed=seed)
    return seen[:budget]


def with_optuna(model, budget, seed, multivariate):
    import optuna

    def objective(trial):
        kind = trial.suggest_categorical("kind", model.variables["kind"].options)
        names = [
            n
            for n, v in model.variables.items()
            if n != "kind" and f"'{kind}'" in (v.when or f"'{kind}'")
        ]
        return model.function({n: trial.suggest_float(n, 0, 1) for n in names} | {"kind": kind})

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=multivariate, group=multivariate)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, n_trials=budget)
    return [trial.values for trial in study.trials]


def peers(name, budget):
    variables = model(name, 0).variables
    if "kind" in variables:
        return [(with_optuna, False), (with_optuna, True)]
    ways = ["uniform"] if "items" in variables else ["ox", "erx"]
    return [(with_pymoo, *each) for each in product((10, 30) if budget < 1000 else (30, 100), ways)]


def scores(name, seed):
    """For each budget our share, and that of each of the peer's settings."""
    own = model(name, seed)
    with warnings.catch_warnings(action="ignore"):
        return [
            [
                own.share(search(own, budget, seed, *options))
                for search, *options in [(ours,), *peers(name, budget)]
            ]
            for budget in PROBLEMS[name][1:]
        ]


def main(seeds=5, *names):
    def rows(pool):
        jobs = {
            n: [pool.submit(scores, n, seed) for seed in range(int(seeds))]
            for n in names or PROBLEMS
        }
        for name, futures in jobs.items():
            for k, budget in enumerate(PROBLEMS[name][1:]):
                own, *others = np.array([future.result()[k] for future in futures]).T
                best = max(others, key=np.mean)
                yield (
                    name,
                    f"{budget:,}",
                    f"{own.mean():.3f}",
                    f"{best.mean():.3f}",
                    np.count_nonzero(own < best),
                )

    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        header = ["", "Evaluations", "islands", "Best peer", "Seeds lost"]
        print_table(f"Share of the best known front, {seeds} seeds", header, rows(pool))


if __name__ == "__main__":
    main(*sys.argv[1:])
