"""`islands export`: a run's front, trace or archive as a file."""

from pathlib import Path

import click

from islands.cli.table_options import check_output, force_option, say


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--table",
    "name",
    default="front",
    show_default=True,
    help="front, designs, trace, or the name of an archive, such as hd.",
)
@force_option
def export(folder: str, file: Path, name: str, force: bool) -> None:
    """Write a table of the run in DIR to FILE: .csv, .xlsx, .parquet or .arrow."""
    from islands.storage.export import write_table
    from islands.storage.folder import RunFolder
    from islands.storage.run import Run
    from problems.spelling import unknown

    check_output(file, force)
    run = Run(RunFolder(folder))
    if name == "trace":  # block by block, since it may not fit in memory
        rows = run.trace.tables() if run.trace.rows else run.trace.columns.schema.empty_table()
    elif name == "designs":
        rows = run.design_table()
    elif name == "front":
        rows = run.table(run.front_ids)
    elif name in run.manifest.archives:
        rows = run.archives[name]
    else:
        raise ValueError(
            unknown("table", name, ["front", "designs", "trace", *run.manifest.archives])
        )
    say(f"Wrote {name} to {file}: {write_table(rows, file):,} rows.", err=False)
