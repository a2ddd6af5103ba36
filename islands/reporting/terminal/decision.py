"""Shows a chosen design, and the variables' importance, in a terminal."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from rich.text import Text

from islands.reporting import noise
from islands.reporting.baseline import is_clear
from islands.reporting.choice import Chosen
from islands.reporting.survey import Survey
from islands.reporting.terminal import output
from islands.reporting.verification import Limits, Verification
from islands.reporting.wording import (
    counted,
    estimate,
    in_words,
    listed,
    named,
    number,
    percent,
    printable,
    titled,
)
from islands.storage.run import OF_AN_ESTIMATE
from problems.signature import ERROR

if TYPE_CHECKING:  # it loads much of scipy, which a choice does not need
    from islands.reporting.importance import Importance

_MOST_FURTHER_RESULTS = 10
_LONGEST_CELL, _LONGEST_LIST = 30, 2000
_DIGITS = 6


def choice_lines(survey: Survey, chosen: Chosen, has_limits: bool) -> Iterator[Text]:
    """A sentence on how the design was chosen, and then the design."""
    among = counted(chosen.candidates, "design" if chosen.is_on_front else "feasible design")
    only = chosen.candidates == 1
    best = "the best" if len(chosen.weights) == 1 else "the best compromise"
    sentence = f"Design {chosen.design['_id']} is "
    sentence += f"the only {among.removeprefix('1 ')}" if only else f"{best} of the {among}"
    sentence += " on the front" * chosen.is_on_front + " within the limits" * has_limits
    if len(set(chosen.weights.values())) > 1 and not only:
        weights = [f"{number(weight)} for {named(n)}" for n, weight in chosen.weights.items()]
        sentence += f", with the weights {listed(weights, 10)}"
    sentence += "." if chosen.is_on_front else ". No design of the front meets them."
    yield from (*_wrapped(sentence), Text())
    yield from design_lines(survey, chosen.design, "chosen")
    for doubt in noise.doubts(survey):
        yield from (Text(), *_wrapped(doubt))


def design_lines(survey: Survey, design: Mapping[str, Any], title: str) -> Iterator[Text]:
    """A table of one design's results and variables, beside the baseline's if there is one."""
    signature = survey.signature
    baseline = {} if survey.baseline is None else survey.run.design(survey.baseline)
    results = signature.decisive
    errors = {name: ERROR + name for name in signature.outputs if signature.has_errors}
    known = {*results, *signature.variables, "_id", *errors.values()}
    further = [name for name in design if name not in known]
    further.sort(
        key=lambda name: (name in signature.derived.of_variables, name not in OF_AN_ESTIMATE)
    )

    def cell(of: Mapping[str, Any], name: str) -> str:
        if name in errors and name in of:
            return estimate(of[name], of.get(errors[name]))
        return _cell(of[name]) if name in of else ""

    rows = [["", title, *["baseline", "change"] * bool(baseline)]]
    for name in [
        "_id",
        *results,
        *(n for n in signature.variables if n in design or n in baseline),
        *further[:_MOST_FURTHER_RESULTS],
    ]:
        row = ["id" if name == "_id" else titled(signature, name), cell(design, name)]
        if baseline:
            change = _change(baseline.get(name), design[name]) if name in results else ""
            if name in errors and name in baseline and name in results:
                both = [each.get(errors[name], math.nan) for each in (baseline, design)]
                gap = abs(design[name] - baseline[name])
                change = change if not gap or is_clear(gap, *both) else "within error"
            row += [cell(baseline, name), change]
        rows.append(row)
    header, *lines = output.aligned(rows)
    header.stylize("dim")
    yield from (header, *lines)
    for name in (name for name in signature.variables if isinstance(design.get(name), list)):
        if len(text := in_words(design[name], _DIGITS)) > _LONGEST_CELL:
            yield from (Text(), *_wrapped(f"{named(name)}: {printable(text, _LONGEST_LIST)}"))
    if rest := len(further[_MOST_FURTHER_RESULTS:]):
        yield Text(f"  --json gives {counted(rest, 'more result')}.", "dim")


def verification_lines(
    found: Verification,
    limits: Limits = (),
    weights: Mapping[str, float] | None = None,
    most: int | None = None,
) -> Iterator[Text]:
    """The first `most` designs' figures as claimed and as found, and what follows from all."""
    header, *rows = found.table()
    header_line, *lines = output.aligned([header, *rows[:most]])
    header_line.stylize("dim")
    for row, line in zip(rows, lines, strict=False):
        line.stylize("red" * (row[-1] != "holds"))
    more = [Text(f"  and {counted(len(rows) - len(lines), 'more design')}", "dim")] * (
        len(rows) > len(lines)
    )
    yield from _wrapped(found.conditions())
    yield from (Text(), header_line, *lines, *more, Text())
    for sentence in (*found.verdicts(), found.choice(limits, weights)):
        yield from _wrapped(sentence)


def importance_lines(found: "Importance") -> Iterator[Text]:
    """The shares as tables that fit the terminal, with the variable that matters most first."""
    from islands.reporting.importance import as_r2

    known = [k for k, share in enumerate(found.shares[0]) if not math.isnan(share)]
    if known:
        yield from _wrapped(
            "Each variable's share of each result's variance, over the whole range of the "
            "variables. What several cause together counts for each, so a column may add up to "
            "over 100%."
        )
    order = (-found.shares[:, known].sum(axis=1)).argsort(kind="stable").tolist()
    names = ["", *(named(found.variables[j]) for j in order), "R² of the model"]
    columns = [
        [named(found.outputs[k]), *(f"{found.shares[j, k]:.0%}" for j in order), as_r2(found.r2[k])]
        for k in known
    ]
    while columns:
        for count in range(len(columns), 0, -1):
            lines = output.aligned(list(zip(names, *columns[:count], strict=True)))
            if max(line.cell_len for line in lines) <= output.console().width:
                break
        lines[-1].stylize("dim")
        yield from (Text(), *lines)
        columns = columns[count:]
    if known and found.doubts + found.notes:
        yield Text()
    for sentence in found.doubts + found.notes:
        yield from _wrapped(sentence)


def _wrapped(paragraph: str) -> Iterator[Text]:
    return map(Text, textwrap.wrap(paragraph, min(output.console().width, 100)))


def _cell(value: Any) -> str:
    return printable("None" if value is None else in_words(value, _DIGITS), _LONGEST_CELL)


def _change(before: float | None, after: float) -> str:
    """As a percentage, where one means something."""
    if before is None or before <= 0 or after <= 0 or before == after:
        return ""
    if after > 1.999 * before:
        return f"× {number(after / before, 3)}"
    share = percent(abs(after - before) / before)
    return ("+" if after > before else "-") + share if share[0].isdigit() else share
