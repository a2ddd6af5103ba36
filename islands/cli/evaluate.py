"""`islands evaluate`, `islands verify` and `islands fill`: single designs, outside a search."""

import sys
from pathlib import Path
from typing import Any

import click

from islands.cli.deciding import choosing_options, stated_choice
from islands.cli.run import exit_for, option_flag, pairs, quiet_flag, setting_flags, stated_by
from islands.settings import EVALUATING

_OF_EVALUATING = EVALUATING - {"out", "retry_failed", "deterministic"}

_set_option = click.option(
    "--set", "constants", multiple=True, metavar="NAME=VALUE", help="Another value for a constant."
)
_scatter_option = click.option(
    "--scatter",
    multiple=True,
    metavar="NAME=SIZE",
    help="A standard deviation, as in width=0.05 or density=2%. With 0 there is none.",
)


@click.command()
@click.argument("target")
@click.option("--designs", metavar="TABLE", help="A file of designs, or the folder of a run.")
@click.option(
    "--sample", type=click.IntRange(1), metavar="N", help="So many space-filling designs."
)
@click.option(
    "--repeats", type=click.IntRange(1), default=1, metavar="N", help="Draws of each design."
)
@_set_option
@_scatter_option
@option_flag
@setting_flags([*_OF_EVALUATING, "out"])
@quiet_flag
def evaluate(
    target: str,
    designs: str | None,
    sample: int | None,
    repeats: int,
    constants: tuple[str, ...],
    scatter: tuple[str, ...],
    options: tuple[str, ...],
    quiet: bool,
    **flags: Any,
) -> None:
    """Evaluate given designs of TARGET, or a sample, without a search.

    Each gets every case, at the last level of fidelity. Results in the table are kept as
    claimed.NAME, and compared with those found. `islands resume` goes on with a stopped one.
    """
    import islands
    from islands.targets import open_target

    if (designs is None) == (sample is None):
        raise click.UsageError("Give either --designs TABLE or --sample N.")
    problem, in_file = open_target(target, pairs("--option", options))
    settings = {name: in_file[name] for name in in_file.keys() & _OF_EVALUATING - {"resume"}}
    settings |= stated_by(flags | {"progress": False if quiet else None})
    changes = pairs("--set", constants), pairs("--scatter", scatter)
    exit_for(islands.evaluate(problem, designs or sample, repeats, *changes, **settings).state)


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("more_ids", nargs=-1, type=int, metavar="")
@click.option("--id", "ids", multiple=True, type=int, metavar="N…", help="These designs only.")
@click.option("--chosen", is_flag=True, help="Only the design that `islands choose` picks.")
@choosing_options
@click.option(
    "--repeats",
    type=click.IntRange(1),
    metavar="N",
    help="Draws of each design. By default the fewest that can show the reliability, or 10 with "
    "noise alone.",
)
@_set_option
@_scatter_option
@click.option("--problem", "target", metavar="TARGET", help="If it has moved, or is in a script.")
@setting_flags(_OF_EVALUATING - {"resume"})
def verify(
    folder: str,
    ids: tuple[int, ...],
    more_ids: tuple[int, ...],
    chosen: bool,
    limits: tuple[str, ...],
    weights: tuple[str, ...],
    repeats: int | None,
    constants: tuple[str, ...],
    scatter: tuple[str, ...],
    target: str | None,
    **flags: Any,
) -> None:
    """Evaluate the front of the run in DIR afresh, and set what it claimed beside what is found.

    It says which designs no longer meet their limits, and whether the choice changes. The results
    stay with the run, and show in its report. The exit code is 0 whatever is found.
    """
    from islands.api import write_report_or_say
    from islands.fixed_designs import verify
    from islands.reporting import choice
    from islands.reporting.survey import Survey
    from islands.reporting.terminal import decision, output
    from islands.reporting.terminal.progress import Watcher
    from islands.reporting.verification import Verification
    from islands.storage.folder import RunFolder
    from islands.storage.run import Run
    from islands.targets import open_source, open_target

    survey, stated = Survey(run := Run(RunFolder(folder))), stated_choice(limits, weights)
    wanted = [*ids, *more_ids]
    if chosen or limits or weights:  # a slip in them is refused before anything is evaluated
        wanted += [choice.choose(survey, *stated).design["_id"]] * chosen
    problem, _ = open_target(target, {}) if target else open_source(run.manifest.source, folder)
    changes = pairs("--set", constants), pairs("--scatter", scatter)

    def show(progress: Any) -> None:
        if sys.stderr.isatty():
            click.echo(f"{progress.evaluations:,} evaluations\r", nl=False, err=True)

    result = verify(run, problem, wanted, repeats, *changes, **stated_by(flags), callback=show)
    found = Verification(Survey(Run(RunFolder(result.folder))), run.manifest)
    output.print_lines(decision.verification_lines(found, *stated))
    if run.status.state != "running":
        write_report_or_say(survey, Watcher().notice, promptly=True)
    exit_for(result.state)


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("id_", metavar="ID", type=click.IntRange(0))
@click.option("--out", type=click.Path(path_type=Path), help="A new folder. By default design-ID.")
@click.option(
    "--as-evaluated", is_flag=True, help="With that evaluation's own case, level and scatter."
)
def fill(folder: str, id_: int, out: Path | None, as_evaluated: bool) -> None:
    """Write the input files of one design, from the templates that the run in DIR has kept.

    They hold the nominal design at the last level of fidelity, with a subfolder for each case.
    """
    from islands.cli.table_options import say
    from islands.kept_files import fill_templates
    from islands.storage.folder import RunFolder

    for file in fill_templates(RunFolder(folder), id_, out or Path(f"design-{id_}"), as_evaluated):
        say(f"Wrote {file}", err=False)
