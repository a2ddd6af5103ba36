"""`Optimizer`: the search of `optimize`, for designs that are evaluated somewhere else."""

import math
import os
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from islands.algorithms import Algorithm
from islands.api import as_problem, continued_job, fresh_job, write_report_or_say
from islands.archives import Archiver
from islands.batch import Designs
from islands.engine.answers import Answer
from islands.engine.job import Job
from islands.engine.manual import ConflictError, ManualRun
from islands.engine.warm_up import uncompiled_parts
from islands.initial import Initial, save_initial
from islands.kept_files import keep_inputs
from islands.reporting.survey import Survey
from islands.reporting.terminal.progress import Watcher
from islands.result import Result, load
from islands.settings import Migration, as_docstring, checked, declared, whole_number
from islands.storage.folder import RunFolder
from islands.storage.run import Run, write_tables
from islands.storage.trace import Trace
from problems.evaluations import SEED, EvaluationSignature
from problems.outputs import EvaluationError, flattened, read_outputs
from problems.problem import Problem
from problems.spelling import unknown
from problems.variables import is_absent, is_number


class Optimizer:
    """Proposes designs when you `ask`, and learns from the results that you `tell`.

    It begins a run in the folder `out`, or continues the one there. Every call leaves its work on
    the disk before it returns, so calls may come from different processes, even at the same time.
    It runs in this process and starts no Ray. The same seed and results give the same designs.
    """

    def __init__(
        self,
        problem: Problem | str,
        *,
        out: str | os.PathLike[str] | None = None,
        evaluations: int | None = None,
        algorithms: Sequence[Algorithm | str | Mapping[str, Any]] | None = None,
        archives: Sequence[Archiver | str | Mapping[str, Any]] | None = None,
        migration: Migration | str | None = None,
        seed: int | None = None,
        initial: Any = None,
        assume: Mapping[str, Any] | None = None,
        baseline: Mapping[str, Any] | None = None,
        unique: bool | None = None,
        deterministic: bool | None = None,
        report: bool = True,
        results_hold: bool = False,
    ) -> None:
        stated = checked(locals())
        self._run = open_run(as_problem(problem), stated)
        self._signature, self._writes_report = self._run.signature, report

    def ask(self, n: int = 1) -> list[dict[str, Any]]:
        """Return up to `n` new designs, as dicts of the variables and an "_id".

        Pending designs count against the budget. If fewer than `n` are left, a warning says why.
        Each holds all that the problem's function would get. Where a design has several
        evaluations, "_design" is the id of its first, beside any "_case", "_fidelity" or "_seed".
        """
        designs, shortage = self._run.ask(whole_number("n", n))
        if shortage:
            warnings.warn(shortage, stacklevel=2)
        return self._as_dicts(designs)

    @property
    def pending(self) -> list[dict[str, Any]]:
        """The designs that have been asked for, and neither told nor abandoned."""
        return self._as_dicts(self._run.pending())

    def tell(
        self,
        id: int,
        results: Any,
        *,
        design: Mapping[str, Any] | None = None,
        replace: bool = False,
        replicate: bool = False,
    ) -> None:
        """Record the results of the design with that "_id", or None if its evaluation failed.

        `results` are what the problem's function would return; a poor result is told as a result.
        `design` gives the variables that were made with other values than those asked for.
        Telling the same again changes nothing. Another result is refused, unless you `replace`.
        With noise, `replicate` adds it as a further draw of that design, at no cost to the budget.
        """
        if replicate and (replace or not self._run.takes_replicates):
            raise ValueError(
                "A replicate needs a problem with noisy=True and without cases, scatter or "
                "fidelities, and replaces nothing."
            )
        answer = Answer(whole_number("A design's id", id), is_replicate=replicate)
        read_answer(self._signature, design, results, answer)
        self._tell(answer, replace)

    def abandon(self, id: int, *, replace: bool = False) -> None:
        """Give up a design. It costs nothing, and nothing is learnt.

        If it has a result, that is refused, unless you `replace`: the result is then withdrawn.
        """
        self._tell(Answer(whole_number("A design's id", id), is_abandoned=True), replace)

    @property
    def result(self) -> Result:
        """The run as it is now."""
        return load(self._run.folder.path)

    def close(self) -> None:
        """Write front.csv and the archives' tables and, if the run is over, its report."""
        write_files(self._run, self._writes_report)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _tell(self, answer: Answer, replace: bool) -> None:
        try:
            self._run.tell([answer], replace)
        except ConflictError as error:
            other = "; if it is a further draw, replicate=True" * self._run.takes_replicates
            raise ConflictError(f"{error} To correct it, add replace=True{other}.") from None

    def _as_dicts(self, designs: Designs) -> list[dict[str, Any]]:
        rows = zip(designs.ids.tolist(), designs.X, strict=True)
        return [{"_id": id_, **self._signature.as_asked(x)} for id_, x in rows]


Optimizer.__doc__ = (Optimizer.__doc__ or "").rstrip() + "\n" + as_docstring(declared(search=True))


def open_run(problem: Problem | None, stated: Mapping[str, Any]) -> ManualRun:
    """Begin or continue the run in `stated["out"]`. To continue it, the problem is not needed."""
    notify, stated = Watcher().notice, dict(stated)
    folder = RunFolder(stated["out"]) if "out" in stated else None
    new = None
    if problem is not None and not (folder and (folder.holds_run or folder.is_being_opened)):
        # Whatever is refused is refused before a folder is made.
        new = _new_job(folder, problem, stated)
        uncompiled_parts(new[0])
        folder = folder or RunFolder.new(problem.name)
    assert folder is not None
    if problem is None:
        folder.manifest()

    def open_job() -> tuple[Job, Trace]:
        if problem is not None and not folder.holds_run:
            job, initial = new or _new_job(folder, problem, stated)
            save_initial(folder.initial_file, initial)
            trace = folder.trace(job.manifest)
        else:
            job, trace = continued_job(folder, problem, stated)
        job.manifest.write(folder.manifest_file)
        keep_inputs(job.problem, folder)
        for name in ("evaluations", "initial"):  # another process may raise the budget later
            stated.pop(name, None)
        return job, trace

    return ManualRun(folder, open_job, notify)


def _new_job(
    folder: RunFolder | None, problem: Problem, stated: Mapping[str, Any]
) -> tuple[Job, Initial]:
    """The job of an inline run, which leaves the default backend to a later `optimize`."""
    job, initial = fresh_job(folder, problem, {**stated, "backend": "inline"})
    job.settings.backend = "ray"
    return job, initial


def write_files(manual: ManualRun, report: bool, is_over: bool = False) -> Run:
    """Bring the files that derive from the trace up to date."""
    manual.close()
    with manual.folder.locked_in_turn():
        run = Run(manual.folder)
        if run.trace.length:
            write_tables(run)
            is_over |= run.status.state in ("finished", "exhausted")
            if report and (is_over or run.folder.report_file.exists()):
                write_report_or_say(Survey(run), Watcher().notice)
    return run


def read_answer(signature: EvaluationSignature, design: Any, results: Any, answer: Answer) -> None:
    """Fill in the answer from a design and results in the forms that `tell` takes."""
    _read_design(signature, design, answer)
    _read_results(signature, results, answer)


def _by_name(values: Any, names: Iterable[str]) -> Any:
    """A row of a data frame as a dict, if it has one of the names; anything else as it is."""
    is_row = hasattr(values, "keys") and getattr(values, "ndim", None) == 1
    return dict(values) if is_row and any(name in values for name in names) else values


def _read_design(signature: EvaluationSignature, design: Any, answer: Answer) -> None:
    """Add to the answer what a dict like that of `ask` says. What it has already stays."""
    design, layout = _by_name(design, signature.variables), signature.layout
    if design is not None and not isinstance(design, Mapping):
        raise ValueError(f"Give the design by name, as in {{'t': 1.3}}, not as {design!r}.")
    for name, value in (design or {}).items():
        if name in signature.inputs or name == SEED in signature.tags:
            try:
                if not (layout.variables[name].when and is_absent(value)):
                    answer.design = (
                        layout.by_element(name, layout.encode(name, value)) | answer.design
                    )
            except ValueError as error:
                raise ValueError(f"In the design, for {name!r}, {error}.") from None
        elif name in signature.fixed_names:
            answer.conditions[name] = value
        elif name not in ("_id", *signature.tags):
            raise ValueError(unknown("variable", name, signature.inputs))


def _read_results(signature: EvaluationSignature, results: Any, answer: Answer) -> None:
    """Fill in the answer. A slip is refused, since the caller still has the result to tell."""
    if results is None:
        answer.error = "It was told as a failure."
        return
    if isinstance(results := _by_name(results, signature.returned), Mapping):
        # The design's own dict with the results added is a natural thing to pass.
        if results.get("_id", answer.id) != answer.id:
            raise ValueError(f"These results have the _id {results['_id']}, not {answer.id}.")
        asked = (*signature.inputs, *signature.tags, *signature.fixed_names)
        _read_design(
            signature, own := {name: results[name] for name in asked if name in results}, answer
        )
        results = {key: value for key, value in results.items() if key not in (*own, "_id")}
    try:
        answer.values, extras = read_outputs(results, signature.returned, signature.derived.curves)
        answer.extras = extras or {}
    except EvaluationError as error:
        if not _is_failure(results, signature.returned, signature.derived.curves):
            reason = str(error).replace("The objective returned", "The result is")
            raise ValueError(f"{reason} Nothing was recorded; for a failure, tell None.") from None
        answer.error = str(error)


def _is_failure(results: Any, names: Sequence[str], curves: Collection[str]) -> bool:
    """Whether every result is there, and the only fault is that one is None, NaN or infinite."""
    with suppress(KeyError, TypeError):
        is_named = hasattr(results, "keys")
        values = [results[name] for name in names] if is_named else list(results)
        return len(values) == len(names) and all(
            v is None or is_number(v)
            for name, value in zip(names, values, strict=False)
            for v in (flattened(value) if name in curves else [value])
        )
    return len(names) == 1 and is_number(results) and not math.isfinite(results)
