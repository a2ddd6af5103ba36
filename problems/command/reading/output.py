"""A program's output, walked from its end in linear time, and the candidates for its result."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: The names of the results.
Names = Sequence[str]
# One character for one, so that a position means the same in every copy of the text.
_PLAINER = str.maketrans(
    dict.fromkeys("\r\v\f\x1c\x1d\x1e\x85\u2028\u2029", "\n")
    | dict.fromkeys("\0\x1a\xa0\u2007\u2009\u202f\u3000\ufeff", " ")
    | dict.fromkeys("│┃║", "|")
)
_LINE_START = re.compile(r"^.", re.MULTILINE)
_CONTEXT, _LONGEST_MATCH, _LONGEST_LINE = 200, 1000, 100_000


def fold(text: str) -> str:
    """Return the text in lower case, and just as long."""
    return text.replace("İ", "i").lower()


class Line(NamedTuple):
    """A line's position in the output, and its text without the spaces at its end."""

    start: int
    text: str

    @property
    def end(self) -> int:
        return self.start + len(self.text)


class Output:
    """A program's output, with one kind of line end, of space and of vertical bar.

    What is done for each of many matches looks only at `before` and `after`, which are of bounded
    length: that keeps reading linear even when all of the output is one line.
    """

    def __init__(self, written: str) -> None:
        self._written, self.text = written, written.translate(_PLAINER)
        self.folded = fold(self.text)

    def before(self, at: int) -> str:
        """The nearest part of the line to the left of a position."""
        return self.text[max(at - _CONTEXT, 0) : at].rpartition("\n")[2]

    def after(self, at: int) -> str:
        """The nearest part of the line from a position on."""
        return self.text[at : at + _CONTEXT].partition("\n")[0]

    def line(self, at: int) -> Line:
        """The line that holds a position. A very long one is cut, and ends in an ellipsis."""
        start = self.text.rfind("\n", 0, at) + 1
        end = self.text.find("\n", start, start + _LONGEST_LINE)
        text = self.text[start : end if end >= 0 else start + _LONGEST_LINE]
        return Line(start, text.rstrip() + "…" * (len(text) == _LONGEST_LINE))

    def lines_above(self, end: int, start: int = 0) -> Iterator[Line]:
        """The lines that begin between two positions and are not blank, last first."""
        lines = (self.line(m.start()) for m in backwards(_LINE_START, self.text, start, end))
        return (line for line in lines if line.text)

    def lines_below(self, at: int) -> Iterator[Line]:
        """The lines that begin after a position and are not blank."""
        lines = (self.line(m.start()) for m in _LINE_START.finditer(self.text, at + 1))
        return (line for line in lines if line.text)

    def line_number(self, at: int) -> int:
        """Return the number of the line at a position, counted from 1 as an editor shows it."""
        return self._written.count("\n", 0, at) + 1

    def excerpt(self, at: int) -> str:
        """The line around a position, short enough to show."""
        return (self.before(at) + self.after(at)).strip()

    def quote(self, at: int) -> str:
        """Words for a message: `line 7 ('mass = 1.5')`."""
        text = self.excerpt(at)
        return f"line {self.line_number(at)} ({text[:100] + '…' * (len(text) > 100)!r})"

    def either(self, subject: str, one: int, other: int) -> str:
        """The fault of a result that is in two places."""
        return f"{subject} may be at {self.quote(one)} or at {self.quote(other)}."


def backwards(
    pattern: re.Pattern[str], text: str, start: int = 0, end: int | None = None
) -> Iterator[re.Match[str]]:
    """The matches that begin between two positions, last first. They must be short."""
    end, size = len(text) if end is None else end, 256
    while end > start:
        begin = max(end - size, start)
        block = pattern.finditer(text, begin, end + _LONGEST_MATCH)
        yield from reversed([match for match in block if match.start() < end])
        end, size = begin, min(2 * size, 1 << 16)


class Value(NamedTuple):
    """A result's value, which is None if it cannot be read, and its position in the output."""

    number: float | None
    at: int


@dataclass
class Candidate:
    """The last result in one form. It may lack some names, or be broken."""

    values: dict[str, Value]
    #: Where it ends in the output.
    end: int
    extras: dict[str, Any] = field(default_factory=dict)
    #: Why it cannot be used. An earlier result never stands in for it.
    fault: str | None = None
    #: Why it may not be what the user means, as a clause.
    guess: str | None = None
    #: Where the output has other values that did not count.
    rival: int | None = None
    #: Whether it is in a form that also occurs by chance, such as `mass 3` in a message.
    tentative: bool = False
    #: Whether it says that it is the outcome, and so overrules what precedes it in other forms.
    final: bool = False

    @property
    def first(self) -> int:
        """The position of its first value."""
        return min((value.at for value in self.values.values()), default=self.end)

    @property
    def last(self) -> int:
        """The position of its last value."""
        return max((value.at for value in self.values.values()), default=self.end)
