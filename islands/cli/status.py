"""`islands status`: how far a run has come."""

import shlex
from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def status(folder: Path) -> None:
    """Show the progress and the results so far of a live, stopped or finished run."""
    from rich.text import Text

    from islands.reporting.survey import Survey
    from islands.reporting.terminal import output
    from islands.reporting.terminal.dashboard import last_known
    from islands.reporting.terminal.summary import Summary
    from islands.reporting.wording import printable
    from islands.storage.folder import RunFolder
    from islands.storage.run import Run

    survey = Survey(Run(RunFolder(folder)))
    lines = [*last_known(survey), Text(), *Summary(survey).lines(output.console().width)]
    if survey.run.status.state == "waiting":
        command = f"islands ask {printable(shlex.quote(str(folder)))}"
        lines += [Text(), Text(f"For more designs: {command}; for those out, add --pending.")]
    elif survey.run.status.state not in ("running", "finished", "exhausted"):
        problem = "" if survey.run.manifest.source else " --problem FILE.py:NAME"
        command = f"islands resume {printable(shlex.quote(str(folder)))}{problem}"
        lines += [Text(), Text(f"To go on: {command}")]
    output.print_lines(lines)
