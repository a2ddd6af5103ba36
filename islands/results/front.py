"""Picks designs out of a trace, a block at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from indicators.dominance import non_dominated
from islands.runs.batch import Ids
from islands.runs.trace import Trace

_FEWEST_PENDING = 50_000


def front_ids(trace: Trace) -> Ids:
    """The feasible designs that no other feasible design dominates."""
    signature = trace.columns.signature
    ids, F = [np.empty(0, np.int64)], [np.empty((0, len(signature.objectives)))]

    def sift() -> None:
        ids[:], F[:] = [np.concatenate(ids)], [np.concatenate(F)]
        kept = non_dominated(F[0])
        ids[0], F[0] = ids[0][kept], F[0][kept]

    for table in trace.tables():
        objectives, violation = signature.minimised(trace.columns.outputs(table))
        ids.append(table["_id"].to_numpy()[violation == 0])
        F.append(objectives[violation == 0])
        # Waiting until as many are pending as are kept makes the total cost that of a few sifts.
        if sum(map(len, ids[1:])) > max(len(ids[0]), _FEWEST_PENDING):
            sift()
    sift()
    return ids[0]


def least_violating_ids(trace: Trace, count: int) -> Ids:
    ids, violation = np.empty(0, np.int64), np.empty(0)
    for table in trace.tables():
        ids = np.concatenate([ids, table["_id"].to_numpy()])
        violation = np.concatenate([violation, table["_violation"].to_numpy()])
        best = np.lexsort((ids, violation))[:count]
        ids, violation = ids[best], violation[best]
    return ids[~np.isnan(violation)]


def select(trace: Trace, ids: Ids) -> Iterator[pa.Table]:
    """The rows with these ids, in the trace's order; at least one table."""
    yield trace.columns.schema.empty_table()
    if len(ids):
        wanted = np.sort(ids)
        for table in trace.tables():
            present = table["_id"].to_numpy()
            yield table.filter(wanted.take(wanted.searchsorted(present), mode="clip") == present)
