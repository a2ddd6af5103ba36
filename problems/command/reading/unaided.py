"""Decides which of the results in an output counts, or says why none does.

Each form (JSON, statements, a table, bare numbers) offers its last result as a candidate. Programs
log their iterations, so the last result counts. If that one is broken, or a later one in another
form contradicts it, the evaluation fails: an earlier result never stands in for it.
"""

from collections.abc import Collection
from itertools import islice
from typing import Any, NamedTuple

from problems.command.reading.failures import errors, failures
from problems.command.reading.objects import find_object
from problems.command.reading.output import Candidate, Names, Output
from problems.command.reading.statements import ASSIGNED, LISTED, find_statements
from problems.command.reading.tables import find_bare_numbers, find_table
from problems.command.reading.words import words_of
from problems.command.rules import Found
from problems.command.text import decode
from problems.number_syntax import is_rounding
from problems.outputs import EvaluationError, read_outputs

_MOST_ERRORS = 3
_WRITE_A_RULE = "To say where a result is, let `islands check --find` write its rule"


class Reading(NamedTuple):
    """The results by name, further outputs, and each kind of doubt under a topic of its own."""

    values: dict[str, Found]
    extras: dict[str, Any]
    guesses: dict[str, str]
    errors: dict[str, str]


def read_unaided(data: bytes, names: Names, source: str, flags: Collection[str] = ()) -> Reading:
    """The value of each of `names`, or an EvaluationError that says why there is none.

    `source` names the output in messages, and `flags` are the names whose value may be a boolean.
    The time taken is proportional to the size of `data`.
    """
    output = Output(decode(data, source, names))
    forms = (
        find_object(output, names, flags, '"'),
        find_statements(output, names, ASSIGNED),
        find_table(output, names),
        find_object(output, names, flags, "'"),
        find_statements(output, names, LISTED),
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
    for failure in failures(output, chosen, names):
        raise EvaluationError(
            f"The program reported a failure at {output.quote(failure)}, so the values at "
            f"{output.quote(chosen.last)} are no result.\n{_WRITE_A_RULE}."
        )
    places = [chosen.values[name].at for name in names]
    values = {
        name: Found(number, output.line_number(at), output.excerpt(at))
        for name, number, at in zip(names, numbers, places, strict=True)
    }
    lines = list(dict.fromkeys(map(output.quote, places)))[:3]
    taken = f"Took {', '.join(names)} from {' and '.join(lines)} of {source}"
    reasons = {chosen.guess: chosen.guess} if chosen.guess else {}
    if chosen.rival is not None:
        reasons["other values"] = f"{output.quote(chosen.rival)} has other values"
    reported = {
        " ".join(words_of(output.excerpt(at))[:8]): f"{taken}, though {output.quote(at)} reports "
        "a failure. If that spoils the results, give its words in fail_on."
        for at in islice(errors(output, chosen), _MOST_ERRORS)
    }
    guesses = {topic: f"{taken}. That is a guess: {why}." for topic, why in reasons.items()}
    return Reading(values, extras or {}, guesses, reported)


def _by_name(output: Output, candidates: list[Candidate], names: Names) -> Candidate | None:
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


def _by_position(output: Output, partial: list[Candidate], names: Names) -> Candidate | None:
    """Bare numbers, unless some results are named: then it is the others that are missing."""
    if (bare := find_bare_numbers(output, names)) is None:
        return next(iter(partial), None)
    firm = (c for c in partial if not c.tentative and not (c.values and _repeats(c, bare)))
    return next(firm, bare)


def _repeats(rough: Candidate, exact: Candidate) -> bool:
    """Whether one candidate says nothing but what the other does, perhaps with fewer digits."""
    numbers = {name: value.number for name, value in exact.values.items()}
    pairs = [(value.number, numbers.get(name)) for name, value in rough.values.items()]
    are_alike = (a is not None and b is not None and is_rounding(a, b) for a, b in pairs)
    return not (rough.fault or exact.fault) and all(are_alike)


def _contradiction(output: Output, chosen: Candidate, rival: Candidate) -> EvaluationError:
    either = output.either("The results", chosen.last, rival.last)
    return EvaluationError(chosen.fault or rival.fault or f"{either}\n{_WRITE_A_RULE}.")
