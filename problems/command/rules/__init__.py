"""Reads results by the user's rules, which say where each one is, so that nothing is guessed."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from problems.command.process import inside
from problems.command.rules.blocks import Block, find_blocks, uninterrupted
from problems.command.rules.columns import CharacterFinder, ColumnFinder
from problems.command.rules.keys import KeyFinder
from problems.command.rules.patterns import PatternFinder, Phrase
from problems.command.rules.tokens import Match, RuleError
from problems.command.text import line_at
from problems.number_syntax import parse_number
from problems.outputs import EvaluationError
from problems.spelling import require_known

_KINDS = ("pattern", "column", "characters", "key")
_KEYS = (*_KINDS, "component", "file", "take", "after", "before", "blocks", "step")
_TAKES = ("last", "first", "only", "min", "max", "mean", "all")
_BLOCKS = {"all": slice(None), "last": slice(-1, None), "first": slice(1)}
_MOST_LINES_SHOWN = 5
Finder = PatternFinder | ColumnFinder | CharacterFinder | KeyFinder


@dataclass(frozen=True)
class Found:
    """A value, and the line (counted from 1) that it stands in."""

    value: float
    line: int
    text: str
    #: A sentence for the user, if rows that the rule passed over would change the value.
    doubt: str = ""
    #: With take = "all", every value; `value` is then the last.
    curve: list[float] | None = None


class Rule:
    """Where one result is: in which file, by which pattern, column or key, and which match."""

    def __init__(self, name: str, spec: object, steps: int, is_flag: bool = False) -> None:
        if not isinstance(spec, Mapping):
            raise ValueError(
                f"{spec!r} is not a rule: write one such as {{ pattern = 'mass = {{number}}' }}."
            )
        require_known("key", spec, _KEYS)
        for key, options in (("take", _TAKES), ("blocks", tuple(_BLOCKS))):
            require_known(key, [spec[key]] if key in spec else [], options)
        self.name = name
        self.file = inside("file", spec["file"]) if "file" in spec else None
        self.take, self.states_take = spec.get("take", "last"), "take" in spec
        #: The step that must have written the file, counted from 1.
        self.step: int | None = spec.get("step")
        if self.step is not None and (type(self.step) is not int or not 1 <= self.step <= steps):
            raise ValueError(f"The step must be a number from 1 to {steps}, not {self.step!r}.")
        self._after = Phrase(spec["after"]) if "after" in spec else None
        self._before = Phrase(spec["before"]) if "before" in spec else None
        self._blocks: str | None = spec.get("blocks")
        if self._blocks in ("first", "last") and not (self._after or self._before):
            raise ValueError("Say with `after` or `before` where each of the blocks is.")
        self._is_labelled = isinstance(spec.get("column", ""), str) and "characters" not in spec
        self._is_one_table = "after" in spec and ("column" in spec or "characters" in spec)
        self._finder = _finder(spec, is_flag)
        self._stated = {**spec, "file": self.file, "take": self.take}

    def describe(self) -> str:
        stated = [(key, self._stated.get(key)) for key in _KEYS]
        return ", ".join(f"{key} {_shown(value)}" for key, value in stated if value is not None)

    def read(self, text: str, source: str) -> Found | None:
        """The value in `text`, None if nothing matches, or an EvaluationError if it is unsound."""
        blocks, chosen = self.blocks(text)
        try:
            by_block = [self.matches(text, block, self._blocks is not None) for block in chosen]
            if not any(by_block):
                return None
            self._require_all(text, chosen, by_block)
            matches = [match for found in by_block for match in found]
            value, match = _choose(matches, self.take)
        except RuleError as error:
            lines = [line_at(text, at) for at in error.positions[-_MOST_LINES_SHOWN:]]
            shown = "".join(f"\n{source}, line {number}: {line}" for number, line in lines)
            reason = f"In {source}, the rule for {self.name} {error}."
            raise EvaluationError(f"{reason}\nThe rule: {self.describe()}{shown}") from None
        doubt = self._doubt(text, chosen if self._blocks else blocks, value)
        gives = f"{value:.15g}" + " values" * (self.take == "all")
        doubt = doubt and f"In {source}, the rule for {self.name} gives {gives}, but {doubt}"
        curve = list(map(_value, matches)) if self.take == "all" else None
        return Found(curve[-1] if curve else value, *line_at(text, match.position), doubt, curve)

    def blocks(self, text: str) -> tuple[list[Block], list[Block]]:
        """All the blocks of a text, and those that the rule reads."""
        blocks = find_blocks(text, self._after, self._before, by_page=not self._blocks)
        return blocks, blocks[_BLOCKS[self._blocks or ("last" if self._after else "first")]]

    def matches(
        self, text: str, block: Block, joins: bool = True, far: bool = False
    ) -> list[Match]:
        """All that the rule finds in a block. A table `joins` its pages, or as `far` as it may."""
        part = text[block.start : block.end]
        try:
            found = self._finder.find(part)
            if found and joins and self._is_one_table:
                joined = uninterrupted(part, found[0].position, far or self._before is not None)
                found = found if joined == part else self._finder.find(joined)
        except RuleError as error:
            raise RuleError(str(error), [block.start + at for at in error.positions]) from None
        return [Match(m.token, block.start + m.position, m.fault) for m in found]

    def _require_all(self, text: str, blocks: list[Block], found: list[list[Match]]) -> None:
        if empty := [block.mark for block, some in zip(blocks, found, strict=True) if not some]:
            raise RuleError("finds nothing in one of its blocks", empty)
        if self._blocks in ("all", "last") and self._is_labelled and not self._after:
            end = blocks[-1].end
            if rest := self.matches(text, Block(end, len(text), end)):
                raise RuleError("finds a last block that `before` does not end", [rest[0].position])

    def _doubt(self, text: str, blocks: list[Block], value: float) -> str:
        """What the rows that were passed over would make of the value, if they would change it."""
        if self.take == "last" and self._after:
            blocks = blocks[-1:]
        is_vague = not self._blocks and (len(blocks) > 1 or self._is_one_table)
        if is_vague and (other := self._other_value(text, blocks, value, far=False)):
            return f'{other}. Say which it means, with blocks = "all", "last" or "first".'
        may_go_on = self._is_one_table and not self._before  # or it was read to its end already
        if may_go_on and (other := self._other_value(text, blocks, value, far=True)):
            return f"{other} below a title. Say where its table ends, with `before` and `blocks`."
        return ""

    def _other_value(self, text: str, blocks: list[Block], value: float, far: bool) -> str:
        matches: list[Match] = []
        for block in blocks:
            try:
                matches += self.matches(text, block, far=far)
            except RuleError as error:
                matches.append(Match("", block.mark, str(error).removeprefix("finds ")))
        if self.take == "only":
            matches = [match for match in matches if parse_number(match.token) != value][:1]
        try:
            other, match = _choose(matches, self.take) if matches else (value, Match("", 0))
        except RuleError as error:
            return f"it passes over line {line_at(text, error.positions[0])[0]}, where it {error}"
        line = line_at(text, match.position)[0]
        return "" if other == value else f"{other:.15g} with the rows it passes over (line {line})"


def curves_in(results: object) -> list[str]:
    """The names whose rules take all their matches."""
    rules = results.items() if isinstance(results, Mapping) else ()
    return [name for name, spec in rules if isinstance(spec, Mapping) and spec.get("take") == "all"]


def read_rules(
    results: object,
    measured: Sequence[str],
    reserved: Sequence[str],
    steps: int,
    flags: Collection[str],
) -> dict[str, Rule]:
    """A rule for each of `measured` and for any further outputs; or no rule at all."""
    if not isinstance(results, Mapping | None):
        raise ValueError(
            f"Give the rules in `results` by their results' names, not as {results!r}."
        )
    rules = {}
    for name, spec in (results or {}).items():
        try:
            if not isinstance(name, str) or name.startswith("_") or name in reserved:
                raise ValueError(
                    "That name is a variable's, a constant's or a formula's, or is reserved."
                )
            rules[name] = Rule(name, spec, steps, name in flags)
        except ValueError as error:
            raise ValueError(f"The rule for {name}: {error}") from None
    if rules and (missing := [name for name in measured if name not in rules]):
        further = [name for name in rules if name not in measured]
        raise ValueError(
            f"There is no rule for {', '.join(missing)}"
            + (f" (but there is for {', '.join(further)})" if further else "")
            + ": with rules nothing is guessed, so give one for every result."
        )
    return rules


def _finder(spec: Mapping[str, Any], is_flag: bool) -> Finder:
    match [kind for kind in (*_KINDS, "component") if kind in spec]:
        case ["pattern"]:
            return PatternFinder(spec["pattern"])
        case ["column"] | ["column", "component"]:
            return ColumnFinder(spec["column"], spec.get("component"), "after" in spec)
        case ["characters"]:
            return CharacterFinder(spec["characters"], "after" in spec)
        case ["key"]:
            return KeyFinder(spec["key"], spreads="take" in spec, is_flag=is_flag)
    raise ValueError(
        "Give exactly one of pattern, column (with any component), characters and key."
    )


def _choose(matches: list[Match], take: str) -> tuple[float, Match]:
    """The value that the rule takes or, if it takes all, their number; and where that stands."""
    if take == "only" and len(matches) > 1:
        positions = [match.position for match in matches]
        raise RuleError("matches several times, and may match only once", positions)
    taken = {"last": matches[-1:], "first": matches[:1]}.get(take, matches)
    values = [_value(match) for match in taken]
    if take in ("mean", "all"):
        return fmean(values) if take == "mean" else len(values), taken[-1]
    value = min(values) if take == "min" else max(values)
    return value, taken[values.index(value)]


def _value(match: Match) -> float:
    if match.fault is not None:
        raise RuleError(f"finds {match.fault}", [match.position])
    value = parse_number(match.token)
    if value is None or not math.isfinite(value):
        kind = "not a number" if value is None else "not finite"
        raise RuleError(f"finds {match.token[:50]!r}, which is {kind}", [match.position])
    return value


def _shown(value: object) -> str:
    if isinstance(value, re.Pattern):
        return f"'{value.pattern}' with flags {value.flags}"
    if isinstance(value, str):
        return f"'{value}'"
    return str(list(value) if isinstance(value, tuple) else value)
