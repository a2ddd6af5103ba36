"""`optimize`: check, prepare the folder, drive the run, write what derives from it."""

import errno
import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import problems
from islands.algorithms import Algorithm
from islands.archives import Archiver
from islands.engine.backends import Backend, InlineBackend
from islands.engine.job import Job
from islands.engine.loop import Driver, Watcher
from islands.engine.planning import new_job, resumed_job
from islands.engine.stopping import Stopper
from islands.engine.warm_up import warm_up
from islands.errors import RunError
from islands.evaluation.packaging import Package
from islands.initial import read_initial, save_initial, saved_initial
from islands.reporting.terminal import progress as display
from islands.reporting.terminal import summary
from islands.result import Result
from islands.settings import Migration, Request, positive_number
from islands.storage.folder import RunFolder
from islands.storage.manifest import Manifest
from islands.storage.run import Run, write_tables
from islands.storage.status import Status
from problems.problem import Problem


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
    resume: bool = False,
    unique: bool | None = None,
    deterministic: bool | None = None,
    backend: str | None = None,
    address: str | None = None,
    progress: bool = True,
    report: bool = True,
) -> Result:
    """Search for the Pareto front of a `Problem`, or of the built-in problem of that name.

    A setting left at None takes the default below or, on resuming, the value that the run had.

    evaluations: the budget, failures included. 1,000, or 20,000 for a built-in problem.
    algorithms: one island for each entry. By default, a mix that fits the budget.
    archives: the archivers that every result is offered to. By default "hd".
    migration: "archive" (the default for several islands), "ring", "none" or a `Migration`.
    workers: evaluations at a time. By default as many as the machine or cluster has room for.
    resources: what each evaluator needs from Ray, such as {"CPU": 4, "GPU": 1}.
    seed: by default a random one, which the result records.
    out: the run's folder, which must be new or empty. By default one under runs/.
    timeout: seconds after which an attempt is stopped. By default none.
    retries: further attempts after a failure or timeout. By default 0.
    time_limit: seconds after which this call stops the run, ready to be resumed.
    initial: earlier designs, with or without results: a file, run, table or list of dicts.
    resume: continue or extend the run in `out`, or begin it if there is none yet.
    unique: False lets a noisy objective be evaluated at one design again.
    deterministic: True makes the run depend on the seed alone, not on timing.
    backend: "ray" (the default), or "inline" to run in this process.
    address: of an existing Ray cluster. By default the Ray in use, or else a private one.
    progress: whether to show progress and a summary.
    report: whether to write report.html.
    """
    if Package.is_opening:
        raise RunError(
            "An evaluator imports the objective's file, which calls optimize again: put that call "
            'under `if __name__ == "__main__":`.'
        )
    stopper = Stopper(None if time_limit is None else positive_number("time_limit", time_limit))
    problem = _as_problem(problem)
    request = Request(
        evaluations=evaluations,
        algorithms=algorithms,
        archives=archives,
        migration=migration,
        workers=workers,
        resources=resources,  # type: ignore[arg-type]
        seed=seed,
        timeout=timeout,
        retries=retries,
        unique=unique,
        deterministic=deterministic,
        backend="ray" if address and not backend else backend,
    )
    if address and request.backend == "inline":
        raise ValueError("An inline run uses no cluster: leave out either address or backend.")
    if resume and out is None:
        raise ValueError("To resume, name the run's folder with `out`.")

    folder = None if out is None else RunFolder(out)
    flags = {"--address": address, "--time-limit": time_limit}
    with ExitStack() as stack:
        is_resumed = resume and folder is not None and folder.holds_run
        if folder is not None and is_resumed:
            stack.enter_context(folder.locked())
            earlier = folder.manifest()
            designs = saved_initial(folder.initial_file, earlier, initial)
            job = resumed_job(problem, request, designs, earlier, folder.trace(earlier).rows)
        else:
            require_vacant(folder)
            job = new_job(
                problem, request, read_initial(initial, problem.signature, unique is not False)
            )
        with display.watch(job.manifest, progress) as watcher:
            warm_up(job, watcher.notice)
            folder = folder or RunFolder.new(problem.name)
            if not is_resumed:
                stack.enter_context(claimed(folder, job))
            how_to_resume = resume_hint(job.manifest, folder, flags)
            stack.enter_context(full_disk_explained(folder, how_to_resume))
            stack.enter_context(stopper.listening())
            _drive(job, folder, address, watcher, stopper)
        run = Run(folder)
        write_tables(run)
        if report:
            _write_report(run, watcher)
    if progress:
        summary.show(run)
    if run.status.state not in ("finished", "exhausted"):
        watcher.notice(f"Stopped with the results so far. {how_to_resume}")
    return Result(run)


def _as_problem(problem: object) -> Problem:
    if isinstance(problem, str):
        return problems.get(problem)
    if not isinstance(problem, Problem):
        raise ValueError(
            f"{problem!r} is not a problem: give a built-in name, or wrap it in islands.Problem "
            "(Problem.from_pymoo for a pymoo problem)."
        )
    return problem


def _drive(
    job: Job, folder: RunFolder, address: str | None, watcher: Watcher, stopper: Stopper
) -> None:
    job.manifest.write(folder.manifest_file)
    Status("running", job.settings.evaluations).write(folder.status_file)
    if job.settings.deterministic and (job.settings.workers or 0) > job.window:
        watcher.notice(
            f"This deterministic run keeps its first pace: {job.window} designs at a time."
        )
    # Ray installs a signal handler of its own as it starts, so we listen again after that.
    with _backend(job, address) as backend, stopper.listening():
        Driver(job, folder, backend, watcher, stopper).run()


@contextmanager
def _backend(job: Job, address: str | None) -> Iterator[Backend]:
    if job.settings.backend == "inline":
        yield InlineBackend()
        return
    from islands.actors.backend import ray_backend  # an inline run never loads Ray

    with ray_backend(job, address) as backend:
        yield backend


def _write_report(run: Run, watcher: Watcher) -> None:
    from islands.reporting.html import write_report

    try:
        write_report(run)
    except Exception as error:  # the results are worth more than their picture
        watcher.notice(
            f"The report could not be written ({error!r}), but the results are complete. "
            f"To try again: {shlex.join(['islands', 'report', str(run.folder.path)])}"
        )


_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def require_vacant(folder: RunFolder | None) -> None:
    if folder is not None and not folder.is_vacant:
        remedy = "resume it, or name a new folder" if folder.holds_run else "name a new folder"
        raise ValueError(f"{folder.path} already exists and is never overwritten: {remedy}.")


@contextmanager
def claimed(folder: RunFolder, job: Job) -> Iterator[None]:
    """A run that fails before its first result leaves nothing in the way of another try."""
    with folder.locked():
        require_vacant(folder)  # another driver may have been quicker
        try:
            save_initial(folder.initial_file, job.initial, job.problem.signature)
            yield
        except BaseException:
            if folder.is_blank:
                folder.clear()
            raise


@contextmanager
def full_disk_explained(folder: RunFolder, how_to_resume: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        hint = "" if folder.is_blank else f" Nothing recorded is lost. {how_to_resume}"
        raise RunError(
            f"There is no room to write to {folder.path} ({error.strerror}): make some.{hint}"
        ) from error


def resume_hint(manifest: Manifest, folder: RunFolder, flags: Mapping[str, object]) -> str:
    """`flags` are the settings that a run does not remember."""
    stated = [str(word) for flag, value in flags.items() if value for word in (flag, value)]
    command = shlex.join(["islands", "resume", str(folder.path), *stated])
    if manifest.source is None:
        return (
            f"To go on, call optimize again with out={str(folder.path)!r} and resume=True, or: "
            f"{command} --problem FILE.py:NAME"
        )
    return f"To go on: {command}"
