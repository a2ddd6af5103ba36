"""Reads results by the user's rules, which say where each one is, so that nothing is guessed."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean
from typing import Any

from problems.command.process import inside
from problems.command.reading import Found
from problems.command.reading.numbers import parse_number
from problems.command.rules.columns import CharacterFinder, ColumnFinder
from problems.command.rules.keys import KeyFinder
from problems.command.rules.patterns import PatternFinder, compile_pattern
from problems.command.rules.tokens import Match, RuleError
from problems.outputs import EvaluationError
from problems.spelling import unknown

_KINDS = ("pattern", "column", "characters", "key")
_KEYS = (*_KINDS, "file", "take", "after", "before", "step")
_TAKES = ("last", "first", "only", "min", "max", "mean")
_MOST_LINES_SHOWN = 5


class Rule:
    """Where one result is: in which file, by which pattern, column or key, and which match."""

    def __init__(self, name: str, spec: object, steps: int, is_flag: bool = False) -> None:
        if not isinstance(spec, Mapping):
            raise ValueError(
                f"{spec!r} is not a rule: write one such as {{ pattern = 'mass = {{number}}' }}."
            )
        for key in spec:
            if key not in _KEYS:
                raise ValueError(unknown("key", key, _KEYS))
        self.name = name
        self.file = inside("file", spec["file"]) if "file" in spec else None
        self.take = spec.get("take", "last")
        if self.take not in _TAKES:
            raise ValueError(unknown("take", self.take, _TAKES))
        #: The step that must have written the file, counted from 1.
        self.step: int | None = spec.get("step")
        if self.step is not None and (type(self.step) is not int or not 1 <= self.step <= steps):
            raise ValueError(f"The step must be a number from 1 to {steps}, not {self.step!r}.")
        self._after = compile_pattern(spec["after"]) if "after" in spec else None
        self._before = compile_pattern(spec["before"]) if "before" in spec else None
        self._finder = _finder(spec, is_flag)
        stated = {**spec, "file": self.file, "take": self.take}
        self._description = ", ".join(
            f"{key} {_shown(stated[key])}" for key in _KEYS if stated.get(key) is not None
        )

    def describe(self) -> str:
        return self._description

    def read(self, text: str, source: str) -> Found | None:
        """The value in `text`, None if nothing matches, or an EvaluationError if it is unsound."""
        start, end = self._section(text)
        try:
            matches = self._finder.find(text[start:end])
            if not matches:
                return None
            value, match = self._choose(matches)
        except RuleError as error:
            lines = [_line_at(text, start + at) for at in error.positions[-_MOST_LINES_SHOWN:]]
            shown = "".join(f"\n{source}, line {number}: {line}" for number, line in lines)
            reason = f"In {source}, the rule for {self.name} {error}."
            raise EvaluationError(f"{reason}\nThe rule: {self.describe()}{shown}") from None
        return Found(value, *_line_at(text, start + match.position))

    def _section(self, text: str) -> tuple[int, int]:
        """From the line below the last match of `after`, to the line of the next of `before`."""
        start, end = 0, len(text)
        if self._after is not None:
            last = max((match.end() for match in self._after.finditer(text)), default=None)
            if last is None:
                return end, end
            start = text.find("\n", max(last - 1, 0)) + 1 or end
        if self._before is not None and (match := self._before.search(text, start)):
            end = max(text.rfind("\n", 0, match.start() + 1) + 1, start)
        return start, end

    def _choose(self, matches: list[Match]) -> tuple[float, Match]:
        if self.take == "only" and len(matches) > 1:
            positions = [match.position for match in matches]
            raise RuleError("matches several times, and may match only once", positions)
        taken = {"last": matches[-1:], "first": matches[:1]}.get(self.take, matches)
        values = [_value(match) for match in taken]
        if self.take == "mean":
            return fmean(values), taken[-1]
        value = min(values) if self.take == "min" else max(values)
        return value, taken[values.index(value)]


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
                raise ValueError("That name is a variable's or a derived value's, or is reserved.")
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


def _finder(
    spec: Mapping[str, Any], is_flag: bool
) -> PatternFinder | ColumnFinder | CharacterFinder | KeyFinder:
    match [kind for kind in _KINDS if kind in spec]:
        case ["pattern"]:
            return PatternFinder(spec["pattern"])
        case ["column"]:
            return ColumnFinder(spec["column"], one_table="after" in spec)
        case ["characters"]:
            return CharacterFinder(spec["characters"], one_table="after" in spec)
        case ["key"]:
            return KeyFinder(spec["key"], spreads="take" in spec, is_flag=is_flag)
    raise ValueError("Give exactly one of pattern, column, characters and key.")


def _value(match: Match) -> float:
    if match.fault is not None:
        raise RuleError(f"finds {match.fault}", [match.position])
    value = parse_number(match.token)
    if value is None or not math.isfinite(value):
        kind = "not a number" if value is None else "not finite"
        raise RuleError(f"finds {match.token[:50]!r}, which is {kind}", [match.position])
    return value


def _line_at(text: str, position: int) -> tuple[int, str]:
    """The line's number, and its text around `position`."""
    start = max(text.rfind("\n", 0, position) + 1, position - 150)
    return text.count("\n", 0, position) + 1, text[start : start + 250].partition("\n")[0].strip()


def _shown(value: object) -> str:
    if isinstance(value, re.Pattern):
        return f"'{value.pattern}' with flags {value.flags}"
    if isinstance(value, str):
        return f"'{value}'"
    return str(list(value) if isinstance(value, tuple) else value)
