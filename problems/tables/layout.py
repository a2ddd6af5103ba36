"""Find the table in the first rows of a file: its separator, header and first row."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from problems.tables.names import is_unit, plain, undecorated
from problems.tables.numerals import is_missing, is_numeral
from problems.tables.rows import (
    BLANKS,
    BrokenRowError,
    Row,
    is_marked,
    is_rule,
    split_rows,
    unmarked,
)

_PREFERRED = ("\t", ";", ",", "|", BLANKS)
_BRACKETED = re.compile(r"\s*(\[.*\]|\(.*\))?\s*")
_SETTING = re.compile(r"=|:(\s|$)")
#: Words that make a comment a title, although it has one word for each column.
_TITLE_WORD = re.compile(
    r"pareto\S*|fronts?|sets?|results?|final|initial|population|data|objectives?|values|solutions"
    r"|points|designs|reference|generated|created|approximation|non-?dominated|archive|output"
    r"|by|of|the|for|from|with|my|first|second|best|test|\d+|.*[.,!]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """Where a table lies in its file, and how its rows are split."""

    separator: str
    header: Row | None
    first_line: int
    width: int
    numeric: list[int]  # the columns that mostly hold numbers
    #: The header is a comment with none of the expected names, so it may be only a title.
    header_is_guess: bool = False
    #: The first column numbers the rows of a table without names, and is no part of it.
    has_index: bool = False
    #: What had to be assumed, as phrases that follow the file's name.
    doubts: tuple[str, ...] = ()

    def is_comment(self, cells: list[str]) -> bool:
        """Whether a row starts with a comment mark that could not be its first value."""
        return is_marked(cells) and (0 in self.numeric or len(cells) != self.width)


def find_layout(lines: Sequence[str], separator: str | None, expect: Sequence[str]) -> Layout:
    """The layout of a text file that starts with these lines."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's own marker
        separator, lines = separator or declared[1], ["\n", *lines[1:]]
    stated, lines = _tecplot_header(lines)
    readings = {s: _sample(lines, s) for s in ([separator] if separator else _PREFERRED)}
    separator = max(readings, key=lambda s: _merit(readings[s], expect))
    rows = readings[separator]
    if not rows:
        list(split_rows(lines, separator, strict=True))  # says why, if the reason is a broken row
        raise BrokenRowError(1, "there is no table here; give a file with a row for each design")
    if stated:
        width = len(stated.cells)
        numeric = _numeric_columns([row for row in rows if len(row.cells) == width])
        return Layout(separator, stated, stated.line + 1, width, numeric)
    if separator == BLANKS:
        width = _usual_width(rows)
        rows = [_with_whole_names(row, lines[row.line - 1], width) for row in rows]
    return _with_row_names(layout_of(rows, separator, expect), rows, lines, expect)


def layout_of(rows: list[Row], separator: str, expect: Sequence[str]) -> Layout:
    """The layout of a table that starts with these rows."""
    width = _usual_width(rows)
    numeric = _numeric_columns([row for row in rows if len(row.cells) == width])
    start = next((k for k, row in enumerate(rows) if _is_data(row.cells, numeric, width)), None)
    layout = Layout(separator, None, _first_number_line(rows, numeric, width), width, numeric)
    body = [row for row in rows if row.line >= layout.first_line and not is_marked(row.cells)]
    if _has_pandas_labels(body):
        return replace(layout, first_line=body[0].line + 1, has_index=True)

    wanted = {plain(name) for name in expect}
    above = rows if start is None else rows[:start]
    data = [row for row in rows[len(above) :] if not is_marked(row.cells)]
    counts = bool(data) and all(re.fullmatch(r"\s*\d+\s*", row.cells[0]) for row in data)
    headers = [_as_header(row, layout, wanted, counts) for row in above or rows[:1]]
    found = _named_header(headers, wanted) or _unnamed_header(above, headers, layout)
    if found is None and above and data and above[-1].line + 1 == data[0].line:
        found = _commented_header(above[-1], headers[-1], layout)
        if found and wanted:  # with other names than expected, the columns go by position
            doubt = f"was read by position, although line {found.line} may name its columns"
            return replace(layout, doubts=(doubt,))
        layout = replace(layout, header_is_guess=found is not None)
    if found is None:
        return layout

    layout = replace(
        layout, header=found, first_line=found.line + 1, width=_filled_width(found.cells)
    )
    for row in [row for row in rows if row.line > found.line][:2]:
        if not (is_rule(row.cells) or (numeric and _holds_units(row.cells, numeric))):
            break
        layout = replace(layout, first_line=row.line + 1)
    return layout


def count_names(cells: list[str], expect: Iterable[str]) -> int:
    """How many of the expected names the row holds."""
    first = [cells[0][1:]] if is_marked(cells) else []
    words = [cell for cell in [unmarked(cells[0]), *first, *cells] if not is_numeral(cell)]
    spellings = {*map(plain, cells), *map(plain, words), *map(undecorated, words)}
    return len(spellings.intersection(expect))


def _sample(lines: Sequence[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(split_rows(lines, separator, strict=False))
    except BrokenRowError:
        return rows  # the wrong separator, or a fault that the full reading will report
    return rows


def _merit(rows: list[Row], expect: Sequence[str]) -> tuple[int, int, bool]:
    """The right separator brings out the expected names and leaves the most digits in numbers."""
    if not rows:
        return -1, 0, False
    width, wanted = _usual_width(rows), {plain(name) for name in expect}
    fitting = [row.cells for row in rows if len(row.cells) == width]
    digits = sum(sum(map(str.isdigit, c)) for cells in fitting for c in cells if is_numeral(c))
    named = [row for row in rows if len(row.cells) >= min(width, 2) and wanted]
    names = max((count_names(row.cells, wanted) for row in named), default=0)
    return names, digits, width > 1


def _usual_width(rows: list[Row]) -> int:
    """Among rows with numbers if there are any, as titles and comments may outnumber them."""
    plain_rows = [row for row in rows if not is_marked(row.cells)] or rows
    numbered = [row for row in rows if any(map(is_numeral, row.cells))]
    with_numbers = (
        [row for row in numbered if not is_marked(row.cells)]
        or [row for row in numbered if re.match(r"[%/]+[^\s%/]", row.cells[0])]
        or plain_rows
    )
    return Counter(len(row.cells) for row in reversed(with_numbers)).most_common(1)[0][0]


def _filled_width(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell.strip()), default=0)


def _numeric_columns(rows: list[Row]) -> list[int]:
    rows = [row for row in rows if any(map(is_numeral, row.cells))]
    rows = [row for row in rows if not is_marked(row.cells)] or rows
    columns = zip(*(row.cells for row in rows), strict=True)
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    return [k for k, cells in enumerate(filled) if 2 * sum(map(is_numeral, cells)) > len(cells)]


def _is_data(cells: list[str], numeric: list[int], width: int) -> bool:
    if len(cells) != width or not numeric or (0 in numeric and is_marked(cells)):
        return False
    values = [cells[k] for k in numeric if not is_missing(cells[k])]
    return 2 * len(values) >= len(numeric) and all(map(is_numeral, values))


def _is_named_row(cells: list[str], numeric: list[int], width: int) -> bool:
    """Whether a row of values starts with a name such as #1, which only looks like a comment."""
    is_name = bool(unmarked(cells[0]).strip()) and not _SETTING.search(cells[0])
    return is_name and _is_data(cells, numeric, width)


def _as_header(row: Row, layout: Layout, wanted: set[str], counts: bool) -> Row:
    """Without the comment mark that numpy, gnuplot, MATLAB and Dakota put before a header.

    A mark may also name a column: # one that `counts` the rows, and % a share.
    """
    first, rest = row.cells[0].strip(), row.cells[1:]
    if not is_marked([first]) or plain(first) in wanted:
        return row
    if plain(first[1:]) in wanted - set(map(plain, rest)):  # the name itself may start with a mark
        return Row(row.line, [first[1:], *rest])
    if name := unmarked(first):
        is_wanted = undecorated(name) in wanted - set(map(plain, rest))
        return Row(row.line, [name, *rest]) if is_wanted or first[0] != "%" else row
    fits = len(row.cells) == layout.width and (counts or first == "%" or 0 not in layout.numeric)
    is_padded = row.cells[0] != first and layout.separator == "\t"
    is_title = layout.separator == BLANKS and not wanted.intersection(map(plain, rest))
    is_title &= first != "%" or len(rest) == 1 or any(map(_TITLE_WORD.fullmatch, rest))
    if not rest or (fits and not is_padded and not is_title):
        return row
    return Row(row.line, rest) if layout.separator in (BLANKS, "\t") else row


def _named_header(headers: list[Row], wanted: set[str]) -> Row | None:
    """The last row with the most expected names. A title may mention one, so it must fit."""
    counts = [count_names(header.cells, wanted) for header in headers]
    best = max(reversed(range(len(headers))), key=lambda k: counts[k])
    is_setting = any(cell in ("=", ":") for cell in headers[best].cells)
    return headers[best] if counts[best] and not is_setting else None


def _unnamed_header(rows: list[Row], headers: list[Row], layout: Layout) -> Row | None:
    """The first row of the last unbroken run of rows with a word over most numeric columns."""
    numeric, width = layout.numeric, layout.width
    found, previous = None, -1
    for row, (line, cells) in zip(rows, headers, strict=False):
        is_comment = is_marked(row.cells) and not re.match(r"%[^\s%]", row.cells[0])
        if is_comment and _is_prose(cells, layout.separator):
            continue
        over = [cells[k] for k in numeric or range(width) if k < len(cells)]
        words = [cell for cell in over if not is_missing(cell) and not is_numeral(cell)]
        if len(cells) < width and len(cells) < max(numeric, default=width) + 1:
            continue
        if 2 * len(words) >= len(over) and _is_wordy(cells, over, layout) and not is_rule(cells):
            if not numeric:
                return Row(line, cells)
            if found is None or line > previous + 1:
                found = Row(line, cells)
            previous = -1 if is_comment else line
    return found


def _is_prose(cells: list[str], separator: str) -> bool:
    """Whether a comment is a setting, or may be a sentence that has a word for each column."""
    if any(map(_SETTING.search, cells)):
        return True
    return (
        separator == BLANKS and cells[0] != "%" and not all(re.search(r"[\d_]", c) for c in cells)
    )


def _commented_header(row: Row, header: Row, layout: Layout) -> Row | None:
    """A comment of one plain word for each column, such as `# cost mass`."""
    if not is_marked(row.cells) or len(header.cells) != layout.width or layout.width < 2:
        return None
    is_title = any(_TITLE_WORD.fullmatch(c) or _SETTING.search(c) for c in header.cells)
    is_named = all(re.search(r"[^\W\d]", cell) and not is_numeral(cell) for cell in header.cells)
    return header if is_named and not is_title else None


def _is_wordy(cells: list[str], over: list[str], layout: Layout) -> bool:
    """Not a title that is padded to the table's width, or has more words than it has columns."""
    filled = sum(bool(cell.strip()) for cell in cells[1:])
    too_long = _filled_width(cells) > layout.width and layout.separator == BLANKS
    return not (any(map(is_numeral, over)) or too_long or (layout.width > 1 and not filled))


def _first_number_line(rows: list[Row], numeric: list[int], width: int) -> int:
    """Without a header only titles are passed over, never a damaged first row."""
    for row in rows:
        numbers = sum(map(is_numeral, row.cells))
        fits = len(row.cells) == width and (numbers or not numeric)
        is_value = not is_marked(row.cells) or _is_named_row(row.cells, numeric, width)
        if is_value and (fits or 2 * numbers > len(row.cells)):
            return row.line
    return rows[-1].line + 1


def _holds_units(cells: list[str], numeric: list[int]) -> bool:
    """Anything in brackets, or well-known units over most numeric columns and no value beside."""
    if all(map(_BRACKETED.fullmatch, cells)):
        return True
    words = {k: cell.strip() for k, cell in enumerate(cells) if cell.strip() not in ("", "-")}
    units = {k for k, word in words.items() if is_unit(word) or _BRACKETED.fullmatch(word)}
    others = {k for k in words if k not in units and not re.match("(?i)units?$", words[k])}
    if any(k not in numeric or re.search(r"\d", words[k]) for k in others):
        return False
    return len(units.intersection(numeric)) > len(others)


def _with_whole_names(row: Row, line: str, width: int) -> Row:
    """Between blanks, a unit stays with its name, and wide gaps part names of several words."""
    mark = row.cells[:1] if row.cells[0] and not unmarked(row.cells[0]) else []
    if len(row.cells) - len(mark) <= width or '"' in line or any(map(is_numeral, row.cells)):
        return row
    text = line.strip().removeprefix("".join(mark)).strip()
    for pattern in (r"\s+(?![\s\[(])(?![^\[(]*[\])])", r"\s{2,}|\t"):
        if len(cells := re.split(pattern, text)) == width > 1:
            return Row(row.line, mark + cells)
    return row


def _has_pandas_labels(rows: list[Row]) -> bool:
    """pandas writes an array's columns as 0, 1, …, after an empty cell over its index."""
    if len(rows) < 2 or len(labels := rows[0].cells) < 2:
        return False
    is_indexed = all(row.cells[0].strip().isdecimal() for row in rows[1:])
    return is_indexed and labels == ["", *map(str, range(len(labels) - 1))]


def _with_row_names(
    layout: Layout, rows: list[Row], lines: Sequence[str], expect: Sequence[str]
) -> Layout:
    """R and pandas leave no cell in the header for the rows' names.

    The same shape could be a header that lacks its last name, so the names must be quoted text
    or count the rows. Between commas it could be a decimal comma too, so they must do both.
    """
    body = [row for row in rows if row.line >= layout.first_line and not is_marked(row.cells)]
    if not body:
        return layout
    header, width = layout.header, len(body[0].cells)
    if header is None and (above := [row for row in rows if row.line == body[0].line - 1]):
        is_words = not is_marked(above[0].cells) and not any(map(is_numeral, above[0].cells))
        header = above[0] if is_words else None
    if header is None or len(header.cells) != width - 1:
        return layout
    if any(len(row.cells) != width for row in body) or not any(r.cells[-1] for r in body):
        return layout
    names = [row.cells[0] for row in body]
    are_quoted = all(lines[row.line - 1].startswith('"') for row in [header, *body])
    are_whole = all(map(str.isdecimal, names))
    counts = len(names) > 1 and names in ([str(k + s) for k in range(len(names))] for s in (0, 1))
    may_be_title = expect or any(map(_TITLE_WORD.fullmatch, header.cells))
    is_printed = counts and (layout.header is not None or not may_be_title)
    is_likely = layout.separator != "," and (are_quoted or is_printed)
    if len(set(names)) < len(names) or not (is_likely or (are_quoted and are_whole)):
        return layout
    doubt = "has no name for one column, so the first was taken for the rows' names"
    return replace(
        layout,
        header=Row(header.line, ["", *header.cells]),
        width=width,
        doubts=() if are_quoted and are_whole else (doubt,),
    )


def _tecplot_header(lines: Sequence[str]) -> tuple[Row | None, Sequence[str]]:
    """The names after Tecplot's VARIABLES=, and the lines with all up to the first row blanked."""
    text = "".join(lines)
    start = re.search(r'^ *VARIABLES *=((?:[\s,\\]*"[^"\n]*")+)', text, re.I | re.MULTILINE)
    first = next((k for k, line in enumerate(lines) if re.match(r"\s*[-+.]?\d", line)), 0)
    if start is None or start.start() >= len(top := "".join(lines[:first])):
        return None, lines
    if re.search(r"= *(FE)?BLOCK", top, re.IGNORECASE):
        raise BrokenRowError(first, "Tecplot's BLOCK form has no row for each design; use POINT")
    return Row(first, re.findall(r'"([^"]*)"', start[1])), ["\n"] * first + list(lines[first:])
