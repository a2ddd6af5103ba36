"""The trace: every evaluation, in the order in which it was recorded."""

import os
from collections.abc import Iterator, Sequence
from io import FileIO
from pathlib import Path

import pyarrow as pa

from islands.batch import Batch
from islands.storage import segments
from islands.storage.columns import Columns
from islands.storage.files import sync_folder
from problems.signature import Signature

_BLOCK_BYTES = 4_000_000
_BLOCK_RECORDS = 1_000


class Trace:
    """The evaluations recorded so far, read in blocks so that memory stays bounded."""

    def __init__(self, folder: Path, signature: Signature, islands: Sequence[str]) -> None:
        self.folder = folder
        self.segments = [segments.Segment(p) for p in sorted(folder.glob("[0-9]*.arrows"))]
        self.rows = 0
        latest = None
        for record in self._records():
            self.rows += record.num_rows
            latest = record.schema
        self.columns = Columns(signature, islands, latest)

    def _records(self) -> Iterator[pa.RecordBatch]:
        row = 0
        for segment in self.segments:
            for record in segment.records(row):
                row += record.num_rows
                yield record

    def tables(self) -> Iterator[pa.Table]:
        block: list[pa.RecordBatch] = []
        size = 0
        for record in self._records():
            full = size >= _BLOCK_BYTES or len(block) >= _BLOCK_RECORDS
            if block and (full or record.schema != block[0].schema):
                yield self._table(block)
                block, size = [], 0
            block.append(record)
            size += record.get_total_buffer_size()
        if block:
            yield self._table(block)

    def _table(self, block: list[pa.RecordBatch]) -> pa.Table:
        return self.columns.conform(pa.Table.from_batches(block).combine_chunks())

    def batches(self) -> Iterator[Batch]:
        return map(self.columns.batch, self.tables())


class TraceWriter:
    """Appends to a trace. A new file begins with each writer and each change of columns."""

    def __init__(self, trace: Trace) -> None:
        self.rows = trace.rows
        self._folder = trace.folder
        self._columns = trace.columns
        self._number = int(trace.segments[-1].path.stem) if trace.segments else 0
        self._file: FileIO | None = None
        self._schema: pa.Schema | None = None
        self._folder.mkdir(exist_ok=True)
        if trace.segments:
            _drop_torn_record(trace.segments[-1])

    def append(self, batch: Batch) -> None:
        """Returns once the batch is on the disk."""
        record = self._columns.record_batch(batch)
        if self._file is None or record.schema != self._schema:
            self._begin_file(record.schema)
        self._write(segments.encode(record, self.rows))
        self.rows += len(batch)

    def _begin_file(self, schema: pa.Schema) -> None:
        self.close()
        self._number += 1
        self._file = FileIO(self._folder / f"{self._number:06}.arrows", "x")
        self._schema = schema
        self._write(segments.header(schema))
        sync_folder(self._folder)

    def _write(self, data: bytes | bytearray) -> None:
        assert self._file is not None
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except BaseException:
            # An end marker after half a record would make it look like damage.
            self._file.close()
            self._file = None
            raise

    def close(self) -> None:
        if self._file is not None:
            self._write(segments.END_OF_STREAM)
            self._file.close()
            self._file = None


def _drop_torn_record(segment: segments.Segment) -> None:
    """So that any Arrow reader opens the file."""
    if not segment.intact_size:
        segment.path.unlink()
    elif segment.size != segment.intact_size + len(segments.END_OF_STREAM):
        os.truncate(segment.path, segment.intact_size)
    else:
        with segment.path.open("r+b") as file:
            file.seek(segment.intact_size)
            file.write(segments.END_OF_STREAM)
