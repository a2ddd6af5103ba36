"""Finds a result in a table's column: by its header, its number or its character positions.

A line that looks like a row counts as one even if it is broken, so that the row above it never
passes for the last.
"""

import csv
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from problems.command.reading.numbers import NUMBER, could_be_overflow, parse_number
from problems.command.rules.tokens import MEANT_AS_NUMBER, Match, RuleError, mark_if_cut_short

_SPACES = " "  # as a delimiter, any run of blanks
_DELIMITERS = (";", "\t", "|", ",", _SPACES)
_COMMENT_MARKS = "#%!"
_PLAIN_ROW = re.compile(r"[ \t]*+[-+]?\.?[0-9][-+0-9.eE,; \t]*+")
_CLOSING = re.compile(r"(?i)\b(?:done|end|stop|ok|finished|completed?|converged|success)|[.!:]")
_NO_ROW = "a header without a whole row"
_OTHER_TABLE = "rows that may be another table's: end the first with `before`"
_WORDS = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_UNIT = re.compile(r"(?:\[[^\[\]]*\]|\([^()]*\))$")
_UNITS_CELL = re.compile(
    r"-*|%|[\[(].*[\])]|.*[/^°²³].*|deg|rad|rpm|bar|psi|ft|in|lbf?|dB"
    r"|[GMkcmuµn]?(?:[mgsNKWJVA]|Nm|Pa|Hz)[23]?"
)
_NUMBERS_ONLY = re.compile(rf"(?:\s*+(?:{NUMBER}|\*++))++\s*")


class _Line(NamedTuple):
    position: int
    text: str


@dataclass
class _Table:
    """Rows of `width` cells; `index` is that of the wanted one."""

    delimiter: str
    width: int
    index: int
    names: Sequence[str] = ()
    matches: list[Match] = field(default_factory=list)
    #: Which cells of the first row are numbers.
    numeric: list[bool] = field(default_factory=list)

    def is_row(self, text: str, after_blank: bool = False) -> bool:
        """Whether a line that is neither empty nor a ruler is meant as a row, sound or not."""
        if _is_comment(text):
            return False
        cells = _cells(text, self.delimiter)
        meant = [bool(MEANT_AS_NUMBER.match(cell)) for cell in cells]
        if not any(meant):
            could_be_row = self.width == 1 or not all(self.numeric[:1])
            is_short = could_be_row and len(cells) <= self.width and not _CLOSING.search(text)
            is_full = self.delimiter != _SPACES and len(cells) == self.width
            return bool(self.matches) and not after_blank and (is_short or is_full)
        if meant[0] or 2 * sum(meant) > len(cells):
            return True
        if after_blank and self.delimiter == _SPACES and 2 * sum(meant) < len(cells):
            return False  # a title, which may hold a number
        return len(cells) == self.width or (not all(self.numeric[:1]) and meant[1])

    def add(self, line: _Line, fault: str | None) -> None:
        cells = _cells(line.text, self.delimiter)
        if len(cells) != self.width:
            fault = f"a row of {len(cells)} fields where there should be {self.width}"
            self.matches.append(Match("", line.position, fault))
            return
        self.numeric = self.numeric or [parse_number(cell) is not None for cell in cells]
        if not _PLAIN_ROW.fullmatch(line.text):
            for cell, was_number in zip(cells, self.numeric, strict=True):
                if was_number and cell and not MEANT_AS_NUMBER.match(cell):
                    fault = "a row with text where the first row has a number"
        token = cells[self.index]
        is_last = self.index in (-1, self.width - 1)
        offset = max(line.text.rfind(token), 0) if is_last else 0
        self.matches.append(Match(token, line.position + offset, fault))

    def is_like(self, other: "_Table") -> bool:
        """Whether the other's header is this one again, perhaps with its columns changed."""
        return self.names == other.names or len(set(self.names) & set(other.names)) > 1


class ColumnFinder:
    """Finds the values in one column of a table.

    `column` is a header, or a number that counts from 1, or from -1 at the right.

    With `one_table`, the user has said where the table begins, and text after a blank line ends it.
    """

    def __init__(self, column: object, one_table: bool) -> None:
        is_number = type(column) is int and column != 0
        if not (is_number or (isinstance(column, str) and column.strip())):
            raise ValueError(f"{column!r} is not a column: give its header, or its number from 1.")
        self._column: str | int = column  # type: ignore[assignment]
        self._one_table = one_table

    def find(self, text: str) -> list[Match]:
        lines = _lines(text)
        if isinstance(self._column, str):
            matches = self._by_header(lines, self._column.strip())
        else:
            matches = self._by_number(lines, self._column)
        return mark_if_cut_short(matches, text)

    def _by_header(self, lines: list[_Line], name: str) -> list[Match]:
        """Every table with that header, since long ones repeat it."""
        headers = {
            number: tables
            for number, line in enumerate(lines)
            if name in line.text and (tables := list(_tables_under(line, name)))
        }
        matches: list[Match] = []
        previous, reached = None, 0
        for number, tables in headers.items():
            if number < reached:
                continue
            table = _with_fitting_row(tables, lines, number + 1)
            if table is None:  # it is prose, or the header of a table without a sound row
                if previous is None or any(map(previous.is_like, tables)):
                    matches.append(Match("", lines[number].position, _NO_ROW))
                continue
            reached = self._read(table, lines, number + 1, headers)
            if previous is None:
                matches.clear()
            matches += table.matches
            previous = table
            if self._one_table:
                break
        return matches

    def _by_number(self, lines: list[_Line], column: int) -> list[Match]:
        start = _first_row(lines, 0, strict=True)
        start = _first_row(lines, 0, strict=False) if start is None else start
        if start is None:
            return []
        delimiter = _delimiter_of(lines[start].text)
        width = len(_cells(lines[start].text, delimiter))
        if abs(column) > width:
            raise RuleError(f"wants column {column} of a row of {width}", [lines[start].position])
        if self._one_table and (title := _title_of_another(lines[:start], width)):
            advice = "finds no rows before the next title: let `after` match the table's own"
            raise RuleError(advice, [title.position])
        table = _Table(delimiter, width, column - (column > 0))
        end = self._read(table, lines, start, {})
        header = lines[start - 1].text if start else ""
        for line in lines[end:] if _is_header(header, width) else ():
            if line.text == header:
                table.matches.append(Match("", line.position, _NO_ROW))
        if not self._one_table and (other := _first_row(lines, end, strict=True)) is not None:
            positions = [lines[start].position, lines[other].position]
            raise RuleError("finds several tables: choose one with `after` or `before`", positions)
        return table.matches

    def _read(
        self, table: _Table, lines: list[_Line], start: int, headers: Mapping[int, list[_Table]]
    ) -> int:
        """Add the rows from line `start` on, and return the line at which the table ends."""
        prose: list[int] = []  # the lines of text since the last row
        after_blank, doubt, row = False, None, ""
        borders = {line.text.strip() for line in lines[max(start - 3, 0) : start + 1]}
        for number in range(start, len(lines)):
            line = lines[number]
            if any(map(table.is_like, headers.get(number, ()))):
                return number
            if not _PLAIN_ROW.fullmatch(line.text):
                if not line.text.strip():
                    after_blank = after_blank or not prose
                    continue
                if _is_ruler(line.text) and not (row and _is_gap(line.text, row, borders)):
                    continue
                if not (_is_ruler(line.text) or table.is_row(line.text, after_blank)):
                    if self._one_table and after_blank and table.matches:
                        return number
                    prose.append(number)
                    continue
                if table.matches and _is_header(line.text, table.width) and _is_words(line.text):
                    doubt = _OTHER_TABLE
            if prose and table.matches:
                width = len(_cells(line.text, _delimiter_of(line.text)))
                is_headed = any(_is_header(lines[n].text, width) for n in prose)
                is_apart = width != table.width or table.delimiter != _SPACES
                if after_blank and (width > table.width or (is_headed and is_apart)):
                    return prose[0]
                if is_headed or after_blank:
                    doubt = _OTHER_TABLE
            table.add(line, doubt)
            prose, after_blank, row = [], False, line.text
        return prose[0] if prose else len(lines)


class CharacterFinder:
    """Finds the values at fixed character positions of each line.

    `span` is the first and the last character of a column of fixed width, counted from 1.
    """

    def __init__(self, span: object, one_table: bool) -> None:
        match span:
            case [int(first), int(last)] if 1 <= first <= last:
                self._start, self._end = first - 1, last
            case _:
                raise ValueError(
                    f"{span!r} is not a range of characters: give the first and the last, counted "
                    "from 1, as in [11, 20]."
                )
        self._one_table = one_table

    def find(self, text: str) -> list[Match]:
        rows = list(self._rows(_lines(text)))
        start, end = self._start, self._end
        # Digits may touch at an edge, if some row shows that a column really ends there.
        left, right = (
            any(re.fullmatch(r"\S ", row.text[edge - 1 : edge + 1]) for row in rows)
            for edge in (start, end)
        )
        is_misplaced = any(self._splits_number(row.text, left, right) for row in rows)
        is_flush_right = any(row.text[end - 1 : end].strip() for row in rows)
        matches = []
        for row in rows:
            cell, fault = row.text[start:end], None
            token = cell.strip()
            if len(row.text) < end and is_flush_right:
                fault = "a row that is cut short"
            elif is_misplaced:
                fault = "only part of a number"
            matches.append(Match(token, row.position + start + cell.find(token), fault))
        return mark_if_cut_short(matches, text)

    def _rows(self, lines: list[_Line]) -> Iterator[_Line]:
        has_begun = after_blank = False
        for line in lines:
            stripped, cell = line.text.strip(), line.text[self._start : self._end].strip()
            is_row = bool(MEANT_AS_NUMBER.match(cell) or _NUMBERS_ONLY.fullmatch(stripped))
            if has_begun:
                is_row = is_row or bool(MEANT_AS_NUMBER.match(stripped))
            else:  # a title may hold a number, and a border is no overflow
                is_row = is_row and stripped.strip("* ") != "" and "=" not in stripped
            if is_row and not _is_comment(stripped):
                has_begun, after_blank = True, False
                yield line
            elif stripped and has_begun and after_blank and self._one_table:
                return
            else:
                after_blank = after_blank or not stripped

    def _splits_number(self, line: str, left_is_edge: bool, right_is_edge: bool) -> bool:
        cell = line[self._start : self._end]
        left = re.split(r"\s", line[: self._start])[-1] if cell[:1].strip() else ""
        right = re.split(r"\s", line[self._end :])[0] if cell[-1:].strip() else ""
        token = cell.strip()
        if parse_number(token) is None:
            return False
        if left and token[0] not in "+-" and left[-1] in "-.":
            return True
        if left and not left_is_edge and parse_number(left + token) is not None:
            return True
        if right and not right_is_edge and parse_number(token + right) is not None:
            return True
        return bool(re.match(r"[eEdD][-+]?[0-9]|\.", right))


def _lines(text: str) -> list[_Line]:
    return [
        _Line(line.start(), line[0]) for line in re.finditer(r"(?m)(?:^|(?<=\r))[^\r\n]*", text)
    ]


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        if not any(mark in text for mark in "\"'()"):
            return text.split()
        words = [word[word.lastindex or 0] for word in _WORDS.finditer(text)]
        # OpenFOAM and Fluent put parentheses around several cells.
        bare = [w if w.count("(") == w.count(")") else w.strip("()") for w in words]
        return [word for word in bare if word]
    text = text.strip().strip("|") if delimiter == "|" else text.strip(" ")
    if '"' not in text or len(text) > csv.field_size_limit():
        return [cell.strip() for cell in text.split(delimiter)]
    (cells,) = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in cells]


def _delimiter_of(text: str) -> str:
    """One that leaves no two numbers in a cell, so that "1,5 2,5" is not split at its commas."""
    for delimiter in _DELIMITERS[:-1]:
        if delimiter in text and not any(
            re.fullmatch(r"[-+.0-9eE]+(?:\s+[-+.0-9eE]+)+", cell) for cell in text.split(delimiter)
        ):
            return delimiter
    return _SPACES


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(tuple(_COMMENT_MARKS))


def _is_ruler(text: str) -> bool:
    return bool(text.strip()) and not text.strip("-=_+|:~#*? \t")


def _is_gap(text: str, row: str, borders: Collection[str]) -> bool:
    """Whether what looks like a ruler is a row of missing values, or of Fortran's overflows."""
    if set(text) == {"*"} and len(text) > len(row) and not could_be_overflow(text, row):
        return False
    is_missing = "*" in text or all(len(cell) <= 3 for cell in text.split())
    return is_missing and not _is_comment(text) and text.strip() not in borders


def _is_words(text: str) -> bool:
    return not any(MEANT_AS_NUMBER.match(cell) for cell in _cells(text, _delimiter_of(text)))


def _names(text: str, delimiter: str) -> Iterator[list[str]]:
    """The ways to read a line as a header."""
    text = text.lstrip(_COMMENT_MARKS + " ")
    if delimiter != _SPACES:
        yield _cells(text, delimiter)
        return
    yield re.split(r"\s{2,}|\t", text.strip())
    with_units = re.sub(r"(?<=\S)\s+(?=\[[^\]]*\]|\([^\")]*\))", "", text)
    yield _cells(with_units, _SPACES)


def _is_header(text: str, width: int) -> bool:
    return not re.search(r"\w:(?:\W|$)", text) and any(
        len(names) == width and any(names) and all(parse_number(name) is None for name in names)
        for names in _names(text, _delimiter_of(text))
    )


def _title_of_another(above: Sequence[_Line], width: int) -> _Line | None:
    """Text after a blank line, above rows without a header. The table that was meant is empty."""
    if any(_is_header(line.text, width) for line in above):
        return None
    below_blank = itertools.dropwhile(lambda line: line.text.strip(), above)
    texts = (line for line in below_blank if line.text.strip() and not _is_comment(line.text))
    return next((line for line in texts if not _is_ruler(line.text)), None)


def _is_units(line: _Line, delimiter: str) -> bool:
    cells = _cells(line.text.lstrip(_COMMENT_MARKS), delimiter)
    return 3 * sum(bool(_UNITS_CELL.fullmatch(cell)) for cell in cells) >= 2 * len(cells)


def _tables_under(line: _Line, name: str) -> Iterator[_Table]:
    """An empty table for each way to read the line as a header that has `name`."""
    for delimiter in (d for d in _DELIMITERS if d in line.text or d == _SPACES):
        for names in _names(line.text, delimiter):
            bare = names if name in names else [_UNIT.sub("", other).rstrip() for other in names]
            is_prose = delimiter == _SPACES and ("=" in names or f"{name}:" in names)
            if name not in bare or is_prose:
                continue
            if bare.count(name) > 1 and not any(parse_number(other) for other in names):
                raise RuleError(
                    "finds two columns with that header: give a number", [line.position]
                )
            yield _Table(delimiter, len(names), bare.index(name), bare)


def _with_fitting_row(tables: Sequence[_Table], lines: list[_Line], start: int) -> _Table | None:
    """The first of `tables` whose first row, below any units and rulers, has its width."""
    for table in tables:
        below = (line for line in lines[start : start + 12] if line.text.strip())
        for skipped, line in enumerate(b for b in below if not _is_ruler(b.text)):
            if table.is_row(line.text):
                if len(_cells(line.text, table.delimiter)) == table.width:
                    return table
                break
            is_rival = _is_header(line.text, table.width) and not _is_units(line, table.delimiter)
            if is_rival or (skipped and not _is_comment(line.text)):
                break
    return None


def _first_row(lines: list[_Line], start: int, strict: bool) -> int | None:
    """The first line that is mostly numbers; unless `strict`, any line with a cell that is one."""
    for number in range(start, len(lines)):
        text = lines[number].text
        if _is_comment(text) or "=" in text:
            continue
        cells = _cells(text, _delimiter_of(text))
        numeric = [bool(MEANT_AS_NUMBER.match(cell)) for cell in cells]
        is_sound = any(parse_number(cell) is not None for cell in cells)
        if is_sound and (not strict or 2 * sum(numeric) > len(cells)):
            return number
    return None
