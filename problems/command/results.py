"""Reads what a simulator wrote: JSON, `name = value` lines, or a row of numbers.

Programs log their iterations, so the last result counts. If that one cannot be read the evaluation
fails: an earlier result never stands in for it.
"""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from problems.outputs import EvaluationError
from problems.tables.encoding import find_encoding

_MOST_EXTRAS = 100
_LINES_SEARCHED = 1000
# Fortran writes 1.0D+03, and leaves out the letter when the exponent has three digits.
_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|(?<=\d)([-+]\d{3}))?|[-+]?(?:nan|inf|infinity)",
    re.IGNORECASE | re.ASCII,
)
_MEANT_AS_NUMBER = re.compile(r"[-+]?(\.?\d\S*|\*+|nan\S*|inf|infinity|n/?a|null|none)", re.I)
# A value runs on through a decimal comma, so that it is refused and not cut short.
_VALUE = r"[^\s,;]*(?:,\d[^\s,;]*)*"
# What would change the number before it: "1 000", "1.5 E-03", "1.5 x 10^3".
_CONTINUATION = re.compile(r"[ \t]+(\d{3}\b(?![ \t]*=)|[eEdD][-+ ]?\d|[x×*·][ \t]*10)")
_EXTRA = re.compile(rf"(?:^|(?<=[\s,;]))([A-Za-z_][\w.()\[\]]{{0,99}})[ \t]*=[ \t]*({_VALUE})")
_PLAINLY = "have the program write it with a decimal point and nothing attached."


def parse(data: bytes, names: Sequence[str], source: str) -> Any:
    """A dict by name or a list of numbers, for `read_outputs` to check."""
    lines = [line for line in map(str.strip, _decode(data, source).splitlines()) if line]
    text = "\n".join(lines)
    if (document := _json(text, names)) is not None:
        return document
    if result := _assignments(text, names) or _row(lines[-_LINES_SEARCHED:], names):
        return result
    ending = f"It ends with {lines[-1][:200]!r}." if lines else "It is empty."
    raise EvaluationError(
        f"The program gave no result: {source} lacks {', '.join(names)}.\n{ending}"
    )


def _decode(data: bytes, source: str) -> str:
    try:
        encoding, _ = find_encoding(data, source, None, ())
    except ValueError:  # a log may hold stray binary output
        encoding = "utf-8"
    return data.decode(encoding, "replace").removeprefix("\ufeff").replace("\N{MINUS SIGN}", "-")


def _number(token: str) -> float | None:
    match = _NUMBER.fullmatch(token)
    if match is None:
        return None
    return float(f"{match[1]}e{match[2] or match[3] or 0}" if match[1] else match[0])


def _json(text: str, names: Sequence[str]) -> dict[str, Any] | None:
    """The last outermost object that has one of the results as a key, wherever in a log it is."""
    spellings = {json.dumps(name, ensure_ascii=flag) for name in names for flag in (True, False)}
    keys = re.compile(rf"(?:{'|'.join(map(re.escape, spellings))})\s*:")
    decoder, result, end = json.JSONDecoder(), None, 0
    for opening in re.finditer(r'\{\s*"', text):
        start = opening.start()
        # What lies inside a broken object is no result either.
        if start < end or text[max(start - 20, 0) : start].rstrip().endswith(('":', "[", "},")):
            continue
        with suppress(ValueError, RecursionError):
            value, stop = decoder.raw_decode(text, start)
            if keys.search(text, start, stop) or stop - start == len(text):
                result, end = value, stop
    if unread := keys.search(text, end):
        line = text[unread.start() :][:80].partition("\n")[0]
        raise EvaluationError(f"The program's JSON is not one valid, whole object.\nNear: {line}")
    return result


def _assignments(text: str, names: Sequence[str]) -> dict[str, Any]:
    """The last value given to each name counts. Some programs change a name's case."""
    found: dict[str, Any] = {}
    for name in names:
        rivals = sum(other.lower() == name.lower() for other in names) > 1
        pattern = rf"{re.escape(name)}[ \t]*[=:][ \t]*({_VALUE})"
        for match in reversed(list(re.finditer(pattern, text, 0 if rivals else re.IGNORECASE))):
            if _begins_statement(text[max(match.start() - 200, 0) : match.start()]):
                found[name] = _value(name, match)
                break
    if not found:
        return {}
    taken = {name.lower() for name in names}
    for name, token in _EXTRA.findall(text[-100_000:]):
        room = name in found or len(found) < len(names) + _MOST_EXTRAS
        if (number := _number(token)) is not None and name.lower() not in taken and room:
            found[name] = number
    return found


def _begins_statement(before: str) -> bool:
    """After the start of a line, punctuation or another value. "max stress" is not "stress"."""
    line = before.rpartition("\n")[2]
    after_value = r"[=:][ \t]*[-+.\d]\S*[ \t]+(?:(?!(?:min|max|mean|avg|rms)\b)[^\s=:]{1,4}[ \t]+)?"
    return bool(re.search(rf"(?:^|[,;:|>\])][ \t]*|^[-*#][ \t]*|\d[ \t]+|{after_value})$", line))


def _value(name: str, match: re.Match[str]) -> float:
    number, more = _number(match[1]), _CONTINUATION.match(match.string, match.end())
    if number is None or more:
        shown = match[1] + (more[0] if more else "")
        raise EvaluationError(f"{name} is {shown[:50]!r}, not a plain number: {_PLAINLY}")
    return number


def _row(lines: list[str], names: Sequence[str]) -> dict[str, float] | list[float]:
    """The last line of numbers, by its header if it has one; or a column that is all there is."""
    column = [number for line in lines if (number := _number(line)) is not None]
    if len(column) == len(lines) == len(names):
        return column
    for index in reversed(range(len(lines))):
        line, cells = lines[index], _cells(lines[index])
        meant = sum(bool(_MEANT_AS_NUMBER.fullmatch(cell)) for cell in cells)
        is_ruler = len(cells) == 1 < len(names) and line.startswith("*")
        if meant < len(cells) or is_ruler:
            continue
        if re.search(r"\d,\d", line) and re.search(r"\d[\s;]+[-+]?\d", line):
            raise EvaluationError(f"{line[:100]!r} may hold decimal commas: write decimal points.")
        row = [number for cell in cells if (number := _number(cell)) is not None]
        if len(row) < len(cells):
            raise EvaluationError(f"Something in {line[:100]!r} is not a plain number: {_PLAINLY}")
        header = _header(lines[:index], names, len(row))
        return dict(zip(header, row, strict=True)) if header else row
    return []


def _cells(line: str) -> list[str]:
    line = line.strip("[]").strip().rstrip(",;")
    return re.split(r"\s*;\s*" if ";" in line else r"\s*,\s*|\s+", line)


def _header(lines: list[str], names: Sequence[str], width: int) -> list[str] | None:
    """The nearest line above that is as wide as the row and names a result."""
    spelt = {name.lower(): name for name in names} | {name: name for name in names}
    for line in reversed(lines):
        cells = [cell.strip("\"'") for cell in _cells(line.lstrip("#%! "))]
        header = [spelt.get(cell, spelt.get(cell.lower(), cell)) for cell in cells]
        if len(header) == width and set(header) & set(names):
            return header
    return None
