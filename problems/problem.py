"""A problem: a signature, and a way to evaluate one design."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import ArrayModel, box, numbered_results
from problems.outputs import EvaluationError, Outputs, read_outputs, take_notices
from problems.pymoo_adapter import adapt
from problems.seeds import single_draws
from problems.signature import Array, Signature

PathLike = str | os.PathLike[str]
#: Makes one evaluation, given its row of `Signature.of_evaluations` and its id. It raises to fail.
Objective = Callable[[Array, int], Outputs]


class Problem:
    """What to optimise: a function, with its variables, objectives and constraints.

    Args:
        function: Takes a dict of the variables, and returns a dict with every objective and every
            constrained result. Further keys are kept in the trace. Give None for ask and tell.
        variables: By name, a `Real`, an `Integer`, a `Choice`, a tuple `(lower, upper)` or a list
            of options.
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
        reliability: With `noisy`, the share of draws in which every constraint must hold. Without
            it, constraints are on the means.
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
    ) -> None:
        if function is not None and not callable(function):
            raise ValueError(f"The objective must be a function, not {function!r}.")
        if setup is not None and not callable(setup):
            raise ValueError(f"setup must be a function that builds the object, not {setup!r}.")
        #: The user's function, or None if results are told from outside.
        self.function: Any = function
        self.setup = setup
        self.signature = Signature(variables, objectives, constraints, derived, noisy, reliability)
        self.signature.check_region()
        for sentence in self.signature.derived.likely_slips():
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
    def from_pymoo(problem: Any) -> "Problem":
        """Make a problem from a pymoo problem, with its variables, objectives and constraints."""
        function, variables, takes = adapt(problem)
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
        keep: bool = False,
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
    ) -> "Problem":
        """Make a problem from a program, which runs without a shell in a folder for each design.

        `{width}` in an argument or in one of the `templates` stands for that variable's value, and
        `input` names a JSON file to write the design to. `files` are copied in unchanged, and
        `links` are linked to. Results are read from the file `output`, or from standard output.
        With `keep`, the folders of successful evaluations are kept too.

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
        )

    def evaluate(self, X: ArrayLike) -> tuple[Array, Array]:
        """Evaluate each row of `X` in this process, and return the matrices `(F, G)`.

        `F` holds the objectives, a maximised one with its own sign, and a constraint holds where
        its column of `G` is at most 0. In `X`, a choice is given by its index. A noisy problem
        gives one draw of each.
        """
        designs = self.as_designs(X)
        objective = self.open()
        measured = np.empty((len(designs), len(self.signature.measured)))
        notices: dict[str, str] = {}
        for id_, x in enumerate(single_draws(self.signature, designs, np.arange(len(designs)))):
            measured[id_], extras = objective(x, id_)
            notices = take_notices(extras) | notices
        for sentence in notices.values():
            warnings.warn(sentence, stacklevel=2)
        Y = self.signature.complete(designs, measured)
        for y in Y[~np.isfinite(Y).all(axis=1)]:
            raise EvaluationError(self.signature.failure(y))
        return Y[:, : len(self.signature.objectives)], self.signature.excess(Y)

    def identity(self) -> dict[str, Any]:
        """Beyond the signature, what must stay the same for a run to be resumed, as JSON values."""
        source = self.source or {}
        if "builtin" not in source:
            return {}
        options = {f"option {name}": value for name, value in source["options"].items()}
        return {"built-in problem": source["builtin"], **options}

    def as_designs(self, X: ArrayLike) -> Array:
        """`X` as a new matrix with one column per variable."""
        designs = np.array(X, dtype=np.float64, ndmin=2, order="C")
        if designs.ndim != 2 or designs.shape[1] != len(self.signature.variables):
            raise ValueError(
                f"{self.name} has {len(self.signature.variables)} variables, so X needs as many "
                f"columns, but its shape is {designs.shape}."
            )
        return designs

    def open(self, workspace: Path | None = None) -> Objective:
        """Run the set-up. Evaluations that need a folder get one in `workspace`."""
        if (function := self.function) is None:
            raise ValueError(
                f"{self.name} has no function to evaluate: give it one, or ask for designs and "
                "tell their results with islands.Optimizer or `islands ask`."
            )
        context = () if self.setup is None else (self.setup(),)
        design, outputs = self.signature.model_input, self.signature.measured
        return lambda x, _id: read_outputs(function(design(x), *context), outputs)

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
        return ArrayModel(self.function, self.signature, self.vectorized).evaluate_one

    def evaluate_together(self, X: Array) -> Array:
        return ArrayModel(self.function, self.signature, self.vectorized).evaluate_together(X)


def existing_paths(paths: Iterable[PathLike]) -> list[Path]:
    """Return the paths as absolute ones, or raise ValueError for one that does not exist."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    absolute = [Path(os.path.abspath(path)) for path in listed]  # noqa: PTH100 (keeps link names)
    for path in absolute:
        if not path.exists():
            raise ValueError(f"{path} does not exist: correct the path or leave it out.")
    return absolute
