"""Picks designs out of a trace, a block at a time."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pyarrow as pa

from indicators.dominance import keep_non_dominated
from islands.batch import Ids
from islands.storage.columns import Columns
from problems.signature import Array

_FEWEST_PENDING = 50_000


class Rows(Protocol):
    """A trace, or the table of the designs that have several evaluations."""

    @property
    def columns(self) -> Columns: ...

    @property
    def rows(self) -> int: ...

    def tables(self) -> Iterator[pa.Table]: ...


def front_ids(trace: Rows, first: int | None = None) -> Ids:
    """The feasible designs that no other feasible design dominates, by id.

    With `first`, the front as it was when the trace had that many rows.
    """
    signature = trace.columns.signature
    # Only the pages that are written to take memory.
    ids, F = np.empty(trace.rows, np.int64), np.empty((trace.rows, len(signature.objectives)))
    held = sifted = 0

    def sift() -> int:
        kept = keep_non_dominated(F[:held])
        ids[: len(kept)] = ids[kept]
        return len(kept)

    left = trace.rows if first is None else first
    for block in trace.tables():
        if not len(table := block[:left]):
            break
        left -= len(table)
        objectives, violation = trace.columns.minimised(table)
        feasible = violation == 0
        rows = slice(held, held + int(feasible.sum()))
        ids[rows], F[rows] = table["_id"].to_numpy()[feasible], objectives[feasible]
        held = rows.stop
        # Waiting until the set has doubled makes the total cost that of a few sifts.
        if held > 2 * sifted + _FEWEST_PENDING:
            held = sifted = sift()
    return np.sort(ids[: sift()])


def least_violating_ids(trace: Rows, count: int) -> Ids:
    """Return the ids of up to `count` designs with the least violation, the least first."""
    ids, violation = np.empty(0, np.int64), np.empty(0)
    for table in trace.tables():
        ids = np.concatenate([ids, table["_id"].to_numpy()])
        violation = np.concatenate([violation, table["_violation"].to_numpy()])
        best = np.lexsort((ids, violation))[:count]
        ids, violation = ids[best], violation[best]
    return ids[~np.isnan(violation)]


def within_loss(F: Array, front: Array, loss: Array) -> np.ndarray:
    """Return a mask of the rows of `F` that are near-optimal. Objectives are minimised.

    Such a row is worse than some one design of `front` by at most `loss` in every objective. That
    is stricter than the archivers' rule, which also passes a design that is nearly the best in one
    objective and far off in another.
    """
    with np.errstate(over="ignore"):
        limits = np.ascontiguousarray((front + loss)[front[:, 0].argsort()].T)
    starts = limits[0].searchsorted(F[:, 0])
    return np.array(
        [(f[1:, None] <= limits[1:, k:]).all(axis=0).any() for f, k in zip(F, starts, strict=True)],
        bool,
    )


def select(trace: Rows, ids: Ids) -> Iterator[pa.Table]:
    """The rows with these ids, in the trace's order; at least one table."""
    yield trace.columns.schema.empty_table()
    if len(ids):
        wanted = np.sort(ids)
        for table in trace.tables():
            yield table.filter(among(table["_id"].to_numpy(), wanted))


def among(ids: Ids, wanted: Ids) -> np.ndarray:
    """`np.isin` for sorted `wanted`, in a time that does not grow with their number."""
    if not len(wanted):
        return np.zeros(len(ids), bool)
    return np.asarray(wanted.take(wanted.searchsorted(ids), mode="clip") == ids)
