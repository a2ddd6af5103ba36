"""`islands report`: write a run's report again."""

from pathlib import Path

import click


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
