"""Checks that the last values of several names belong to one iteration, and that it is the last."""

import re
from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

from problems.command.reading import words
from problems.command.reading.output import Output, backwards
from problems.number_syntax import NUMBER, is_rounding, parse_number

_COUNTER = re.compile(
    rf"^[^\w\n]{{0,20}}+({'|'.join(words.COUNTERS)})[ \t=:#.]{{1,20}}+((?=\d){NUMBER})",
    re.MULTILINE,
)
_REACH_OF_COUNTER = 2000


class Statement(NamedTuple):
    """One place where a name is given a value."""

    at: int
    token: str
    number: float | None
    unit: str = ""
    #: Whether more numbers follow it.
    more: bool = False
    #: Whether a word such as "final" comes before it.
    final: bool = False
    #: What it stands under, and whether that sets it aside, as "Inputs:" does.
    heading: str = ""
    aside: bool = False


class History(NamedTuple):
    """Where a name is first given a value, and its latest statements in their order."""

    first: int
    recent: list[Statement]

    @property
    def last(self) -> Statement:
        return self.recent[-1]

    @property
    def changes(self) -> bool:
        return len({statement.number for statement in self.recent}) > 1


def find_mixture(output: Output, histories: Mapping[str, History]) -> str | None:
    """Why the last values may be of different iterations, if so."""
    steps = {name: [_step(output, s) for s in h.recent] for name, h in histories.items()}
    for (name, early), (other, late) in permutations(histories.items(), 2):
        if early.last.at > late.last.at or _lines(output, early.last, late.last) == 0:
            continue
        one, another = steps[name][-1], steps[other][-1]
        have_met = any(counter for counter, _ in set(steps[name]) & set(steps[other]))
        have_parted = have_met and one != another and one[0] == another[0]
        is_stale = have_parted or _is_stale(output, early, late)
        if is_stale and not _is_restated(output, early, late):
            places = f"{output.quote(early.last.at)} and {other} at {output.quote(late.last.at)}"
            return f"{name} at {places} may be of different iterations."
    return None


def find_unfinished(output: Output, histories: Mapping[str, History]) -> str | None:
    """Says so if results come with each iteration, but a later one began and gave none."""
    history = max(histories.values(), key=lambda history: history.last.at)
    steps, at = [_step(output, statement) for statement in history.recent], history.last.at
    counter, number = steps[-1]
    is_inline = _COUNTER.match(output.before(at).lower()) and counter.startswith("it")
    if history.last.final or not (is_inline or len({step for step in steps if step[0]}) > 1):
        return None
    for match in _COUNTER.finditer(output.folded, at, at + (1 << 20)):
        if match[1] == counter and (parse_number(match[2]) or 0) > number:
            said = words.words_of(output.after(match.start()))
            is_timing = match[1] == "time" and (len(said) > 1 or ":" in match[0])
            if is_timing or not words.FINAL.isdisjoint(said):
                return None
            return f"The iteration at {output.quote(match.start(1))} gave no result."
    return None


def _step(output: Output, statement: Statement) -> tuple[str, float]:
    """The name and value of the counter that precedes a statement: `Iteration 7`, `Time = 0.5`."""
    at = statement.at
    match = next(backwards(_COUNTER, output.folded, max(at - _REACH_OF_COUNTER, 0), at + 1), None)
    return (match[1], parse_number(match[2]) or 0) if match and match.end() <= at else ("", 0)


def _is_stale(output: Output, early: History, late: History) -> bool:
    """Whether the order of the statements shows that `late` went on after `early` had stopped."""
    if len(late.recent) == 1 or (early.last.final and late.last.final):
        return False
    before = [statement for statement in late.recent if statement.at < early.last.at]
    since = late.recent[len(before) :]
    if any(_lines(output, early.last, other) == 0 for other in before[-1:] + since[:1]):
        return True
    if early.first < late.first:
        # Each round ends with `late`. One that is stated once, at the start, holds throughout.
        if len(early.recent) == 1:
            is_block = _lines(output, early.last, since[0]) == 1 < _lines(output, *since[-2:])
            return len(since) == 2 and (late.last.final or is_block)
        last_round = [other for other in before if other.at > early.recent[-2].at]
        return len(since) > 1 and len(last_round) == 1 and early.changes
    # Rounds begin with `late`, so this one is unfinished, unless the two form a summary.
    if len(since) > 1:
        return True
    if len(early.recent) == 1 and len(before) > 1:
        return False
    if len(early.recent) > 1 and early.recent[-2].at > before[-1].at:
        return _lines(output, early.last, late.last) > _lines(output, early.recent[-2], early.last)
    is_block = _lines(output, early.last, late.last) < _lines(output, before[-1], early.last)
    return not is_block or bool(_COUNTER.search(output.folded, early.last.at, late.last.at))


def _is_restated(output: Output, early: History, late: History) -> bool:
    """Whether the last statement of `late` only repeats a value that did belong with `early`."""
    if len(late.recent) == 1:
        return False
    before = History(late.first, late.recent[:-1])
    old, new = before.last.number, late.last.number
    if old is None or new is None or not is_rounding(new, old):
        return False
    if not (late.last.final or not early.changes or before.changes):
        return False  # it is the same in every iteration, so this may be a new one
    first, second = sorted([early, before], key=lambda history: history.last.at)
    return _lines(output, first.last, second.last) == 0 or not _is_stale(output, first, second)


def _lines(output: Output, one: Statement, other: Statement) -> int:
    """How many lines apart two statements are. Beyond a megabyte, far is far."""
    start, end = sorted([one.at, other.at])
    return output.text.count("\n", start, min(end, start + (1 << 20)))
