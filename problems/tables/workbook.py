"""Read and write Excel workbooks (.xlsx) through openpyxl."""

import datetime
import io
import itertools
import json
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO, Self

import numpy as np
import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell

from problems.printing import printable
from problems.spelling import unknown
from problems.tables import limits
from problems.tables.layout import Layout, count_names, layout_of
from problems.tables.names import plain
from problems.tables.rows import Row
from problems.tables.sheet import Sheet
from problems.tables.text import doubts

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_576, 16_384, 32_767  # Excel's limits
_SAMPLE_ROWS = 300
_TEXT_FORMAT = "@"
_UNCALCULATED = (
    "the file has no value for this formula; open it in a spreadsheet, set calculation to "
    "automatic, and save it again"
)
# XML cannot hold control characters, so a workbook spells them as _x001B_ (ECMA-376, ST_Xstring).
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff]|FFF[EF])_")


class _Text(str):
    """A cell that is formatted as text, and so means exactly what it holds."""


class _Formula(str):
    """A formula whose value the file does not hold."""


@dataclass
class _Page:
    """One sheet: the values of its filled rows by row number, and how the table lies in them."""

    title: str
    rows: dict[int, list[Any]]
    layout: Layout

    def merit(self, expect: Sequence[str]) -> tuple[int, bool]:
        header, wanted = self.layout.header, {plain(name) for name in expect}
        return count_names(header.cells, wanted) if header else 0, bool(self.layout.numeric)


def read_workbook(
    data: bytes, source: str, title: str | None, expect: Sequence[str], decimal: str | None
) -> Sheet:
    """The sheet with that title, or else the first visible one with the most expected names."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it cannot keep
            titles, contents = _read_cells(data, source, title)
    except _LimitError as error:
        raise ValueError(str(error)) from None
    except Exception as error:  # openpyxl passes on whatever zipfile, XML or its own checks raise
        raise ValueError(
            f"{source} is a damaged workbook, or another kind of zip file "
            f"({printable(str(error), 80)}): save the table as .xlsx or CSV."
        ) from None
    if title is not None and not contents:
        raise ValueError(f"In {source}: {printable(unknown('sheet', title, titles))}")
    pages = [_page(name, rows, expect) for name, rows in contents.items() if rows]
    if not pages:
        raise ValueError(f"{source} holds no table: give a file with a row for each design.")
    best = max(page.merit(expect) for page in pages)
    page, *rivals = (page for page in pages if page.merit(expect) == best)
    place = f"{source}#{printable(page.title)}" if title is None and len(titles) > 1 else source
    sheet = _sheet(page, place, expect, decimal)
    if rivals:
        sheet.notes.append(
            f"Only the sheet {page.title!r} of {source} was read. For another, write "
            f"{source}#{printable(rivals[0].title)}."
        )
    return sheet


class _LimitError(ValueError):
    pass


def _read_cells(
    data: bytes, source: str, title: str | None
) -> tuple[list[str], dict[str, dict[int, list[Any]]]]:
    """The titles of all sheets, and the filled rows of those that may be meant."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MOST_BYTES:
            raise _LimitError(f"{source} unpacks to over {limits.MOST_BYTES >> 30} GiB: split it.")
        index = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    # openpyxl gives either the formulas or their last values.
    written, computed = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (False, True)
    )
    contents = {
        page.title: _filled_rows(page, computed[page.title], source, index)
        for page in written.worksheets
        if (page.title.casefold() == title.casefold() if title else page.sheet_state == "visible")
    }
    return [page.title for page in written.worksheets], contents


def _filled_rows(written: Any, computed: Any, source: str, index: bytes) -> dict[int, list[Any]]:
    rows, width = {}, 0
    for number, cells in _numbered_rows(written):
        values = [_value(cell) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        if values:
            rows[number], width = values, max(width, len(values))
        if len(rows) * width > limits.MOST_CELLS:
            raise _LimitError(f"{source} has more than {limits.MOST_CELLS:,} cells: split it.")
    if not any(isinstance(value, _Formula) for values in rows.values() for value in values):
        return rows
    results = {
        (number, k): _value(cells[k])
        for number, cells in _numbered_rows(computed)
        for k, value in enumerate(rows.get(number, ()))
        # A formula that gave an empty text has a type but no value.
        if isinstance(value, _Formula)
        and (cells[k].value is not None or cells[k].data_type == "str")
    }
    is_manual = b'calcMode="manual"' in index
    is_stale = is_manual and re.search(rb'calc(OnSave|Completed)="(0|false)"', index)
    # Programs such as XlsxWriter store 0 for a formula, and leave the rest to the spreadsheet.
    doubts_zero = is_manual or re.search(rb'fullCalcOnLoad="(1|true)"', index)
    for (number, k), result in results.items():
        if not (is_stale or (doubts_zero and result == 0)):
            rows[number][k] = result
    return {number: row for number, row in rows.items() if any(v is not None for v in row)}


def _numbered_rows(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # some programs state too few rows
    return enumerate(page.iter_rows(), 1)


def _value(cell: Any) -> Any:
    """None, a number, a boolean or text. A date is text, so it never passes for a number."""
    value = cell.value
    if cell.data_type == "f":
        return _Formula(getattr(value, "text", value if isinstance(value, str) else "="))
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, str):
        return value
    text = _ESCAPED.sub(lambda match: chr(int(match[1], 16)), value)
    return _Text(text) if cell.number_format == _TEXT_FORMAT and text else text.strip() or None


def _page(title: str, rows: dict[int, list[Any]], expect: Sequence[str]) -> _Page:
    margin = min(next(k for k, v in enumerate(row) if v is not None) for row in rows.values())
    width = max(map(len, rows.values()))
    rows = {number: row[margin:] + [None] * (width - len(row)) for number, row in rows.items()}
    sample = [
        Row(number, ["0.0" if isinstance(v, _Formula) else _as_text(v) for v in row])
        for number, row in itertools.islice(rows.items(), _SAMPLE_ROWS)
    ]
    return _Page(title, rows, layout_of(sample, ";", expect))


def _sheet(page: _Page, source: str, expect: Sequence[str], decimal: str | None) -> Sheet:
    layout = page.layout
    span = range(layout.has_index, layout.width)
    body = {
        number: row
        for number, row in page.rows.items()
        if number >= layout.first_line
        and any(row[k] is not None for k in span)  # not a note beside the table
        and not layout.is_comment([_as_text(row[0]), *[""] * (layout.width - 1)])
    }
    cells = [[row[k] for row in body.values()] for k in span]
    unreadable = {
        k: (formulas[0], _UNCALCULATED)
        for k, column in enumerate(cells)
        if (formulas := [row for row, value in enumerate(column) if isinstance(value, _Formula)])
    }
    columns = list(map(_column, cells))
    sheet = Sheet(
        source,
        layout.header.cells[: layout.width] if layout.header else None,
        columns,
        expect,
        lines=np.array(list(body), np.int64),
        decimal=decimal,
        quoted={k for k, c in enumerate(cells) if set(map(type, c)) - {type(None)} == {_Text}},
        unreadable=unreadable,
    )
    sheet.notes += doubts(sheet, layout, columns)
    return sheet


def _column(values: list[Any]) -> pa.ChunkedArray:
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {bool} or (kinds == {int} and all(abs(v or 0) < 2**63 for v in values)):
        return pa.chunked_array([values])
    if kinds and kinds <= {int, float}:
        return pa.chunked_array([[None if v is None else float(v) for v in values]], pa.float64())
    return pa.chunked_array([list(map(_as_text, values))], pa.string())


def _as_text(value: Any) -> str:
    text = "" if value is None else str(value)
    # Among texts, the number 1.234 must not pass for grouped thousands.
    return text + "0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text


class WorkbookWriter:
    """Writes batches to one sheet. Text stays text, and a number keeps every digit."""

    def __init__(self, file: BinaryIO, schema: pa.Schema) -> None:
        if len(schema) > MOST_COLUMNS:
            raise ValueError(f"A workbook holds {MOST_COLUMNS:,} columns: write .csv or .parquet.")
        self._file, self._book, self._rows = file, openpyxl.Workbook(write_only=True), 1
        self._page = self._book.create_sheet("designs")
        self._page.freeze_panes = "A2"
        for k, name in enumerate(schema.names, 1):
            letter = openpyxl.utils.get_column_letter(k)
            self._page.column_dimensions[letter].width = min(max(len(name) + 2, 12), 40)
        self._page.append(list(map(self._cell, schema.names)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        # Saving is also what removes openpyxl's temporary file.
        self._book.save(io.BytesIO() if error else self._file)

    def write(self, batch: pa.RecordBatch | pa.Table) -> None:
        self._rows += batch.num_rows
        if self._rows > MOST_ROWS:
            raise ValueError(f"A workbook holds {MOST_ROWS:,} rows: write .csv or .parquet.")
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            self._page.append(list(map(self._cell, row)))

    def _cell(self, value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        is_float = isinstance(value, float) and math.isfinite(value)
        if is_float or (isinstance(value, int) and abs(value) <= 2**53):
            cell = WriteOnlyCell(self._page, repr(value))  # openpyxl would round to 16 digits
            cell.data_type = "n"
            return cell
        text = json.dumps(value, default=str) if isinstance(value, list | dict) else str(value)
        text = _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
        if len(text) > MOST_CHARACTERS:
            raise ValueError(
                f"A workbook's cell holds {MOST_CHARACTERS:,} characters, and {text[:30]!r}… has "
                "more: write .csv or .parquet."
            )
        cell = WriteOnlyCell(self._page, text)
        cell.data_type = "s"  # neither a formula nor an error, whatever it starts with
        if not isinstance(value, int | float):
            cell.number_format = _TEXT_FORMAT
        return cell
