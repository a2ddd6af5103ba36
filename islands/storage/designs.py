"""One row for each design, for a run in which a design has several evaluations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from indicators.dominance import non_dominated
from islands.batch import OK, Batch, Ids
from islands.estimates.cases import CaseTable, as_designs
from islands.estimates.draws import Draws
from islands.estimates.estimates import Estimates
from islands.estimates.kernel import Mask
from islands.storage.columns import CURVE, Columns
from problems.evaluations import CASE, DESIGN, of_evaluations
from problems.signature import CLAIMED, ERROR, Array, Signature

INCOMPLETE = "incomplete"  # the `_status` of a design that lacks a case, or the last level
_RELIABILITY = "_reliability", "_reliability_low"


class _JudgedColumns(Columns):
    """Whether an estimate is feasible depends on its error too, so the table has to say."""

    def minimised(self, table: pa.Table) -> tuple[Array, Array]:
        violation = table["_violation"].fill_null(np.inf).to_numpy()
        return super().minimised(table)[0], violation


class DesignTable:
    """The designs that have true results in every case, or have failed. It reads as a trace."""

    def __init__(self, signature: Signature, columns: Columns, evaluations: pa.Table) -> None:
        """`evaluations` are the rows of a trace that has these `columns`, in any order."""
        self._signature, self._trace_columns = signature, columns
        self._calls = of_evaluations(signature)
        ids = evaluations["_id"].to_numpy()
        self._cells = evaluations.take(len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1])
        self.cases = CaseTable(self._calls, columns.batch(self._cells))
        draws = self.cases.ended_since()
        draws = draws[self._calls.is_true(draws.X)]
        self.estimates = Estimates(Draws(signature, draws)) if signature.has_errors else None
        #: A row for each design, by id; and which of them may be on the front.
        if self.estimates:
            self.designs, self.may_lead = self.estimates.designs, self.estimates.may_lead
        else:
            designs = as_designs(self._calls, draws)
            self.designs = designs[designs.ids.argsort()]
            self.may_lead = self.designs.violation == 0
        self.table = self._table(self.designs, self._uncertainty() or self._counts(self.designs))
        self.rows = len(self.table)
        self.columns = _JudgedColumns(signature, columns.islands, self.table.schema)

    @cached_property
    def front_ids(self) -> Ids:
        rows = np.flatnonzero(self.may_lead)
        return self.designs.ids[rows[non_dominated(self.designs.F[rows])]]

    def tables(self) -> Iterator[pa.Table]:
        return iter([self.table] * bool(self.rows))

    def with_incomplete(self) -> pa.Table:
        """Every design. One that is incomplete has only the true results of the cases it had."""
        cases, outputs = self.cases, self._calls.outputs
        last = len(cases.designs) - 1 - np.unique(cases.designs[::-1], return_index=True)[1]
        draws = last[~np.isin(cases.designs[last], self.designs.ids)]
        designs = as_designs(self._calls, cases.combined(draws))
        designs.errors[:] = None
        table = self._table(designs, {} if self.estimates else self._counts(designs))
        known = {"_status": pa.array([INCOMPLETE] * len(draws), pa.string())}
        Y = np.where(cases.is_true[draws, None, None], cases.Y[draws], np.nan)
        for name in () if self.estimates else set(self._signature.by_case) & set(outputs):
            for k, case in enumerate(self._signature.conditions.cases):
                known[f"{name}.{case}"] = pa.array(Y[:, k, outputs.index(name)], from_pandas=True)
        table = pa.table({name: known.get(name, table[name]) for name in table.schema.names})
        table = pa.concat_tables([self.table, self.columns.conform(table)])
        return table.take(table["_id"].to_numpy().argsort())

    def _counts(self, designs: Batch) -> dict[str, Array | Ids]:
        counts = np.bincount(self.cases.designs[self.cases.owners], minlength=1)
        return {"_evaluations": counts[designs.ids]}

    def _uncertainty(self) -> dict[str, Array | Ids]:
        if (estimates := self.estimates) is None:
            return {}
        names = [ERROR + name for name in self._signature.outputs]
        counts: dict[str, Array | Ids] = dict(zip(names, estimates.figures.errors.T, strict=True))
        counts |= zip(_RELIABILITY, estimates.verdict.reliability.T, strict=False)
        draws, fresh = estimates.draws, estimates.fresh_counts
        return counts | {"_evaluations": draws.counts, "_fresh": fresh, "_failures": draws.failures}

    def _table(self, designs: Batch, counts: dict[str, Array | Ids]) -> pa.Table:
        plain = Columns(self._signature, self._trace_columns.islands)
        empty = replace(designs, extras=np.empty(len(designs), object))
        table = pa.Table.from_batches([plain.record_batch(empty)])
        place = table.schema.get_field_index("_island")
        for offset, (name, values) in enumerate(counts.items()):
            table = table.add_column(place + offset, name, pa.array(values, from_pandas=True))
        for name, cells in self._further(designs.ids):
            title = f"result.{name}" if name in table.schema.names else name
            table = table.append_column(title, cells)
        return table

    def _further(self, ids: Ids) -> Iterator[tuple[str, pa.Array]]:
        """The further results of these designs, from their true evaluations and case by case."""
        results, calls = self.cases.results, self._calls
        designs, cases = calls.tag(results.X, DESIGN), calls.tag(results.X, CASE)
        is_own, owners = np.isin(designs, ids), ids.searchsorted(designs)
        is_used = is_own & calls.is_true(results.X) & (results.status == OK)
        if self.estimates and not calls.conditions.cases:  # a draw that was given twice counts once
            is_used &= np.isin(results.ids, self.estimates.draws.rows.ids)
        for name in self._trace_columns.further:
            cells, averages = self._cells[name], self._signature.has_errors
            if name.startswith(CLAIMED) and calls.conditions.repeats:
                yield name, _summary(cells, is_own, owners, len(ids), averages=False)
                continue
            titles = [f"{name}.{case}" for case in calls.conditions.cases] or [name]
            for k, title in enumerate(titles):
                yield title, _summary(cells, is_used & (cases == k), owners, len(ids), averages)


def _summary(cells: pa.ChunkedArray, used: Mask, owners: Ids, n: int, averages: bool) -> pa.Array:
    """For each of `n` designs its first cell or, if it `averages` numbers, their plain mean."""
    rows = np.flatnonzero(cells.is_valid().to_numpy() & used)
    owners, places = owners[rows], np.full(n, -1)
    places[owners[::-1]] = rows[::-1]
    if not averages or cells.type in (pa.string(), CURVE):
        return cells.take(pa.array(places, mask=places < 0))
    values = cells.take(rows).cast(pa.float64(), safe=False).to_numpy()
    sums, counts = (np.bincount(owners, each, n) for each in (values, None))
    return pa.array(sums / counts.clip(1), mask=places < 0)
