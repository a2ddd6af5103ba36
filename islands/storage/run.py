"""A run folder as it was at one moment, and the sets of designs that derive from it."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from islands.batch import Ids
from islands.storage import front
from islands.storage.export import write_table
from islands.storage.folder import RunFolder
from islands.storage.snapshot import unknown_to
from problems.signature import Array
from problems.variables import is_number

if TYPE_CHECKING:
    from islands.estimates.estimates import Estimates
    from islands.storage.designs import DesignTable

_LEAST_VIOLATING = 10
OF_AN_ESTIMATE = ("_evaluations", "_reliability", "_reliability_low")


class Run:
    """Reads a run's folder as it is at one moment: manifest, status, snapshot and trace."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.manifest = folder.manifest()
        self.status = folder.status(self.manifest)
        self.snapshot = folder.snapshot()  # before the trace, which a live run keeps ahead of it
        self.trace = folder.trace(self.manifest)
        if self.snapshot is not None and self.snapshot.rows > self.trace.length:
            warnings.warn(
                f"The trace in {folder.path} has lost its end: it holds {self.trace.length:,} of "
                f"the {self.snapshot.rows:,} evaluations that it once had.",
                stacklevel=3,
            )
            self.snapshot = None

    @cached_property
    def designs(self) -> front.Rows:
        """One row for each design that has all its results. In a plain run that is the trace."""
        return self.gathered or self.trace

    @cached_property
    def gathered(self) -> "DesignTable | None":
        if self.manifest.signature.conditions.is_plain:
            return None
        from islands.storage.designs import DesignTable  # it loads numba

        return DesignTable(self.manifest.signature, self.trace.columns, self.trace.table())

    @property
    def estimates(self) -> "Estimates | None":
        return self.gathered.estimates if self.gathered else None

    @cached_property
    def front_ids(self) -> Ids:
        return self.gathered.front_ids if self.gathered else front.front_ids(self.trace)

    @cached_property
    def least_violating(self) -> pa.Table:
        """If nothing is feasible, the designs that come closest; otherwise no rows."""
        ids = self.front_ids[:0]
        if not len(self.front_ids):
            ids = front.least_violating_ids(self.designs, _LEAST_VIOLATING)
        return self.table(ids).sort_by("_violation")

    @cached_property
    def archives(self) -> dict[str, pa.Table]:
        """Each archive's designs. A near-optimal one's are only those within its loss."""
        tables = {}
        specs = self.manifest.settings.archives
        for label, spec in zip(self.manifest.archives, specs, strict=True):
            tables[label] = table = self.table(self._archive_state["members"][label])
            if spec["near_optimal"]:
                table = self._within_loss(table, self.loss(label))
                dominated = ~np.isin(table["_id"].to_numpy(), self.front_ids)
                tables[label] = table.append_column("_near_optimal", pa.array(dominated))
        return tables

    @property
    def archive_statistics(self) -> dict[str, dict[str, Any]]:
        """By archive: its size and its own figures, such as Δ."""
        return dict(self._archive_state["statistics"])

    def loss(self, label: str) -> Array | None:
        """An archive's ε for each objective. A user's own archiver may state none."""
        epsilon = self.archive_statistics[label].get("epsilon")
        values = epsilon if isinstance(epsilon, list | np.ndarray) else [epsilon]
        n_objectives = len(self.manifest.signature.objectives)
        if len(values) not in (1, n_objectives) or not all(map(is_number, values)):
            return None
        return np.full(n_objectives, values, np.float64)

    def _within_loss(self, members: pa.Table, loss: Array | None) -> pa.Table:
        """An archiver judges its members only against each other, and not against the front."""
        if loss is None:
            return members
        F = self.designs.columns.minimised(members)[0]
        near = front.among(members["_id"].to_numpy(), self.front_ids)
        for block in front.select(self.designs, self.front_ids):
            optimal = self.designs.columns.minimised(block)[0]
            near[~near] = front.within_loss(F[~near], optimal, loss)
        return members.filter(near)

    def table(self, ids: Ids) -> pa.Table:
        """The rows with these ids, best in the first objective first."""
        table = pa.concat_tables(front.select(self.designs, ids))
        F, _ = self.designs.columns.minimised(table)
        return table.take(np.lexsort((table["_id"].to_numpy(), *F.T[::-1])))

    def design_table(self) -> pa.Table:
        """All designs, by id. Of one that a plain run has repeated, one row stands."""
        if self.gathered:
            return self.gathered.with_incomplete()
        table = self.trace.table()
        rows = self.trace.columns.batch(table)
        order = np.lexsort((rows.status, ~front.among(rows.ids, self.front_ids)))
        return table.take(np.sort(order[np.unique(rows.X[order], axis=0, return_index=True)[1]]))

    def design(self, row: pa.Table) -> dict[str, Any]:
        """One row as its "_id", its variables in the user's types, and the results that it has."""
        signature, cells = self.manifest.signature, row.to_pylist()[0]
        design = {"_id": cells["_id"], **signature.decode(self.designs.columns.batch(row).X[0])}
        results = (name for name in cells if name not in design and not name.startswith("_"))
        names = [*results, *filter(cells.__contains__, OF_AN_ESTIMATE)]
        return design | {name: cells[name] for name in names if cells[name] is not None}

    @cached_property
    def _archive_state(self) -> dict[str, Any]:
        snapshot, labels = self.snapshot, self.manifest.archives
        current = snapshot and snapshot.rows == self.trace.length and not len(snapshot.withheld)
        current = current and not self.gathered  # a run's own estimates lag behind its trace
        # A user's own archiver cannot be built here, so its last snapshot has to do.
        if not current and not any("class" in spec for spec in self.manifest.settings.archives):
            return self._replay_archives()
        if snapshot is not None:
            return snapshot.archive
        return {
            "members": {label: np.empty(0, np.int64) for label in labels},
            "statistics": {label: {"size": 0} for label in labels},
        }

    def _replay_archives(self) -> dict[str, Any]:
        from islands.archives import ARCHIVERS  # these load numba, which few readers need
        from islands.archives.host import ArchiveHost

        specs = self.manifest.settings.archives
        archivers = [ARCHIVERS.create(spec["name"], **spec["options"]) for spec in specs]
        host = ArchiveHost(self.manifest.signature, archivers)
        if self.gathered:
            host.add(self.gathered.designs[self.gathered.may_lead])
            return host.snapshot()
        if self.snapshot is not None:
            host.restore(self.snapshot.archive)
        for batch, positions in self.trace.batches():
            host.add(batch[unknown_to(self.snapshot, batch, positions)])
        return host.snapshot()


_MOST_SORTED = 100_000  # a larger front is written in the trace's order, a block at a time


def write_tables(run: Run) -> None:
    """Write front.csv, each archive's table and, if nothing is feasible, least-violating.csv."""
    folder, ids = run.folder.path, run.front_ids
    rows = run.table(ids) if len(ids) <= _MOST_SORTED else front.select(run.designs, ids)
    write_table(rows, folder / "front.csv")
    for label, table in run.archives.items():
        write_table(table, folder / f"archive-{label}.csv")
    if len(run.least_violating):
        write_table(run.least_violating, folder / "least-violating.csv")
    else:
        (folder / "least-violating.csv").unlink(missing_ok=True)
