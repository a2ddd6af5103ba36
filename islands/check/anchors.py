"""The ways in which a rule could point at one number of an output, by the words around it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from problems.command.reading.words import COUNTERS, words_of
from problems.command.rules import headers
from problems.command.rules.columns import with_whole_vectors
from problems.command.rules.writing import LONE_NUMBER, as_pattern, labels_of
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
    is_row = _is_row(line) and bool(line[: start - top].strip() or line[end - top :].strip() or _is_row(above[0] if above else ""))
    titles = _titles(above, len(headers.cells_of(line)) if is_row else 0)
    labelled = list(labels_of(text, start))
    if not labelled and (words := re.match(r"[ \t]+[^\W\d][^\d,;(]*", line[end - top :])):
        labelled = [{"pattern": "{number} +" + as_pattern(words[0].strip())}]
    for keys in labelled:
        is_specific = bool(re.search(r"\[\d|(?<!\w)\d", keys.get("key") or keys["pattern"]))
        if "key" in keys or not is_row or re.search("[:=]", line):
            yield from _under(Anchor(keys, is_specific, is_history=True), titles)
    if is_row or not line[: start - top].strip():
        yield from _in_table(line, start - top, end - top, titles)


def under_numbered_headings(text: str, start: int, anchors: list[Anchor]) -> Iterator[Anchor]:
    """The anchors within one of several blocks that only a number tells apart, such as 145 MHz."""
    lines = text[:start].split("\n")[-2 : -_LINES_SEARCHED : -1]
    numbered = {
        _heading(line): line.strip(_DECORATION)
        for line in reversed(lines)
        if not _is_row(line) and words_of(line) and LONE_NUMBER.search(line)
    }

    def digits(heading: str) -> int:  # a frequency or a time is rounder than a result
        numbers = (re.split("[eEdD]", number)[0] for number in LONE_NUMBER.findall(numbered[heading]))
        return sum(len(re.sub(r"\D", "", number).strip("0")) for number in numbers)

    repeated = [heading for heading in numbered if len(re.findall(heading, text)) > 1]
    for heading in sorted(repeated, key=digits)[:_MOST_TITLES]:
        span = {"after": _exactly(numbered[heading]), "before": heading}
        yield from (Anchor(a.keys | span, True) for a in anchors if "after" not in a.keys)


def _in_table(row: str, start: int, end: int, titles: list[str]) -> Iterator[Anchor]:
    separator, joined = separator_of(row), with_whole_vectors(row)
    number = len(headers.cells_of(joined[:end], separator_of(joined)))
    component = {}
    for cell in re.finditer(r"[^\s,;|]+", joined):
        if cell.start() <= start < cell.end() and cell[0] != row[slice(*cell.span())]:
            component["component"] = len(LONE_NUMBER.findall(row[cell.start() : end]))
    header = [line for line in titles[:3] if not headers.has_number(line)][::-1]
    labels = headers.labels_above(header, joined)
    is_history = not COUNTERS.isdisjoint(words_of(" ".join(labels[0]))) if labels else False
    named = [label for label in labels[number - 1] if not headers.is_units(label)] if number <= len(labels) else []
    for name in dict.fromkeys(filter(None, [" ".join(named), *named[::-1], *named[:-1] and [" ".join(named[:-1])]])):
        yield from _under(Anchor({"column": name, **component}, False, is_history), titles)
    if not component:
        number = len(headers.cells_of(row[:end], separator))
    by_place: dict[str, Any] = {"column": number, **component}
    if re.match(r"[-+.\d]", row[end : end + 1]) or re.match(r"\d[-+]", row[start - 1 : start + 1]):
        by_place = {"characters": [len(row[:start].rstrip()) + 1, end]}  # the columns touch
    yield from _under(Anchor(by_place, False, is_history), titles, may_stand_alone=not titles)
    for key in list(re.finditer(r"[^\s,;|]+", row[:start]))[:2]:  # a row's name, or its frequency
        between = as_pattern(row[key.end() : start]).removesuffix(" ").removesuffix(" +")
        pattern = rf"^\s*{_exactly(row[: key.end()].strip())}{between}{{number}}"
        yield from _under(Anchor({"pattern": pattern}, True), titles)


def _under(anchor: Anchor, titles: list[str], may_stand_alone: bool = True) -> Iterator[Anchor]:
    """The anchor by itself, and then below each of the titles."""
    yield from [anchor] * may_stand_alone
    for title in () if "key" in anchor.keys else titles:
        general, specific = _heading(title), _heading(title, keep_integers=True)
        yield anchor._replace(keys={"after": general} | anchor.keys)
        if specific != general:
            yield Anchor({"after": specific} | anchor.keys, True)


def _titles(above: list[str], width: int) -> list[str]:
    """The lines of words above a table of that width, or above a statement; the nearest first."""
    titles: list[str] = []
    for line in above:
        if _is_row(line) and width:
            if titles:
                break
        elif words_of(LONE_NUMBER.sub("", line)) and not re.search(r"[=:]\s*[-+.]?\d\S*\s*\S*\s*$" if not width else "(?!)", line):
            titles.append(line)
        if len(titles) == _MOST_TITLES:
            break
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
    pattern = r"\s+".join(re.sub(r"[][(){}*+?.^$|\\]", r"\\\g<0>", word) for word in text.split())
    return pattern + r"\b" * text[-1:].isalnum()
