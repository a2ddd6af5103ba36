"""`islands check --find`: writes the rules that read given values, and tries them once more."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from islands.check.account import harmless
from islands.check.designs import neighbours
from islands.check.examples import Candidate, Example, Place, candidates, numbers_in
from islands.check.trial import Bench, Trial
from problems.command import process
from problems.command.rules import Found
from problems.command.rules.writing import LONE_NUMBER, as_toml
from problems.command.text import decode, line_at
from problems.outputs import EvaluationError
from problems.signature import Array, Signature

_MOST_PLACES, _MOST_TRIED, _MOST_LISTED = 12, 40, 5
Texts = Mapping[str, str]


def read_examples(signature: Signature, pairs: Mapping[str, str]) -> list[Example]:
    for name in pairs:
        if name in signature.derived.texts:
            needed = [n for n in signature.returned if n in signature.derived.needed_by([name])]
            advice = f"give {' and '.join(needed)} as the program writes it" * bool(needed)
            raise ValueError(
                f"{name} comes from a formula, and needs no rule: {advice or 'leave it out'}."
            )
        if name in signature.variables or name.startswith("_") or not name:
            raise ValueError(f"--find takes the name of a result, which {name!r} cannot be.")
    limits = signature.constraints.items()
    better = {name: "min" if limit.lower == -float("inf") else "max" for name, limit in limits}
    return [Example(n, shown, (better | signature.objectives).get(n)) for n, shown in pairs.items()]


def write_rules(bench: Bench, x: Array, examples: Sequence[Example]) -> str:
    """A [simulator.results] table, whose comments say what each rule reads and passes over."""
    signature, first = bench.problem.signature, bench.evaluate(x)
    if not first.has_finished:
        raise ValueError(f"The evaluation failed, so there is nothing to search. {first.error}")
    texts, writers = _texts(first), first.written_files()
    numbers = list(numbers_in(texts))
    places = {e.name: [p for p in numbers if e.is_shown_by(p.value)] for e in examples}
    if absent := [_absence(e, numbers, texts) for e in examples if not places[e.name]]:
        raise ValueError(
            "\n".join(
                [*absent, f"The design: {_words(signature, x)}. Its files are in {first.folder}"]
            )
        )
    other, other_texts = _second_design(bench, x)
    lines = [f"# Found in the results for {_words(signature, x)}"]
    if other is None:
        lines.append("# and not tried on any other.")
        warnings.warn(
            "No second design could be evaluated, so the rules are untried.", stacklevel=1
        )
    else:
        lines.append(f"# and tried on {_words(signature, other)}.")
    lines = ["", *map(harmless, lines), "[simulator.results]"]
    for example in examples:
        readings = _readings(example, places[example.name], texts, other_texts)
        if not readings:
            listed = "; ".join(
                _quote(place, texts) for place in places[example.name][:_MOST_LISTED]
            )
            raise ValueError(
                f"No label or header leads to {example.name} = {example.shown}, so write its rule "
                f"yourself. It stands in {listed}. {_scaled(example, numbers, texts)}The files are "
                f"in {first.folder}"
            )
        rule = readings[0][0].rule
        step = {"step": writers[rule["file"]]} if max(writers.values()) > 1 else {}
        lines.append(as_toml(example.name, rule | step))
        remarks = list(_remarks(readings, places[example.name], texts))
        lines += [f"#   {harmless(remark)}" for remark in remarks]
        if any(remark.startswith("Warning") for remark in remarks):  # the table may go to a file
            warnings.warn(f"Read the comments on the rule for {example.name}.", stacklevel=1)
    if lacking := [name for name in signature.returned if name not in places]:
        lines.append(harmless(f"# Each of these needs a rule too: {', '.join(lacking)}."))
    first.discard()
    return "\n".join(lines)


def _texts(trial: Trial) -> dict[str, str]:
    """The text files that the simulator wrote, with its standard streams last."""
    texts: dict[str, str] = {}
    for name in sorted(trial.written_files(), key=lambda name: (name.startswith("std"), name)):
        with suppress(EvaluationError):  # it is too large for a rule
            text = decode(process.read_result(trial.folder / name), name)
            texts |= {} if "\0" in text else {name: text}
    return texts


def _second_design(bench: Bench, x: Array) -> tuple[Array | None, Texts | None]:
    for other in neighbours(bench.problem.signature, x):
        trial = bench.evaluate(other)
        texts = _texts(trial) if trial.has_finished else None
        trial.discard()
        if texts is not None:
            return other, texts
    return None, None


#: A rule, and what it reads in the second design: a value, why there is none, or None if untried.
Reading = tuple[Candidate, Found | str | None]


def _readings(
    example: Example, places: list[Place], texts: Texts, others: Texts | None
) -> list[Reading]:
    """The rules that do read one of the places, the likeliest first."""

    def is_inexact(place: Place) -> bool:
        return place.value != example.value

    def line_of(place: Place) -> str:
        text = texts[place.file]
        return text[text.rfind("\n", 0, place.start) + 1 : place.end]

    # Of the places in lines that differ only in their numbers, a rule can take the first or last.
    alike: dict[tuple[str, str], list[Place]] = {}
    for place in places:
        alike.setdefault((place.file, LONE_NUMBER.sub("0", line_of(place))), []).append(place)
    likely = {place for group in alike.values() for place in (group[0], group[-1])}
    ranked = sorted(
        likely, key=lambda p: (-example.likeness(line_of(p)), is_inexact(p), -p.start, p)
    )
    found = [c for p in ranked[:_MOST_PLACES] for c in candidates(example, p, texts[p.file])]
    found.sort(key=lambda c: (c.rank[0], is_inexact(c.place), c.rank))
    readings: list[Reading] = []
    settled = set()
    for candidate in found:
        if (place := candidate.place, candidate.meaning) in settled or len(readings) == _MOST_TRIED:
            continue
        read, line = candidate.read(texts), line_at(texts[place.file], place.start)[0]
        if isinstance(read, Found) and (read.value, read.line) == (place.value, line):
            readings.append((candidate, None if others is None else candidate.read(others)))
            if not isinstance(readings[-1][1], str):
                settled.add((place, candidate.meaning))
    # A number that stays the same in another design is more likely an input or a limit.
    return sorted(
        readings,
        key=lambda r: (isinstance(r[1], str), getattr(r[1], "value", None) == r[0].place.value),
    )


def _remarks(readings: list[Reading], places: list[Place], texts: Texts) -> Iterator[str]:
    (chosen, second), *rivals = readings
    yield f"reads {_quote(chosen.place, texts)}"
    if isinstance(second, str):
        yield f"Warning: it does not hold for the second design, where {second}"
    elif second is not None:
        yield f"and {second.value:.15g} for the second design, in line {second.line}"
        if second.value == chosen.place.value:
            yield "Warning: the value did not change. Is it an input, or a limit?"
    if chosen.omits:
        yield f"Warning: it leaves out {chosen.omits}."
    others = [place for place in places if place != chosen.place]
    yield from (f"The value is also in {_quote(place, texts)}" for place in others[:_MOST_LISTED])
    if len(others) > _MOST_LISTED:
        yield f"and in {len(others) - _MOST_LISTED:,} more places."
    meanings = [chosen.meaning]
    for rival, found in rivals:
        differs = isinstance(found, Found) and found.value != getattr(second, "value", None)
        # Each has taken its own way to the same number, and only the user knows which is meant.
        is_open = rival.place == chosen.place and chosen.meaning != ("all", "only", False)
        is_far_fetched = rival.meaning[2] and rival.meaning[1] in ("first", "last")
        is_new = rival.meaning not in meanings and len(meanings) < 4 and not is_far_fetched
        if is_new and (differs or is_open) and not isinstance(found, str):
            meanings.append(rival.meaning)
            rule = as_toml("_", rival.rule).removeprefix("_ = ")
            if isinstance(found, Found) and differs:
                yield f"Warning: this fits too, but gives {found.value:.15g} for the second: {rule}"
            else:
                yield f"This fits too: {rule}"


def _scaled(example: Example, numbers: list[Place], texts: Texts) -> str:
    """Words for a number that differs from the value by its sign or its unit, if there is one."""
    scaled = [(p, factor) for p in numbers if (factor := example.factor_of(p.value) or 1) != 1]
    for place, factor in sorted(scaled, key=lambda pair: abs(pair[1]) != 1)[:1]:
        return (
            f"{_quote(place, texts)} has {place.value:.15g}. If that is it, find it under a name "
            f'such as raw, and add {example.name} = "{factor:g} * raw" to [derived]. '
        )
    return ""


def _absence(example: Example, numbers: list[Place], texts: Texts) -> str:
    """Say that a value is nowhere, and where one is that differs by a sign, a unit or a little."""
    sentence = f"No file that the program wrote holds {example.name} = {example.shown}."
    if scaled := _scaled(example, numbers, texts):
        return f"{sentence} {scaled.strip()}"
    for place in sorted(numbers, key=lambda place: abs(place.value - example.value))[:1]:
        sentence += f" The nearest is {place.value:.15g}, in {_quote(place, texts)}."
    return f"{sentence} If the value is that of another design, state that one with --set."


def _quote(place: Place, texts: Texts) -> str:
    text = texts[place.file]
    number, line = line_at(text, place.start)
    character = place.start - text.rfind("\n", 0, place.start)
    line = " ".join(line.split())
    return harmless(f"{place.file}, line {number}:{character}: {line[:60]}{'…' * (len(line) > 60)}")


def _words(signature: Signature, x: Array) -> str:
    values = signature.decode(x).items()
    return ", ".join(f"{n} = {v:.6g}" if isinstance(v, float) else f"{n} = {v}" for n, v in values)
