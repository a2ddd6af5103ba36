"""Converts between batches and Arrow tables in the user's names, types and signs."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.batch import OK, STATUSES, Batch
from problems.evaluations import SEED
from problems.signature import Array, Signature
from problems.variables import Choice, Integer, Variable

MOST_EXTRA_COLUMNS = 500
OVERFLOW = "_extras"  # holds the outputs beyond that limit, as JSON

_TIMESTAMP = pa.timestamp("us", tz="UTC")
_STATUS_TEXTS = pa.array(STATUSES)
_BOOKKEEPING = pa.schema(
    {
        "_island": pa.string(),
        "_status": pa.string(),
        "_feasible": pa.bool_(),
        "_violation": pa.float64(),
        "_attempts": pa.int32(),
        "_started": _TIMESTAMP,
        "_seconds": pa.float64(),
        "_worker": pa.string(),
        "_error": pa.string(),
    }
)
CURVE = pa.list_(pa.float64())
_EXTRA_TYPES = {
    bool: pa.bool_(),
    int: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
    list: CURVE,
}


class Columns:
    """The trace's columns. Further outputs add to them and widen their types, never the reverse."""

    def __init__(
        self, signature: Signature, islands: Sequence[str], so_far: pa.Schema | None = None
    ) -> None:
        self.signature, self.islands = signature, islands
        self._islands = pa.array([*islands, "initial"])  # so that the index -1 is "initial"
        #: By column: its place in a row of X, and its variable.
        self._places, variables = signature.columns, list(signature.variables.values())
        self._variables = {name: variables[place] for name, place in self._places.items()}
        self._options = {
            name: pa.array(variable.cells)
            for name, variable in self._variables.items()
            if isinstance(variable, Choice)
        }
        self._fixed = pa.schema(
            [
                ("_id", pa.int64()),
                *((name, self._type(name, v)) for name, v in self._variables.items()),
                *((name, pa.float64()) for name in signature.outputs),
                *_BOOKKEEPING,
            ]
        )
        self._reserved = set(self._fixed.names)
        self.schema = self._fixed if so_far is None else so_far.remove_metadata()
        self._extras = {f.name: f.type for f in self.schema if f.name not in self._reserved}

    @property
    def further(self) -> list[str]:
        """The names of the further outputs."""
        return list(self._extras)

    def _type(self, name: str, variable: Variable) -> pa.DataType:
        if isinstance(variable, Choice):
            return self._options[name].type
        return pa.int64() if isinstance(variable, Integer) else pa.float64()

    def record_batch(self, batch: Batch) -> pa.RecordBatch:
        ok = batch.status == OK
        failed, columns = None if ok.all() else ~ok, np.ascontiguousarray(batch.X.T)
        arrays = [
            pa.array(batch.ids),
            *(self._variable_cells(name, columns[place]) for name, place in self._places.items()),
            *(pa.array(y, mask=failed) for y in np.ascontiguousarray(batch.Y.T)),
            self._islands.take(batch.islands % len(self._islands)),
            _STATUS_TEXTS.take(batch.status),
            pa.array(batch.violation == 0),
            pa.array(batch.violation, mask=failed),
            pa.array(batch.attempts),
            pa.array(np.rint(batch.started * 1e6).astype(np.int64), _TIMESTAMP),
            pa.array(batch.seconds),
            pa.array(batch.workers, pa.string()),
            pa.array(batch.errors, pa.string()),
            *self._extra_cells(batch.extras.tolist()),
        ]
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)

    def _variable_cells(self, name: str, column: Array) -> pa.Array:
        if name in self._options:
            return self._options[name].take(column.astype(np.int64))
        whole = isinstance(self._variables[name], Integer)
        unknown = column < 0 if name == SEED else None
        return pa.array(column.astype(np.int64) if whole else column, mask=unknown)

    def _extra_cells(self, extras: list[dict[str, Any] | None]) -> Iterable[pa.Array]:
        before = dict(self._extras)
        rows = [self._admit(row) if row else None for row in extras] if any(extras) else extras
        if self._extras != before:
            self.schema = pa.schema([*self._fixed, *self._extras.items()])
        for name, type_ in self._extras.items():
            values = [row.get(name) if row else None for row in rows]
            if type_ == pa.string():
                values = [None if value is None else str(value) for value in values]
            yield pa.array(values, type_)

    def _admit(self, row: dict[str, Any]) -> dict[str, Any]:
        """The row by column name, with a column of a fitting type made for each value."""
        cells, overflow = {}, {}
        for key, value in row.items():
            if value is None:
                continue
            name = f"result.{key}" if key in self._reserved or key.startswith("_") else key
            if name not in self._extras and len(self._extras) >= MOST_EXTRA_COLUMNS:
                overflow[key] = value
                continue
            type_ = _EXTRA_TYPES[type(value)]
            if self._extras.setdefault(name, type_) != type_:
                numeric = {self._extras[name], type_} == {pa.int64(), pa.float64()}
                self._extras[name] = pa.float64() if numeric else pa.string()
            cells[name] = value
        if overflow:
            self._extras[OVERFLOW] = pa.string()
            cells[OVERFLOW] = json.dumps(overflow)
        return cells

    def conform(self, table: pa.Table) -> pa.Table:
        """An earlier part of the trace, in the columns and types of the latest."""
        present = set(table.schema.names)
        arrays = [
            _widened(table[f.name], f.type) if f.name in present else pa.nulls(len(table), f.type)
            for f in self.schema
        ]
        return pa.Table.from_arrays(arrays, schema=self.schema)

    def batch(self, table: pa.Table) -> Batch:
        """The inverse of `record_batch`, without the further outputs."""
        X = np.empty((len(table), len(self.signature.variables)))
        for name, column in self._places.items():
            cells = table[name]
            if name in self._options:
                cells = pc.index_in(cells, self._options[name])
            X[:, column] = (cells.fill_null(-1) if name == SEED else cells).to_numpy()
        islands = pc.index_in(table["_island"], self._islands[:-1]).fill_null(-1)
        workers = table["_worker"].combine_chunks().dictionary_encode()
        return Batch(
            table["_id"].to_numpy(),
            islands.to_numpy().astype(np.int64),
            X,
            self.outputs(table),
            *self.minimised(table),
            status=pc.index_in(table["_status"], pa.array(STATUSES)).to_numpy().astype(np.int8),
            attempts=table["_attempts"].to_numpy(),
            started=table["_started"].cast(pa.int64()).to_numpy() / 1e6,
            seconds=table["_seconds"].to_numpy(),
            workers=np.array(workers.dictionary.to_pylist(), object)[workers.indices.to_numpy()],
            errors=table["_error"].to_numpy(),
            extras=np.empty(len(table), object),
        )

    def minimised(self, table: pa.Table) -> tuple[Array, Array]:
        """The rows' objectives and violations, as algorithms see them."""
        return self.signature.minimised(self.outputs(table))

    def outputs(self, table: pa.Table) -> Array:
        return np.column_stack([table[name].to_numpy() for name in self.signature.outputs])


def _widened(cells: pa.ChunkedArray, type_: pa.DataType) -> pa.ChunkedArray | pa.Array:
    if cells.type == CURVE != type_:
        return pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], type_)
    return cells.cast(type_)
