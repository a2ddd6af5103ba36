"""The designs of a noisy run: one row for each, with estimates where the trace has draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from islands.batch import Ids
from islands.estimates.draws import Draws
from islands.estimates.estimates import Estimates
from islands.storage.columns import Columns
from problems.signature import ERROR, Array, Signature


class _JudgedColumns(Columns):
    """Whether an estimate is feasible depends on its error too, so the table has to say."""

    def minimised(self, table: pa.Table) -> tuple[Array, Array]:
        violation = table["_violation"].fill_null(np.inf).to_numpy()
        return super().minimised(table)[0], violation


class EstimatedDesigns:
    """A table of designs, which is read as a trace is."""

    def __init__(self, signature: Signature, columns: Columns, draws: pa.Table) -> None:
        """`draws` are the rows of a trace that has these `columns`, in any order."""
        rows = columns.batch(draws)
        self.estimates = estimates = Estimates(Draws(signature, rows))
        designs = estimates.designs
        empty = replace(designs, extras=np.empty(len(designs), object))
        table = pa.Table.from_batches([Columns(signature, columns.islands).record_batch(empty)])
        place = table.schema.get_field_index("_island")
        for offset, (name, values) in enumerate(_uncertainty(estimates)):
            table = table.add_column(place + offset, name, pa.array(values, from_pandas=True))
        # A draw's place among the estimates' own, which are sorted and distinct.
        order = np.argsort(rows.ids, kind="stable")
        used = draws.take(
            order[rows.ids[order].searchsorted(estimates.draws.rows.ids, "right") - 1]
        )
        for name in columns.further:
            title = f"result.{name}" if name in table.schema.names else name
            table = table.append_column(title, _summary(used[name], estimates.draws))
        self.table, self.rows = table, len(table)
        self.columns = _JudgedColumns(signature, columns.islands, table.schema)

    @property
    def front_ids(self) -> Ids:
        return np.sort(self.estimates.draws.ids[self.estimates.front])

    def tables(self) -> Iterator[pa.Table]:
        return iter([self.table] * bool(self.rows))


def _uncertainty(estimates: Estimates) -> Iterator[tuple[str, Array | Ids]]:
    for name, errors in zip(estimates.signature.outputs, estimates.figures.errors.T, strict=True):
        yield ERROR + name, errors
    yield from zip(
        ("_reliability", "_reliability_low"), estimates.verdict.reliability.T, strict=False
    )
    yield "_evaluations", estimates.draws.counts
    yield "_fresh", estimates.fresh_counts
    yield "_failures", estimates.draws.failures


def _summary(cells: pa.ChunkedArray, draws: Draws) -> pa.Array:
    """For each design, the plain mean of a further result; of a text, its first draw's."""
    rows = np.flatnonzero(cells.is_valid().to_numpy() & draws.succeeded)
    owners, places = draws.owners[rows], np.full(len(draws), -1)
    places[owners[::-1]] = rows[::-1]
    if cells.type == pa.string():
        return cells.take(pa.array(places, mask=places < 0))
    values = cells.take(rows).cast(pa.float64(), safe=False).to_numpy()
    sums, counts = (np.bincount(owners, each, len(draws)) for each in (values, None))
    return pa.array(sums / counts.clip(1), mask=places < 0)
