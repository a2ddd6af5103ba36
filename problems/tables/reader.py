"""Open a table of any supported format, which its first bytes reveal."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from problems.printing import printable
from problems.tables.encoding import find_encoding
from problems.tables.limits import MOST_BYTES, check_shape
from problems.tables.sheet import Sheet
from problems.tables.text import read_text

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed",
    b"MATLAB 5": "a MATLAB file",
    b"MATLAB 7": "a MATLAB file",
    b"\x93NUMPY": "a NumPy file",
    b"%PDF-": "a PDF",
    b'{"': "JSON",
    b"[{": "JSON",
    b"[[": "JSON",
}


def read_table(
    path: str | os.PathLike[str],
    expect: Sequence[str] = (),
    *,
    words: Sequence[str] = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Sheet:
    """Read a table; then take its columns with `Sheet.numbers` and `Sheet.texts`.

    `expect` lists the columns that will be looked for, which helps to find the header. They and
    other `words` that cells may hold reveal the code page. The last three options overrule what is
    otherwise detected; a space as `separator` stands for any run of blanks. The path
    `book.xlsx#Runs` names one sheet of a workbook.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"The separator must be one character, such as ';', not {separator!r}.")
    source, file, title = printable(os.fspath(path)), Path(path).expanduser(), None
    if not file.exists() and (parts := re.fullmatch(r"(?is)(.*?\.xls[xm])#(.+)", str(file))):
        file, title = Path(parts[1]), parts[2]
    data = _read_bytes(file, source)
    if data.startswith(_ZIP):
        from problems.tables.workbook import read_workbook  # slow to load

        return read_workbook(data, source, title, expect, decimal)
    if data.startswith((_PARQUET, _ARROW_FILE, _ARROW_STREAM)):
        table = _read_binary(data, source)
        return Sheet(source, table.column_names, table.columns, expect, decimal=decimal)
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"{source} is {kind}: save the table as CSV, .xlsx, Parquet or Arrow.")
    encoding, notes = find_encoding(data, source, encoding, [*expect, *words])
    sheet = read_text(data, source, encoding, expect, separator, decimal)
    sheet.notes += notes
    return sheet


def _read_bytes(path: Path, source: str) -> bytes:
    try:
        if path.stat().st_size <= MOST_BYTES:
            with path.open("rb") as file:
                data = file.read(MOST_BYTES + 1)  # a pipe does not know its size
            if len(data) <= MOST_BYTES:
                return data
    except OSError as error:
        raise ValueError(f"Cannot read {source} ({error.strerror}): check the path.") from None
    raise ValueError(f"{source} is larger than {MOST_BYTES >> 30} GiB: split it, or drop columns.")


def _read_binary(data: bytes, source: str) -> pa.Table:
    import pyarrow.parquet  # slow to load

    try:
        if data.startswith(_PARQUET):
            file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
            check_shape(source, file.metadata.num_rows, file.metadata.num_columns)
            return file.read()
        opener = pa.ipc.open_file if data.startswith(_ARROW_FILE) else pa.ipc.open_stream
        table = opener(data).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        cause = printable(str(error).partition("\n")[0].rstrip("."))
        raise ValueError(f"{source} is damaged or cut short ({cause}): write it again.") from None
    check_shape(source, table.num_rows, table.num_columns)
    return table
