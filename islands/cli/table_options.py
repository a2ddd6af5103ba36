"""The options that the commands on tables share. Loading this module costs nothing."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

force_option = click.option("--force", is_flag=True, help="Replace the output file if it exists.")

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


def say(message: str, *, err: bool = True) -> None:
    """Print one line, in which no name can act on the terminal."""
    from problems.printing import printable

    click.echo(printable(message), err=err)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say which columns mean what, and how the file is written.

    They are the keywords of `read_results`.
    """
    columns: dict[str, Any] = {"multiple": True, "metavar": "A,B"}
    options = [
        click.option("--objectives", **columns, help="Columns, by name or else from 1."),
        click.option(
            "--maximise", "--maximize", **columns, help="Objectives where more is better."
        ),
        click.option("--variables", **columns, help="The columns that describe a design."),
        click.option("--choices", **columns, help="Columns of options that look like numbers."),
        click.option("--encoding", help="Such as cp1251. [default: detected]"),
        click.option(
            "--separator",
            callback=lambda context, option, text: _SEPARATORS.get(text, text),
            help="A character, tab or space. [default: detected]",
        ),
        click.option("--decimal", metavar=".|,", help="The decimal mark. [default: detected]"),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def number_list(option: str, text: str) -> float | list[float] | dict[str, float]:
    """Parse an option's text as a number (0.5), a list (0.5,2) or by name (cost=0.5,mass=2)."""
    parts = [part.rpartition("=") for part in text.split(",")]
    try:
        values = [float(value) for _, _, value in parts]
    except ValueError:
        values = []
    names = [name.strip() for name, equals, _ in parts if equals]
    if not (values and all(map(math.isfinite, values))) or len(set(names)) not in (0, len(values)):
        raise ValueError(f"{option} {text!r} is not clear: write 0.5, 0.5,2 or cost=0.5,mass=2.")
    if names:
        return dict(zip(names, values, strict=True))
    return values if len(values) > 1 else values[0]


def check_output(file: Path, force: bool) -> None:
    """Raise ValueError if `file` is no place for a table, or exists and `force` is not set."""
    from islands.storage.export import check_destination
    from problems.printing import printable

    check_destination(file)
    if not force and (file.exists() or file.is_symlink()):
        name = printable(str(file))
        raise ValueError(f"{name} exists: choose another name, or add --force to replace it.")
