"""A problem: a signature, and a way to evaluate one design."""

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import ArrayModel, box, numbered_results
from problems.cases import combined
from problems.condition_checks import check_activity, check_conditions, doubts_on_conditions
from problems.conditions import Conditions
from problems.evaluations import of_evaluations
from problems.outputs import EvaluationError, Outputs, read_outputs, take_notices
from problems.pymoo_adapter import adapt
from problems.signature import Array, Signature

PathLike = str | os.PathLike[str]
#: Makes one evaluation, given its row of the `EvaluationSignature` and its id. It raises to fail.
Objective = Callable[[Array, int], Outputs]


class Problem:
    """What to optimise: a function, with its variables, objectives and constraints.

    Args:
        function: Takes a dict of the variables, and returns a dict with every objective and every
            constrained result. Further keys are kept in the trace. Give None for ask and tell.
        variables: By name, a `Real`, `Integer`, `Choice`, `Permutation` or `Subset`, a tuple
            `(lower, upper)` or a list of options.
        objectives: By name, "min" or "max".
        constraints: By name, "<= 240", ">= 0.5", "== 1" or a range `(lower, upper)`.
        setup: Runs once in each evaluator. What it returns, such as a loaded model, becomes the
            function's second argument.
        files: Data files or folders to copy to other machines.
        name: Names the run and heads its report. By default it is the function's name.
        derived: By name, formulas of variables, results and other derived values, such as
            "lift / drag". Each is a column of the trace, and may be an objective or be constrained.
            A constraint on one that needs only variables holds for every design before it is
            evaluated.
        noisy: Whether the same design can give different results. The function then gets an int
            `"_seed"` too, and the front holds estimates of the means, with their errors.
        reliability: The share of draws in which every constraint must hold. It is 0.95 with
            `scatter`. With `noisy` alone, constraints are on the means unless it is given.
        constants: By name, numbers, texts or lists of numbers. They reach the function, templates
            and formulas as variables do, and the run records them.
        cases: By name, the constants of each load case, which is an evaluation of its own.
        combine: By result, how its cases make one figure: "worst" (the default), "mean" or "sum".
        scatter: By variable or constant, the standard deviation of what is really built, as in 0.05
            or "2%". The function gets the values as built.
        fidelities: The constants of each level, cheapest first, with its `"_cost"` as a share of
            the last level's. Only results of the last level reach the front.
        units: By name, a text to show in tables and on axes. Nothing is converted.
    """

    #: A built-in problem's compiled function and its parameters, which islands call themselves.
    kernel: tuple[Any, Array] | None = None
    #: Where the command line finds this problem again, as JSON values.
    source: dict[str, Any] | None = None
    #: The folder that evaluators work in, if not the driver's.
    directory: Path | None = None
    #: Whether `evaluate_together` is quicker than one design at a time.
    vectorized = False
    #: Whether evaluating starts other programs, which must be watched even in an inline run.
    starts_programs = False
    #: The results that are known to be curves.
    _curves: Sequence[str] = ()

    def __init__(
        self,
        function: Callable[..., Any] | None,
        variables: Mapping[str, object],
        objectives: Mapping[str, str],
        constraints: Mapping[str, object] | None = None,
        *,
        setup: Callable[[], Any] | None = None,
        files: Iterable[PathLike] = (),
        name: str | None = None,
        derived: Mapping[str, str] | None = None,
        noisy: bool = False,
        reliability: float | None = None,
        constants: Mapping[str, Any] | None = None,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        combine: Mapping[str, str] | None = None,
        scatter: Mapping[str, float | str] | None = None,
        fidelities: Sequence[Mapping[str, Any]] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        conditions = Conditions.of(locals())
        if function is not None and not callable(function):
            raise ValueError(f"The objective must be a function, not {function!r}.")
        if setup is not None and not callable(setup):
            raise ValueError(f"setup must be a function that builds the object, not {setup!r}.")
        #: The user's function, or None if results are told from outside.
        self.function: Any = function
        self.setup = setup
        self.signature = Signature(
            variables, objectives, constraints, derived, conditions, units, self._curves
        )
        check_conditions(self.signature)
        check_activity(self.signature)
        self.signature.check_region()
        for sentence in [
            *self.signature.derived.likely_slips(),
            *doubts_on_conditions(self.signature),
        ]:
            warnings.warn(sentence, stacklevel=2)
        self.files = existing_paths(files)
        own_name = (
            "" if function is None else getattr(function, "__name__", type(function).__name__)
        )
        self.name = name or (own_name if own_name.isidentifier() else "problem")

    @staticmethod
    def from_arrays(
        func: Callable[[Array], Any],
        lower: ArrayLike,
        upper: ArrayLike,
        n_objectives: int,
        n_constraints: int = 0,
        vectorized: bool = False,
    ) -> "Problem":
        """Make a problem from a function of a vector, or of a matrix if it is `vectorized`.

        `func` returns the minimised objectives `F`. With constraints, which hold where g ≤ 0, it
        returns `(F, G)`, or both side by side. The columns are named x1…, f1… and g1….
        """
        variables, results = box(lower, upper), numbered_results(n_objectives, n_constraints)
        problem = _ArrayProblem(func, variables, *results)
        problem.vectorized = vectorized
        return problem

    @staticmethod
    def from_pymoo(problem: Any, *, permutation: bool | None = None) -> "Problem":
        """Make a problem from a pymoo problem, with its variables, objectives and constraints.

        With `permutation`, its variables are one order, named x. pymoo's own ordering problems are
        known to be.
        """
        function, variables, takes = adapt(problem, permutation)
        results = numbered_results(problem.n_obj, problem.n_ieq_constr + problem.n_eq_constr)
        kind = Problem if takes == "names" else _ArrayProblem
        adapted = kind(function, variables, *results, name=type(problem).__name__.lower())
        adapted.vectorized = takes == "matrix"
        return adapted

    @staticmethod
    def from_command(
        command: str | Sequence[Any],
        variables: Mapping[str, object],
        objectives: Mapping[str, str],
        constraints: Mapping[str, object] | None = None,
        *,
        templates: Iterable[PathLike] = (),
        files: Iterable[PathLike] = (),
        links: Iterable[PathLike] = (),
        input: str | None = None,
        output: str | None = None,
        keep: bool | str = False,
        name: str | None = None,
        stdin: str | None = None,
        env: Mapping[str, str] | None = None,
        results: Mapping[str, Mapping[str, Any]] | None = None,
        fail_on: Iterable[str] = (),
        require: Iterable[str] = (),
        exit_codes: Sequence[int] = (0,),
        derived: Mapping[str, str] | None = None,
        noisy: bool = False,
        reliability: float | None = None,
        constants: Mapping[str, Any] | None = None,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        combine: Mapping[str, str] | None = None,
        scatter: Mapping[str, float | str] | None = None,
        fidelities: Sequence[Mapping[str, Any]] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> "Problem":
        """Make a problem from a program, which runs without a shell in a folder for each design.

        `{width}` in an argument or in one of the `templates` stands for that variable's value, and
        `input` names a JSON file to write the design to. `files` are copied in unchanged, and
        `links` are linked to. Results are read from the file `output`, or from standard output.
        `keep` keeps the folders of successful evaluations too: all, or those of the "front".

        `command` may be a list of steps, which run in turn; `stdin` names a file that the last one
        reads, and `env` adds environment variables. `results` gives a rule for each result, so
        that nothing is guessed. An evaluation fails if a step ends with none of the `exit_codes`,
        or if its output holds one of the patterns `fail_on` or lacks one of `require`.
        docs/simulators.md describes them all.
        """
        from problems.command.problem import CommandProblem

        return CommandProblem(
            command,
            variables,
            objectives,
            constraints,
            templates=templates,
            files=files,
            links=links,
            exit_codes=exit_codes,
            input_file=input,
            output_file=output,
            keep=keep,
            name=name,
            stdin=stdin,
            env=env,
            results=results,
            fail_on=fail_on,
            require=require,
            derived=derived,
            noisy=noisy,
            reliability=reliability,
            constants=constants,
            cases=cases,
            combine=combine,
            scatter=scatter,
            fidelities=fidelities,
            units=units,
        )

    def evaluate(self, X: ArrayLike) -> tuple[Array, Array]:
        """Evaluate each row of `X` in this process, and return the matrices `(F, G)`.

        `F` holds the objectives, a maximised one with its own sign, and a constraint holds where
        its column of `G` is at most 0. In `X`, a choice is given by its index, and a list has a
        column for each element: an order the index of an option, and a subset 1 or 0 for each of
        its options. A noisy problem gives one draw of each.
        Designs are nominal, at the last level, and in all their cases.
        """
        designs, objective, signature = self.as_designs(X), self.open(), self.signature
        calls, by_case = of_evaluations(signature), []
        notices: dict[str, str] = {}
        for case in range(signature.conditions.n_cases):
            rows = calls.single(designs, np.arange(len(designs)), case=case)
            measured = np.empty((len(designs), len(signature.measured)))
            for id_, x in enumerate(rows):
                measured[id_], extras = objective(x, id_)
                notices = take_notices(extras) | notices
            by_case.append(_finite(calls, calls.complete(rows, measured)))
        for sentence in notices.values():
            warnings.warn(sentence, stacklevel=2)
        Y = by_case[0]
        if signature.conditions.cases:
            Y = _finite(signature, combined(calls, rows, np.stack(by_case, axis=1)))
        return Y[:, : len(signature.objectives)], signature.excess(Y)

    def under(self, conditions: Conditions) -> "Problem":
        """A copy with other conditions, for `islands.evaluate`."""
        changed, description = copy.copy(self), self.signature.describe()
        changed.signature = Signature.from_description(description | vars(conditions))
        check_conditions(changed.signature)
        return changed

    def identity(self) -> dict[str, Any]:
        """Beyond the signature, what must stay the same for a run to be resumed, as JSON values."""
        source = self.source or {}
        if "builtin" not in source:
            return {}
        options = {f"option {name}": value for name, value in source["options"].items()}
        return {"built-in problem": source["builtin"], **options}

    def as_designs(self, X: ArrayLike) -> Array:
        """`X` as a new matrix of designs, with one column for each element of a variable."""
        designs, layout = np.array(X, np.float64, ndmin=2, order="C"), self.signature.layout
        if designs.ndim != 2 or designs.shape[1] != layout.width:
            raise ValueError(
                f"{self.name} has {layout.width} {'variables' if layout.is_flat else 'elements'}, "
                f"so X needs as many columns, but its shape is {designs.shape}."
            )
        designs = layout.canonical(designs)
        for fault in layout.faults(designs):
            raise ValueError(f"X cannot be evaluated: {fault}.")
        return designs

    def open(self, workspace: Path | None = None) -> Objective:
        """Run the set-up. Evaluations that need a folder get one in `workspace`."""
        if (function := self.function) is None:
            raise ValueError(
                f"{self.name} has no function to evaluate: give it one, or ask for designs and "
                "tell their results with islands.Optimizer or `islands ask`."
            )
        context = () if self.setup is None else (self.setup(),)
        calls = of_evaluations(self.signature)
        given, names, curves = calls.model_input, calls.returned, calls.derived.curves
        if not (calls.tags or calls.conditions.constants or calls.derived.has_curves):
            given = calls.decode  # the rest would slow a function that takes microseconds
            return lambda x, _id: read_outputs(function(given(x), *context), names)
        return lambda x, _: calls.reduce(
            read_outputs(function(given(x), *context), names, curves), x
        )

    def evaluate_together(self, X: Array) -> Array:
        """The outputs of all rows from one call, if the problem is `vectorized`."""
        raise NotImplementedError

    def __repr__(self) -> str:
        s = self.signature
        return (
            f"<Problem {self.name}: {len(s.variables)} variables, {len(s.objectives)} objectives, "
            f"{len(s.constraints)} constraints>"
        )


class _ArrayProblem(Problem):
    """A problem whose function takes and returns arrays."""

    def open(self, workspace: Path | None = None) -> Objective:
        model = ArrayModel(self.function, self.signature, self.vectorized)
        return lambda x, id_: model.evaluate_one(x[: self.signature.layout.width], id_)

    def evaluate_together(self, X: Array) -> Array:
        return ArrayModel(self.function, self.signature, self.vectorized).evaluate_together(
            X[:, : self.signature.layout.width]
        )


def _finite(signature: Signature, Y: Array) -> Array:
    for y in Y[~np.isfinite(Y).all(axis=1)]:
        raise EvaluationError(signature.failure(y))
    return Y


def existing_paths(paths: Iterable[PathLike]) -> list[Path]:
    """Return the paths as absolute ones, or raise ValueError for one that does not exist."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    absolute = [Path(os.path.abspath(path)) for path in listed]  # noqa: PTH100 (keeps link names)
    for path in absolute:
        if not path.exists():
            raise ValueError(f"{path} does not exist: correct the path or leave it out.")
    return absolute
