"""`islands choose` and `islands importance`: from a run's results to a decision."""

import json
import math
import re
import warnings
from pathlib import Path
from typing import Any

import click

from islands.cli.run import Command, pairs
from islands.cli.table_options import check_output, force_option, say


class _NoDesign(click.ClickException):
    """No design meets the limits, which a script must be able to tell from a fault."""

    exit_code = 3


_limit_option = click.option(
    "--limit",
    "limits",
    multiple=True,
    metavar="LIMIT",
    help="A limit on a result or a variable, in quotes: 'mass <= 2', 'lift >= 1' or "
    "'alloy = 7075'. Give it once for each.",
)
_weight_option = click.option(
    "--weight",
    "weights",
    multiple=True,
    metavar="NAME=N",
    help="An objective's weight, which is 1 unless given. A larger one favours that objective, "
    "and 0 leaves it out. Give it once for each.",
)


def choosing_options(command: Command) -> Command:
    return _limit_option(_weight_option(command))


def stated_choice(
    limits: tuple[str, ...], weights: tuple[str, ...]
) -> tuple[list[tuple[str, Any]], dict[str, Any]]:
    return list(map(_limit, limits)), pairs("--weight", weights)


@click.command()
@click.argument("folder", metavar="DIR")
@choosing_options
@click.option("--json", "as_json", is_flag=True, help="Print only the design, with all its digits.")
def choose(folder: str, limits: tuple[str, ...], weights: tuple[str, ...], as_json: bool) -> None:
    """Pick one design from a run's front.

    It is the best compromise among the designs in DIR that meet the limits. If none meets them,
    the nearest miss is shown and the exit code is 3.
    """
    from islands.reporting import choice
    from islands.reporting.survey import Survey
    from islands.reporting.terminal import decision, output
    from islands.reporting.verification import doubts_on
    from islands.storage.folder import RunFolder
    from islands.storage.run import Run

    stated = stated_choice(limits, weights)
    survey = Survey(Run(RunFolder(folder)))
    try:
        chosen = choice.choose(survey, *stated)
    except choice.NoDesignError as error:
        if error.nearest is not None and not as_json:
            output.print_lines(decision.design_lines(survey, error.nearest, "nearest miss"))
        raise _NoDesign(str(error)) from None
    for sentence in doubts_on(survey.run, chosen.design["_id"]):
        warnings.warn(sentence, stacklevel=1)
    if as_json:
        if not chosen.is_on_front:
            warnings.warn(choice.OFF_THE_FRONT, stacklevel=1)
        click.echo(json.dumps({name: _finite(value) for name, value in chosen.design.items()}))
    else:
        output.print_lines(decision.choice_lines(survey, chosen, bool(limits)))


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "-o",
    "--table",
    "file",
    type=click.Path(path_type=Path),
    help="Also write the shares to this .csv, .xlsx, .parquet or .arrow file.",
)
@force_option
def importance(folder: str, file: Path | None, force: bool) -> None:
    """Show how much each variable matters to each result.

    The figures are shares of each objective's and constraint's variance over the whole range of
    the variables. They come from a model of the run in DIR, whose R² says how well it predicts.
    """
    from islands.reporting.importance import importance
    from islands.reporting.terminal import decision, output
    from islands.storage.export import write_table
    from islands.storage.folder import RunFolder
    from islands.storage.run import Run

    if file is not None:
        check_output(file, force)
    found = importance(Run(RunFolder(folder)))
    output.print_lines(decision.importance_lines(found))
    if file is not None:
        write_table(found.table(), file)
        say(f"Wrote the shares to {file}.")


def _finite(value: Any) -> Any:
    """JSON has no word for a further result that is NaN or infinite."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _limit(text: str) -> tuple[str, Any]:
    """Split a text such as "mass <= 2" into the name and the limit."""
    match = re.fullmatch(r"\s*([^<>=≤≥]+?)\s*(<=|>=|≤|≥|==?)\s*(.+?)\s*", text)
    if match is None:
        raise ValueError(
            f"--limit {text!r} is not clear: write 'mass <= 2', 'lift >= 1' or 'alloy = 7075', in "
            "quotes so that the shell leaves < and > alone."
        )
    name, relation, value = match.groups()
    return name, f"{'==' if relation == '=' else relation} {value}"
