"""Runs a pymoo problem through its own `evaluate`."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from problems.arrays import box
from problems.outputs import as_floats
from problems.signature import Array
from problems.variables import Choice, Integer, Permutation, Real, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's own default
_ORDERING_PROBLEMS = {"FlowshopScheduling", "TravelingSalesman"}


class Adapted(NamedTuple):
    """The function and the variables of a pymoo problem."""

    function: Callable[[Any], Array]
    variables: Mapping[str, object]
    #: What the function takes: a dict of the variables, one design or several.
    takes: Literal["names", "vector", "matrix"]


def adapt(problem: Any, permutation: bool | None = None) -> Adapted:
    """Its function returns the objectives, then the inequalities, then the equalities."""
    if not all(hasattr(problem, name) for name in ("n_obj", "n_ieq_constr", "evaluate")):
        raise ValueError(f"from_pymoo needs an instance of a pymoo Problem, not {problem!r}.")
    if permutation or (permutation is None and _is_known_to_order(problem)):
        if getattr(problem, "vars", None):
            raise ValueError("A pymoo problem with named variables is no permutation.")
        first = 0 if problem.xl is None else int(np.min(problem.xl))
        order = Permutation(range(first, first + problem.n_var))
        return Adapted(PymooModel(problem).of_order, {"x": order}, "names")
    model = PymooModel(problem)
    if getattr(problem, "vars", None):
        variables = {str(name): _variable(variable) for name, variable in problem.vars.items()}
        return Adapted(model.of_named, variables, "names")
    if problem.elementwise:  # it gains nothing from matrices, and would fail them whole
        return Adapted(model.of_vector, _columns(problem), "vector")
    return Adapted(model.of_matrix, _columns(problem), "matrix")


def _is_known_to_order(problem: Any) -> bool:
    """pymoo leaves it to an algorithm's operators to keep a permutation valid."""
    name, n = type(problem).__name__, problem.n_var
    bases = (base for base in type(problem).__mro__ if base.__module__.startswith("pymoo."))
    if any(base.__name__ in _ORDERING_PROBLEMS for base in bases):
        return True
    if _discrete_type(problem) is None or n < 3 or not isinstance(problem.xu, np.ndarray):
        return False
    if any(
        np.all(problem.xl == low) and np.all(problem.xu == high)
        for low, high in ((0, n - 1), (0, n), (1, n))
    ):
        warnings.warn(
            f"The {n} integers of {name} are varied independently, so values will repeat within a "
            "design. Say whether they stand for an order, with permutation=True or False.",
            stacklevel=4,
        )
    return False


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
    return {
        name: Integer(math.ceil(low), math.floor(high)) for name, (low, high) in variables.items()
    }


def _variable(variable: Any) -> Variable:
    from pymoo.core import variable as kinds

    if isinstance(variable, kinds.Binary):
        return Choice([False, True])
    if isinstance(variable, kinds.Choice):
        return Choice(list(variable.options))
    kind = Integer if isinstance(variable, kinds.Integer) else Real
    return kind(*variable.bounds)


class PymooModel:
    """Evaluates a pymoo problem in this process. Its own parallel runner is left out."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def of_matrix(self, X: Array) -> Array:
        return self._evaluate(X.astype(_discrete_type(self.problem) or float))

    def of_vector(self, x: Array) -> Array:
        return self.of_matrix(x[None])

    def of_order(self, design: dict[str, Any]) -> Array:
        return self._evaluate(np.array([design["x"]]))

    def of_named(self, design: dict[str, Any]) -> Array:
        return self._evaluate(np.array([{name: design[str(name)] for name in self.problem.vars}]))

    def _evaluate(self, X: Any) -> Array:
        with _supervised(self.problem):
            out = self.problem.evaluate(
                X, return_values_of=["F", "G", "H"], return_as_dictionary=True
            )
        parts = [out["F"]]
        if self.problem.n_ieq_constr:
            parts.append(out["G"])
        if self.problem.n_eq_constr:
            parts.append(np.abs(out["H"]) - EQUALITY_TOLERANCE)
        return np.column_stack(parts)

    def __getstate__(self) -> dict[str, Any]:
        if lost := _excluded(self.problem):
            warnings.warn(
                f"The problem's exclude_from_serialization names {', '.join(lost)}: an evaluator "
                "has None there, so the problem must rebuild what it needs.",
                stacklevel=1,
            )
        return {"problem": _without_runner(self.problem)}


def _excluded(problem: Any) -> list[str]:
    """The attributes that pymoo leaves out when the problem is sent, but for its pool."""
    names = getattr(problem, "exclude_from_serialization", None) or ()
    own = [n for n in names if n != "elementwise_runner" and vars(problem).get(n) is not None]
    return own + [
        name for inner in _wrapped_problems(problem).values() for name in _excluded(inner)
    ]


def _has_parallel_runner(problem: Any) -> bool:
    runner = type(getattr(problem, "elementwise_runner", None))
    names = [base.__name__ for base in runner.__mro__ if base.__module__.startswith("pymoo.")]
    return any(name.endswith("Parallelization") for name in names)


def _in_turn(function: Any, X: Any) -> list[Any]:
    return [function(x) for x in X]


def _wrapped_problems(problem: Any) -> dict[str, Any]:
    """By attribute, the problems that one such as ConstraintsAsObjective evaluates."""
    attributes = vars(problem).items()
    return {k: v for k, v in attributes if k in ("__object__", "problem") and hasattr(v, "n_obj")}


def _without_runner(problem: Any) -> Any:
    """A shallow copy, if the problem holds a pool or a client, which stays in this process."""
    wrapped = _wrapped_problems(problem)
    changes = {k: c for k, v in wrapped.items() if (c := _without_runner(v)) is not v}
    if _has_parallel_runner(problem):
        changes["elementwise_runner"] = _in_turn
    if not changes:
        return problem
    copy = object.__new__(type(problem))
    vars(copy).update(vars(problem) | changes)
    if "__super__" in vars(copy):  # it shares the wrapper's attributes
        copy.__super__ = object.__new__(type(problem.__super__))
        copy.__super__.__dict__ = vars(copy)
    return copy


@contextlib.contextmanager
def _supervised(problem: Any) -> Iterator[None]:
    """Check the results before pymoo drops their masks and imaginary parts, and use no pool."""
    attributes = vars(problem)
    changes: dict[str, Any] = {}
    if hasattr(problem, "_evaluate"):
        changes["_evaluate"] = partial(_checked, problem._evaluate)
    if _has_parallel_runner(problem):
        changes["elementwise_runner"] = _in_turn
    earlier = {name: attributes[name] for name in changes if name in attributes}
    with contextlib.ExitStack() as stack:
        for wrapped in _wrapped_problems(problem).values():
            stack.enter_context(_supervised(wrapped))
        attributes.update(changes)
        try:
            yield
        finally:
            for name in changes:
                attributes.pop(name, None)
            attributes.update(earlier)


def _checked(evaluate: Any, x: Any, out: dict[str, Any], *arguments: Any, **keywords: Any) -> None:
    evaluate(x, out, *arguments, **keywords)
    for name in "FGH":
        if isinstance(values := out.get(name), list):  # pymoo takes a list for columns
            out[name] = [as_floats(value, name) for value in values]
        elif values is not None:
            out[name] = as_floats(values, name)
