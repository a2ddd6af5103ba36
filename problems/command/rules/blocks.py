"""Divides an output into the blocks that a rule's `after` and `before` mark."""

import re
from bisect import bisect_left
from typing import NamedTuple

from problems.command.rules.patterns import Phrase

_PAGE_BREAK = re.compile(r"(?i)\bpage:? +\d|\bcont(?:inued|'d)\b")
_LINE = re.compile(r"[^\n]+")


class Block(NamedTuple):
    """A span of the output, and the position of the line that marks it."""

    start: int
    end: int
    mark: int


def find_blocks(text: str, after: Phrase | None, before: Phrase | None) -> list[Block]:
    """Each block begins below a line of `after`, and ends above the next line of either.

    Without `after`, each line of `before` ends a block that began below the one above it.
    """
    ends = _lines_of(before, text) if before else []
    if after is None:
        starts = [0, *(end for _, end in ends)]
        blocks = [Block(start, end, end) for start, (end, _) in zip(starts, ends, strict=False)]
        return blocks or [Block(0, len(text), 0)]
    headings = _lines_of(after, text)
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


def without_page_breaks(text: str, first_row: int, keep_headings: bool) -> str:
    """Blank out the lines that only interrupt a table: page numbers, and its headings again."""
    start = text.rfind("\n", 0, first_row) + 1
    above = () if keep_headings else _LINE.findall(text, 0, start)
    headings = {_unnumbered(line) for line in above if re.search(r"[^\W\d]", line)}

    def blanked(line: re.Match[str]) -> str:
        is_break = _PAGE_BREAK.search(line[0]) or _unnumbered(line[0]) in headings
        return " " * len(line[0]) if is_break else line[0]

    return text[:start] + _LINE.sub(blanked, text[start:])


def _unnumbered(line: str) -> str:
    return re.sub(r"[-+.\d\s]+", " ", line).strip()
