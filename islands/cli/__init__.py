"""The `islands` command. Each command loads what it needs only when it runs."""

import os
import sys
import warnings
from typing import Any

import click

from islands.cli.archive import archive
from islands.cli.ask_tell import ask, tell
from islands.cli.check import check
from islands.cli.deciding import choose, importance
from islands.cli.evaluate import evaluate, fill, verify
from islands.cli.export import export
from islands.cli.listing import list_
from islands.cli.measure import measure
from islands.cli.report import compare, report
from islands.cli.run import resume, run
from islands.cli.status import status
from islands.cli.study import study
from islands.errors import RunError


def _harmless(message: object) -> str:
    """With control characters spelt out, since it may quote a name from a user's file."""
    from problems.printing import printable

    return "\n".join(map(printable, str(message).split("\n")))


def _show_plainly(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {_harmless(message)}", err=True)


class _Commands(click.Group):
    def add_command(self, cmd: click.Command, name: str | None = None) -> None:
        """List the command with its whole first sentence, which click would cut off."""
        cmd.short_help = cmd.get_short_help_str(limit=sys.maxsize)
        super().add_command(cmd, name)

    def invoke(self, context: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_plainly
                return super().invoke(context)
        except BrokenPipeError:
            raise  # click ends quietly on it
        except click.UsageError as error:
            raise click.UsageError(_harmless(error.format_message()), error.ctx) from None
        except (ValueError, OSError, RunError) as error:
            if os.environ.get("ISLANDS_DEBUG"):
                raise
            raise click.ClickException(_harmless(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pareto-islands")
def main() -> None:
    """Multi-objective optimisation of slow, fragile simulators. Try: islands run rwa1"""


for _command in (check, run, resume, ask, tell, status, report, choose, verify, fill):
    main.add_command(_command)
for _command in (importance, evaluate, compare, export, archive, measure, study, list_):
    main.add_command(_command)
