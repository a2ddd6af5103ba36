"""Runs a pymoo problem through its own `evaluate`."""

from functools import partial
from typing import Any

import numpy as np

from problems.arrays import ArrayProblem, box, numbered
from problems.problem import Problem
from problems.signature import Array
from problems.variables import Choice, Integer, Real, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's own default


def adapt(problem: Any) -> Problem:
    if not all(hasattr(problem, name) for name in ("n_obj", "n_ieq_constr", "evaluate")):
        raise ValueError(f"from_pymoo needs an instance of a pymoo Problem, not {problem!r}.")
    n_constraints = problem.n_ieq_constr + problem.n_eq_constr
    adapted: Problem
    if getattr(problem, "vars", None):
        adapted = Problem(
            partial(_evaluate_named, problem),
            {str(name): _variable(variable) for name, variable in problem.vars.items()},
            numbered("f", problem.n_obj, "min"),
            numbered("g", n_constraints, "<= 0"),
        )
    else:
        adapted = ArrayProblem(
            partial(_evaluate_matrix, problem),
            _columns(problem),
            problem.n_obj,
            n_constraints,
            vectorized=True,
        )
        # An elementwise problem gains nothing from matrices, and would fail them whole.
        if problem.elementwise:
            adapted.function = partial(_evaluate_vector, problem)
            adapted.vectorized = False
    adapted.name = type(problem).__name__.lower()
    return adapted


def _discrete_type(problem: Any) -> type | None:
    vtype = problem.vtype
    discrete = isinstance(vtype, type) and issubclass(vtype, int | np.integer | np.bool_)
    return vtype if discrete else None


def _columns(problem: Any) -> dict[str, Any]:
    lower, upper = problem.xl, problem.xu
    if lower is None or upper is None:
        if _discrete_type(problem) not in (bool, np.bool_):
            raise ValueError("The pymoo problem has no bounds: give it xl and xu.")
        lower, upper = np.zeros(problem.n_var), 1
    variables = box(lower, upper)
    if _discrete_type(problem) is None:
        return variables
    return {name: Integer(int(low), int(high)) for name, (low, high) in variables.items()}


def _variable(variable: Any) -> Variable:
    from pymoo.core import variable as kinds

    if isinstance(variable, kinds.Binary):
        return Choice([False, True])
    if isinstance(variable, kinds.Choice):
        return Choice(list(variable.options))
    kind = Integer if isinstance(variable, kinds.Integer) else Real
    return kind(*variable.bounds)


def _evaluate(problem: Any, X: Any) -> Array:
    F, G, H = problem.evaluate(X, return_values_of=["F", "G", "H"])
    return np.column_stack([F, G, np.abs(H) - EQUALITY_TOLERANCE])


def _evaluate_matrix(problem: Any, X: Array) -> Array:
    return _evaluate(problem, X.astype(_discrete_type(problem) or float))


def _evaluate_vector(problem: Any, x: Array) -> Array:
    return _evaluate_matrix(problem, x[None])


def _evaluate_named(problem: Any, design: dict[str, Any]) -> Array:
    return _evaluate(problem, np.array([{name: design[str(name)] for name in problem.vars}]))
