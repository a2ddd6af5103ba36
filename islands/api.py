"""`optimize` checks its arguments, prepares the folder, drives the run and writes its files."""

import errno
import os
import shlex
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import problems
from islands.algorithms import Algorithm
from islands.archives import Archiver
from islands.backend import Backend
from islands.engine.backends import InlineBackend
from islands.engine.driver import Driver, Watcher
from islands.engine.job import Job, new_job, resumed_job
from islands.engine.stopping import Progress, Stopper
from islands.engine.warm_up import compiling
from islands.environment import environment_with, is_slurm
from islands.errors import RunError
from islands.evaluation.packaging import Package
from islands.initial import (
    Initial,
    cautions,
    read_baseline,
    read_initial,
    save_initial,
    saved_initial,
    with_baseline,
)
from islands.kept_files import keep_inputs, keeps_front, prune_folders
from islands.reporting.live import LiveReport
from islands.reporting.noise import too_few_draws
from islands.reporting.survey import Survey
from islands.reporting.terminal import progress as display
from islands.reporting.terminal import summary
from islands.result import Result
from islands.settings import Migration, as_docstring, checked, declared
from islands.storage.folder import RunFolder
from islands.storage.run import Run, write_tables
from islands.storage.status import Status
from islands.storage.trace import Trace
from problems.problem import Problem

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def optimize(
    problem: Problem | str,
    *,
    evaluations: int | None = None,
    algorithms: Sequence[Algorithm | str | Mapping[str, Any]] | None = None,
    archives: Sequence[Archiver | str | Mapping[str, Any]] | None = None,
    migration: Migration | str | None = None,
    workers: int | None = None,
    resources: Mapping[str, float] | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    time_limit: float | None = None,
    initial: Any = None,
    assume: Mapping[str, Any] | None = None,
    baseline: Mapping[str, Any] | None = None,
    resume: bool = False,
    unique: bool | None = None,
    deterministic: bool | None = None,
    backend: str | None = None,
    address: str | None = None,
    progress: bool = True,
    report: bool = True,
    callback: Callable[[Progress], Any] | None = None,
    patience: float | None = None,
    retry_failed: bool = False,
    results_hold: bool = False,
    env: Mapping[str, str | None] | Sequence[str] | None = None,
) -> Result:
    """Search for the Pareto front of a `Problem`, or of the built-in problem of that name.

    It returns a `Result`, and records every evaluation in the folder `out` as it goes. A bad
    problem or setting raises `ValueError`, and a run that cannot go on raises `RunError`.

    A setting left at None takes its default or, on resuming, the value that the run had.
    """
    arguments = dict(locals())
    if Package.is_opening:
        raise RunError(
            "An evaluator imports the objective's file, which calls optimize again: put that call "
            'under `if __name__ == "__main__":`.'
        )
    stated, problem = checked(arguments), as_problem(problem)
    stopper = Stopper(stated.get("time_limit"))
    if is_slurm(address):
        from islands.actors.slurm import seconds_left

        stopper.heed_scheduler(seconds_left())
    if problem.function is None:
        raise ValueError(
            f"{problem.name} has no function or simulator to evaluate its designs: give it one, or "
            "use islands.Optimizer, or `islands ask` and `islands tell`."
        )
    folder = None if out is None else RunFolder(out)
    with ExitStack() as stack:
        if is_resumed := bool(resume and folder is not None and folder.holds_run):
            assert folder is not None
            with _full_disk_explained(folder, "Then resume again."):
                stack.enter_context(folder.locked())
            job, trace = continued_job(folder, problem, stated)
        else:
            job, designs = fresh_job(folder, problem, stated)
        with (
            display.watch(job.manifest, progress) as watcher,
            compiling(job, watcher.notice) as await_kernels,
        ):
            folder = folder or RunFolder.new(problem.name)
            how_to_resume = _resume_hint(job, folder)
            stack.enter_context(_full_disk_explained(folder, how_to_resume))
            if not is_resumed:
                stack.enter_context(_claimed(folder, designs))
                trace = folder.trace(job.manifest)
            stack.enter_context(stopper.listening())
            live = stack.enter_context(LiveReport(folder, job.settings, watcher))
            _drive(job, folder, trace, live, stopper, await_kernels)
        write_tables(run := Run(folder))
        if keeps_front(problem):
            prune_folders(run)
        survey = cache(lambda: Survey(run))  # one pass over the trace serves both
        if report:
            write_report_or_say(survey(), watcher.notice, promptly=True)
    if progress:
        summary.show(survey())
    if run.status.state not in ("finished", "exhausted", "stopped"):
        watcher.notice(f"Stopped with the results so far. {how_to_resume}")
    return Result(run)


optimize.__doc__ = (optimize.__doc__ or "").rstrip() + "\n" + as_docstring(declared())


def as_problem(problem: object) -> Problem:
    """Return the `Problem` itself, or the built-in one of that name; refuse anything else."""
    if isinstance(problem, str):
        return problems.get(problem)
    if not isinstance(problem, Problem):
        raise ValueError(
            f"{problem!r} is not a problem: give a built-in name, or wrap it in islands.Problem "
            "(Problem.from_pymoo for a pymoo problem)."
        )
    return problem


def fresh_job(
    folder: RunFolder | None, problem: Problem, stated: Mapping[str, Any]
) -> tuple[Job, Initial]:
    """The job of a new run, for a folder that holds nothing yet, and the designs to save there."""
    _require_vacant(folder)
    (signature := problem.signature).check_region()
    unique = stated.get("unique", True) and not signature.conditions.noisy
    model, initial = None if stated.get("results_hold") else problem, stated.get("initial")
    if not isinstance(initial, Initial):
        initial = read_initial(initial, signature, unique, model, stated.get("assume"))
    if "baseline" in stated:
        stated = {**stated, "baseline": read_baseline(stated["baseline"], signature)}
        initial = with_baseline(initial, stated["baseline"], signature)
    job = new_job(problem, stated, initial.batch(signature))
    may_repeat = not unique and problem.kernel is None
    for sentence in [*cautions(signature, job.initial, may_repeat), *too_few_draws(job.manifest)]:
        warnings.warn(sentence, stacklevel=3)
    return job, initial


def continued_job(
    folder: RunFolder, problem: Problem | None, stated: Mapping[str, Any]
) -> tuple[Job, Trace]:
    """The job that goes on with the run in a folder, and that run's trace."""
    earlier = folder.manifest()
    conditions = earlier.signature.conditions
    if problem is not None and conditions.repeats and not problem.signature.conditions.repeats:
        problem = problem.under(conditions)  # those that `evaluate` was given
    initial = saved_initial(
        folder.initial_file, earlier, stated.get("initial"), stated.get("assume")
    )
    if "baseline" in stated:
        stated = {**stated, "baseline": read_baseline(stated["baseline"], earlier.signature)}
    trace = folder.trace(earlier)
    job = resumed_job(problem, stated, initial.batch(earlier.signature), earlier, trace)
    return job, trace if job.manifest.islands == earlier.islands else folder.trace(job.manifest)


def write_report_or_say(
    survey: Survey, notify: Callable[[str], None], promptly: bool = False
) -> None:
    """Write report.html. A fault in it is only mentioned, since the results are complete.

    With `promptly`, it leaves out the variables' importance if that would hold up a short run.
    """
    from islands.reporting.html import write_report
    from islands.reporting.html.content import importance_would_delay

    try:
        write_report(survey, with_importance=not (promptly and importance_would_delay(survey)))
    except Exception as error:
        command = shlex.join(["islands", "report", str(survey.run.folder.path)])
        notify(
            f"The report could not be written ({error!r}), but the results are complete. "
            f"To try again: {command}"
        )


def _drive(
    job: Job,
    folder: RunFolder,
    trace: Trace,
    watcher: Watcher,
    stopper: Stopper,
    await_kernels: Callable[[], None],
) -> None:
    settings, variables = job.settings, job.settings.environment_values()
    job.manifest.write(folder.manifest_file)
    keep_inputs(job.problem, folder)
    Status("running", settings.evaluations).write(folder.status_file)
    if settings.deterministic and (settings.workers or 0) > settings.window:
        watcher.notice(
            f"This deterministic run keeps its first pace: {settings.window} designs at a time."
        )
    try:
        # Ray installs a signal handler of its own as it starts, so we listen again after that.
        with environment_with(variables), _backend(job, folder) as backend, stopper.listening():
            await_kernels()
            chore = (lambda: prune_folders(Run(folder))) if keeps_front(job.problem) else None
            Driver(job, folder, trace, backend, watcher, stopper).run(chore)
    except (Exception, SystemExit):
        if not folder.is_blank:
            with suppress(OSError, RunError, ValueError):  # the first error says more
                write_tables(Run(folder))
        raise


@contextmanager
def _backend(job: Job, folder: RunFolder) -> Iterator[Backend]:
    if job.settings.backend == "inline":
        yield InlineBackend()
        return
    from islands.actors.backend import ray_backend  # an inline run never loads Ray

    with ray_backend(job, folder.path) as backend:
        yield backend


def _require_vacant(folder: RunFolder | None) -> None:
    if folder is not None and not folder.is_vacant:
        remedy = "resume it, or name a new folder" if folder.holds_run else "name a new folder"
        raise ValueError(f"{folder.path} already exists and is never overwritten: {remedy}.")


@contextmanager
def _claimed(folder: RunFolder, initial: Initial) -> Iterator[None]:
    """A run that fails before its first result leaves nothing in the way of another try."""
    with folder.locked():
        _require_vacant(folder)  # another driver may have been quicker
        try:
            save_initial(folder.initial_file, initial)
            yield
        except BaseException:
            if folder.is_blank:
                folder.clear()
            raise


@contextmanager
def _full_disk_explained(folder: RunFolder, how_to_resume: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        hint = "" if folder.is_blank else f" Nothing recorded is lost. {how_to_resume}"
        raise RunError(
            f"There is no room to write to {folder.path} ({error.strerror}): make some.{hint}"
        ) from error


def _resume_hint(job: Job, folder: RunFolder) -> str:
    flags = {"--address": job.settings.address, "--time-limit": job.settings.time_limit}
    stated = [str(word) for flag, value in flags.items() if value for word in (flag, value)]
    command = shlex.join(["islands", "resume", str(folder.path), *stated])
    if job.manifest.source is None:
        return (
            f"To go on, call optimize again with out={str(folder.path)!r} and resume=True, or: "
            f"{command} --problem FILE.py:NAME"
        )
    return f"To go on: {command}"
