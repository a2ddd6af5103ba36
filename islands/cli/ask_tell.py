"""`islands ask` and `islands tell`: designs go out as a table, and come back with their results."""

import shlex
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from islands.cli.run import option_flag, pairs, setting_flags, stated_by
from islands.cli.table_options import check_output, force_option
from islands.settings import declared


class _Conflict(click.ClickException):
    """A result contradicts a recorded one, which a script must be able to tell from a fault."""

    exit_code = 3


@click.command()
@click.argument("target")
@click.option("-n", "count", type=click.IntRange(0), help="How many designs. By default one.")
@click.option("--pending", is_flag=True, help="List all designs that still await a result.")
@click.option(
    "-o",
    "--table",
    "file",
    type=click.Path(path_type=Path),
    help="Write to this .csv, .xlsx, .parquet or .arrow file, and not to standard output.",
)
@force_option
@option_flag
@setting_flags(declared(search=True))
def ask(
    target: str,
    count: int | None,
    pending: bool,
    file: Path | None,
    force: bool,
    options: tuple[str, ...],
    **flags: Any,
) -> None:
    """Propose designs to evaluate yourself, as a table with empty result columns.

    TARGET is a run.toml, FILE.py:NAME, a built-in problem, or the folder of a run that is under
    way. Fill the results in, and pass the table to `islands tell`.
    """
    from islands.ask_tell import open_run, write_files
    from islands.cli.worksheet import worksheet
    from islands.settings import checked
    from islands.storage.export import write_csv, write_table

    if file is not None:
        check_output(file, force)
    problem, settings = _find(target, pairs("--option", options))
    search = {name: settings.get(name) for name in declared(search=True)} | stated_by(flags)
    run = open_run(problem, checked(search))
    shortage = None
    if count is not None or not pending:
        designs, shortage = run.ask(1 if count is None else count)
        if shortage:
            warnings.warn(shortage.replace("`evaluations`", "--evaluations"), stacklevel=1)
    table = worksheet(run.signature, run.pending() if pending else designs)
    run.close()
    if file is None:
        write_csv(table, sys.stdout.buffer)
    else:
        write_table(table, file)
    if shortage:  # that no design is left shows only now, and may be the end of the run
        write_files(run, report=True)
    if len(table):
        command = shlex.join(["islands", "tell", str(run.folder.path), str(file or "FILE")])
        _say(f"Fill in the results, then: {command}")


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--replace", is_flag=True, help="Correct or withdraw results that were told before.")
@click.option(
    "--changed", is_flag=True, help="Take the designs in FILE as made, however they differ."
)
def tell(folder: str, file: Path, replace: bool, changed: bool) -> None:
    """Record the results in FILE, a table from `islands ask`, in the run in DIR.

    Rows are matched by _id, and rows without results stay pending. If you made a design with
    other values, write those in its row. In the column _status, write "failed" for a design that
    was tried and gave no result, which is charged, or "abandoned" for one that will never be
    tried, which is not. A poor result is told as a result. In a noisy run, a further row with
    the same _id, or with none, is a replicate of your own.

    Telling a result again changes nothing. If it differs, nothing is recorded and the exit code
    is 3, unless you add --replace. With it, "abandoned" withdraws a result.
    """
    from islands.ask_tell import open_run, write_files
    from islands.cli.worksheet import read_answers
    from islands.cli.worksheet_checks import refuse_doubtful
    from islands.engine.manual import ConflictError, Outcome
    from islands.reporting.wording import counted, printable

    manual = open_run(None, {"out": folder})
    answers, designs = read_answers(file, manual.signature, manual.takes_replicates)
    if not changed:
        told_ids = {
            answer.id for answer in answers if not (answer.is_abandoned or answer.is_replicate)
        }
        refuse_doubtful(manual.folder, file, designs, told_ids)
    try:
        counts = manual.tell(answers, replace)
    except ConflictError as error:
        other = " If it is a further draw, clear its _id." * manual.takes_replicates
        raise _Conflict(
            printable(f"{error} Nothing was recorded; to correct it, add --replace.{other}")
        ) from None
    status = write_files(manual, report=True).status
    phrases: dict[Outcome, str] = {
        "changed": "{} of them for other values than were asked for",
        "added": "{} of your own replicates added at no cost",
        "replaced": "{} in place of an earlier result or an abandoned design",
        "repeated": "{} known already",
        "rounded": "{} known already with more digits, which only --replace gives up",
        "abandoned": "{} abandoned",
        "withdrawn": "{} withdrawn",
    }
    told = [f"Recorded {counted(counts['recorded'] + counts['changed'], 'new result')}"]
    told += [phrase.format(counts[key]) for key, phrase in phrases.items() if counts[key]]
    click.echo(
        f"{'; '.join(told)}. The run has {status.evaluations:,} of "
        f"{counted(status.budget, 'evaluation')}, and {status.pending:,} pending."
    )


def _find(target: str, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The problem, if it is needed and can be found, and the settings, which name a folder."""
    from islands.storage.folder import RunFolder, folder_name
    from islands.targets import open_source, open_target
    from islands.user_files import names_file

    if Path(target).is_dir():
        manifest = RunFolder(target).manifest()
        # Only a simulator's templates decide more about a design than run.json does.
        has_templates = "command" in manifest.identity and manifest.source is not None
        return open_source(manifest.source, target)[0] if has_templates else None, {"out": target}
    problem, settings = open_target(target, options)
    home = Path(target).parent if names_file(target) else Path()
    return problem, {"out": home / "runs" / folder_name(problem.name)} | settings


def _say(sentence: str) -> None:
    from islands.reporting.wording import printable

    click.echo(printable(sentence), err=True)
