"""Read a text file's cells, without yet deciding what they mean."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from problems.tables import formulas
from problems.tables.layout import BLANKS, BrokenRowError, Layout, Row, find_layout, split_rows
from problems.tables.limits import check_shape
from problems.tables.numerals import is_numeral
from problems.tables.sheet import Sheet

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 300, 200_000
_CELLS_PER_CHUNK = 200_000
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


def read_text(
    data: bytes,
    source: str,
    encoding: str,
    expect: Sequence[str],
    separator: str | None,
    decimal: str | None,
) -> Sheet:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    head = _first_lines(stream)
    try:
        layout = find_layout(head, separator, expect)
        check_shape(source, 0, layout.width)
        # Titles are blanked, since a quotation mark in one need not be closed.
        top = layout.header.line if layout.header else layout.first_line
        lines = itertools.chain(["\n"] * (top - 1), head[top - 1 :], stream)
        rows = split_rows(lines, layout.separator, strict=True)
        columns, line_numbers = _columns(_body(rows, layout), layout.width, source)
        if not separator:
            _refuse_lone_decimal_commas(layout, head, columns)
    except BrokenRowError as error:
        raise ValueError("{}, row {}: {}.".format(source, *error.args)) from None

    header, quoted = None, set()
    is_exact = layout.header is not None and head[top - 1].startswith('"')
    if layout.header:
        names = [name if is_exact else name.strip() for name in layout.header.cells]
        header = formulas.restore(pa.array(names)).to_pylist()[: len(columns)]
    elif columns:  # separators at the ends of all lines
        while len(columns) > 1 and not pc.any(pc.not_equal(columns[-1], "")).as_py():
            columns.pop()
    if not is_exact:
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    elif len(line_numbers):
        quoted = _quoted_columns("".join(head[line_numbers[0] - 1 :]), layout)
    sheet = Sheet(
        source,
        header,
        columns,
        expect,
        lines=line_numbers,
        decimal=decimal,
        separator=layout.separator,
        quoted=quoted,
    )
    sheet.notes += _doubts(sheet, columns)
    return sheet


def _doubts(sheet: Sheet, columns: list[pa.Array]) -> Iterator[str]:
    """Rows that are taken for designs, although they may be something else."""
    if len(sheet) < 2:
        return
    first, last = [column[0].as_py() for column in columns], columns[0][-1].as_py()
    if not sheet.has_header and first == [str(k) for k in range(max(len(first), 2))]:
        yield f"The first row of {sheet.source} was read as numbers: remove it if it is a header."
    if _SUMMARY.fullmatch(last):
        yield f"The last row of {sheet.source}, {last!r}, was taken for a design."


def _first_lines(stream: Iterable[str]) -> list[str]:
    lines: list[str] = []
    filled = characters = 0
    for line in stream:
        lines.append(line if lines else line.lstrip("\ufeff"))
        filled += bool(line.strip(" \t\r\n,;")) and not line.startswith("#")
        characters += len(line)
        if filled >= _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and filled >= 5):
            break
    return lines or ["\n"]


def _body(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    for row in rows:
        cells = row.cells
        if row.line < layout.first_line or (cells[0][:1] == "#" and layout.is_comment(cells)):
            continue
        if len(cells) < layout.width or "".join(cells[layout.width :]).strip():
            remedy = "leave a cell empty rather than out, and remove notes and footers"
            if len(cells) > layout.width:
                remedy = "name every column, and quote cells that contain the separator"
            cause = f"it has {len(cells)} cells where the table has {layout.width}; {remedy}"
            raise BrokenRowError(row.line, cause)
        yield row


def _columns(rows: Iterator[Row], width: int, source: str) -> tuple[list[pa.Array], np.ndarray]:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines, count = [np.empty(0, np.int64)], 0
    while chunk := list(itertools.islice(rows, max(_CELLS_PER_CHUNK // width, 64))):
        check_shape(source, count := count + len(chunk), width)
        lines.append(np.array([row.line for row in chunk]))
        for column, cells in zip(
            chunks, zip(*(r.cells for r in chunk), strict=False), strict=False
        ):
            column.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(column, pa.string()) for column in chunks], np.concatenate(lines)


def _refuse_lone_decimal_commas(layout: Layout, head: list[str], columns: list[pa.Array]) -> None:
    """Lines such as 0,25 are two whole numbers, unless a heading or a leading zero says not."""
    if layout.separator != "," or layout.header or layout.width != 2:
        return
    lines = [line.strip() for line in head[layout.first_line - 1 :] if line.strip()]
    has_heading = any(line.strip() for line in head[: layout.first_line - 1])
    has_leading_zero = pc.any(pc.match_substring_regex(columns[1], r"^0\d")).as_py()
    if (has_heading or has_leading_zero) and all(map(is_numeral, lines)):
        raise BrokenRowError(
            layout.first_line, f"{lines[0]} could be one number or two; name each column"
        )


def _quoted_columns(text: str, layout: Layout) -> set[int]:
    """Where the first row in `text` quotes a value, if it leaves others bare: those are text."""
    record = re.split("[\r\n]", re.sub(r'"(?:[^"]|"")*"', '"', text), maxsplit=1)[0]
    cells = record.split(None if layout.separator == BLANKS else layout.separator)
    return {k for k, cell in enumerate(cells) if cell == '"'} if set(cells) - {'"', ""} else set()
