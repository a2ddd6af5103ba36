"""`islands report`: write a run's report again."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def report(folder: Path) -> None:
    """Write report.html for a live, stopped or finished run, and print its path."""
    from rich.text import Text

    from islands.analysis.report import write_report
    from islands.results.run import Run
    from islands.results.wording import printable
    from islands.runs.folder import RunFolder
    from islands.terminal.output import print_lines

    print_lines([Text(printable(str(write_report(Run(RunFolder(folder))))))])
