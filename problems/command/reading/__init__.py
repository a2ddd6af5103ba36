"""Reads a simulator's results from its output when the user has given no rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from problems.command import results
from problems.command.reading.text import decode
from problems.outputs import read_outputs


@dataclass(frozen=True)
class Found:
    """A value, and the line (counted from 1) that it stands in."""

    value: float
    line: int
    text: str


@dataclass(frozen=True)
class Reading:
    """The results by name, further outputs, and a sentence for the user if a guess was needed."""

    values: dict[str, Found]
    extras: dict[str, Any]
    doubt: str | None


def read_unaided(data: bytes, names: Sequence[str], source: str) -> Reading:
    """The value of each of `names`, or an EvaluationError that says why there is none."""
    text = decode(data, source).rstrip()
    values, extras = read_outputs(results.parse(text.encode(), names, source), names)
    line, last = text.count("\n") + 1, text.rpartition("\n")[2]
    found = {name: Found(value, line, last) for name, value in zip(names, values, strict=True)}
    return Reading(found, extras or {}, None)
