"""The ways in which a rule could point at one number of an output, by the words around it."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from problems.command.reading.words import COUNTERS, is_sentence, words_of
from problems.command.rules import headers
from problems.command.rules.columns import with_whole_vectors
from problems.command.rules.keys import NUMBERS, Number, documents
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
    #: What a rule with these keys would leave out, as a phrase.
    omits: str = ""


def anchors_at(text: str, start: int, end: int) -> Iterator[Anchor]:
    """The anchors of the number in that span, the plainest first."""
    top = text.rfind("\n", 0, start) + 1
    line, above = text[top:].partition("\n")[0], text[:top].split("\n")[-2::-1]
    start, end, in_table = start - top, end - top, is_row(line)
    labelled = list(labels_of(text, top + start))
    if paths := list(_paths_to(text, top + start)):  # the same key may be in other objects too
        keys_before = re.findall(r'("[^"]*"\s*:)\s*$', line[max(start - 200, 0) : start])
        labelled = [{"key": path} for path in paths]
        labelled += [{"pattern": escaped(key) + "{number}"} for key in keys_before]
    if words := re.match(r"[ \t]+[^\W\d][^\d,;(]*", line[end:] * (not line[:start].strip())):
        labelled = [{"pattern": r"^\s*{number} +" + as_pattern(words[0].strip())}]
    for keys in labelled:
        if "key" in keys or not in_table or ":" in line or line.strip() == line[start:end]:
            is_specific = bool(re.search(r"(?<![\w\\])\d", keys.get("key") or keys["pattern"]))
            titles = [] if paths else _titles(above, 0)
            yield from _under(Anchor(keys, is_specific, True), titles)
    if in_table:
        yield from _in_table(line, start, end, _titles(above, len(headers.cells_of(line))))


def under_numbered_headings(text: str, start: int, anchors: list[Anchor]) -> Iterator[Anchor]:
    """The anchors within one of several blocks that only a number tells apart, such as 145 MHz."""
    lines = text[:start].split("\n")[-2:-_LINES_SEARCHED:-1]
    numbered = {
        _heading(line): line.strip(_DECORATION)
        for line in reversed(lines)
        if not is_row(line) and words_of(line) and LONE_NUMBER.search(line)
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
        omits = f"all but the block of {' '.join(numbered[heading].split())}"
        yield from (
            Anchor(a.keys | span, True, False, omits) for a in anchors if "after" not in a.keys
        )


def _paths_to(text: str, position: int) -> Iterator[str]:
    """The paths in JSON to the number at a position: through whole lists, then by index."""
    for start, end, document in documents(text):
        numbers = NUMBERS.finditer(text, start, end) if start <= position < end else ()
        starts = [number.start() for number in numbers if number[1]]
        pending = [("", document)] * (position in starts)
        while pending:
            path, node = pending.pop()
            if isinstance(node, dict):
                pending += [(f"{path}.{key}", child) for key, child in node.items()]
            elif isinstance(node, list):
                pending += [(f"{path}[{index}]", child) for index, child in enumerate(node)]
            elif isinstance(node, Number) and starts[node.ordinal] == position:
                paths = (re.sub(r"\[\d+\]", "", path), path)
                yield from filter(None, dict.fromkeys(p.removeprefix(".") for p in paths))


def _in_table(row: str, start: int, end: int, titles: list[str]) -> Iterator[Anchor]:
    """By the column's name, by its place, and by the first cells of the row."""
    joined, component = with_whole_vectors(row), {}
    for cell in re.finditer(r"[^\s,;|]+", joined):
        if cell.start() <= start < cell.end() and cell[0] != row[slice(*cell.span())]:
            component["component"] = len(LONE_NUMBER.findall(row[cell.start() : end]))
    header = list(takewhile(lambda line: not headers.has_number(line), titles[:3]))[::-1]
    header = [line for line in header if not _is_title(line.strip())]
    labels = headers.labels_above(header, joined)
    is_history = not COUNTERS.isdisjoint(
        words_of(" ".join(header))[:1] + words_of(" ".join(labels[0]))
    )
    own = labels[len(headers.cells_of(joined[:end], separator_of(joined))) - 1]
    own = [label for label in own if not headers.is_units(label)]
    taken = Counter(name for column in labels for name in headers.spellings(column))
    names = [" ".join(own[top:]) for top in reversed(range(len(own)))]
    omits = f"the other columns headed {names[-1]}" if names and taken[names[-1]] > 1 else ""
    if any(re.fullmatch(r"(.{3,} )\1+", " ".join([*line.split(), ""])) for line in header):
        omits = omits or "the columns beside it, where the same headers come again"
    for name in [name for name in names if taken[name] <= 1][:1]:
        yield from _under(Anchor({"column": name, **component}, False, is_history), titles)
    number = len(headers.cells_of((joined if component else row)[:end], separator_of(row)))
    span = [len(row[:start].rstrip()) + 1, end]
    is_aligned = separator_of(row) == " " and not component and "  " in row
    touches = re.search(
        r"\d[-+]", row[max(start - 1, 0) : start + 1] + " " + row[end - 1 : end + 1]
    )
    by_place: list[dict[str, Any]] = [{"column": number, **component}] * (not touches)
    for keys in by_place + [{"characters": span}] * bool(touches or is_aligned):
        yield from _under(Anchor(keys, False, is_history, omits), titles, not titles)
    for key in list(re.finditer(r"[^\s,;|]+", row[:start]))[: 0 if is_history else 2]:
        between = re.sub(r"(?: \+?|\[ \\t\]\+)$", "", as_pattern(row[key.end() : start]))
        pattern = rf"^\s*{_exactly(row[: key.end()].strip())}{between}{{number}}"
        omits = f"the rows that do not begin with {' '.join(row[: key.end()].split())}"
        yield from _under(Anchor({"pattern": pattern}, True, False, omits), titles)


def _under(anchor: Anchor, titles: list[str], may_stand_alone: bool = True) -> Iterator[Anchor]:
    """The anchor by itself, and then below each of the titles."""
    yield from [anchor] * may_stand_alone
    # A table's own title says more than the lines of its header.
    own = [title for title in titles if "   " not in title.strip(_DECORATION)][:1]
    for title in dict.fromkeys(own + titles):
        general, specific = _heading(title), _heading(title, keep_integers=True)
        yield anchor._replace(keys={"after": general} | anchor.keys)
        if specific != general:
            yield anchor._replace(keys={"after": specific} | anchor.keys, is_specific=True)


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


def _titles(above: list[str], width: int) -> list[str]:
    """The lines of words above a table of that width, or else above statements; nearest first."""
    titles: list[str] = []
    is_apart = False
    for line in above:
        if titles and is_row(line):
            is_headed = any(headers.is_header(title, width) for title in titles)
            if is_apart or is_headed or len(headers.cells_of(line)) != width:
                break
            titles = []  # a message among the rows
        is_apart = is_apart or not line.strip()
        is_statement = not (width or titles) and re.search(r"\w\W*[=:]\s*[-+.]?\d", line)
        if words_of(LONE_NUMBER.sub("", line)) and not (is_row(line) or is_statement):
            titles.append(line)
        if len(titles) == _MOST_TITLES:
            break
    return titles


def _is_title(line: str) -> bool:
    """Whether a line is a sentence or in S P A C E D letters, and so names no columns."""
    return bool(re.search(r"\b(?:\w ){4}", line)) or (is_sentence(line) and "  " not in line)


def is_row(line: str) -> bool:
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
