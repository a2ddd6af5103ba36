"""Rules by example: finds a value in a simulator's files, and ranks the rules that read it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from islands.check.anchors import Anchor, anchors_at, endings, is_row, under_numbered_headings
from problems.command.reading.words import words_of
from problems.command.rules import Found, Rule
from problems.command.rules.headers import is_header
from problems.command.rules.tokens import Match, RuleError
from problems.command.rules.writing import LONE_NUMBER
from problems.command.text import line_at
from problems.number_syntax import parse_number
from problems.outputs import EvaluationError

_LARGE = 2_000_000  # characters, beyond which trying every heading would take minutes
_SPECIFIC = 2.0  # how much less likely a rule is that names one row or block
#: Words of a result's name that say which match it is.
_HINTS = {
    "max": {"max", "maximum", "peak", "highest", "largest", "worst"},
    "min": {"min", "minimum", "lowest", "smallest", "worst"},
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

    @property
    def names_an_extreme(self) -> bool:
        return not (_HINTS["min"] | _HINTS["max"]).isdisjoint(words_of(self.name))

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
        return len(_terms(text) & _terms(self.name))


def _terms(text: str) -> set[str | float]:
    """The words and numbers of a name or a pattern, so that gain_145 is like 1.45E+02."""
    text = re.sub(r"\\[a-zA-Z]\+?|_|\{number\}", " ", text).replace("\\", "").lower()
    terms = re.findall(rf"{LONE_NUMBER.pattern}|\w+", text)
    return {term if (number := parse_number(term)) is None else number for term in terms}


class Candidate(NamedTuple):
    """A whole rule that reads a place. Of two, the one with the lower rank is the likelier."""

    rank: tuple[float, ...]
    rule: dict[str, Any]
    place: Place
    #: Which match it takes, whatever the words that it finds them by.
    meaning: tuple[str, str, bool]
    #: What it leaves out that the user may mean, as a phrase.
    omits: str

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
    if len(text) < _LARGE:
        anchors += list(under_numbered_headings(text, place.start, anchors))
    found = [c for anchor in anchors for c in _completed(example, place, text, anchor)]
    return sorted(found, key=lambda candidate: candidate.rank)


def _completed(example: Example, place: Place, text: str, anchor: Anchor) -> Iterator[Candidate]:
    """The anchor with each `blocks` and `take` that picks the place from among its matches."""
    try:
        finder = Rule("it", anchor.keys | {"take": "last", "blocks": "all"}, 1)
        found_blocks = finder.blocks(text)[0]
        by_block = [finder.matches(text, block) for block in found_blocks]
    except (RuleError, ValueError):
        return
    top, bottom = text.rfind("\n", 0, place.start) + 1, place.end

    def is_place(match: Match) -> bool:
        return top <= match.position < bottom and parse_number(match.token) == place.value

    matches = [match for block in by_block for match in block]
    if not any(map(is_place, matches)):
        return
    spoilt = [m.position for m in matches if m.fault or parse_number(m.token) is None]
    if "before" not in anchor.keys and (spoilt or ("after" in anchor.keys and matches[1:])):
        starts = [place.end, *(text.rfind("\n", 0, at) for at in spoilt[:1])]
        for ending in dict.fromkeys(e for start in starts for e in endings(text, max(start, 0))):
            ended = anchor._replace(keys=anchor.keys | {"before": ending})
            yield from _completed(example, place, text, ended)
    if anchor.is_specific and "pattern" in anchor.keys and not _are_alike(text, matches[:50]):
        return  # a row's number also begins the rows of other tables
    cut = (
        _cut_row(text, place, [block.end for block in found_blocks])
        if "before" in anchor.keys
        else ""
    )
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
            is_an_end = blocks != "all" and take in (blocks, "only")
            meaning = ("all", blocks) if is_an_end else (blocks, take)
            # Naming one row or block is no omission, unless an extreme is sought.
            seeks_extreme = take in ("min", "max") or example.names_an_extreme
            omits = cut or anchor.omits * seeks_extreme
            rank = _rank(example, anchor, *meaning, bool(cut))
            yield Candidate(rank, rule, place, (*meaning, anchor.is_specific), omits)


def _cut_row(text: str, place: Place, ends: list[int]) -> str:
    """Words for a row like the place's that lies right below the end of a block."""
    width = len(line_at(text, place.start)[1].split())
    for end in ends[:50]:
        for line in text[end : end + 1000].split("\n")[:2]:
            if is_header(line, width):
                break
            if is_row(line) and 0 <= len(line.split()) - width <= 2:
                return f"the rows from line {line_at(text, end)[0]} on"
    return ""


def _are_alike(text: str, matches: list[Match]) -> bool:
    return len({len(line_at(text, match.position)[1].split()) for match in matches}) == 1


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


def _rank(
    example: Example, anchor: Anchor, blocks: str, take: str, cuts: bool
) -> tuple[float, ...]:
    """By the name's own words, then by how surely the choice among the matches is the user's."""
    if take in ("min", "max"):
        # A history ends in its result. And a best case must never stand in for a last value.
        doubt = 4.5 if anchor.is_history else 2.4 if take == example.flattering else 1.0
    else:
        doubt = {"only": 0.0, "last": 1.0 if anchor.is_history else 2.2, "first": 4.0}[take]
    doubt += {"all": 0.0, "last": 0.1, "first": 2.0}[blocks] + _SPECIFIC * anchor.is_specific
    doubt += 0.5 * cuts
    hints = _HINTS.get(take, set()) - {"worst" if take == example.flattering else ""}
    is_hinted = not hints.isdisjoint(words_of(example.name))
    likeness = example.likeness(" ".join(v for v in anchor.keys.values() if isinstance(v, str)))
    is_by_place = isinstance(anchor.keys.get("column"), int) + 2 * ("characters" in anchor.keys)
    return -likeness - is_hinted, doubt, is_by_place, len(anchor.keys)
