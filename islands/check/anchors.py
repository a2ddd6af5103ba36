"""The ways in which a rule could point at one number of an output, by the words around it."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from problems.command.reading.words import COUNTERS, is_sentence, words_of
from problems.command.rules import headers
from problems.command.rules.columns import with_whole_vectors
from problems.command.rules.writing import LONE_NUMBER, as_pattern, escaped, labels_of
from problems.number_syntax import MEANT_AS_NUMBER
from problems.tables.rows import separator_of

_MOST_TITLES, _LINES_SEARCHED = 5, 2000
_DECORATION = " \t-=*#_|+"


class Anchor(NamedTuple):
    """The keys of a rule that say where to look, but not which of the matches counts."""

    keys: dict[str, Any]
    #: Whether it relies on one row's name or one heading's number, such as `J2` or `Mode 3`.
    is_specific: bool = False
    #: Whether its matches seem to be iterations, of which the last is the result.
    is_history: bool = False


def anchors_at(text: str, start: int, end: int) -> Iterator[Anchor]:
    """The anchors of the number in that span, the plainest first."""
    top = text.rfind("\n", 0, start) + 1
    line, above = text[top:].partition("\n")[0], text[:top].split("\n")[-2::-1]
    start, end, is_row = start - top, end - top, _is_row(line)
    labelled = list(labels_of(text, top + start))
    if words := re.match(r"[ \t]+[^\W\d][^\d,;(]*", line[end:] * (not line[:start].strip())):
        labelled = [{"pattern": r"^\s*{number} +" + as_pattern(words[0].strip())}]
    for keys in labelled:
        if "key" in keys or not is_row or ":" in line or line.strip() == line[start:end]:
            is_specific = bool(re.search(r"(?<![\w\\])\d", keys.get("key") or keys["pattern"]))
            yield from _under(Anchor(keys, is_specific, True), _titles(above, of_table=False))
    if is_row:
        yield from _in_table(line, start, end, _titles(above, of_table=True))


def under_numbered_headings(text: str, start: int, anchors: list[Anchor]) -> Iterator[Anchor]:
    """The anchors within one of several blocks that only a number tells apart, such as 145 MHz."""
    lines = text[:start].split("\n")[-2:-_LINES_SEARCHED:-1]
    numbered = {
        _heading(line): line.strip(_DECORATION)
        for line in reversed(lines)
        if not _is_row(line) and words_of(line) and LONE_NUMBER.search(line)
    }

    def digits(heading: str) -> int:  # a frequency or a time is rounder than a result
        numbers = (
            re.split("[eEdD]", number)[0] for number in LONE_NUMBER.findall(numbered[heading])
        )
        return sum(len(re.sub(r"\D", "", number).strip("0")) for number in numbers)

    repeated = [
        heading
        for heading in numbered
        if len(re.findall(heading, text)) > 1 == len(re.findall(_exactly(numbered[heading]), text))
    ]
    for heading in sorted(repeated, key=digits)[:_MOST_TITLES]:
        span = {"after": _exactly(numbered[heading]), "before": heading}
        yield from (Anchor(a.keys | span, True) for a in anchors if "after" not in a.keys)


def _in_table(row: str, start: int, end: int, titles: list[str]) -> Iterator[Anchor]:
    """By the column's name, by its place, and by the first cells of the row."""
    joined, component = with_whole_vectors(row), {}
    for cell in re.finditer(r"[^\s,;|]+", joined):
        if cell.start() <= start < cell.end() and cell[0] != row[slice(*cell.span())]:
            component["component"] = len(LONE_NUMBER.findall(row[cell.start() : end]))
    header = list(takewhile(lambda line: not headers.has_number(line), titles[:3]))[::-1]
    header = [line for line in header if not is_sentence(line.strip()) or "  " in line.strip()]
    labels = headers.labels_above(header, joined)
    is_history = not COUNTERS.isdisjoint(
        words_of(" ".join(header))[:1] + words_of(" ".join(labels[0]))
    )
    own = labels[len(headers.cells_of(joined[:end], separator_of(joined))) - 1]
    own = [label for label in own if not headers.is_units(label)]
    taken = Counter(name for column in labels for name in headers.spellings(column))
    names = [" ".join(own[top:]) for top in reversed(range(len(own)))]
    for name in [name for name in names if taken[name] <= 1][:1]:
        yield from _under(Anchor({"column": name, **component}, False, is_history), titles)
    number = len(headers.cells_of((joined if component else row)[:end], separator_of(row)))
    by_place: dict[str, Any] = {"column": number, **component}
    if re.search(r"\d[-+]", row[max(start - 1, 0) : start + 1] + " " + row[end - 1 : end + 1]):
        by_place = {"characters": [len(row[:start].rstrip()) + 1, end]}  # the columns touch
    yield from _under(Anchor(by_place, False, is_history), titles, may_stand_alone=not titles)
    for key in list(re.finditer(r"[^\s,;|]+", row[:start]))[: 0 if is_history else 2]:
        between = re.sub(r"(?: \+?|\[ \\t\]\+)$", "", as_pattern(row[key.end() : start]))
        pattern = rf"^\s*{_exactly(row[: key.end()].strip())}{between}{{number}}"
        yield from _under(Anchor({"pattern": pattern}, True), titles)


def _under(anchor: Anchor, titles: list[str], may_stand_alone: bool = True) -> Iterator[Anchor]:
    """The anchor by itself, and then below each of the titles."""
    yield from [anchor] * may_stand_alone
    # A table's own title says more than the lines of its header.
    own = [title for title in titles if "   " not in title.strip(_DECORATION)][:1]
    for title in () if "key" in anchor.keys else dict.fromkeys(own + titles):
        general, specific = _heading(title), _heading(title, keep_integers=True)
        yield anchor._replace(keys={"after": general} | anchor.keys)
        if specific != general:
            yield Anchor({"after": specific} | anchor.keys, True)


def endings(text: str, end: int) -> list[str]:
    """Patterns for the words that end the rows or statements around a position."""
    lines = text[end:].split("\n", _LINES_SEARCHED)
    width = len(headers.cells_of(text[text.rfind("\n", 0, end) + 1 : end] + lines[0]))
    for line in lines[1:-1] + lines[-1:][: len(lines) <= _LINES_SEARCHED]:
        is_alike = len(headers.cells_of(line)) == width and headers.has_number(line)
        if not is_alike and (
            phrases := re.findall(r"(?<![\w.])[^\W\d]{2,}(?: [^\W\d]{2,})*\b", line)
        ):
            return list(dict.fromkeys([phrases[0], phrases[-1]]))
    return []


def _titles(above: list[str], of_table: bool) -> list[str]:
    """The lines of words above a table's rows, or above some statements; the nearest first."""
    titles: list[str] = []
    for line in above:
        if len(titles) == _MOST_TITLES or (titles and _is_row(line)):
            break
        is_statement = not of_table and re.search(r"\w\W*[=:]\s*[-+.]?\d", line) and titles == []
        if words_of(LONE_NUMBER.sub("", line)) and not (_is_row(line) or is_statement):
            titles.append(line)
    return titles


def _is_row(line: str) -> bool:
    """Whether at least half of a line's cells are numbers."""
    cells = headers.cells_of(with_whole_vectors(line))
    numbers = sum(bool(MEANT_AS_NUMBER.match(cell)) for cell in cells)
    return "=" not in line and 2 * numbers >= len(cells) > 0 and not headers.is_ruler(line)


def _heading(title: str, keep_integers: bool = False) -> str:
    """A pattern for a title, without the number that ends it: that may be a time or a page."""
    pattern = as_pattern(title.strip(_DECORATION)[:100], keep_integers)
    return re.sub(r"(?:(?: \+?)?\\S\+\??)+$", "", pattern) + r"\b" * pattern[-1:].isdigit()


def _exactly(text: str) -> str:
    pattern = (r"\s+" if "\t" in text else " +").join(map(escaped, text.split()))
    return pattern + r"\b" * text[-1:].isalnum()
