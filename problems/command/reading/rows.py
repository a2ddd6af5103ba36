"""Splits the lines of a table into cells, and tells rows, broken rows and messages apart."""

import csv
import re
from collections.abc import Sequence
from itertools import islice

from problems.command.reading import words
from problems.command.reading.numbers import could_be_overflow, parse_number, unwrap
from problems.command.reading.text import Line, Output

LINES_SEARCHED = 1000
_CLOSING_WORDS = frozenset(["total", "stop", "exit", "real", "user", "sys"])

# Dates, times of day and percentages are not.
_MEANT_AS_NUMBER = re.compile(
    r"(?!\d+:\d|\d{4}[-/]\d\d?[-/]|\d\d?/\d\d?/|\S*%)[-+–(<>]?"
    r"(?:\.?\d\S*|\*{2,}(?:[-.\d]\S*)?|nan(?:[(q]\S*)?|inf|infinity|n/?a|null|none|missing|#\w\S*[!?])",
    re.IGNORECASE,
)
_PLACEHOLDER = re.compile(r"-{0,3}|\?+|[—*]|true|false", re.IGNORECASE)
_RULER = re.compile(r"[\s#%|:+=_~*.\-\u2500-\u257f]*+")
_GAPS = re.compile(r"(?:[\s|]*+\*{2,}+){2,}+\|?|(?:\s*+-{1,2}+(?!-)){2,9}+")
_WORDS = re.compile(r'"[^"]*+"|\S++')
# A time after its date, or before Fluent's count of the iterations left, is one cell with it.
_WITH_CLOCK = re.compile(r"\d{4}-\d\d-\d\d \d\d:\S++|\d++:\d\d:\d\d ++\d++$|\S++")
_WIDE_GAPS = re.compile(r"\s{2,}+|\t")
# JSON, progress bars, a flag, and a count with its noun before a comma.
_NO_ROW = re.compile(r"^\s*+(?:\{|\d++/\d++ \[|\d++%|(?:True|False)$|\d++ [a-z]++s, )")
_R_INDEX = re.compile(r"^\[1\] (?=\s*[-\d])")


def splits(text: str) -> list[list[str]]:
    """The ways to split a line into cells, the likeliest first."""
    text = _R_INDEX.sub("", unwrap(text.strip()))
    if text.startswith("(") and text.endswith(")") and re.match(r'\((?:"|\S+, \S)', text):
        text = text[1:-1]  # a tuple or Fluent's header, but not a complex number: (1.5,0.3)
    if text.startswith("[") or "[" not in text:
        text = text.removesuffix("],").strip("[]").strip()
    mark = delimiter(text)
    if mark is None:
        ways = [_WORDS.findall(text)]
        wide = _WIDE_GAPS.split(text)
        if wide != ways[0] and not any(" " in cell and are_numbers(cell.split()) for cell in wide):
            ways.append(wide)
        if ":" in text:
            ways.append(_WITH_CLOCK.findall(text))
    elif mark == "|":
        ways = [text.removeprefix("|").removesuffix("|").split("|")]
        if text.count("|") == 1:  # Julia rules off the index alone
            ways.append(text.replace("|", " ").split())
    else:
        ways = [_split_at(mark, text.rstrip(",;")), _split_at(mark, text)]
        if mark == "," and are_numbers(loose := " ".join(ways[0]).split()) and all(ways[0]):
            ways[0] = loose
    return [[cell.strip().strip("\"'").strip() for cell in way] for way in ways]


def delimiter(text: str) -> str | None:
    """What separates the cells of a line, if spaces do not."""
    return next((mark for mark in "|;," if mark in text), None)


def _split_at(mark: str, text: str) -> list[str]:
    if '"' not in text:
        return text.split(mark)
    return next(csv.reader([text], delimiter=mark, skipinitialspace=True))


def is_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number, though it may be no valid one: `1,5`, `*****`."""
    return bool(_MEANT_AS_NUMBER.fullmatch(cell))


def are_numbers(cells: Sequence[str]) -> bool:
    """Whether there are cells, and all are meant as numbers."""
    return bool(cells) and all(map(_MEANT_AS_NUMBER.fullmatch, cells))


def is_gap(cell: str) -> bool:
    """Whether a cell stands in place of a number: `failed`, `--`, or nothing."""
    return cell.lower().strip("!.()") in words.FAILED or bool(_PLACEHOLDER.fullmatch(cell))


def is_ruler(text: str) -> bool:
    """Whether a line is decoration. Groups of stars, or lone dashes, stand in place of numbers."""
    return bool(_RULER.fullmatch(text)) and not _GAPS.fullmatch(text)


def find_broken_row(output: Output, row: Line, above: Line | None) -> Line | None:
    """A line below `row` that was meant as a further row. `above` is the row before it."""
    cells = splits(row.text)[0]
    counter = _next_count(cells, splits(above.text)[0]) if above else None
    adjacent, previous = True, row
    for line in islice(output.lines_below(row.start), LINES_SEARCHED):
        if is_ruler(line.text):
            may_go_on = above is not None and counter is None  # a counter would not overflow
            if (adjacent or len(cells) == 1) and _is_overflow(
                output, line, row, len(cells), may_go_on
            ):
                return line
        elif not adjacent and _opens_table(previous.text, line.text, len(cells)):
            break
        elif _is_meant_as_row(line.text, row.text, counter, adjacent):
            return line
        else:
            adjacent, previous = False, line
    return None


def _opens_table(caption: str, text: str, width: int) -> bool:
    """Whether two lines are the header and first row of a table of another width."""
    cells = splits(text)[0]
    if len(cells) == width or not are_numbers(cells) or len(cells) == 1:
        return False
    labels = _WIDE_GAPS.split(caption.strip()) if not delimiter(caption) else splits(caption)[0]
    return len(labels) > 1 and not re.search(r"\b\d|[=:{]", caption)


def _next_count(cells: Sequence[str], above: Sequence[str]) -> float | None:
    """The next value of a first column that counts."""
    if cells and above and cells[0].isdecimal() and above[0].isdecimal():
        last, step = float(cells[0]), float(cells[0]) - float(above[0])
        return last + step if step > 0 else None
    return None


def _is_overflow(output: Output, line: Line, row: Line, width: int, may_go_on: bool) -> bool:
    """Whether a line of stars is a row of numbers that were too wide for their fields."""
    if set(line.text.strip()) != {"*"} or output.text.find(line.text, 0, row.start) >= 0:
        return False
    if width == 1 or len(line.text) == len(row.text):
        return True
    is_last = next(output.lines_below(line.start), None) is None
    is_cut = line.end == len(output.text) and len(line.text) < len(row.text)
    return may_go_on and is_last and (is_cut or could_be_overflow(line.text, row.text))


def _is_meant_as_row(text: str, model: str, counter: float | None, adjacent: bool) -> bool:
    """Whether a line resembles the row `model`. Right below it, less resemblance is enough."""
    cells, row = splits(text)[0], splits(model)[0]
    numeric = [is_numeric(cell) for cell in cells]
    if not cells or _is_message(text, cells):
        return False
    if counter is not None and parse_number(cells[0]) == counter and len(row) > 1:
        return True
    if all(numeric):
        return adjacent or (len(cells) < len(row) and "." in text)
    if not is_numeric(row[0]) and _letters(cells[0]) == _letters(row[0]):  # run1, run2
        return adjacent or all(numeric[1:])
    if cells[0].lower().rstrip(":") in words.FINAL and len(cells) >= max(len(row), 2):
        is_repeat = list(map(parse_number, cells[1:])) == list(map(parse_number, row))
        return all(numeric[1:]) and not is_repeat
    if all(is_number or is_gap(cell) for is_number, cell in zip(numeric, cells, strict=True)):
        return adjacent or len(cells) == len(row)
    if delimiter(text) and delimiter(text) == delimiter(model):
        is_cut = not is_numeric(row[0]) and len(cells) < len(row) and not words.is_sentence(text)
        return adjacent and (any(numeric) or is_cut or any(map(is_gap, cells)))
    leading = numeric.index(False)
    if leading >= 2:
        return adjacent or leading == len(row)
    # "3 files written" is a message, and "1.5 stalled" a row.
    return adjacent and leading == 1 and (is_gap(cells[1]) or not cells[0].isdecimal())


def is_garbled(text: str, width: int) -> bool:
    """Whether a line has a table's width and some of its numbers, and is no message: `?x 0.3`."""
    cells, said = splits(text)[0], words.words_of(text)
    if len(cells) != width or not any(map(is_numeric, cells)) or _is_message(text, cells):
        return False
    is_report = (
        words.BOOKKEEPING | words.COUNTERS | words.STATUS | words.QUALIFIERS | _CLOSING_WORDS
    )
    is_count = cells[0].isdecimal() and bool(said) and said[0].endswith("s")
    return not (
        is_count or re.search("[:=]", text) or is_report & set(said) or words.is_sentence(text)
    )


def _is_message(text: str, cells: Sequence[str]) -> bool:
    """Whether a line with numbers or stars in it is plainly no row: "0.5 s", "*** end ***"."""
    if _NO_ROW.search(text):
        return True
    if len(cells) < 2 or not words.FAILED.isdisjoint(words.words_of(text)):
        return False
    if cells[0].startswith("***") and not re.search(r"\d", text):
        return bool(words.words_of(text)) and not are_numbers(cells)
    counted = cells[1].split()[0].lower() if cells[1] else ""
    return counted in words.BOOKKEEPING | {"s", "sec", "ms", "kb", "mb", "gb", "files", "warnings"}


def _letters(cell: str) -> str:
    return re.sub(r"[\d.]+", "", cell)
