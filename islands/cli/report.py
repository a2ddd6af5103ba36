"""`islands report` and `islands compare`: the web pages on one run and on several."""

from pathlib import Path

import click

from islands.cli.table_options import force_option, say


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def report(folder: Path) -> None:
    """Write report.html for a live, stopped or finished run, and print its path."""
    from rich.text import Text

    from islands.reporting.html import write_report
    from islands.reporting.survey import Survey
    from islands.reporting.terminal.output import print_lines
    from islands.reporting.wording import printable
    from islands.storage.folder import RunFolder
    from islands.storage.run import Run

    print_lines([Text(printable(str(write_report(Survey(Run(RunFolder(folder)))))))])


@click.command()
@click.argument("folders", metavar="DIR DIR...", nargs=-1, required=True)
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path),
    default="comparison.html",
    show_default=True,
    help="The page to write.",
)
@force_option
def compare(folders: tuple[str, ...], out: Path, force: bool) -> None:
    """Compare two or more runs in one report.

    The runs must have the same objectives. The page shows their fronts together, their progress,
    and the settings in which they differ.
    """
    from islands import result

    if out.exists() and not force:
        raise ValueError(f"{out} already exists: name another with --out, or add --force.")
    say(str(result.compare(folders, out)), err=False)
