"""Split the lines of a table or a program's output into cells, and tell comments from values."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from problems.tables.numerals import is_spreadsheet_error

BLANKS = " "  # as a separator: any run of spaces and tabs
SEPARATORS = (";", "\t", "|", ",", BLANKS)
COMMENT_MARKS = ("#", "%", "//")
_COMMENT_MARK = re.compile(r"#+|%+|//")
_RULE = re.compile(r"[\s:+]*[-=]{3}[-=:+|\s]*")  # as under a header in Markdown or XFOIL
_NUMBERS = re.compile(r"[-+.0-9eE]+(?:\s+[-+.0-9eE]+)+")


class Row(NamedTuple):
    line: int  # where it starts, from 1
    cells: list[str]


class BrokenRowError(Exception):
    """A line cannot be read as part of the table. The arguments are the line and the cause."""


def split_rows(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[Row]:
    """The rows that hold anything."""
    quoted = re.compile(rf'("(?:[^"]|"")*+")(?: +(?={re.escape(separator)}|[\r\n]|$))?')
    line = 1

    def tidied() -> Iterator[str]:
        for number, text in enumerate(lines, 1):
            if separator == BLANKS:
                yield text.replace("\t", " ").strip() + "\n"
            else:  # SU2 pads quoted names. A line that continues a cell is left alone.
                yield quoted.sub(r"\1", text) if number == line and '" ' in text else text

    reader = csv.reader(tidied(), delimiter=separator, skipinitialspace=True, strict=strict)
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


def split_row(text: str, separator: str) -> list[str]:
    """The cells of one line of a program's output, without their padding."""
    text = text.strip().strip("|") if separator == "|" else text.strip(" ")
    if separator == BLANKS and ("'" in text or '"' in text):
        text = re.sub(r"""(?<!\S)(["'])(.*?)\1""", r'"\2" ', text)
    if '"' in text and len(text) < csv.field_size_limit():
        for row in split_rows([text], separator, strict=False):
            return [cell.strip() for cell in row.cells]
    return text.split() if separator == BLANKS else [cell.strip() for cell in text.split(separator)]


def separator_of(text: str) -> str:
    """A line's separator. It leaves no two numbers in a cell, so "1,5 2,5" has blanks."""
    for separator in SEPARATORS[:-1]:
        if separator in text and not any(map(_NUMBERS.fullmatch, text.split(separator))):
            return separator
    return BLANKS


def is_rule(cells: list[str]) -> bool:
    """Whether the row is a line of dashes drawn across the table."""
    return len(cells) > 1 and all(_RULE.fullmatch(cell) or not cell.strip() for cell in cells)


def is_marked(cells: list[str]) -> bool:
    """Whether the row starts as a comment does."""
    return cells[0].startswith(COMMENT_MARKS) and not is_spreadsheet_error(cells[0])


def unmarked(cell: str) -> str:
    """The cell without the comment mark that it starts with."""
    mark = _COMMENT_MARK.match(cell)
    return cell[mark.end() :] if mark else cell
