"""Counts a run's totals and finds its notable designs, for the summary and the report."""

from collections import Counter
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.batch import BASELINE, Ids
from islands.reporting.failures import Failures
from islands.reporting.scale import Scale
from islands.storage.front import among
from islands.storage.run import Run
from problems.signature import Array


class Survey:
    """The counts, failures and front of a run. They come from the trace, as the status may lag."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.signature = run.manifest.signature
        #: Results that the user supplied are no evaluations.
        self.evaluations = 0
        #: How many designs meet every constraint.
        self.feasible = 0
        self.failures = Failures()
        self.by_island: Counter[str] = Counter()
        self.failures_by_island: Counter[str] = Counter()
        self.front_by_island: Counter[str] = Counter()
        #: The front's ids and minimised objectives, in the trace's order.
        self.front_ids = np.empty(len(run.front_ids), np.int64)
        self.front = np.empty((len(run.front_ids), len(self.signature.objectives)))
        #: The baseline's row of the designs, if the run has a baseline and that has a result.
        self.baseline: pa.Table | None = None
        for table in run.trace.tables():
            self._count(table)
            if run.gathered is None:
                self._collect(table)
        if run.gathered is not None:
            self._collect(run.gathered.table)

    @property
    def supplied(self) -> int:
        """The number of results that the user supplied."""
        return self.run.trace.rows - self.evaluations

    def errors(self, ids: Ids) -> Array:
        """The objectives' standard errors for these designs: 0 without noise, NaN if unknown."""
        if (estimates := self.run.estimates) is None:
            return np.zeros((len(ids), self.front.shape[1]))
        return estimates.figures.errors[
            estimates.draws.ids.searchsorted(ids), : self.front.shape[1]
        ]

    def costs(self, designs: pa.Table) -> Ids:
        """For each of these designs, the evaluations from its first to the next design's."""
        if (gathered := self.run.gathered) is None:
            return np.asarray(designs["_attempts"].to_numpy().clip(0, 1))
        rows, ids = gathered.cases.results, gathered.designs.ids
        latest, costs = ids.searchsorted(rows.ids, "right") - 1, gathered.cases.calls.costs(rows.X)
        spent = np.bincount(latest.clip(0), costs * ~rows.is_supplied, len(ids)).cumsum()
        whole = np.diff(np.rint(spent).astype(np.int64), prepend=0)
        return np.asarray(whole[ids.searchsorted(designs["_id"].to_numpy())])

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.front)

    @cached_property
    def extremes(self) -> list[int]:
        """For each objective, the id of the best design; among equals, of the most balanced."""
        if not len(self.front):
            return []
        return [self.most_balanced(np.flatnonzero(f == f.min())) for f in self.front.T]

    @cached_property
    def compromise(self) -> int | None:
        """The id of the design whose worst objective, on the front's scale, is best."""
        return self.most_balanced(np.arange(len(self.front))) if len(self.front) else None

    def most_balanced(self, rows: Ids) -> int:
        """The id of the best compromise among these rows of `front`."""
        ids = self.front_ids[rows]
        return int(ids[self.scale.best_compromise(self.front[rows], ids)])

    def _count(self, table: pa.Table) -> None:
        self.evaluations += int(np.count_nonzero(table["_attempts"].to_numpy()))
        self.by_island += by_island(table)
        failed = table.filter(pc.not_equal(table["_status"], "ok"))
        self.failures.add(failed)
        self.failures_by_island += by_island(failed)

    def _collect(self, designs: pa.Table) -> None:
        self.feasible += int(np.count_nonzero(designs["_feasible"].to_numpy()))
        ids = designs["_id"].to_numpy()
        if self.run.manifest.settings.baseline is not None and BASELINE in ids:
            self.baseline = designs.filter(ids == BASELINE)
        members = designs.filter(among(ids, self.run.front_ids))
        start = self.front_by_island.total()
        rows = slice(start, start + len(members))
        self.front_ids[rows] = members["_id"].to_numpy()
        self.front[rows] = self.run.designs.columns.minimised(members)[0]
        self.front_by_island += by_island(members)


def by_island(table: pa.Table) -> Counter[str]:
    """Count the rows of a table of the trace by island."""
    return Counter({c["values"]: c["counts"] for c in table["_island"].value_counts().to_pylist()})
