"""The CSV files of a run folder."""

from islands.results import front
from islands.results.run import Run
from islands.tables import write_table

_MOST_SORTED = 100_000  # a larger front is written in the trace's order, a block at a time


def write_tables(run: Run) -> None:
    folder, ids = run.folder.path, run.front_ids
    rows = run.table(ids) if len(ids) <= _MOST_SORTED else front.select(run.trace, ids)
    write_table(rows, folder / "front.csv")
    for label, table in run.archives.items():
        write_table(table, folder / f"archive-{label}.csv")
    if len(run.least_violating):
        write_table(run.least_violating, folder / "least-violating.csv")
    else:
        (folder / "least-violating.csv").unlink(missing_ok=True)
