"""Finds a result in a table's column: by its header, its number or its character positions.

A line that looks like a row counts as one even if it is broken, so that the row above it never
passes for the last.
"""

import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from problems.command.rules import headers
from problems.command.rules.headers import cells_of, is_comment, is_header, is_ruler, is_words
from problems.command.rules.tokens import Match, RuleError, mark_if_cut_short
from problems.number_syntax import MEANT_AS_NUMBER, NUMBER, parse_number
from problems.tables.rows import BLANKS, SEPARATORS, separator_of

_PLAIN_ROW = re.compile(r"[ \t]*+[-+]?\.?[0-9][-+0-9.eE,; \t]*+")
_CLOSING = re.compile(r"(?i)\b(?:done|end|stop|ok|finished|completed?|converged|success)|[.!:]")
_NO_ROW = "a header without a whole row"
_OTHER_TABLE = "rows that may be another table's: end the first with `before`"
_TWO_COLUMNS = "finds two columns with that header: give a number, or the label above it too"
_NUMBERS_ONLY = re.compile(rf"(?:\s*+(?:{NUMBER}|\*++))++\s*")
_FLAT_VECTOR = r"[(\[][^()\[\]\n]*+[)\]]"
_VECTOR = re.compile(rf"[(\[](?:[ ,]*+{_FLAT_VECTOR})++ *+[)\]]|{_FLAT_VECTOR}")
_JOINT = "‿"  # between the components of a vector, which make one cell
_TALLEST_HEADER = 4


class _Line(NamedTuple):
    position: int
    text: str


@dataclass
class _Table:
    """Rows of `width` cells; `index` is that of the wanted one."""

    separator: str
    width: int
    index: int
    names: Sequence[str] = ()
    matches: list[Match] = field(default_factory=list)
    #: Which cells of the first row are numbers.
    numeric: list[bool] = field(default_factory=list)

    def is_row(self, text: str, after_blank: bool = False) -> bool:
        """Whether a line that is neither empty nor a ruler is meant as a row, sound or not."""
        if is_comment(text):
            return False
        cells = cells_of(text, self.separator)
        meant = [bool(MEANT_AS_NUMBER.match(cell)) for cell in cells]
        if not any(meant):
            could_be_row = self.width == 1 or not all(self.numeric[:1])
            is_short = could_be_row and len(cells) <= self.width and not _CLOSING.search(text)
            is_full = self.separator != BLANKS and len(cells) == self.width
            return bool(self.matches) and not after_blank and (is_short or is_full)
        if meant[0] or 2 * sum(meant) > len(cells):
            return True
        if after_blank and self.separator == BLANKS and 2 * sum(meant) < len(cells):
            return False  # a title, which may hold a number
        return len(cells) == self.width or (not all(self.numeric[:1]) and meant[1])

    def add(self, line: _Line, fault: str | None) -> None:
        cells = cells_of(line.text, self.separator)
        if len(cells) != self.width:
            fault = f"a row of {len(cells)} fields where there should be {self.width}"
            self.matches.append(Match("", line.position, f"{fault}: `before` can end the table"))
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
    """Finds the values in a table's column: a header, or a number from 1, or from -1 at the right.

    With `one_table`, the user has said where the table begins, and text after a blank line ends it.
    """

    def __init__(self, column: object, component: object, one_table: bool) -> None:
        is_number = type(column) is int and column != 0
        if not (is_number or (isinstance(column, str) and column.strip())):
            raise ValueError(f"{column!r} is not a column: give its header, or its number from 1.")
        if not (component is None or (type(component) is int and component > 0)):
            raise ValueError(f"{component!r} is not a component: give its number from 1.")
        self._column: str | int = column  # type: ignore[assignment]
        self._component = component
        self._one_table = one_table

    def find(self, text: str) -> list[Match]:
        if isinstance(self._column, str):
            matches = self._by_name(text, self._column.strip())
        else:
            lines = _lines(with_whole_vectors(text) if self._component else text)
            matches = self._by_number(lines, self._column)
        if self._component or "(" in text or "[" in text:
            matches = list(map(self._component_of, matches))
        return mark_if_cut_short(matches, text)

    def _component_of(self, match: Match) -> Match:
        parts = with_whole_vectors(match.token).strip(_JOINT).split(_JOINT)
        if match.fault or (len(parts) == 1 and not self._component):
            return match
        if self._component and self._component <= len(parts):
            return replace(match, token=parts[self._component - 1])
        advice = f"give one of component = 1 to {len(parts)}"
        return replace(match, fault=f"the vector ({' '.join(parts)}): {advice}")

    def _by_name(self, text: str, name: str) -> list[Match]:
        """The plainest reading of the header that fits a row."""
        plain: list[Match] = []
        joined = with_whole_vectors(text)
        variants = [_lines(t) for t in dict.fromkeys([joined if self._component else text, joined])]
        for read, lines in itertools.product((self._by_header, self._by_labels), variants):
            found = read(lines, name)
            if any(match.fault != _NO_ROW for match in found):
                return found
            plain = plain or found
        return plain

    def _by_labels(self, lines: list[_Line], name: str) -> list[Match]:
        """Every table that has the name in a header of several lines, above its column."""
        tables = list(_stacked_tables(lines, name))
        tops = {top: [table] for top, table, _ in tables}
        headed = {n for top, _, start in tables for n in range(top, start)}
        named = {lines[n].text for n in headed if name.split()[0] in lines[n].text}
        strays = (line for n, line in enumerate(lines) if line.text in named and n not in headed)
        matches = [Match("", line.position, _NO_ROW) for line in strays if not self._one_table]
        for _, table, start in tables[: 1 if self._one_table else None]:
            self._read(table, lines, start, tops)
            matches += table.matches
        return sorted(matches, key=lambda match: match.position)

    def _by_header(self, lines: list[_Line], name: str) -> list[Match]:
        """Every table with that header, since long ones repeat it."""
        named = ((n, line) for n, line in enumerate(lines) if name in line.text)
        headed = {n: tables for n, line in named if (tables := list(_tables_under(line, name)))}
        matches: list[Match] = []
        previous, reached = None, 0
        for number, tables in headed.items():
            if number < reached:
                continue
            table = _with_fitting_row(tables, lines, number + 1)
            if table is None:  # it is prose, or the header of a table without a sound row
                if previous is None or any(map(previous.is_like, tables)):
                    matches.append(Match("", lines[number].position, _NO_ROW))
                continue
            reached = self._read(table, lines, number + 1, headed)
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
        separator = separator_of(lines[start].text)
        width = len(cells_of(lines[start].text, separator))
        if abs(column) > width:
            raise RuleError(f"wants column {column} of a row of {width}", [lines[start].position])
        if self._one_table and (title := _title_of_another(lines[:start], width)):
            advice = "finds no rows before the next title: let `after` match the table's own"
            raise RuleError(advice, [title.position])
        table = _Table(separator, width, column - (column > 0))
        end = self._read(table, lines, start, {})
        header = lines[start - 1].text if start else ""
        for line in lines[end:] if is_header(header, width) else ():
            if line.text == header:
                table.matches.append(Match("", line.position, _NO_ROW))
        if not self._one_table and (other := _first_row(lines, end, strict=True)) is not None:
            positions = [lines[start].position, lines[other].position]
            raise RuleError("finds several tables: choose one with `after` or `before`", positions)
        return table.matches

    def _read(
        self, table: _Table, lines: list[_Line], start: int, headed: Mapping[int, list[_Table]]
    ) -> int:
        """Add the rows from line `start` on, and return the line at which the table ends."""
        prose: list[int] = []  # the lines of text since the last row
        after_blank, doubt, row = False, None, ""
        borders = {line.text.strip() for line in lines[max(start - 3, 0) : start + 1]}
        for number in range(start, len(lines)):
            line = lines[number]
            if any(map(table.is_like, headed.get(number, ()))):
                return number
            if not _PLAIN_ROW.fullmatch(line.text):
                if not line.text.strip():
                    after_blank = after_blank or not prose
                    continue
                if is_ruler(line.text) and not (row and _is_gap(line.text, row, borders)):
                    continue
                if not (is_ruler(line.text) or table.is_row(line.text, after_blank)):
                    if self._one_table and after_blank and table.matches:
                        return number
                    prose.append(number)
                    continue
                if table.matches and is_header(line.text, table.width) and is_words(line.text):
                    doubt = _OTHER_TABLE
            if prose and table.matches:
                width = len(cells_of(line.text))
                is_headed = any(is_header(lines[n].text, width) for n in prose)
                is_apart = width != table.width or table.separator != BLANKS
                if after_blank and (width > table.width or (is_headed and is_apart)):
                    return prose[0]
                if is_headed or after_blank:
                    doubt = _OTHER_TABLE
            table.add(line, doubt)
            prose, after_blank, row = [], False, line.text
        return prose[0] if prose else len(lines)


class CharacterFinder:
    """Finds the values between a first and a last character of each line, counted from 1."""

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
            if is_row and not is_comment(stripped):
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
    return [_Line(m.start(), m[0]) for m in re.finditer(r"(?m)(?:^|(?<=\r))[^\r\n]*", text)]


def with_whole_vectors(text: str) -> str:
    """The text, just as long, with each vector in brackets as one cell."""

    def joined(vector: re.Match[str]) -> str:
        parts = re.findall(r"[^\s,;()\[\]]+", vector[0])
        is_vector = len(parts) > 1 and MEANT_AS_NUMBER.match(parts[0])
        return _JOINT.join(parts).ljust(len(vector[0]), _JOINT) if is_vector else vector[0]

    # OpenFOAM puts a tab after the time, and a space between the vectors.
    return re.sub(f"\t(?=[^\t\n]*{_JOINT} +[-+.0-9])", " ", _VECTOR.sub(joined, text))


def could_be_overflow(stars: str, row: str) -> bool:
    """Whether a line of stars is about as long as a row, and so may be one and not a ruler.

    Fortran fills a field that is too narrow with stars, and full fields touch.
    """
    cells = re.findall(r"[^\s,;|]+", row)
    return sum(map(len, cells)) <= len(stars) <= max(2 * len(row), 8 * len(cells))


def _is_gap(text: str, row: str, borders: Collection[str]) -> bool:
    """Whether what looks like a ruler is a row of missing values, or of Fortran's overflows."""
    if set(text) == {"*"} and len(text) > len(row) and not could_be_overflow(text, row):
        return False
    is_missing = "*" in text or all(len(cell) <= 3 for cell in text.split())
    return is_missing and not is_comment(text) and text.strip() not in borders


def _title_of_another(above: Sequence[_Line], width: int) -> _Line | None:
    """Text after a blank line, above rows without a header. The table that was meant is empty."""
    below_blank = itertools.dropwhile(lambda line: line.text.strip(), above)
    texts = (t for t in below_blank if t.text.strip(headers.RULER_MARKS) and not is_comment(t.text))
    return None if any(is_header(line.text, width) for line in above) else next(texts, None)


def _tables_under(line: _Line, name: str) -> Iterator[_Table]:
    """An empty table for each way to read the line as a header that has `name`."""
    for separator in (s for s in SEPARATORS if s in line.text or s == BLANKS):
        for names in headers.names_in(line.text, separator):
            bare = names if name in names else list(map(headers.without_unit, names))
            is_prose = separator == BLANKS and ("=" in names or f"{name}:" in names)
            if name not in bare or is_prose:
                continue
            if bare.count(name) > 1 and not any(parse_number(other) for other in names):
                raise RuleError(_TWO_COLUMNS, [line.position])
            yield _Table(separator, len(names), bare.index(name), bare)


def _stacked_tables(lines: list[_Line], name: str) -> Iterator[tuple[int, _Table, int]]:
    """Each table that has `name` in a header of several lines, with its top and its first row."""
    header: list[int] = []
    for number, (position, text) in enumerate(lines):
        if not text.strip() or is_ruler(text):
            continue
        if not (_PLAIN_ROW.fullmatch(text) or headers.has_number(text)):
            is_apart = header and not lines[number - 1].text.strip()
            header = [number] if is_apart else [*header[1 - _TALLEST_HEADER :], number]
            continue
        if any(name.split()[0] in lines[n].text for n in header):
            labels = headers.labels_above([lines[n].text for n in header], text)
            columns = [k for k, some in enumerate(labels) if name in headers.spellings(some)]
            if len(columns) > 1:
                raise RuleError(_TWO_COLUMNS, [position])
            for column in columns:
                yield header[0], _Table(separator_of(text), len(labels), column, [name]), number
        header = []


def _with_fitting_row(tables: Sequence[_Table], lines: list[_Line], start: int) -> _Table | None:
    """The first of `tables` whose first row, below any units and rulers, has its width."""
    for table in tables:
        below = (line for line in lines[start : start + 12] if line.text.strip())
        for skipped, line in enumerate(b for b in below if not is_ruler(b.text)):
            if table.is_row(line.text):
                is_shifted = headers.skips_first_column(lines[start - 1].text, line.text)
                if len(cells_of(line.text, table.separator)) == table.width and not is_shifted:
                    return table
                break
            is_units = headers.is_units(line.text, table.separator)
            is_rival = is_header(line.text, table.width) and not is_units
            if is_rival or (skipped and not is_comment(line.text)):
                break
    return None


def _first_row(lines: list[_Line], start: int, strict: bool) -> int | None:
    """The first line that is mostly numbers; unless `strict`, any line with a cell that is one."""
    for number in range(start, len(lines)):
        text = lines[number].text
        cells = [] if is_comment(text) or "=" in text else cells_of(text)
        numeric = [bool(MEANT_AS_NUMBER.match(cell)) for cell in cells]
        is_sound = any(parse_number(cell.partition(_JOINT)[0]) is not None for cell in cells)
        if is_sound and (not strict or 2 * sum(numeric) > len(cells)):
            return number
    return None
