"""Decides which of the results in an output counts, or says why none does.

Each form (JSON, statements, a table, bare numbers) offers its last result as a candidate. Programs
log their iterations, so the last result counts. If that one is broken, or a later one in another
form contradicts it, the evaluation fails: an earlier result never stands in for it.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from problems.command.reading.candidate import Candidate
from problems.command.reading.failures import find_error, find_failure
from problems.command.reading.numbers import is_rounding
from problems.command.reading.objects import find_dict, find_json
from problems.command.reading.statements import find_assignments, find_listed
from problems.command.reading.tables import find_bare_numbers, find_table
from problems.command.reading.text import Output, decode
from problems.outputs import EvaluationError, read_outputs

_WRITE_A_RULE = "To say where a result is, write a rule under [simulator.results]"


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


def read_unaided(
    data: bytes, names: Sequence[str], source: str, flags: Collection[str] = ()
) -> Reading:
    """The value of each of `names`, or an EvaluationError that says why there is none.

    `source` names the output in messages, and `flags` are the names whose value may be a boolean.
    The time taken is proportional to the size of `data`.
    """
    output = Output(decode(data, source, names))
    forms = (
        find_json(output, names, flags),
        find_assignments(output, names),
        find_table(output, names),
        find_dict(output, names, flags),
        find_listed(output, names),
    )
    candidates = [candidate for candidate in forms if candidate]
    chosen = _by_name(output, candidates, names) or _by_position(output, candidates, names)
    if chosen is None:
        last = next(output.lines_above(len(output.text)), None)
        ending = f"It ends with {last.text.strip()[:200]!r}." if last else "It is empty."
        raise EvaluationError(
            f"The program gave no result: {source} lacks {', '.join(names)}.\n{ending}"
        )
    if chosen.fault:
        raise EvaluationError(chosen.fault)
    result = chosen.extras | {name: value.number for name, value in chosen.values.items()}
    numbers, extras = read_outputs(result, names)
    _heed_failures(output, chosen, names)
    places = [chosen.values[name].at for name in names]
    values = {
        name: Found(number, output.line_number(at), output.excerpt(at))
        for name, number, at in zip(names, numbers, places, strict=True)
    }
    return Reading(values, extras or {}, _doubt(output, chosen, values, source))


def _by_name(output: Output, candidates: list[Candidate], names: Sequence[str]) -> Candidate | None:
    """The clearest candidate that has every name, unless a later one overrules it."""
    whole = [candidate for candidate in candidates if len(candidate.values) == len(names)]
    if not whole:
        return None
    chosen = min(whole, key=lambda candidate: candidate.tentative)
    for rival in sorted(candidates, key=lambda candidate: candidate.end):
        if rival is chosen or not rival.values or _repeats(rival, chosen):
            continue
        is_whole = len(rival.values) == len(names)
        is_better = rival.final or _repeats(chosen, rival) or (chosen.fault and not rival.tentative)
        if rival.end <= chosen.end or (rival.tentative and not is_whole):
            if not rival.tentative or rival.end > chosen.end:
                chosen.rival = rival.last
        elif is_whole and is_better:
            rival.rival, chosen = chosen.last, rival
        else:
            raise _contradiction(output, chosen, rival)
    bare = find_bare_numbers(output, names, chosen.end + 1)
    if bare and not bare.fault and not _repeats(bare, chosen):
        if chosen.tentative:
            raise _contradiction(output, chosen, bare)
        chosen.rival = bare.last
    return chosen


def _by_position(
    output: Output, partial: list[Candidate], names: Sequence[str]
) -> Candidate | None:
    """Bare numbers, unless some results are named: then it is the others that are missing."""
    bare = find_bare_numbers(output, names)
    if bare is None:
        return next(iter(partial), None)
    firm = (c for c in partial if not c.tentative and not (c.values and _repeats(c, bare)))
    return next(firm, bare)


def _repeats(rough: Candidate, exact: Candidate) -> bool:
    """Whether one candidate says nothing but what the other does, perhaps with fewer digits."""
    if rough.fault or exact.fault:
        return False
    pairs = ((value.number, exact.values.get(name)) for name, value in rough.values.items())
    return all(
        one is not None and other and other.number is not None and is_rounding(one, other.number)
        for one, other in pairs
    )


def _contradiction(output: Output, chosen: Candidate, rival: Candidate) -> EvaluationError:
    return EvaluationError(
        chosen.fault
        or rival.fault
        or f"The results may be at {output.quote(chosen.last)} or at {output.quote(rival.last)}.\n"
        f"{_WRITE_A_RULE}."
    )


def _heed_failures(output: Output, chosen: Candidate, names: Sequence[str]) -> None:
    """Fails a result that the program itself disowns, and doubts one near an error."""
    if (failure := find_failure(output, chosen, names)) is not None:
        raise EvaluationError(
            f"The program reported a failure at {output.quote(failure)}, so the values at "
            f"{output.quote(chosen.last)} are no result.\n{_WRITE_A_RULE}."
        )
    if (error := find_error(output, chosen)) is not None:
        chosen.guess = f"{output.quote(error)} reports a failure, which fail_on can catch"


def _doubt(output: Output, chosen: Candidate, values: dict[str, Found], source: str) -> str | None:
    reason = chosen.guess
    if reason is None and chosen.rival is not None:
        reason = f"{output.quote(chosen.rival)} has other values"
    if reason is None:
        return None
    by_line: dict[int, list[str]] = {}
    for name, found in values.items():
        by_line.setdefault(found.line, []).append(name)
    taken = " and ".join(
        f"{', '.join(names)} from {output.quote(chosen.values[names[0]].at)}"
        for names in list(by_line.values())[:3]
    )
    name = next(iter(values))
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else f'"{name}"'
    return (
        f"Took {taken} of {source}. That is a guess: {reason}. {_WRITE_A_RULE}, such as "
        f"{key} = {{ pattern = 'text before it\\s*(\\S+)' }} or {key} = {{ column = 2 }}."
    )
