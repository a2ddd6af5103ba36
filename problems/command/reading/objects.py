"""Finds results in a JSON object or a printed Python dict, alone or amid a log."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from problems.command.reading.candidate import Candidate, Value
from problems.command.reading.numbers import unwrap
from problems.command.reading.text import Output, backwards
from problems.command.reading.words import (
    COUNTERS,
    denies_success,
    is_aside,
    is_qualified,
    words_of,
)
from problems.outputs import EvaluationError, read_outputs

# A failed attempt costs time in proportion to the whole output, so there may only be a few.
_ATTEMPTS = 8
_LONGEST_DICT = 1 << 18
_STRING = r""""(?:[^"\\\n]|\\.)*+"?|'(?:[^'\\\n]|\\.)*+'?"""
_BRACKETS = re.compile(rf"{_STRING}|[\[\]{{}}]")
_PYTHON_TOKENS = re.compile(rf"{_STRING}|[()]|\w++(?:\.(?!\d))?")
_AS_JSON = {"(": "[", ")": "]", "True": "true", "False": "false", "None": "null"}
_AS_JSON |= {"nan": "NaN", "inf": "Infinity", "True_": "true", "False_": "false"}


class _Object(NamedTuple):
    start: int
    end: int
    content: Any


def find_json(output: Output, names: Sequence[str], flags: Collection[str]) -> Candidate | None:
    """The last outermost JSON object that has one of the results as a key."""
    return _find(output, names, flags, '"') or _lone_object(output)


def find_dict(output: Output, names: Sequence[str], flags: Collection[str]) -> Candidate | None:
    """Find results as `find_json` does, but in a printed Python dict.

    Scripts also print one to show their settings.
    """
    candidate = _find(output, names, flags, "'")
    if candidate is None or candidate.tentative:
        return None
    candidate.tentative = True
    return candidate


def _find(
    output: Output, names: Sequence[str], flags: Collection[str], quote: str
) -> Candidate | None:
    keys = _key_pattern(names, quote)
    end, aside = len(output.text), None
    for _ in range(_ATTEMPTS):
        if (key := next(backwards(keys, output.text, 0, end), None)) is None:
            break
        if (found := _enclosing(output, key.start(), quote)) is None:
            return _broken(names, key.start(), _not_whole(output, key.start()))
        candidate = _read(output, found, names, flags, quote)
        if not is_aside(output.before(found.start)):
            if successor := _successor_fault(output, found, quote):
                return _broken(names, *successor)
            if aside or keys.search(output.text, 0, found.start):
                candidate.guess = "other objects hold results too"
            return candidate
        candidate.tentative, candidate.guess = True, "it seems to hold settings, not results"
        end, aside = found.start, aside or candidate
    return aside


def _key_pattern(names: Sequence[str], quote: str) -> re.Pattern[str]:
    spellings = {json.dumps(n, ensure_ascii=flag)[1:-1] for n in names for flag in (True, False)}
    return re.compile(rf"{quote}(?:{'|'.join(map(re.escape, spellings))}){quote}\s{{0,200}}+:")


def _enclosing(output: Output, at: int, quote: str) -> _Object | None:
    """The outermost valid object around a position. What lies inside a broken one is not."""
    openings = re.compile(rf"(?:\[\s{{0,200}}+)?\{{\s{{0,200}}+{quote}")
    starts = (
        start
        for match in backwards(openings, output.text, 0, at)
        if not output.text[max((start := match.start()) - 200, 0) : start]
        .rstrip()
        .endswith((f"{quote}:", f"{quote} :", "[", "},"))
    )
    for start in reversed(list(islice(starts, _ATTEMPTS))):
        if (found := _parse(output.text, start, quote)) and found.end > at:
            return found
    return None


def _parse(text: str, start: int, quote: str) -> _Object | None:
    try:
        if quote == '"':
            content, end = json.JSONDecoder().raw_decode(text, start)
        else:
            end = _closing(text, start)
            content = json.loads(_PYTHON_TOKENS.sub(_as_json, unwrap(text[start:end])))
    except (ValueError, RecursionError):
        return None
    return _Object(start, end, content)


def _closing(text: str, start: int) -> int:
    depth = 0
    for token in _BRACKETS.finditer(text, start, start + _LONGEST_DICT):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth == 0:
            return token.end()
    raise ValueError


def _as_json(match: re.Match[str]) -> str:
    token = match[0]
    if token.startswith("'"):
        return json.dumps(token[1:-1])
    if token.endswith("."):  # NumPy's `1.` and `np.True_`
        return token + "0" if token[0].isdigit() else ""
    return _AS_JSON.get(token, token)


def _successor_fault(output: Output, found: _Object, quote: str) -> tuple[int, str] | None:
    """Where and why the last object, which has no results, should have had them."""
    opening = re.compile(rf"^\{{\s{{0,200}}+(?:{quote}|\Z)", re.MULTILINE)
    if (match := next(backwards(opening, output.text, found.end), None)) is None:
        return None
    at = match.start()
    if output.text.find("}", at) < 0:
        return at, _not_whole(output, at)
    successor = _parse(output.text, at, quote)
    if successor and isinstance(found.content, dict):
        for counter in COUNTERS.intersection(found.content) - {"time"}:
            old, new = found.content[counter], successor.content.get(counter)
            if type(old) is type(new) is int and new > old:
                return at, f"The iteration at {output.quote(at)} gave no result."
    return None


def _not_whole(output: Output, at: int) -> str:
    return f"The program's JSON is not one valid, whole object.\nNear: {output.after(at)[:80]}"


def _broken(names: Sequence[str], at: int, fault: str) -> Candidate:
    return Candidate(dict.fromkeys(names, Value(None, at)), at, fault=fault)


def _lone_object(output: Output) -> Candidate | None:
    """An output that is one object without any result. Its keys explain what is amiss."""
    opening = re.match(r'\s*+(?=\{\s*+")', output.text)
    found = opening and _parse(output.text, opening.end(), '"')
    if not found or output.text[found.end :].strip():
        return None
    return Candidate({}, found.end, found.content)


def _read(
    output: Output, found: _Object, names: Sequence[str], flags: Collection[str], quote: str
) -> Candidate:
    holders = list(islice(_holders(found.content, names), 2))
    if len(holders) > 1:
        fault = f"The object at {output.quote(found.start)} holds results in several places."
        return _broken(names, found.start, fault)
    holder = holders[0] if holders else found.content if isinstance(found.content, dict) else {}
    candidate = Candidate({}, found.end, {k: v for k, v in holder.items() if k not in names})
    for name in filter(holder.__contains__, names):
        try:
            number = _number(name, holder[name], name in flags)
        except EvaluationError as error:
            number, candidate.fault = None, candidate.fault or str(error)
        candidate.values[name] = Value(number, _position(output, found, name, number, quote))
    outermost = found.content if isinstance(found.content, dict) else {}
    for key, value in (outermost | holder).items():
        if key not in names and _says_it_failed(key, value):
            said = f"{key} is {json.dumps(value)[:100]}"
            candidate.fault = f"The program reported a failure: {said} beside its results."
    return candidate


def _says_it_failed(key: str, value: Any) -> bool:
    if key == "error" and isinstance(value, str):
        said = words_of(value)
        return len(said) > 1 and said[0] != "no"
    return isinstance(value, str | int) and denies_success(key, str(value))


def _holders(content: Any, names: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The outermost dicts that have a result as a key, except those under keys like "inputs"."""
    pending = [content]
    while pending:
        item = pending.pop()
        if isinstance(item, list):
            pending += item
        elif isinstance(item, dict):
            if any(name in item for name in names):
                yield item
            else:
                pending += [
                    v for k, v in item.items() if type(v) in (dict, list) and not is_qualified(k)
                ]


def _number(name: str, value: Any, is_flag: bool) -> float:
    if isinstance(value, dict) and "value" in value and set(value) <= {"value", "unit", "units"}:
        value = value["value"]
    if isinstance(value, bool) and not is_flag:
        raise EvaluationError(f"{name} is {json.dumps(value)}, not a number.")
    return read_outputs({name: value}, [name])[0][0]


def _position(output: Output, found: _Object, name: str, number: float | None, quote: str) -> int:
    """Where the key stands with this value, for it may also occur deeper in the object."""
    keys = _key_pattern([name], quote).finditer(output.text, found.start, found.end)
    places = list(islice(keys, 1000))
    for key in places:
        value = _parse(output.after(key.end()).strip(), 0, '"')
        if value and value.content == number:
            return key.start()
    return places[0].start() if places else found.start
