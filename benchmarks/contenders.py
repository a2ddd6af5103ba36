"""The searches that `benchmarks.quality` compares.

Each takes a budget, a problem and a seed, and returns everything that it evaluated.
"""

import tempfile
import warnings
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import islands
from islands.hosting import space_of
from operators.space import REAL


class Evaluated(NamedTuple):
    X: np.ndarray  # every design, in order
    F: np.ndarray  # the minimised objectives of the feasible ones


def _optimize(budget, problem, seed, read, **settings):
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"backend": "inline", "progress": False, "report": False}
        out = Path(folder, "run")
        result = islands.optimize(
            problem, evaluations=budget, seed=seed, out=out, **quiet, **settings
        )
        if result.state not in ("finished", "exhausted"):  # it would be scored as a whole run
            raise KeyboardInterrupt
        return read(result)


def _columns(table, names):
    return np.column_stack([table[name].to_numpy() for name in names])


def _minimised(table, signature):
    return _columns(table, signature.objectives) * signature.signs


def ours(budget, problem, seed, **settings):
    def read(result):
        trace = result.trace.sort_by("_id")
        X = _columns(trace, problem.signature.variables)
        return Evaluated(X, _minimised(result.front, problem.signature))

    return _optimize(budget, problem, seed, read, **settings)


def our_archive(budget, problem, seed, **settings):
    """Only the 100 designs of the default archive, to compare with a population of 100."""

    def read(result):
        archive, signature = result.archives["hd"], problem.signature
        return Evaluated(_columns(archive, signature.variables), _minimised(archive, signature))

    return _optimize(budget, problem, seed, read, **settings)


def pygmo_moead(budget, problem, seed):
    """Only its last population, on a UF problem. For three objectives that has 105 members."""
    import pygmo

    size = 100 if len(problem.signature.objectives) == 2 else 105
    population = pygmo.population(pygmo.cec2009(int(problem.name[2:]), dim=30), size, seed=seed)
    population = pygmo.algorithm(pygmo.moead(gen=budget // size - 1, seed=seed)).evolve(population)
    return Evaluated(population.get_x(), population.get_f())


def optuna_sampler(sampler, budget, problem, seed, workers=1):
    """For real variables without constraints."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    signature = problem.signature
    options = {"constant_liar": True} if sampler == "TPESampler" else {}
    study = optuna.create_study(
        directions=["minimize"] * len(signature.objectives),
        sampler=getattr(optuna.samplers, sampler)(seed=seed, **options),
    )
    out, X, F = deque(), [], []
    for step in range(budget + workers - 1):
        if step < budget:
            trial, variables = study.ask(), signature.variables.items()
            out.append((trial, [trial.suggest_float(k, v.lower, v.upper) for k, v in variables]))
        if step >= workers - 1:
            trial, x = out.popleft()
            X.append(x)
            F.append(problem.evaluate([x])[0][0] * signature.signs)
            study.tell(trial, F[-1].tolist())
    return Evaluated(np.array(X), np.array(F))


def como_cma(budget, problem, seed, reference):
    """COMO-CMA-ES (Touré et al. 2019), for real variables without constraints.

    Unlike the others it is told the `reference` point by which it will be scored. A kernel comes to
    rest after about 2,000 evaluations, so their number follows the budget.
    """
    import comocma

    kernels = max(budget // 2000, 3)
    space, signs, X, F = space_of(problem.signature), problem.signature.signs, [], []
    starts = np.random.default_rng(seed).uniform(0.1, 0.9, (kernels, len(space.lower)))
    options = {"bounds": [0, 1], "seed": seed, "verbose": -9}
    solvers = comocma.get_cmas(starts.tolist(), 0.2, inopts=options)
    search = comocma.Sofomore(solvers, list(reference), {"archive": False})
    while len(X) < budget and not search.stop():
        U = search.ask()
        X.extend(designs := space.from_unit(np.array(U)))
        F.extend(values := problem.evaluate(designs)[0] * signs)
        search.tell(U, values.tolist())
    return Evaluated(np.array(X[:budget]), np.array(F[:budget]))


class _ForPymoo(Problem):
    """Other variables than plain real ones are given to pymoo as a unit interval, and decoded."""

    def __init__(self, problem):
        self.problem, self.space, self.seen = problem, space_of(problem.signature), []
        self.real = self.space.kinds == REAL
        super().__init__(
            n_var=len(self.real),
            n_obj=len(problem.signature.objectives),
            n_ieq_constr=len(problem.signature.constraints),
            xl=np.where(self.real, self.space.lower, 0),
            xu=np.where(self.real, self.space.upper, 1),
        )

    def _evaluate(self, X, out, *args, **kwargs):
        X = np.where(self.real, X, self.space.from_unit(X))
        F, G = self.problem.evaluate(X)
        out["F"] = F * self.problem.signature.signs
        self.seen.append((X, out["F"][(G <= 0).all(axis=1)]))
        if self.n_ieq_constr:
            out["G"] = G


def pymoo_nsga2(budget, problem, seed):
    """With pymoo's population of 100, or with 20, which suits a budget below 1,000."""
    adapted = _ForPymoo(problem)
    minimize(adapted, NSGA2(100 if budget >= 1000 else 20), ("n_eval", budget), seed=seed)
    return Evaluated(*map(np.concatenate, zip(*adapted.seen, strict=True)))
