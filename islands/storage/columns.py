"""Converts between batches and Arrow tables in the user's names, types and signs."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.batch import OK, STATUSES, Batch
from problems.evaluations import SEED
from problems.layout import Layout
from problems.signature import Array, Signature
from problems.variables import Choice, Integer, Subset, is_list, item_of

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


class _VariableColumn:
    """One variable as a column of a table: a list if it has elements, and null if inactive."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._layout, self._name, self.places = layout, name, layout.columns[name]
        self._variable, item = layout.variables[name], item_of(layout.variables[name])
        self._options = pa.array(item.cells) if isinstance(item, Choice) else None
        self._is_whole = isinstance(item, Integer | Choice)
        kind = pa.int64() if self._is_whole else pa.float64()
        kind = kind if self._options is None else self._options.type
        self.type = pa.list_(kind) if is_list(self._variable) else kind

    def cells(self, X: Array) -> pa.Array:
        own, is_null = X[:, self.places], None
        if self._name == SEED:
            is_null = own[:, 0] < 0
        elif self._name in self._layout.conditions:
            is_null = ~self._layout.is_active(self._name, X)
        if not pa.types.is_list(self.type):
            return self._items(own[:, 0], is_null)
        is_held = own > 0 if isinstance(self._variable, Subset) else np.ones(own.shape, bool)
        if is_null is not None:
            is_held[is_null] = False
        items = is_held.nonzero()[1] if isinstance(self._variable, Subset) else own[is_held]
        offsets = pa.array(np.append(0, is_held.sum(axis=1).cumsum()), pa.int32())
        mask = None if is_null is None else pa.array(is_null)
        return pa.ListArray.from_arrays(offsets, self._items(items), mask=mask)

    def _items(self, values: np.ndarray, is_null: np.ndarray | None = None) -> pa.Array:
        items = pa.array(values.astype(np.int64) if self._is_whole else values, mask=is_null)
        return items if self._options is None else self._options.take(items)

    def numbers(self, cells: pa.ChunkedArray) -> np.ndarray:
        """The inverse of `cells`."""
        first, is_list = self._layout.first[self.places], pa.types.is_list(self.type)
        items = pc.list_flatten(cells) if is_list else cells
        items = items if self._options is None else pc.index_in(items, self._options)
        if not is_list:
            missing = -1 if self._name == SEED else int(first[0]) if self._is_whole else first[0]
            return np.asarray((items.fill_null(missing) if items.null_count else items).to_numpy())[
                :, None
            ]
        own, is_there = np.tile(first, (len(cells), 1)), cells.is_valid().to_numpy()
        if isinstance(self._variable, Subset):
            own[is_there] = 0
            own[pc.list_parent_indices(cells).to_numpy(), items.to_numpy()] = 1
        else:
            own[is_there] = items.to_numpy().reshape(-1, len(first))
        return own


class Columns:
    """The trace's columns. Further outputs add to them and widen their types, never the reverse."""

    def __init__(
        self, signature: Signature, islands: Sequence[str], so_far: pa.Schema | None = None
    ) -> None:
        self.signature, self.islands = signature, islands
        self._islands = pa.array([*islands, "initial"])  # so that the index -1 is "initial"
        self._variables = {
            title: _VariableColumn(signature.layout, name)
            for title, name in signature.titles.items()
        }
        self._fixed = pa.schema(
            [
                ("_id", pa.int64()),
                *((title, column.type) for title, column in self._variables.items()),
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

    def record_batch(self, batch: Batch) -> pa.RecordBatch:
        ok = batch.status == OK
        failed, X = None if ok.all() else ~ok, np.asfortranarray(batch.X)
        arrays = [
            pa.array(batch.ids),
            *(column.cells(X) for column in self._variables.values()),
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
        X = np.empty((len(table), self.signature.layout.width))
        for title, column in self._variables.items():
            X[:, column.places] = column.numbers(table[title])
        islands = pc.index_in(table["_island"], self._islands[:-1]).fill_null(-1)
        workers = table["_worker"].combine_chunks().dictionary_encode()
        return Batch(
            table["_id"].to_numpy(),
            islands.to_numpy().astype(np.int64),
            self.signature.canonical(X),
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
