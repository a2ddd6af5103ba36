"""Find the table in the first lines of a text file: its separator, header and first row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from problems.tables.names import plain
from problems.tables.numerals import is_missing, is_numeral

BLANKS = " "  # as a separator: any run of spaces and tabs
SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_UNIT = re.compile(r"\s*(\[.*\]|\(.*\))?\s*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


class Row(NamedTuple):
    line: int  # where it starts, from 1
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row | None
    first_line: int
    width: int
    numeric: list[int]  # the columns that mostly hold numbers

    def is_comment(self, cells: list[str]) -> bool:
        """A row that starts with #, unless that could be its first value."""
        if not _starts_with_hash(cells):
            return False
        return 0 in self.numeric or len(cells) != self.width


class BrokenRowError(Exception):
    """Its arguments are the line and the cause."""


def split_rows(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[Row]:
    """The rows that hold anything."""
    if separator == BLANKS:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(cell.strip(" \t\x1a\u00a0") for cell in cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if "limit" in str(error):
            cause = f"a cell is over {csv.field_size_limit():,} characters long; shorten it"
        else:
            cause = 'a quoted cell does not end at a separator; close it, and double any " inside'
        raise BrokenRowError(line, cause) from None


def find_layout(lines: Sequence[str], separator: str | None, expect: Sequence[str]) -> Layout:
    wanted = {plain(name) for name in expect}
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's own marker
        separator, lines = separator or declared[1], ["\n", *lines[1:]]
    readings = {s: _sample(lines, s) for s in ([separator] if separator else SEPARATORS)}
    separator = max(readings, key=lambda s: _merit(readings[s], wanted))
    rows = readings[separator]
    if not rows:
        list(split_rows(lines, separator, strict=True))  # says why, if the reason is a broken row
        raise BrokenRowError(1, "there is no table here; give a file with a row for each design")

    width = _usual_width(rows)
    numeric = _numeric_columns([row for row in rows if len(row.cells) == width])
    start = next((k for k, row in enumerate(rows) if _is_data(row.cells, numeric, width)), None)
    above = rows if start is None else rows[:start]
    if (found := _named_header(above or rows[:1], separator, wanted)) is None:
        found = _unnamed_header(above, separator, numeric, width)
    if found is None:
        return Layout(separator, None, _first_number_line(rows, numeric, width), width, numeric)
    below = [row for row in rows if row.line > found.line]
    has_units = below and numeric and all(_UNIT.fullmatch(cell) for cell in below[0].cells)
    first_line = (below[0].line if has_units else found.line) + 1
    return Layout(separator, found, first_line, _filled_width(found.cells), numeric)


def _sample(lines: Sequence[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(split_rows(lines, separator, strict=False))
    except BrokenRowError:
        return rows  # the wrong separator, or a fault that the full reading will report
    return rows


def _merit(rows: list[Row], wanted: set[str]) -> tuple[int, int, bool]:
    """The right separator brings out the expected names and leaves the most digits in numbers."""
    if not rows:
        return -1, 0, False
    width = _usual_width(rows)
    named = [row for row in rows if len(row.cells) >= min(width, 2)]
    names = max(len(wanted.intersection(map(plain, _bare(row.cells)))) for row in named)
    cells = [cell for row in rows if len(row.cells) == width for cell in row.cells]
    digits = sum(sum(map(str.isdigit, cell)) for cell in cells if is_numeral(cell))
    return names, digits, width > 1


def _usual_width(rows: list[Row]) -> int:
    """Among rows with numbers if there are any, as titles and comments may outnumber them."""
    plain_rows = [row for row in rows if not _starts_with_hash(row.cells)] or rows
    with_numbers = [row for row in plain_rows if any(map(is_numeral, row.cells))] or plain_rows
    return Counter(len(row.cells) for row in reversed(with_numbers)).most_common(1)[0][0]


def _filled_width(cells: list[str]) -> int:
    return max(k + 1 for k, cell in enumerate(cells) if cell.strip())


def _numeric_columns(rows: list[Row]) -> list[int]:
    rows = [row for row in rows if any(map(is_numeral, row.cells))]
    columns = zip(*(row.cells for row in rows), strict=True)
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    return [k for k, cells in enumerate(filled) if 2 * sum(map(is_numeral, cells)) > len(cells)]


def _is_data(cells: list[str], numeric: list[int], width: int) -> bool:
    if len(cells) != width or not numeric or (0 in numeric and _starts_with_hash(cells)):
        return False
    values = [cells[k] for k in numeric if not is_missing(cells[k])]
    return 2 * len(values) >= len(numeric) and all(map(is_numeral, values))


def _starts_with_hash(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _bare(cells: list[str]) -> list[str]:
    return [cells[0].removeprefix("#"), *cells[1:]]


def _as_header(row: Row, separator: str, wanted: set[str]) -> Row:
    """numpy and gnuplot write the header as a comment."""
    first = row.cells[0].strip()
    if first == "#" and separator == BLANKS and len(row.cells) > 1:
        return Row(row.line, row.cells[1:])
    return row if first == "#" or plain(first) in wanted else Row(row.line, _bare(row.cells))


def _named_header(rows: list[Row], separator: str, wanted: set[str]) -> Row | None:
    """The last row with the most expected names. A title may mention one, so it must fit."""
    headers = [_as_header(row, separator, wanted) for row in rows]
    counts = [len(wanted.intersection(map(plain, header.cells))) for header in headers]
    best = max(reversed(range(len(rows))), key=lambda k: counts[k])
    return headers[best] if counts[best] else None


def _unnamed_header(rows: list[Row], separator: str, numeric: list[int], width: int) -> Row | None:
    """The first row of the last unbroken run of rows with a word over most numeric columns."""
    found, previous = None, -1
    for row in rows:
        cells = _as_header(row, separator, set()).cells
        is_comment = _starts_with_hash(row.cells)
        if is_comment and separator == BLANKS and not all(re.search(r"[\d_]", c) for c in cells):
            continue  # a sentence, whatever its length
        over = [cells[k] for k in numeric or range(width) if k < len(cells)]
        words = [cell for cell in over if not is_missing(cell) and not is_numeral(cell)]
        if len(cells) < width and len(cells) < max(numeric, default=width) + 1:
            continue
        if 2 * len(words) >= len(over) and _is_wordy(cells, over, width, separator):
            if not numeric:
                return Row(row.line, cells)
            if found is None or row.line > previous + 1:
                found = Row(row.line, cells)
            previous = -1 if is_comment else row.line
    return found


def _is_wordy(cells: list[str], over: list[str], width: int, separator: str) -> bool:
    """Not a title that is padded to the table's width, or has more words than it has columns."""
    filled = sum(bool(cell.strip()) for cell in cells[1:])
    too_long = _filled_width(cells) > width and separator == BLANKS
    return not (any(map(is_numeral, over)) or too_long or (width > 1 and not filled))


def _first_number_line(rows: list[Row], numeric: list[int], width: int) -> int:
    """Without a header only titles are passed over, never a damaged first row."""
    for row in rows:
        numbers = sum(map(is_numeral, row.cells))
        fits = len(row.cells) == width and (numbers or not numeric)
        if not _starts_with_hash(row.cells) and (fits or 2 * numbers > len(row.cells)):
            return row.line
    return rows[-1].line + 1
