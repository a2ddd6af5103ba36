"""Reads what a simulator wrote: JSON, `name = value` lines, or a row of numbers."""

import codecs
import json
import re
from collections.abc import Sequence
from typing import Any

from problems.outputs import EvaluationError
from problems.tables.encoding import find_encoding

_MOST_EXTRAS = 100
_MANTISSA = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# Fortran writes 1.0D+03, and leaves out the letter when the exponent has three digits.
_NUMBER = re.compile(
    rf"({_MANTISSA})(?:[edq]([-+]?\d+)|(?<=\d)([-+]\d{{3}}))?|[-+]?(?:nan|inf|infinity)",
    re.IGNORECASE | re.ASCII,
)
_ASSIGNMENT = re.compile(r"(?:^|(?<=[\s,;]))([A-Za-z_][\w.()\[\]]{0,99})[ \t]*=[ \t]*(\S+)")


def parse(data: bytes, names: Sequence[str], source: str) -> Any:
    """A dict by name or a list of numbers, for `read_outputs` to check."""
    text = _decode(data, source)
    lines = [line for line in map(str.strip, text.splitlines()) if line]
    if (result := _json(text, names)) is not None:
        return result
    if result := _assignments(text, names):
        return result
    if result := _row(lines, len(names)):
        return result
    ending = f"it ends with {lines[-1][:200]!r}" if lines else "it is empty"
    raise EvaluationError(
        f"The program gave no result: {source} lacks {', '.join(names)}.\n{ending}"
    )


def _decode(data: bytes, source: str) -> str:
    try:
        encoding, _ = find_encoding(data, source, None, ())
    except ValueError:  # a log may hold stray binary output
        encoding = "utf-8"
    return data.decode(encoding, "replace").removeprefix(codecs.BOM_UTF8.decode())


def _number(token: str) -> float | None:
    match = _NUMBER.fullmatch(token.replace("\N{MINUS SIGN}", "-"))
    if match is None:
        return None
    return float(f"{match[1]}e{match[2] or match[3] or 0}" if match[1] else match[0])


def _json(text: str, names: Sequence[str]) -> Any:
    """The whole text, or else the last object amid a log that holds one of the results."""
    decoder = json.JSONDecoder()
    starts = [match.end() - 1 for match in re.finditer(r"(?m)^[ \t]*\{", text)]
    for start in [*reversed(starts[-100:]), *starts[:1]]:
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            continue
        nested = text[end : end + 200].lstrip().startswith((",", "]", "}"))
        alone = not text[:start].strip() and not text[end:].strip()
        if not nested and (alone or any(name in value for name in names)):
            return value
    return None


def _assignments(text: str, names: Sequence[str]) -> dict[str, Any]:
    """The last value given to each name counts. Some programs change a name's case."""
    found: dict[str, Any] = {}
    for name in names:
        rivals = sum(other.lower() == name.lower() for other in names) > 1
        # A name must begin its line or follow another assignment: "max stress" is not "stress".
        before = r"(?:^|[,;]|=[ \t]*\S+[ \t])[ \t]*"
        pattern = rf"{before}{re.escape(name)}[ \t]*[=:][ \t]*(?=(\S*)(?:[ \t]+(\S+))?)"
        flags = re.MULTILINE | (0 if rivals else re.IGNORECASE)
        if name.lower() in text.lower() and (values := re.findall(pattern, text, flags)):
            found[name] = _value(name, *values[-1])
    if not found:
        return {}
    taken = {name.lower() for name in names}
    for name, token in _ASSIGNMENT.findall(text[-100_000:]):
        number = _number(token.rstrip(",;"))
        room = name in found or len(found) < len(names) + _MOST_EXTRAS
        if number is not None and name.lower() not in taken and room:
            found[name] = number
    return found


def _value(name: str, token: str, following: str) -> float:
    number = _number(token.rstrip(",;"))
    if number is None or (token[-1].isdigit() and re.fullmatch(r"\d{3}([.,]\d+)?", following)):
        shown = token if number is None else f"{token} {following}"
        raise EvaluationError(
            f"{name} is {shown[:50]!r}, not a plain number: have the program write it with a "
            "decimal point and nothing attached."
        )
    return number


def _row(lines: list[str], count: int) -> list[float]:
    """The last line of numbers alone, or a column of them that is all there is."""
    if len(lines) == count > 1 and None not in (column := [_number(line) for line in lines]):
        return column  # type: ignore[return-value]
    for line in reversed(lines[-1000:]):
        line = line.strip("[]")
        separator = r"\s*;\s*" if ";" in line else r"\s*,\s*|\s+"
        row = [_number(token) for token in re.split(separator, line.strip().rstrip(",;"))]
        # An earlier row must not stand in for a last one that cannot be read.
        if re.search(r"\d,\d", line) and re.fullmatch(r"[-+\d.,eE]+([\s;]+[-+\d.,eE]+)+", line):
            raise EvaluationError(
                f"{line[:100]!r} may hold decimal commas: have the program write decimal points."
            )
        if None in row and re.fullmatch(r"[-+\d.,;*\sedED]+", line) and re.search(r"\d", line):
            raise EvaluationError(f"Something in {line[:100]!r} is not a plain number.")
        if None not in row:
            return row  # type: ignore[return-value]
    return []
