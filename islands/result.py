"""`Result`, which gives what a run has found, and `load`, which opens a run's folder."""

import os
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from islands.reporting.terminal import summary
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from islands.storage.status import State


def load(folder: str | os.PathLike[str]) -> "Result":
    """Return the run in that folder as it is now, whether finished, stopped or still going."""
    return Result(Run(RunFolder(folder)))


class Result:
    """What a run has found: its front, its archives and every evaluation, as Arrow tables.

    Tables are in the user's names, units and signs, and are read when first used.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    @property
    def folder(self) -> Path:
        return self._run.folder.path

    @property
    def state(self) -> State:
        """Whether the run is "running", "finished" or "exhausted", or else why it stopped."""
        return self._run.status.state

    @property
    def seed(self) -> int:
        return self._run.manifest.seed

    @property
    def busy(self) -> float | None:
        """The evaluators' share of busy time between start-up and the last dispatch."""
        return self._run.status.busy

    @cached_property
    def trace(self) -> pa.Table:
        """One row per evaluation, by `_id`."""
        trace = self._run.trace
        table = pa.concat_tables([trace.columns.schema.empty_table(), *trace.tables()])
        return table.take(table["_id"].to_numpy().argsort())

    @cached_property
    def front(self) -> pa.Table:
        """Every feasible non-dominated design, best in the first objective first."""
        return self._run.table(self._run.front_ids)

    @property
    def archives(self) -> dict[str, pa.Table]:
        """Each archive by name. A near-optimal one marks dominated designs in `_near_optimal`."""
        return self._run.archives

    @property
    def least_violating(self) -> pa.Table:
        """If nothing is feasible, the ten designs that come closest; otherwise no rows."""
        return self._run.least_violating

    def __repr__(self) -> str:
        return summary.as_text(self._run)

    def _repr_html_(self) -> str:
        return summary.as_html(self._run)
