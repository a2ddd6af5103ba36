"""Searches for `benchmarks.quality`. Each returns the minimised objectives of feasible designs."""

import tempfile
import warnings
from collections import deque
from pathlib import Path

import numpy as np
import optuna
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import islands
from islands.hosting import space_of
from operators.space import REAL

IN_FLIGHT = 8


def _optimize(budget, problem, seed, choose, **settings):
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"backend": "inline", "progress": False, "report": False}
        result = islands.optimize(
            problem, evaluations=budget, seed=seed, out=Path(folder, "run"), **quiet, **settings
        )
        table, signature = choose(result), problem.signature
        columns = [table[name].to_numpy() for name in signature.objectives]
        return np.column_stack(columns) * signature.signs


def ours(budget, problem, seed, **settings):
    """The 100 designs of the default archive."""
    return _optimize(budget, problem, seed, lambda result: result.archives["hd"], **settings)


def ours_in_flight(budget, problem, seed):
    """The whole front. A built-in problem is wrapped, or its island would evaluate it at once."""
    signature = problem.signature
    wrapped = islands.Problem.from_arrays(
        lambda x: problem.evaluate(x[None])[0][0],
        signature.lower,
        signature.upper,
        len(signature.objectives),
    )
    return _optimize(budget, wrapped, seed, lambda result: result.front, workers=IN_FLIGHT)


def pygmo_moead(budget, problem, seed):
    """For UF problems. Its grid of weights has 105 points for three objectives."""
    size = 100 if len(problem.signature.objectives) == 2 else 105
    population = pygmo.population(pygmo.cec2009(int(problem.name[2:]), dim=30), size, seed=seed)
    algorithm = pygmo.algorithm(pygmo.moead(gen=budget // size - 1, seed=seed))
    return algorithm.evolve(population).get_f()


def optuna_front(sampler, budget, problem, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    signature = problem.signature
    options = {"constant_liar": True} if sampler == "TPESampler" else {}
    study = optuna.create_study(
        directions=["minimize"] * len(signature.objectives),
        sampler=getattr(optuna.samplers, sampler)(seed=seed, **options),
    )
    out = deque()
    for step in range(budget + IN_FLIGHT - 1):
        if step < budget:
            trial, variables = study.ask(), signature.variables.items()
            out.append((trial, [trial.suggest_float(k, v.lower, v.upper) for k, v in variables]))
        if step >= IN_FLIGHT - 1:
            trial, x = out.popleft()
            study.tell(trial, problem.evaluate([x])[0][0].tolist())
    return np.array([trial.values for trial in study.best_trials])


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
        F, G = self.problem.evaluate(np.where(self.real, X, self.space.from_unit(X)))
        out["F"] = F * self.problem.signature.signs
        self.seen.append(out["F"])
        if self.n_ieq_constr:
            out["G"] = G


def pymoo_front(budget, problem, seed):
    """Everything that NSGA-II evaluates with a population of 20, which suits a small budget."""
    adapted = _ForPymoo(problem)
    minimize(adapted, NSGA2(20), ("n_eval", budget), seed=seed)
    return np.concatenate(adapted.seen)


def pymoo_population(name, budget, problem, seed):
    """The last population, with pymoo's defaults: 100 designs."""
    algorithm = {"nsga2": NSGA2, "sms-emoa": SMSEMOA}[name]()
    population = minimize(_ForPymoo(problem), algorithm, ("n_eval", budget), seed=seed).pop
    return population.get("F")[population.get("CV")[:, 0] <= 0]
