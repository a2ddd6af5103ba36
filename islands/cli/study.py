"""`islands study`: compare algorithms and archivers over problems and seeds."""

import functools
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from islands.environment import is_slurm

if TYPE_CHECKING:
    from islands.studies.study import Progress, Tasks

_SECONDS_BETWEEN_LINES = 10


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--seeds", type=click.IntRange(1, 10_000), help="Use this many, not the file's.")
@click.option(
    "--out", type=click.Path(path_type=Path), help="The study's folder.  [default: runs/FILE]"
)
@click.option("--workers", type=click.IntRange(1), help="Runs at a time.  [default: one per CPU]")
@click.option("--address", help="An existing Ray cluster to run on.")
@click.option(
    "--backend",
    type=click.Choice(["ray", "inline"]),
    default="ray",
    help="ray (the default), or inline to run in this process.",
)
def study(
    file: Path,
    seeds: int | None,
    out: Path | None,
    workers: int | None,
    address: str | None,
    backend: str,
) -> None:
    """Run algorithms × problems × seeds, and write tables and plots.

    Finished runs are kept, so the same command resumes or extends a study.
    """
    from islands.config import read_config
    from islands.studies.folder import StudyFolder
    from islands.studies.formats import as_markdown
    from islands.studies.plan import make_plan
    from islands.studies.settings import Settings
    from islands.studies.study import run_study
    from problems.printing import printable

    if backend == "inline" and (address is not None or workers not in (None, 1)):
        raise ValueError("An inline study runs in this process: leave out --workers and --address.")

    settings = read_config(file, Settings)
    settings.title = " ".join(settings.title.split()) or file.stem
    settings.seeds = seeds or settings.seeds
    plan = make_plan(settings, file.parent)
    folder = StudyFolder(out or Path("runs", file.stem), plan)
    place = printable(str(folder.path))
    try:
        with (
            _tasks(backend, workers, address) as tasks,
            _terminable(address),
            _progress() as progress,
        ):
            summary = run_study(plan, folder, tasks, progress)
    except KeyboardInterrupt:
        click.echo(f"Stopped. {place} keeps the finished runs: repeat the command.", err=True)
        raise SystemExit(130) from None
    click.echo(as_markdown(summary))
    click.echo(f"Tables (Markdown, CSV, LaTeX) and report.html are in {place}")


@contextmanager
def _terminable(address: str | None) -> Iterator[None]:
    """Make SIGTERM stop the study as Ctrl-C does, and under SLURM its warning or time limit too.

    Starting Ray would undo this.
    """
    numbers = [signal.SIGTERM]
    with ExitStack() as stack:
        if is_slurm(address):
            numbers += [signal.SIGUSR1, signal.SIGALRM]
        for number in numbers:
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        if is_slurm(address):
            from islands.actors.slurm import seconds_left
            from islands.engine.stopping import seconds_to_work

            if (left := seconds_left()) is not None:
                signal.alarm(max(int(seconds_to_work(left)), 1))
                stack.callback(signal.alarm, 0)
        yield


@contextmanager
def _tasks(backend: str, workers: int | None, address: str | None) -> Iterator["Tasks"]:
    if backend == "inline":
        yield lambda function, items: ((item, function(item)) for item in items)
        return
    from islands.actors.connection import connected
    from islands.actors.tasks import run_tasks

    with connected(address, workers):  # one Ray for the runs and their scoring
        yield functools.partial(run_tasks, workers=workers, address=address)


@contextmanager
def _progress() -> Iterator["Progress"]:
    """A bar for each stage on a terminal, and otherwise a line now and then."""
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    columns = *rich.progress.Progress.get_default_columns(), rich.progress.MofNCompleteColumn()
    bars = rich.progress.Progress(*columns, console=console, speed_estimate_period=3600)
    stages, last_line = {}, 0.0

    def show(stage: str, done: int, total: int) -> None:
        nonlocal last_line
        is_new = stage not in stages
        if is_new:
            stages[stage] = bars.add_task(stage, total=total, completed=done)
        bars.update(stages[stage], completed=done)
        is_due = is_new or done == total or time.monotonic() > last_line + _SECONDS_BETWEEN_LINES
        if is_due and not console.is_terminal:
            click.echo(f"{stage}: {done:,} of {total:,}", err=True)
            last_line = time.monotonic()

    with bars if console.is_terminal else nullcontext():
        yield show
