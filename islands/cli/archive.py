"""`islands archive`: thin any table of results with any archiver."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from islands.cli.table_options import check_output, force_option, number_list, say, table_options

if TYPE_CHECKING:
    import pyarrow as pa

    from islands.archives import Archiver
    from islands.cli.table_results import Results

_TOLERANCES = ("delta", "epsilon", "dx", "dy")
_OPTIONS = ("size", "alpha", "weight", "strict", *_TOLERANCES)


@click.command()
@click.argument("table", type=click.Path(path_type=Path))
@click.option(
    "--archive", "name", default="hd", help="hd, nevmoga, dxy or target-select. [default: hd]"
)
@click.option("--out", type=click.Path(path_type=Path), help="[default: CSV on standard output]")
@force_option
@click.option("--size", type=int, help="hd, target-select: the most designs. [default: 100]")
@click.option("--delta", metavar="T", help="hd: the paper's Δ0.")
@click.option("--alpha", type=float, help="hd: how much of the mean objective to mix into each.")
@click.option(
    "--epsilon", metavar="T", help="The loss in each objective that is still near-optimal."
)
@click.option("--dx", metavar="T", help="nevmoga, dxy: variables this close are similar.")
@click.option("--dy", metavar="T", help="nevmoga, dxy: objectives this close are similar.")
@click.option("--strict", is_flag=True, default=None, help="nevmoga: keep nothing beyond epsilon.")
@click.option("--weight", type=float, help="target-select: of hypervolume against diversity.")
@table_options
def archive(table: Path, name: str, out: Path | None, force: bool, **flags: Any) -> None:
    """Keep the rows of TABLE that an archiver selects, with all their columns.

    A tolerance T is 0.5, or 0.5,2 in the columns' order, or cost=0.5,mass=2. Those left out are
    derived from the table.
    """
    from islands.archives import ARCHIVERS
    from islands.cli.table_results import read_results
    from islands.storage.export import write_csv, write_table

    options = {key: value for key in _OPTIONS if (value := flags.pop(key)) is not None}
    options |= {key: number_list(f"--{key}", options[key]) for key in _TOLERANCES if key in options}
    near_optimal = ARCHIVERS.create(name, **options).near_optimal
    if out:
        check_output(out, force)
    results = read_results(table, **flags)
    archiver = _fill(name, options, results, near_optimal)
    kept = _members(results, archiver)
    if out:
        write_table(kept, out)
    else:
        write_csv(kept, sys.stdout.buffer)
    where = f" in {out}" if out else ""
    say(f"Kept {len(kept):,} of {len(results.sheet):,} rows{where}.")
    if beyond := len(archiver) - len(kept):
        say(f"Left out {beyond:,} that {name} holds, but that lie beyond epsilon from the front.")
    for key, values in archiver.statistics().items():
        if isinstance(values, list):
            shown = ", ".join("-" if value is None else f"{value:.3g}" for value in values)
            say(f"{key}: {shown}")


def _fill(name: str, options: dict[str, Any], results: "Results", near_optimal: bool) -> "Archiver":
    from islands.archives import ARCHIVERS
    from islands.cli.table_results import free_columns, respelt

    sheet, variables = results.sheet, []
    if near_optimal:
        variables = results.variables or free_columns(sheet, results.objectives)
        if not variables:
            raise ValueError(
                f"{name} compares designs by their variables, and {sheet.source} has only "
                "objectives: say which columns are which with --objectives and --variables."
            )
        say(f"Variables: {', '.join(map(repr, results.names(variables)))}.")
    options = {key: respelt(value, sheet) for key, value in options.items()}
    X, space = results.designs(variables)

    def filled() -> "Archiver":
        archiver = ARCHIVERS.create(name, **options)
        archiver.bind(results.names(variables), results.names(results.objectives), space)
        archiver.add(X, results.F, results.rows)
        return archiver

    archiver = filled()
    if near_optimal and isinstance(options.get("epsilon", {}), dict):
        # A derived ε is known only at the end, and the first rows deserve to be judged by it too.
        options["epsilon"] = archiver.statistics()["epsilon"]
        archiver = filled()
    return archiver


def _members(results: "Results", archiver: "Archiver") -> "pa.Table":
    import numpy as np
    import pyarrow as pa

    from indicators.dominance import non_dominated
    from islands.storage.front import within_loss

    sheet = results.sheet
    names = list(sheet.names)
    if not sheet.has_header:
        names = [f"x{k + 1}" for k in range(len(names))]
        for number, k in enumerate(results.objectives, 1):
            names[k] = f"f{number}"
    kept = [k for k, name in enumerate(names) if name != "_near_optimal"]
    table = pa.table([results.cells(k) for k in kept], [names[k] for k in kept]).take(archiver.ids)
    if archiver.near_optimal:
        optimal, loss = non_dominated(results.F), np.array(archiver.statistics()["epsilon"])
        dominated = ~np.isin(archiver.ids, results.rows[optimal])
        table = table.append_column("_near_optimal", pa.array(dominated))
        table = table.filter(within_loss(archiver.F, results.F[optimal], loss))
    return table
