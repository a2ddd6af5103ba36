"""Write tables as CSV, Excel workbooks, Parquet or Arrow. `problems.tables` reads them."""

import itertools
import json
import os
import secrets
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.csv

from islands.storage import owner
from problems.printing import printable
from problems.tables.formulas import disarm

Batches = Iterable[pa.RecordBatch | pa.Table]


def write_table(rows: pa.Table | Batches, path: str | os.PathLike[str]) -> int:
    """Write a table, or batches of one schema as they come; return the number of rows.

    The suffix chooses the format. The file appears whole or not at all, and replaces any other.
    """
    path = Path(path)
    check_destination(path)
    batches = iter([rows] if isinstance(rows, pa.Table | pa.RecordBatch) else rows)
    first = next(batches, None)
    if first is None:
        first = getattr(rows, "schema", pa.schema([])).empty_table()
    convert = _for_spreadsheets if path.suffix.lower() == ".csv" else lambda batch: batch
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    count = 0
    try:
        with partial.open("xb") as file:
            with _WRITERS[path.suffix.lower()](file, convert(first.slice(0, 0)).schema) as writer:
                for batch in itertools.chain([first], batches):
                    writer.write(convert(batch))
                    count += batch.num_rows
            file.flush()
            os.fsync(file.fileno())
        owner.confirm(path)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return count


def write_csv(table: pa.Table, stream: BinaryIO) -> None:
    """Write CSV to a stream. For a terminal, control characters are spelt out."""
    table = _for_spreadsheets(table)
    if stream.isatty():
        columns = [
            [cell and printable(cell) for cell in c.to_pylist()] if c.type == pa.string() else c
            for c in table.columns
        ]
        table = pa.table(columns, names=list(map(printable, table.column_names)))
    pyarrow.csv.write_csv(table, stream)


def check_destination(path: Path) -> None:
    """Refuse a path that `write_table` could not write."""
    name, folder = printable(str(path)), printable(str(path.parent))
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"Cannot tell the format of {name}: end it in {', '.join(_WRITERS)}.")
    if not path.parent.is_dir():
        raise ValueError(f"The folder {folder} does not exist: make it first.")
    if path.is_dir():
        raise ValueError(f"{name} is a folder: name a file.")


def _parquet_writer(file: BinaryIO, schema: pa.Schema) -> Any:
    import pyarrow.parquet  # slow to load, and most runs write only CSV

    return pyarrow.parquet.ParquetWriter(file, schema)


def _workbook_writer(file: BinaryIO, schema: pa.Schema) -> Any:
    from problems.tables.workbook import WorkbookWriter  # slow to load

    return WorkbookWriter(file, schema)


_WRITERS: dict[str, Callable[[BinaryIO, pa.Schema], Any]] = {
    ".csv": pyarrow.csv.CSVWriter,
    ".xlsx": _workbook_writer,
    ".parquet": _parquet_writer,
    ".arrow": pa.ipc.new_file,
}


def _for_spreadsheets(batch: pa.RecordBatch | pa.Table) -> pa.Table:
    names = disarm(pa.array(batch.schema.names, pa.string())).to_pylist()
    return pa.table([_flat(column) for column in batch.columns], names=names)


def _flat(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_nested(column.type):
        cells = [None if c is None else json.dumps(c, default=str) for c in column.to_pylist()]
        column = pa.array(cells, pa.string())
    texts = (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())
    return disarm(column.cast(pa.string())) if column.type in texts else column
