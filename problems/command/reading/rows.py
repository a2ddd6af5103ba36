"""Tells the rows of a table from the broken rows and the messages around them."""

import re
from collections.abc import Sequence
from itertools import islice

from problems.command.reading import words
from problems.command.reading.output import Line, Output
from problems.command.rules.columns import could_be_overflow
from problems.number_syntax import MEANT_AS_NUMBER, parse_number
from problems.tables.rows import BLANKS, separator_of, split_row

LINES_SEARCHED = 1000
_DATE_OR_SHARE = re.compile(r"\d+:\d|\d{4}[-/]\d\d?[-/]|\d\d?/\d\d?/|\S*%|.*[\s…]|\*+[^-.\d*]")
_PLACEHOLDER = re.compile(r"-{0,3}|\?+|[—*]|true|false|missing", re.IGNORECASE)
_RULER = re.compile(r"[\s#%|:+=_~*.\-\u2500-\u257f]*+")
_GAPS = re.compile(r"(?:[\s|]*+\*{2,}+){2,}+\|?|(?:\s*+-{1,2}+(?!-)){2,9}+")
# A time after its date, or before Fluent's count of the iterations left, is one cell with it.
_WITH_CLOCK = re.compile(r"\d{4}-\d\d-\d\d \d\d:\S++|\d++:\d\d:\d\d ++\d++$|[^\s|]++")
# R's index, an array's brackets, and those of a tuple but not of a complex number: (1.5,0.3).
_ENCLOSED = re.compile(r'\[1\] (.*)|\((?="|\S+, \S)(.*)\)|\[*([^\[]*?)\]*|\[+(.*?)\]+,?')
_LABELS = re.compile(r"(?!.*(?:\b\d|[=:{])).*(?:[,;|]|  ).*")
# JSON, a progress bar, a flag, "3 cells, ", "*** end ***" and "0.5 s".
_MESSAGE = re.compile(
    r"(?i)\s*+(?:\{|\d++/\d++ \[|\d++%|(?:true|false)$|\d++ [a-z]++s, "
    rf"|(?!.*(?:{'|'.join(words.FAILED)}|nan))(?:\*{{3}}\W*+[a-z]\D*$"
    rf"|\S++\s++(?:{'|'.join(words.BOOKKEEPING)}|m?s|sec|[kmg]b|files|warnings)(?![^\s,;|])))"
)
_TYPED = re.compile(
    r"\b(?:(?:np|numpy)\.(?:float|int)\d{1,3}|[aA]rray|tensor)"
    r"\((\[[^()\[\]]*+\]|[^(),]++)(?:, \w++=[^()]*+)?\)"
)


def unwrap(text: str) -> str:
    """Without the types that NumPy and PyTorch print around numbers: `np.float64(1.5)`."""
    return _TYPED.sub(r"\1", text) if "(" in text else text


def splits(text: str) -> list[list[str]]:
    """The ways to split a line into cells, the likeliest first."""
    text = unwrap(text.strip())
    if ("[" in text or "]" in text or "(" in text) and (inner := _ENCLOSED.fullmatch(text)):
        text = inner[inner.lastindex or 0].strip()
    separator = separator_of(text)
    ways = [split_row(text.rstrip(",;"), separator), split_row(text, separator)]
    if are_numbers(loose := [cell.rstrip(",") for cell in text.split()]):
        ways[0] = loose if len(loose) > len(ways[0]) or separator == BLANKS else ways[0]
    wide = re.split(r"\s{2,}", text)
    if separator == BLANKS and not any(" " in cell and are_numbers(cell.split()) for cell in wide):
        ways.append(wide)
    return [*ways, _WITH_CLOCK.findall(text)] if separator in " \t|" else ways


def mark_of(text: str) -> str | None:
    """What separates the cells of a line, if white space does not."""
    return separator_of(text).strip() or None


def is_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number, though it may be no valid one: `1,5`, `*****`."""
    is_meant = MEANT_AS_NUMBER.match(cell.lstrip("–(<>")) and not _DATE_OR_SHARE.match(cell)
    return bool(is_meant) and not (cell[0].isalpha() and words.FAILED & {*words.words_of(cell)})


def are_numbers(cells: Sequence[str]) -> bool:
    """Whether there are cells, and all are meant as numbers."""
    return bool(cells) and all(map(is_numeric, cells))


def not_a_number(name: str, text: str) -> str:
    """The fault of a value that could be misread."""
    return (
        f"{name} is {text[:50]!r}, not a plain number: have the program write it with a decimal "
        "point and nothing attached."
    )


def is_gap(cell: str) -> bool:
    """Whether a cell stands in place of a number: `failed`, `--`, or nothing."""
    return cell.lower().strip("!.()") in words.FAILED or bool(_PLACEHOLDER.fullmatch(cell))


def is_ruler(text: str) -> bool:
    """Whether a line is decoration. Groups of stars, or lone dashes, stand in place of numbers."""
    return bool(_RULER.fullmatch(text)) and not _GAPS.fullmatch(text)


def find_broken_row(output: Output, last: Sequence[Line], has_header: bool) -> Line | None:
    """A line below the `last` rows (last first) that was meant as a further row."""
    row, *above = last
    cells, *earlier = (splits(line.text)[0] for line in last[:2])
    counts = [int(c[0]) for c in (cells, *earlier) if c[0].isdecimal() and len(c[0]) < 20]
    counter = str(2 * counts[0] - counts[1]) if counts[1:] and counts[0] > counts[1] else None
    caption = ""
    for line in islice(output.lines_below(row.start), LINES_SEARCHED):
        text, found = line.text, splits(line.text)[0]
        if is_ruler(text):
            # Fortran fills fields that are too narrow with stars. A counter would not overflow.
            is_new = set(text.strip(" |")) == {"*"} and output.text.find(text, 0, row.start) < 0
            is_last = above and not counter and not any(output.lines_below(line.start))
            is_cut = line.end == len(output.text) and len(text) < len(row.text)
            may_be_row = is_last and (is_cut or could_be_overflow(text, row.text))
            is_alike = not caption and (may_be_row or len(text) == len(row.text))
            if is_new and (is_alike or len(cells) == 1):
                return line
            continue
        if are_numbers(found) and 1 < len(found) != len(cells) and _LABELS.fullmatch(caption):
            break  # another table
        is_next = has_header and line.start <= row.end + 2
        is_message = not found or _MESSAGE.match(text)
        if not is_message and _resembles(text, row.text, counter, caption, is_next):
            return line
        caption = text.strip()
    return None


def _resembles(text: str, model: str, counter: str | None, caption: str, is_next: bool) -> bool:
    """Whether a line is like the row `model`. With no `caption` between, less likeness will do."""
    cells, row, adjacent = splits(text)[0], splits(model)[0], not caption
    others = [cell for cell in cells if not (is_numeric(cell) or is_gap(cell))]
    if cells[0] == counter and row[1:]:
        return True
    if are_numbers(cells):
        return adjacent or (len(cells) < len(row) and "." in text)
    if not others:
        return adjacent or len(cells) == len(row)
    said, label = words.words_of(cells[0]), words.words_of(row[0])
    if said and not is_numeric(row[0]) and said == label:  # run1, run2
        return adjacent or all(map(is_numeric, cells[1:]))
    if words.FINAL.intersection(said) and are_numbers(cells[1:]) and len(cells) >= len(row):
        return [*map(parse_number, cells[1:])] != [*map(parse_number, row)]
    if mark_of(text) and mark_of(text) == mark_of(model):
        is_cut = not is_numeric(row[0]) and len(cells) < len(row) and not words.is_sentence(text)
        return adjacent and (len(others) < len(cells) or is_cut)
    if leading := [*map(is_numeric, cells)].index(False):
        is_count = leading == 1 and cells[0].isdecimal() and not is_gap(cells[1])  # "3 files"
        return (adjacent and not is_count) or leading == len(row) > 1
    is_report = re.search("[:=]", text) or words.REPORTS.intersection(words.words_of(text))
    is_garbled = len(others) < len(cells) == len(row)  # such as `?x 0.3`
    return is_next and is_garbled and not (is_report or words.is_sentence(text))
