"""Finds a result by its key in JSON: one document, one on each line, or objects amid a log."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from problems.command.rules.tokens import Match, RuleError

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_OPENING = re.compile(r"""\{\s*(?:["']|\Z)""")
_BRACES = re.compile(rf"{_STRING}|([{{}}])")
NUMBERS = re.compile(rf"{_STRING}|(-?[0-9][-+.0-9eE]*|NaN|-?Infinity)")
_INDEX = re.compile(r"-?[0-9]+")
_AMBIGUOUS = object()  # stands for the values of a key that one object has twice


class Number(NamedTuple):
    """A number as it is written, and how many came before it in its document."""

    token: str
    ordinal: int


class KeyFinder:
    """Finds the values under one key in JSON.

    `key` is a path such as totals.cost or steps[-1].cost. With `spreads`, it may lead to a list
    or through one, and finds every item. With `is_flag`, true and false are 1 and 0.
    """

    def __init__(self, key: object, spreads: bool, is_flag: bool) -> None:
        if not isinstance(key, str) or not key:
            raise ValueError(f'{key!r} is not a key: write one such as "totals.cost".')
        self._key = key
        self._spreads = spreads
        self._is_flag = is_flag

    def find(self, text: str) -> list[Match]:
        matches = []
        for start, end, document in documents(text):
            if document is None:
                head = re.split(r"[.\[]", self._key)[0]
                if end == len(text) or head in text[start:end]:
                    matches.append(Match("", start, "JSON that is broken or cut short"))
                continue
            values = list(self._follow(document, self._key, start))
            numbers = NUMBERS.finditer(text, start, end) if values else ()
            positions = [number.start() for number in numbers if number[1]]
            for value in values:
                if isinstance(value, Number):
                    matches.append(Match(value.token, positions[value.ordinal]))
                elif isinstance(value, Match):
                    matches.append(value)
                else:
                    token = value if isinstance(value, str) else json.dumps(value)
                    position = max(text.rfind(token, start, end), start)
                    if self._is_flag and isinstance(value, bool):
                        token = str(int(value))
                    matches.append(Match(token, position))
        return matches

    def _follow(self, node: Any, path: str, start: int, is_top: bool = True) -> Iterator[Any]:
        """What lies at `path` below `node`. Only a whole document may be about something else."""
        if node is _AMBIGUOUS:
            yield Match("", start, "a key that one object has twice")
        elif isinstance(node, list):
            index = re.match(rf"(?:\[({_INDEX.pattern})\]|({_INDEX.pattern})(?![^.\[]))\.?", path)
            if index is None and not self._spreads:
                raise RuleError("meets a list: give an index, or say which item to take", [start])
            if index is None:
                items = node
            else:
                number, path = int(index[1] or index[2]), path[index.end() :]
                items = [node[number]] if -len(node) <= number < len(node) else []
            if not items:
                yield Match("", start, "a list without that item")
            for item in items:
                yield from self._follow(item, path, start, False)
        elif not path:
            yield Match("", start, "an object, not a number") if isinstance(node, dict) else node
        elif (key := _longest_key(node, path)) is not None:
            yield from self._follow(node[key], path[len(key) :].removeprefix("."), start, False)
        elif not is_top:
            yield Match("", start, f"JSON without {path!r}")


def _longest_key(node: Any, path: str) -> str | None:
    """A key may hold dots itself."""
    ends = [len(path), *(mark.start() for mark in reversed(list(re.finditer(r"[.\[]", path))))]
    keys = node if isinstance(node, dict) else ()
    return next((path[:end] for end in ends if path[:end] in keys), None)


def documents(text: str) -> Iterator[tuple[int, int, Any]]:
    """The span and content of each outermost object; None for one that cannot be read."""
    if (whole := _parse(text)) is not None:
        yield 0, len(text), whole
        return
    if re.match(r'\s*\[\s*\{\s*"', text):  # the items of a broken list are no documents
        yield 0, len(text), None
        return
    end = 0
    while opening := _OPENING.search(text, end):
        start, end, depth = opening.start(), len(text), 0
        for token in _BRACES.finditer(text, start):
            depth += {"{": 1, "}": -1, None: 0}[token[1]]
            if not depth:
                end = token.end()
                break
        yield start, end, _parse(text[start:end])


def _parse(text: str) -> Any:
    count = itertools.count()

    def number(token: str) -> Number:
        return Number(token, next(count))

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            found[key] = _AMBIGUOUS if key in found else value
        return found

    numbers: dict[str, Any] = dict.fromkeys(["parse_float", "parse_int", "parse_constant"], number)
    try:
        return json.loads(text, object_pairs_hook=members, **numbers)
    except (ValueError, RecursionError):
        return None
