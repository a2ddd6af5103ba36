"""Rules by example: finds a value in a simulator's files, and ranks the rules that read it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from islands.check.anchors import Anchor, anchors_at, under_numbered_headings
from problems.command.reading.words import words_of
from problems.command.rules import Found, Rule
from problems.command.rules.tokens import Match, RuleError
from problems.command.rules.writing import LONE_NUMBER, as_pattern
from problems.command.text import line_at
from problems.number_syntax import parse_number
from problems.outputs import EvaluationError

#: Words of a result's name that say which match it is.
_HINTS = {
    "max": {"max", "maximum", "peak", "highest", "largest"},
    "min": {"min", "minimum", "lowest", "smallest"},
    "last": {"last", "final", "end"},
    "first": {"first", "initial"},
}


class Place(NamedTuple):
    """A number in one of a simulator's files."""

    file: str
    start: int
    end: int
    value: float


@dataclass
class Example:
    """A result's name and its value as the user typed it, whose digits say how exact it is."""

    name: str
    shown: str
    #: Which of "min" and "max" would make a design look better than it is, if that is known.
    flattering: str | None = None

    def __post_init__(self) -> None:
        value = parse_number(self.shown)
        if value is None or not math.isfinite(value):
            raise ValueError(
                f"--find {self.name}={self.shown} has no number: give the value with a decimal "
                f"point and no unit, as in --find {self.name}=12.47."
            )
        self.value = value
        mantissa = re.match(r"[-+]?([\d.]+)", self.shown)
        digits = Decimal(mantissa[1] if mantissa else 0)
        unit = 10.0 ** int(digits.as_tuple().exponent)
        self._margin = 0.5000001 * unit * (abs(value) / float(digits) if value else 0)

    def is_shown_by(self, value: float) -> bool:
        return abs(value - self.value) <= self._margin

    def factor_of(self, value: float) -> float | None:
        """The sign and power of ten that would turn a number into this one, as a unit may."""
        if not (value and self.value and math.isfinite(value)):
            return None
        power = round(math.log10(abs(self.value)) - math.log10(abs(value)))
        factor = math.copysign(10.0 ** max(min(power, 12), -12), value * self.value)
        return factor if self.is_shown_by(value * factor) else None

    def likeness(self, text: str) -> int:
        """How many words of the name a text holds."""
        words = set(re.findall(r"[^\W_]+", re.sub(r"\\\w", " ", text).lower()))
        return len(words.intersection(re.findall(r"[^\W_]+", self.name.lower())))


class Candidate(NamedTuple):
    """A whole rule that reads a place. Of two, the one with the lower rank is the likelier."""

    rank: tuple[float, ...]
    rule: dict[str, Any]
    place: Place
    is_specific: bool

    def read(self, texts: Mapping[str, str]) -> Found | str:
        """What the rule reads in a design's files, or else why it does not."""
        if (file := self.place.file) not in texts:
            return f"there is no {file}"
        try:
            found = Rule("it", self.rule, 1).read(texts[file], file)
        except EvaluationError as error:
            return str(error).partition("\n")[0]
        return "it finds nothing" if found is None else found.doubt or found


def numbers_in(texts: Mapping[str, str]) -> Iterator[Place]:
    for file, text in texts.items():
        for number in LONE_NUMBER.finditer(text):
            if (value := parse_number(number[0])) is not None:
                yield Place(file, *number.span(), value)


def candidates(example: Example, place: Place, text: str) -> list[Candidate]:
    """The rules that may read that very place."""
    anchors = list(anchors_at(text, place.start, place.end))
    found = [c for anchor in anchors for c in _completed(example, place, text, anchor)]
    if not any(candidate.rule["take"] == "only" or candidate.rank[1] < 4 for candidate in found):
        for anchor in under_numbered_headings(text, place.start, anchors):
            found += _completed(example, place, text, anchor)
    return sorted(found, key=lambda candidate: candidate.rank)


def _completed(example: Example, place: Place, text: str, anchor: Anchor) -> Iterator[Candidate]:
    """The anchor with each `blocks` and `take` that picks the place from among its matches."""
    try:
        by_block = Rule("it", anchor.keys | {"take": "last"}, 1).matches_by_block(text)
    except (RuleError, ValueError):
        return
    top, bottom = text.rfind("\n", 0, place.start) + 1, place.end

    def is_place(match: Match) -> bool:
        return top <= match.position < bottom and parse_number(match.token) == place.value

    matches = [match for block in by_block for match in block]
    if not any(map(is_place, matches)):
        return
    if "before" not in anchor.keys and "column" in anchor.keys:
        for ending in _endings(text, place, matches):
            yield from _completed(example, place, text, anchor._replace(keys=anchor.keys | ending))
    is_marked = bool({"after", "before"} & anchor.keys.keys())
    spans = {"all": matches, "last": by_block[-1], "first": by_block[0]}
    for blocks, span in list(spans.items())[: 3 if len(by_block) > 1 else 1]:
        for take in _takes(span, is_place):
            stated = "last" if len(by_block) == 1 and take == "last" else blocks
            rule = {
                "file": place.file,
                **anchor.keys,
                **({"blocks": stated} if is_marked else {}),
                "take": take,
            }
            yield Candidate(_rank(example, anchor, blocks, take), rule, place, anchor.is_specific)


def _takes(matches: list[Match], is_place: Callable[[Match], bool]) -> list[str]:
    if not any(map(is_place, matches)):
        return []
    if len(matches) == 1:
        return ["only"]
    values = [parse_number(match.token) for match in matches]
    ends = {"last": matches[-1], "first": matches[0]}
    takes = [take for take, match in ends.items() if is_place(match)]
    if len(numbers := [value for value in values if value is not None]) == len(values):
        own = next(value for value, match in zip(values, matches, strict=True) if is_place(match))
        takes += ["max"] * (own == max(numbers)) + ["min"] * (own == min(numbers))
    return takes


def _endings(text: str, place: Place, matches: list[Match]) -> list[dict[str, str]]:
    """Where the table might end: at a line that is no row of it, or at the next title."""
    stray = next((m for m in matches if m.fault and m.position > place.start), None)
    if stray is None:
        below = re.compile(r"\n\s*\n\W*([^\W\d]{2}[^\d\n]*)").search(text, place.end)
        phrases = [below[1]] if below else []
    else:
        words = re.findall(
            r"(?<!\S)[^\W\d]{2,}(?: [^\W\d]{2,})*(?![\w.])", line_at(text, stray.position)[1]
        )
        phrases = [word for word in words[:1] + words[-1:] if parse_number(word) is None]
    return [{"before": as_pattern(phrase.strip(" -=*"))} for phrase in dict.fromkeys(phrases)]


def _rank(example: Example, anchor: Anchor, blocks: str, take: str) -> tuple[float, ...]:
    """By the name's own words, then by how surely the choice among the matches is the user's."""
    choice = blocks if take == "only" and blocks != "all" else take
    if choice in ("min", "max"):
        # A history ends in its result. And a best case must never stand in for a last value.
        doubt = 3.0 if anchor.is_history else 2.5 if take == example.flattering else 1.0
    else:
        doubt = {"only": 0.0, "last": 1.0 if anchor.is_history else 2.2, "first": 4.0}[choice]
    doubt += {"all": 0.0, "last": 0.1, "first": 2.0}[blocks] + 2 * anchor.is_specific
    is_hinted = not _HINTS.get(choice, set()).isdisjoint(words_of(example.name))
    likeness = example.likeness(" ".join(map(str, anchor.keys.values())))
    is_by_place = isinstance(anchor.keys.get("column", ""), int) or "characters" in anchor.keys
    return -likeness - is_hinted, doubt, is_by_place, len(anchor.keys)
