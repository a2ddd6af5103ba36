"""`islands status`: how far a run has come."""

import shlex
from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def status(folder: Path) -> None:
    """Show the progress and the results so far of a live, stopped or finished run."""
    from rich.text import Text

    from islands.results.run import Run
    from islands.results.survey import Survey
    from islands.results.wording import printable
    from islands.runs.folder import RunFolder
    from islands.terminal import output
    from islands.terminal.dashboard import last_known
    from islands.terminal.summary import Summary

    survey = Survey(Run(RunFolder(folder)))
    lines = [*last_known(survey), Text(), *Summary(survey).lines(output.console().width)]
    if survey.run.status.state not in ("running", "finished", "exhausted"):
        problem = "" if survey.run.manifest.source else " --problem FILE.py:NAME"
        command = f"islands resume {printable(shlex.quote(str(folder)))}{problem}"
        lines += [Text(), Text(f"To go on: {command}")]
    output.print_lines(lines)
