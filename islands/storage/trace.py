"""The trace: every evaluation, in the order in which it was recorded."""

import errno
import itertools
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from io import FileIO
from pathlib import Path

import numpy as np
import pyarrow as pa

from islands.batch import Batch, Ids
from islands.storage import owner, segments
from islands.storage.columns import Columns
from islands.storage.files import sync_folder
from problems.evaluations import FIDELITY
from problems.signature import Signature

#: The `_error` of a replacing row that leaves its id without any row.
WITHDRAWN = "The result was withdrawn."

_BLOCK_BYTES = 4_000_000
_BLOCK_RECORDS = 1_000


def files_in(folder: Path) -> list[Path]:
    """The files of the trace in this folder, oldest first."""
    return sorted(folder.glob("[0-9]*.arrows"))


class Trace:
    """The evaluations recorded so far, read in blocks so that memory stays bounded.

    The files only ever grow. A row that a later one has replaced stays there, and is skipped.
    """

    def __init__(self, folder: Path, signature: Signature, islands: Sequence[str]) -> None:
        self.folder = folder
        self.segments = [segments.Segment(p) for p in files_in(folder)]
        #: The rows in the files, replaced ones included. A row's position counts them all.
        self.length = 0
        #: For each id that a replacing record holds, the position of its last row.
        self._last: dict[int, int] = {}
        #: The ids whose last row takes their result back. None of their rows counts.
        self.withdrawn: set[int] = set()
        latest = None
        for record, position, replaces in self._records():
            if replaces:
                ids, errors = record["_id"].to_pylist(), record["_error"].to_pylist()
                self._last.update(zip(ids, itertools.count(position)))
                self.withdrawn.difference_update(ids)
                self.withdrawn.update(itertools.compress(ids, (e == WITHDRAWN for e in errors)))
            self.length, latest = position + record.num_rows, record.schema
        self._last |= dict.fromkeys(self.withdrawn, self.length)
        self.columns = Columns(signature, islands, latest)

    @cached_property
    def rows(self) -> int:
        """How many rows count: one for each id."""
        return sum(map(len, self.tables())) if self._last else self.length

    @cached_property
    def cost(self) -> float:
        """What its evaluations have taken of the budget."""
        total, costs = 0.0, np.array(self.columns.signature.conditions.costs)
        for table in self.tables():
            levels = table[FIDELITY].to_numpy() if len(costs) > 1 else 0
            total += float((costs[levels] * (table["_attempts"].to_numpy() > 0)).sum())
        return total

    def tables(self) -> Iterator[pa.Table]:
        return (table for table, _ in self._blocks(0))

    def table(self) -> pa.Table:
        """All rows at once, by id."""
        table = pa.concat_tables([self.columns.schema.empty_table(), *self.tables()])
        return table.take(table["_id"].to_numpy().argsort())

    def batches(self, start: int = 0) -> Iterator[tuple[Batch, Ids]]:
        """Each block with its rows' positions. Records that end before `start` are left out."""
        return ((self.columns.batch(table), positions) for table, positions in self._blocks(start))

    def _records(self) -> Iterator[tuple[pa.RecordBatch, int, bool]]:
        position = 0
        for segment in self.segments:
            for record, replaces in segment.records(position):
                yield record, position, replaces
                position += record.num_rows

    def _blocks(self, start: int) -> Iterator[tuple[pa.Table, Ids]]:
        block: list[pa.RecordBatch] = []
        size = end = 0
        for record, position, _ in self._records() if start < self.length else ():
            full = size >= _BLOCK_BYTES or len(block) >= _BLOCK_RECORDS
            if block and (full or record.schema != block[0].schema):
                yield from self._joined(block, end)
                block, size = [], 0
            if (end := position + record.num_rows) > start:
                block.append(record)
                size += record.get_total_buffer_size()
        if block:
            yield from self._joined(block, end)

    def _joined(self, block: list[pa.RecordBatch], end: int) -> Iterator[tuple[pa.Table, Ids]]:
        table = self.columns.conform(pa.Table.from_batches(block).combine_chunks())
        positions = np.arange(end - len(table), end)
        if self._last:
            last = np.array([self._last.get(id_, 0) for id_ in table["_id"].to_pylist()])
            table, positions = table.filter(positions >= last), positions[positions >= last]
        if len(table):
            yield table, positions


class TraceWriter:
    """Appends to a trace. A new file begins with each writer and each change of columns."""

    def __init__(self, trace: Trace) -> None:
        self.length = trace.length
        self._folder = trace.folder
        self._columns = trace.columns
        self._number = int(trace.segments[-1].path.stem) if trace.segments else 0
        self._file: FileIO | None = None
        self._schema: pa.Schema | None = None
        owner.confirm(self._folder)
        self._folder.mkdir(exist_ok=True)
        if trace.segments:
            trace.segments[-1].drop_torn_record(trace.length)
            if not trace.segments[-1].intact_size:
                trace.segments.pop()

    def append(self, batch: Batch, replaces: bool = False) -> pa.RecordBatch:
        """Return the rows once they are on the disk. With `replaces`, ids may have rows already."""
        record = self._columns.record_batch(batch)
        if self._file is None or record.schema != self._schema:
            self._begin_file(record.schema)
        self._write(segments.encode(record, self.length, replaces))
        self.length += len(batch)
        return record

    def _begin_file(self, schema: pa.Schema) -> None:
        self.close()
        self._number += 1
        owner.confirm(self._folder)
        self._file = FileIO(self._folder / f"{self._number:06}.arrows", "x")
        self._schema = schema
        self._write(segments.header(schema))
        sync_folder(self._folder)

    def _write(self, data: bytes | bytearray) -> None:
        assert self._file is not None
        rest = memoryview(data)
        try:
            owner.confirm(self._folder)
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except BaseException:
            # An end marker after half a record would make it look like damage.
            self._file.close()
            self._file = None
            raise

    def close(self) -> None:
        if self._file is None:
            return
        try:
            self._write(segments.END_OF_STREAM)
        except OSError as error:
            if error.errno != errno.ESTALE:  # between two calls, another node replaced the file
                raise
        else:
            self._file.close()
            self._file = None
