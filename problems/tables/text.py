"""Read a text file's cells, without yet deciding what they mean."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from problems.tables import formulas
from problems.tables.layout import Layout, find_layout
from problems.tables.limits import check_shape
from problems.tables.numerals import is_numeral
from problems.tables.rows import BLANKS, COMMENT_MARKS, BrokenRowError, Row, is_rule, split_rows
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
    """Find the table in a text file's bytes, and return its cells as a `Sheet`."""
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    head = _first_lines(stream)
    try:
        layout = find_layout(head, separator, expect)
        check_shape(source, 0, layout.width)
        # Titles are blanked, since a quotation mark in one need not be closed.
        top = layout.first_line
        lines = itertools.chain(["\n"] * (top - 1), head[top - 1 :], stream)
        rows = split_rows(lines, layout.separator, strict=True)
        columns, line_numbers = _columns(_body(rows, layout), layout.width, source)
        if not separator:
            _refuse_lone_decimal_commas(layout, head, columns)
    except BrokenRowError as error:
        raise ValueError("{}, row {}: {}.".format(source, *error.args)) from None

    header, quoted = None, set()
    is_exact = layout.header is not None and head[layout.header.line - 1].startswith('"')
    if layout.header:
        names = [name if is_exact else name.strip() for name in layout.header.cells]
        header = formulas.restore(pa.array(names)).to_pylist()[: len(columns)]
    elif columns:  # separators at the ends of all lines
        while len(columns) > 1 and not pc.any(pc.not_equal(columns[-1], "")).as_py():
            columns.pop()
    if layout.has_index:
        columns = columns[1:]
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
    sheet.header_is_guess, sheet.preamble = layout.header_is_guess, "".join(head[: top - 1])
    if not sheet.has_header or layout.separator == BLANKS:
        sheet.sets = _count_sets(line_numbers)
    sheet.notes += doubts(sheet, layout, columns)
    return sheet


def doubts(sheet: Sheet, layout: Layout, columns: list[pa.Array]) -> Iterator[str]:
    """Notes on the layout, and on rows that were taken for designs but may be something else."""
    yield from (f"{sheet.source} {doubt}." for doubt in layout.doubts)
    if len(sheet) < 2:
        return
    first, last = [str(column[0].as_py()) for column in columns], str(columns[0][-1].as_py())
    labels = [str(k) for k in range(max(len(first), 2))]
    if not (sheet.has_header or layout.has_index) and first == labels:
        yield f"The first row of {sheet.source} was read as numbers: remove it if it is a header."
    if _SUMMARY.fullmatch(last):
        yield f"The last row of {sheet.source}, {last!r}, was taken for a design."


def _count_sets(lines: np.ndarray) -> int:
    """Empty lines and comments part sets, unless they follow every row."""
    gaps = int((np.diff(lines) > 1).sum())
    return 1 if gaps == len(lines) - 1 else gaps + 1


def _first_lines(stream: Iterable[str]) -> list[str]:
    lines: list[str] = []
    filled = characters = 0
    for line in stream:
        lines.append(line if lines else line.lstrip("\ufeff"))
        filled += bool(line.strip(" \t\r\n,;")) and not line.startswith(COMMENT_MARKS)
        characters += len(line)
        if filled >= _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and filled >= 5):
            break
    return lines or ["\n"]


def _body(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    header = layout.header.cells if layout.header else None
    for row in rows:
        cells = row.cells
        if cells[0].startswith(COMMENT_MARKS) and layout.is_comment(cells):
            _refuse_reordering(row, header)
            continue
        if layout.numeric and (cells == header or ("---" in cells[0] and is_rule(cells))):
            continue  # files that were joined repeat their header
        if len(cells) < layout.width or "".join(cells[layout.width :]).strip():
            remedy = "leave a cell empty rather than out, and remove notes and footers"
            if len(cells) > layout.width:
                remedy = "name every column, and quote cells that contain the separator"
            cause = f"it has {len(cells)} cells where the table has {layout.width}; {remedy}"
            raise BrokenRowError(row.line, cause)
        yield row


def _refuse_reordering(comment: Row, header: list[str] | None) -> None:
    """A later header in a comment would be passed over, and its rows read under wrong names."""
    names = [name for cell in comment.cells if (name := cell.lstrip("#%/").strip())]
    known = [name.strip() for name in header or ()]
    if names != known and sorted(names) == sorted(known):
        raise BrokenRowError(comment.line, "the columns change their order here; split the file")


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
    above = head[: layout.first_line - 1]
    has_heading = any(line.strip() and not re.match("#.*,", line) for line in above)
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
