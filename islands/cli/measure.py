"""`islands measure`: the indicators of any table of results."""

import json
from pathlib import Path
from typing import Any

import click

from islands.cli.table_options import number_list, table_options


@click.command()
@click.argument("table", type=click.Path(path_type=Path))
@click.option("--front", type=click.Path(path_type=Path), help="A table to measure distances to.")
@click.option("--ref", metavar="P", help="The reference point. [default: a tenth beyond the front]")
@click.option("--ideal", metavar="P", help="The ideal point. [default: the front's best values]")
@click.option(
    "--p", "power", type=float, default=2, help="The power in GD, IGD and Δp. [default: 2]"
)
@click.option(
    "--exact", is_flag=True, help="Never estimate the hypervolume, however long it takes."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every digit.")
@table_options
def measure(
    table: Path,
    front: Path | None,
    ref: str | None,
    ideal: str | None,
    power: float,
    exact: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Print the hypervolume and other indicators of TABLE.

    A point P is 1.1, or 1.1,20 in the objectives' order, or cost=1.1,mass=20, in their own units.
    """
    from islands.cli import measurements
    from islands.cli.table_results import read_results

    corners = [
        None if t is None else number_list(o, t) for o, t in (("--ideal", ideal), ("--ref", ref))
    ]
    results = read_results(table, **flags)
    target = measurements.read_front(front, results) if front else None
    figures = measurements.volumes(results, target, *corners, exact=exact)
    if target is not None:
        figures |= measurements.distances(results.F, target, power)
    figures |= measurements.variety(results)
    click.echo(json.dumps(figures, indent=2) if as_json else _as_text(figures))


def _as_text(figures: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(shown, value))
        return f"{value:.6g}" if isinstance(value, float) else repr(value)

    lines = [(k, shown(v)) for k, v in figures.items() if k not in ("objectives", "correlations")]
    names = figures["objectives"]
    for i, row in enumerate(figures["correlations"]):
        pairs = ((j, r) for j, r in enumerate(row) if j > i and r is not None)
        lines += [("correlation", f"{r:+.2f}  {names[i]!r} and {names[j]!r}") for j, r in pairs]
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines)
