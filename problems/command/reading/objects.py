"""Finds results in a JSON object or a printed Python dict, alone or amid a log."""

import json
import re
from collections.abc import Collection, Iterator
from itertools import accumulate, islice
from typing import Any, NamedTuple

from problems.command.reading import words
from problems.command.reading.output import Candidate, Names, Output, Value, backwards
from problems.command.reading.rows import unwrap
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


def find_object(
    output: Output, names: Names, flags: Collection[str], quote: str
) -> Candidate | None:
    """The last outermost object that has a result as a key between those quotes.

    Scripts also print a dict to show their settings, so that is only tentative.
    """
    keys, end, aside = _key_pattern(names, quote), len(output.text), None
    for _ in range(_ATTEMPTS):
        if (key := next(backwards(keys, output.text, 0, end), None)) is None:
            break
        if (found := _enclosing(output, key.start(), quote)) is None:
            return _broken(output, names, key.start(), quote)
        candidate = _read(output, found, names, flags, quote)
        if not words.is_aside(output.before(found.start)):
            if aside or keys.search(output.text, 0, found.start):
                candidate.guess = "other objects hold results too"
            return _unfinished(output, names, found, quote) or candidate
        candidate.tentative, candidate.guess = True, "it seems to hold settings, not results"
        end, aside = found.start, aside or candidate
    lone = re.match(r'\s*+(?=\{\s*+")', output.text)
    found = _parse(output.text, lone.end(), quote) if lone and not aside else None
    if found and not output.text[found.end :].strip():  # its keys explain what is amiss
        aside = Candidate({}, found.end, found.content)
    return aside if quote == '"' else None


def _key_pattern(names: Names, quote: str) -> re.Pattern[str]:
    spellings = {json.dumps(n, ensure_ascii=flag)[1:-1] for n in names for flag in (True, False)}
    return re.compile(rf"{quote}(?:{'|'.join(map(re.escape, spellings))}){quote}\s{{0,200}}+:")


def _enclosing(output: Output, at: int, quote: str) -> _Object | None:
    """The outermost valid object around a position. What lies inside a broken one is not."""
    openings = re.compile(rf"(?:\[\s{{0,200}}+)?\{{\s{{0,200}}+{quote}")
    starts = (match.start() for match in backwards(openings, output.text, 0, at))
    inner = (f"{quote}:", f"{quote} :", "[", "},")
    outer = (s for s in starts if not output.text[max(s - 200, 0) : s].rstrip().endswith(inner))
    for start in reversed(list(islice(outer, _ATTEMPTS))):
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
    tokens = list(_BRACKETS.finditer(text, start, start + _LONGEST_DICT))
    depths = accumulate((token[0] in "[{") - (token[0] in "]}") for token in tokens)
    return tokens[list(depths).index(0)].end()


def _as_json(match: re.Match[str]) -> str:
    token = match[0]
    if token.startswith("'"):
        return json.dumps(token[1:-1])
    if token.endswith("."):  # NumPy's `1.` and `np.True_`
        return token + "0" if token[0].isdigit() else ""
    return _AS_JSON.get(token, token)


def _unfinished(output: Output, names: Names, found: _Object, quote: str) -> Candidate | None:
    """The last object, if it has no results but should have had them."""
    opening = re.compile(rf"^\{{\s{{0,200}}+(?:{quote}|\Z)", re.MULTILINE)
    for match in islice(backwards(opening, output.text, found.end), 1):
        if output.text.find("}", at := match.start()) < 0:
            return _broken(output, names, at, quote)
        if (successor := _parse(output.text, at, quote)) and isinstance(found.content, dict):
            for counter in words.COUNTERS.intersection(found.content) - {"time"}:
                old, new = found.content[counter], successor.content.get(counter)
                if type(old) is type(new) is int and new > old:
                    fault = f"The iteration at {output.quote(at)} gave no result."
                    return _broken(output, names, at, quote, fault)
    return None


def _broken(output: Output, names: Names, at: int, quote: str, why: str = "") -> Candidate:
    near = output.after(at)[:80]
    why = why or f"The program's JSON is not one valid, whole object.\nNear: {near}"
    return Candidate(dict.fromkeys(names, Value(None, at)), at, fault=why, tentative=quote == "'")


def _read(
    output: Output, found: _Object, names: Names, flags: Collection[str], quote: str
) -> Candidate:
    holders = list(islice(_holders(found.content, names), 2))
    if len(holders) > 1:
        fault = f"The object at {output.quote(found.start)} holds results in several places."
        return _broken(output, names, found.start, quote, fault)
    holder = holders[0] if holders else found.content if isinstance(found.content, dict) else {}
    candidate = Candidate({}, found.end, {k: v for k, v in holder.items() if k not in names})
    candidate.tentative = quote == "'"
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
        said = words.words_of(value)
        return len(said) > 1 and said[0] != "no"
    return isinstance(value, str | int) and words.denies_success(key, str(value))


def _holders(content: Any, names: Names) -> Iterator[dict[str, Any]]:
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
                pending += [value for key, value in item.items() if not words.is_qualified(key)]


def _number(name: str, value: Any, is_flag: bool) -> float:
    if isinstance(value, dict) and "value" in value and set(value) <= {"value", "unit", "units"}:
        value = value["value"]
    if isinstance(value, bool) and not is_flag:
        raise EvaluationError(f"{name} is {json.dumps(value)}, not a number.")
    return float(read_outputs({name: value}, [name])[0][0])


def _position(output: Output, found: _Object, name: str, number: float | None, quote: str) -> int:
    """Where the key stands with this value, for it may also occur deeper in the object."""
    keys = list(islice(_key_pattern([name], quote).finditer(output.text, *found[:2]), 1000))
    values = ((key, _parse(output.after(key.end()).strip(), 0, '"')) for key in keys)
    same = [key for key, value in values if value and value.content == number]
    return next((key.start() for key in same + keys), found.start)
