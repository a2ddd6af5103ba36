"""Tells a table's header from its rows and rulers, and finds the names of its columns."""

import re
from collections.abc import Iterator, Sequence

from problems.number_syntax import MEANT_AS_NUMBER, parse_number
from problems.tables.rows import BLANKS, separator_of, split_row

_COMMENT_MARKS, RULER_MARKS = "#%!", "-=_+|:~#*? \t\f"
_UNIT = re.compile(r"\s*(?:\[[^\[\]]*\]|\([^()]*\))$")
_UNITS_CELL = re.compile(
    r"-*|%|[\[(].*[\])]|.*[/^°²³].*|deg|rad|rpm|bar|psi|ft|in|lbf?|dB"
    r"|[GMkcmuµn]?(?:[mgsNKWJVA]|Nm|Pa|Hz)[23]?"
)
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+(?: [\[(]\S*)?")


def cells_of(text: str, separator: str | None = None) -> list[str]:
    """A line's cells. OpenFOAM and Fluent put parentheses around several, which are dropped."""
    cells = split_row(text, separator := separator or separator_of(text))
    if separator != BLANKS or not any(mark in text for mark in "\"'()"):
        return cells
    bare = (cell if cell.count("(") == cell.count(")") else cell.strip("()") for cell in cells)
    return [cell for cell in bare if cell]


def is_comment(text: str) -> bool:
    return text.lstrip().startswith(tuple(_COMMENT_MARKS))


def is_ruler(text: str) -> bool:
    return bool(text.strip()) and not text.strip(RULER_MARKS)


def is_words(text: str) -> bool:
    return not any(map(MEANT_AS_NUMBER.match, cells_of(text)))


def has_number(text: str) -> bool:
    return any(parse_number(cell) is not None for cell in cells_of(text))


def is_units(text: str, separator: str | None = None) -> bool:
    cells = cells_of(text.lstrip(_COMMENT_MARKS), separator)
    return 3 * sum(bool(_UNITS_CELL.fullmatch(cell)) for cell in cells) >= 2 * len(cells)


def is_header(text: str, width: int) -> bool:
    ways = () if re.search(r"\w:(?:\W|$)", text) else names_in(text, separator_of(text))
    return any(len(n) == width and any(n) and set(map(parse_number, n)) == {None} for n in ways)


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def names_in(text: str, separator: str) -> Iterator[list[str]]:
    """The ways to read a line as a header."""
    text = text.lstrip(_COMMENT_MARKS + " ")
    if separator == BLANKS:
        yield re.split(r"\s{2,}|\t", text.strip())
        text = re.sub(r"(?<=\S)\s+(?=\[[^\]]*\]|\([^\")]*\))", "", text)
    yield cells_of(text, separator)
    if separator == BLANKS and re.search(r"\w\(", text):  # forces(pressure viscous)
        yield re.findall(r"[^\s(]*\([^()]*\)|\S+", text)


def labels_above(header: Sequence[str], row: str) -> list[list[str]]:
    """For each cell of a row, the labels that stand above it in the lines of a header."""
    separator, cells = separator_of(row), cells_of(row)
    labels: list[list[str]] = [[] for _ in cells]
    spans = [cell.span() for cell in re.finditer(r"\S+", row)]
    for line in (line for line in header if "=" not in line.split()):
        names = next((n for n in names_in(line, separator) if len(n) == len(cells)), [])
        is_aligned = separator == BLANKS and len(spans) == len(cells) and "  " in row.strip()
        if is_aligned and (not names or skips_first_column(line, row)):
            names = _aligned(line, spans)
        for column, name in zip(labels, names, strict=False):
            column += [name] * bool(name)
    return labels


def skips_first_column(header: str, row: str) -> bool:
    """Whether a header's first word ends with a row's second cell, and so is that one's."""
    words, cells = ([word.end() for word in re.finditer(r"\S+", t)] for t in (header, row))
    return header[: cells[0]].isspace() and words[0] in cells[1:2]


def _aligned(line: str, spans: Sequence[tuple[int, int]]) -> list[str]:
    """The label above each span, if the line is laid out like them. A wide one is above several."""
    names, (starts, ends) = [""] * len(spans), zip(*spans, strict=True)
    for phrase in _PHRASE.finditer(line):
        words = list(_WORD.finditer(line, *phrase.span()))
        are_apart = all(word.start() in starts or word.end() in ends for word in words)
        for label in words if are_apart else [phrase]:
            below = [k for k, (a, b) in enumerate(spans) if a < label.end() and label.start() < b]
            is_astride = len(below) > 1 and " " not in label[0]
            if is_astride or label.start() > ends[-1] or any(names[k] for k in below):
                return []
            for column in below:
                names[column] = label[0].strip("-=* " + _COMMENT_MARKS)
    return names


def spellings(labels: Sequence[str]) -> list[str]:
    """The names of a column: its labels from the top, alone or joined, with or without units."""
    runs = [labels[i:j] for i in range(len(labels)) for j in range(len(labels), i, -1)]
    names = (" ".join(map(form, run)) for run in runs for form in (without_unit, str))
    return list(dict.fromkeys(filter(None, map(str.strip, names))))
