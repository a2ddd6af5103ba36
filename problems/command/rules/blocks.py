"""Divides an output into the blocks that a rule's `after` and `before` mark."""

import re
from bisect import bisect_left
from typing import NamedTuple

from problems.command.rules.headers import cells_of, has_number, is_ruler, is_units
from problems.command.rules.patterns import Phrase

_CONTINUED = re.compile(r"(?i)\bcont(?:inued|'d)\b")
_ROW = re.compile(r"[\s|]*+(?:\S++[\s|,;]++)?[-+]?\.?\d\S*+[\s|]*+(?:$|[-+.\d])|[\s|]*+[-+]?\.?\d")
_PAGE_BREAK = re.compile(rf"{_CONTINUED.pattern}|\bpage:? +\d")


class Block(NamedTuple):
    """A span of the output, and the position of the line that marks it."""

    start: int
    end: int
    mark: int


def find_blocks(
    text: str, after: Phrase | None, before: Phrase | None, by_page: bool
) -> list[Block]:
    """Each block begins below a line of `after`, and ends above the next line of either.

    Without `after`, each line of `before` ends a block that began below the one above it.
    Unless `by_page`, a heading that is marked as continued begins no new block.
    """
    ends = _lines_of(before, text) if before else []
    if after is None:
        starts = [0, *(end for _, end in ends)]
        blocks = [Block(start, end, end) for start, (end, _) in zip(starts, ends, strict=False)]
        return blocks or [Block(0, len(text), 0)]
    headings = _lines_of(after, text)
    headings[1:] = [h for h in headings[1:] if by_page or not _CONTINUED.search(text, *h)]
    limits = [*sorted(start for start, _ in headings + ends), len(text)]
    return [Block(start, limits[bisect_left(limits, start)], mark) for mark, start in headings]


def _lines_of(phrase: Phrase, text: str) -> list[tuple[int, int]]:
    """The span of the whole lines that each match touches."""
    spans: list[tuple[int, int]] = []
    for match in phrase.within(text).finditer(text):
        if not spans or match.end() > spans[-1][1]:
            end = text.find("\n", max(match.end() - 1, 0)) + 1 or len(text)
            spans.append((text.rfind("\n", 0, match.start() + 1) + 1, end))
    return spans


def uninterrupted(text: str, first_row: int, past_titles: bool) -> str:
    """Blank out what only interrupts a table: page numbers, and its headings or units again.

    With `past_titles`, likewise any paragraph above rows that have no header but the table's.
    """
    start = text.rfind("\n", 0, first_row) + 1
    above, lines = text[:start].split("\n"), text[start:].split("\n")
    headings, width = set(map(_unnumbered, above)) - {""}, len(cells_of(lines[0]))

    def is_header(line: str) -> bool:
        return not has_number(line) and ("  " in line.strip() or len(cells_of(line)) >= width)

    own = {_unnumbered(line) for line in above if is_header(line)}
    shown, title, is_apart = list(lines), [], False
    for n, line in enumerate(lines):
        if (key := _unnumbered(line)) in headings or _PAGE_BREAK.search(line):
            shown[n] = " " * len(line)
        is_apart = is_apart or not line.strip()
        if is_apart and key and not is_ruler(line) and not _ROW.match(line):
            title.append(n)
            if is_units(line) and shown[title[0]].isspace():
                shown[n] = " " * len(line)
        elif shown[n].strip() and not is_ruler(line):
            headers = {_unnumbered(lines[k]) for k in title if is_header(lines[k])}
            goes_on = past_titles and own and len(cells_of(line)) == width
            for k in title if goes_on and (headers & own or not headers) else ():
                shown[k] = " " * len(lines[k])
            title, is_apart = [], False
    return text[:start] + "\n".join(shown)


def _unnumbered(line: str) -> str:
    return re.sub(r"[-+.\d\s]+", " ", line).strip()
