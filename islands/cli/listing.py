"""`islands list`: the built-in problems, algorithms and archivers."""

import click

_KINDS = ("problems", "algorithms", "archivers")


@click.command("list")
@click.argument("kind", type=click.Choice(_KINDS), required=False)
def list_(kind: str | None) -> None:
    """Show the built-in problems, algorithms and archivers, with their options and defaults."""
    from islands.reporting.terminal import catalogue, output

    width = output.console().width
    for name in [kind] if kind else _KINDS:
        output.print_lines(catalogue.section(name, width))
