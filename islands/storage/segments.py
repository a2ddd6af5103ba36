"""One file of the trace: an Arrow IPC stream whose records each carry a position and a checksum.

The stamp sits in a record's custom metadata, which other readers ignore. It tells a record that a
crash cut short, which is dropped, from damage further up, which is reported.
"""

import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from islands.errors import RunError

END_OF_STREAM = b"\xff\xff\xff\xff\x00\x00\x00\x00"

_STAMP = re.compile(rb"islands row ([0-9]{16}) crc32 ([0-9a-f]{8})")
_REPLACES = "replaces"
# Unless these are stated, ARROW_* variables in the environment change what is written.
_OPTIONS = pa.ipc.IpcWriteOptions(
    metadata_version=pa.ipc.MetadataVersion.V5, use_legacy_format=False
)
_UNSIGNED = b"00000000"
_UNREADABLE = (pa.ArrowException, OSError, MemoryError, UnicodeDecodeError)


def encode(batch: pa.RecordBatch, first_row: int, replaces: bool = False) -> bytearray:
    """The record for a batch. Its checksum covers the file's header too."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema, options=_OPTIONS) as writer:
        marks = {_REPLACES: b"true"} if replaces else {}
        stamp = b"islands row %016d crc32 %s" % (first_row, _UNSIGNED)
        writer.write_batch(batch, custom_metadata={"stamp": stamp} | marks)
    head = header(batch.schema)
    record = bytearray(memoryview(sink.getvalue())[len(head) : -len(END_OF_STREAM)])
    end = record.index(stamp) + len(stamp)
    record[end - len(_UNSIGNED) : end] = b"%08x" % zlib.crc32(record, zlib.crc32(head))
    return record


def header(schema: pa.Schema) -> bytes:
    """Return the bytes with which a file of the trace begins: its Arrow schema."""
    return bytes(schema.serialize())


def _is_intact(record: bytes, first_row: int, header_checksum: int) -> bool:
    stamp = _STAMP.search(record)
    if stamp is None or int(stamp[1]) != first_row:
        return False
    view = memoryview(record)
    checksum = header_checksum
    for part in (view[: stamp.start(2)], _UNSIGNED, view[stamp.end(2) :]):
        checksum = zlib.crc32(part, checksum)
    return checksum == int(stamp[2], 16)


class Segment:
    """The part of a file that existed when this was made, so a live run reads consistently."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:  # asked by path, NFS may give a size from its cache
            self.size = os.fstat(file.fileno()).st_size
        #: The bytes found intact so far, which a second reading does not check again.
        self.intact_size = 0

    def records(self, first_row: int) -> Iterator[tuple[pa.RecordBatch, bool]]:
        """Each record, and whether its rows replace earlier ones with the same ids.

        Raises RunError if the file is damaged anywhere but in its last, unfinished record.
        """
        row, position = first_row, 0
        with pa.OSFile(str(self.path)) as file, self.path.open("rb") as raw:
            try:
                reader = pa.ipc.open_stream(file)
                position = file.tell()
                header_checksum = zlib.crc32(os.pread(raw.fileno(), position, 0))
                for batch, metadata in reader.iter_batches_with_custom_metadata():
                    end = file.tell()
                    if end > self.intact_size:
                        record = os.pread(raw.fileno(), end - position, position)
                        if end > self.size or not _is_intact(record, row, header_checksum):
                            break
                        self.intact_size = end
                    yield batch, _REPLACES in metadata
                    row, position = row + batch.num_rows, end
            except _UNREADABLE:
                pass  # what is left of the file says whether this is damage
        self._check_remainder(position, row)

    def drop_torn_record(self, row: int) -> None:
        """Cut off what follows the intact records, so that any Arrow reader opens the file.

        `row` is the number of rows before that place. A file without a record is removed.
        """
        with self.path.open("r+b") as file:
            file.seek(self.intact_size)
            rest = file.read()
            if self.intact_size + len(rest) != self.size or self._is_record(rest, row):
                raise RunError(
                    f"{self.path} holds more than could be read a moment ago, and is left as it "
                    "is: make sure that no other process writes to it, and try again."
                )
            if rest not in (b"", END_OF_STREAM):
                file.truncate(self.intact_size)
        if not self.intact_size:
            self.path.unlink()

    def _is_record(self, rest: bytes, row: int) -> bool:
        """Whether the remainder begins with a sound record, which a failed read has hidden."""
        if not _STAMP.search(rest):
            return False
        with self.path.open("rb") as file:
            try:
                head = pa.ipc.read_message(file).serialize().to_pybytes()
                stream = pa.BufferReader(rest := rest.removeprefix(head))
                pa.ipc.read_message(stream)
            except (*_UNREADABLE, EOFError) as error:
                if getattr(error, "errno", None):  # the disk's fault, and not the record's
                    raise
                return False
        return _is_intact(rest[: stream.tell()], row, zlib.crc32(head))

    def _check_remainder(self, position: int, row: int) -> None:
        with self.path.open("rb") as file:
            file.seek(position)
            rest = file.read(max(self.size - position, 0))
        stamped = [int(stamp[1]) for stamp in _STAMP.finditer(rest)]
        was_closed = rest.endswith(END_OF_STREAM) and not rest.startswith(END_OF_STREAM)
        if was_closed or any(other != row for other in stamped):
            raise RunError(
                f"The trace is damaged after its first {row:,} evaluations: {self.path} is corrupt "
                f"from byte {position:,}, or the file before it is missing or cut short. Restore "
                "it from a copy."
            )
