"""Prints what went into a check's evaluation, what came out, and what each variable changes."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from rich.text import Text

from islands.check.designs import with_one_moved
from islands.check.trial import Bench, Trial
from islands.reporting.terminal.output import aligned, print_lines
from problems.command import process
from problems.command.fields import ID
from problems.command.problem import CommandProblem
from problems.command.rules.blocks import Block
from problems.command.steps import as_typed
from problems.command.text import decode, line_at
from problems.evaluations import CASE, FIDELITY, of_evaluations
from problems.outputs import EvaluationError
from problems.printing import printable
from problems.problem import Problem
from problems.signature import Array, Signature

_NOISY = (
    "Warning: the model is noisy in {}, so one move cannot show which variables matter there. Say "
    "so with noisy=True (in a run file, noisy = true), or the front will favour lucky draws."
)
_UNSEEDED = (
    "Warning: the same `_seed` gave another {}, so one move cannot show which variables matter "
    "there, and a run cannot be repeated exactly."
)
_IGNORES_SEED = "Warning: another `_seed` gave the same results, so the model may be ignoring it."


def show_input(bench: Bench, x: Array) -> None:
    """Show what goes in before the evaluation starts, since that may take hours."""
    problem, row = bench.problem, bench.row(x)
    values, asked = (calls := of_evaluations(problem.signature)).fields(row), calls.as_asked(row)
    tags = [(name, asked[name]) for name in (CASE, FIDELITY) if name in asked]
    _section("Design", [*tags, *values.items()])
    _say(
        f"Warning: a search would not propose this: {why}."
        for why in filter(None, problem.signature.unmet(x[None]))
    )
    if not isinstance(problem, CommandProblem):
        return
    with suppress(EvaluationError):  # the evaluation fails with it too, and says why
        written = problem.fields.written(values | {ID: 0})
        fields = problem.fields.used.values()
        _section("Fields", [(f.text, written[f.text], f"in {f.place}") for f in fields])
        _section("Environment", [(", ".join(problem.env),)] if problem.env else [])
        steps = enumerate(problem.filled_steps(written), 1)
        _section("Commands", [(number, as_typed(s.words, s.stdin)) for number, s in steps])


def show_outcome(problem: Problem, trial: Trial) -> None:
    signature = of_evaluations(problem.signature)
    _section("Printed", [(line,) for line in trial.printed.splitlines()])
    _section("Time", list(_times(trial)))
    _section("Results", list(_results(signature, trial)))
    _section("Blocks", list(_blocks(problem, trial)))
    _say(line for warning in trial.warnings for line in f"Warning: {warning}".splitlines())
    if trial.error is not None:
        _say(f"The evaluation failed. {trial.error}".splitlines())
        return
    _say([f"The evaluation succeeded. {_feasibility(signature, trial)}".strip()])
    _say([f"Its files are in {trial.folder}"] if trial.folder.exists() else [])


def show_effects(bench: Bench, first: Trial) -> None:
    """Move each variable once, and name those that change none of the model's results."""
    signature, x = bench.problem.signature, first.batch.X[0]
    watched = signature.measured or of_evaluations(signature).outputs
    _say([""])
    noisy = _not_reproduced(bench, first, watched)
    if signature.conditions.noisy and not noisy:
        _show_another_seed(bench, first, watched)
    if not (watched := [result for result in watched if result not in noisy]):
        return
    rows, idle, changing = [], [], set()
    for name in signature.variables:
        if name not in signature.decode(x):
            rows.append((name, "", "is inactive in this design"))
            continue
        if (moved := with_one_moved(signature, x, name)) is None:
            rows.append((name, "", "has no other value that is admissible"))
            continue
        trial, before, after = bench.evaluate(moved), signature.decode(x), signature.decode(moved)
        if trial.error is not None:
            effect = f"failed: {trial.error.splitlines()[0]}"
        else:
            trial.discard()
            changed = list(_differences(signature, first, trial, watched))
            effect = f"changes {', '.join(changed) or 'no result'}"
            idle += [name] * (not changed)
            changing.update(changed)
        others = [
            other
            for other in before
            if other != name and before[other] != after.get(other, before[other])
        ]
        effect += f" (a constraint moved {', '.join(others)} too)" * bool(others)
        rows.append((name, f"{before[name]!s:.60} to {after.get(name)!s:.60}", effect))
    _section("Variables", rows)
    constant = [result for result in watched if changing and result not in changing]
    if names := ", ".join(idle):
        which = "no other result" if noisy else "no result"
        _say([f"Warning: {which} changes with {names}. Check that each reaches the model."])
    if names := ", ".join(constant):
        _say([f"Warning: no variable changes {names}. Check where each is read from."])


def _not_reproduced(bench: Bench, first: Trial, results: list[str]) -> list[str]:
    """Evaluate the design again, and warn of results that differ. Any move would seem to matter."""
    again = bench.evaluate(first.batch.X[0])
    if again.error is not None:
        _say([f"Warning: the same design failed the second time: {again.error.splitlines()[0]}"])
        return []
    again.discard()
    if noisy := _differences(bench.problem.signature, first, again, results):
        _section("The same design again", [(name, *pair) for name, pair in noisy.items()])
        warning = _UNSEEDED if bench.problem.signature.conditions.noisy else _NOISY
        _say([warning.format(", ".join(noisy)), ""])
    return list(noisy)


def _show_another_seed(bench: Bench, first: Trial, results: list[str]) -> None:
    other = bench.evaluate(first.batch.X[0], id_=1)
    if other.error is not None:
        _say([f"Warning: with another seed the design failed: {other.error.splitlines()[0]}", ""])
        return
    other.discard()
    noisy = _differences(bench.problem.signature, first, other, results)
    _section("With another seed", [(name, *pair) for name, pair in noisy.items()])
    _say([] if noisy else [_IGNORES_SEED, ""])


def _differences(
    signature: Signature, first: Trial, second: Trial, results: list[str]
) -> dict[str, tuple[float, float]]:
    """Both values of each of the results in which two trials differ."""
    pairs = zip(
        of_evaluations(signature).outputs,
        *(t.batch.Y[0].tolist() for t in (first, second)),
        strict=True,
    )
    return {name: (a, b) for name, a, b in pairs if name in results and a != b}


def _times(trial: Trial) -> Iterator[tuple[str, ...]]:
    for event in trial.events:
        if "step" in event:
            yield (
                f"step {event['step']}",
                f"{event['seconds']:.3f} s",
                process.ending(event["code"]),
            )
    yield "in all", f"{trial.batch.seconds[0]:.3f} s", ""


def _results(signature: Signature, trial: Trial) -> Iterator[tuple[Any, ...]]:
    """After a failure, whatever could be read."""
    read = {event["name"]: event for event in trial.events if "name" in event}
    values = {name: event["curve"] or event["value"] for name, event in read.items()}
    if trial.error is None:
        values = dict(zip(signature.outputs, trial.batch.Y[0].tolist(), strict=True))
        values |= trial.batch.extras[0] or {}
    shown_before = set(signature.derived.of_variables) - set(signature.objectives)
    for name, value in values.items():
        if name in shown_before:
            continue
        value = (
            f"{len(value):,} values, {value[0]:g} to {value[-1]:g}"
            if isinstance(value, list)
            else value
        )
        if name in read:
            yield name, value, "{file}, line {line}: {text}".format_map(read[name])
        elif name in signature.derived.texts:
            yield name, value, f"= {signature.derived.texts[name].strip()}"
        else:
            yield name, value, "" if name in signature.outputs else "a further output"


def _blocks(problem: Problem, trial: Trial) -> Iterator[tuple[str, ...]]:
    """For each rule that met several blocks, those that it read and skipped, by their lines."""

    def listed(text: str, blocks: Sequence[Block]) -> str:
        lines = [str(line_at(text, block.mark)[0]) for block in (*blocks[:-1][:4], *blocks[-1:])]
        lines[4:4] = ["…"] * (len(blocks) > 5)
        return f"{len(blocks):,} (line {', '.join(lines)})" if blocks else "none"

    rules = problem.expected.rules if isinstance(problem, CommandProblem) else {}
    for event in (event for event in trial.events if event.get("name") in rules):
        text = decode(process.read_result(trial.folder / event["file"]), event["file"])
        blocks, read = rules[event["name"]].blocks(text)
        if len(blocks) > 1:
            skipped = sorted(set(blocks) - set(read))
            yield event["name"], f"read {listed(text, read)}", f"skipped {listed(text, skipped)}"


def _feasibility(signature: Signature, trial: Trial) -> str:
    limits = zip(signature.constraints.items(), signature.excess(trial.batch.Y)[0], strict=True)
    if broken := [f"{name} {limit.describe()}" for (name, limit), excess in limits if excess > 0]:
        return f"The design does not meet {', '.join(broken)}."
    where = " in this case" * bool(signature.conditions.cases)
    return f"The design meets every constraint{where}." if signature.constraints else ""


def _section(title: str, rows: Sequence[Sequence[Any]]) -> None:
    if rows:
        table = aligned([[harmless(cell) for cell in row] for row in rows], left=len(rows[0]))
        print_lines([Text(title, style="bold"), *table, Text()])


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        print_lines([Text(harmless(line))])


def harmless(value: object) -> str:
    """The value as text, with control characters, which a program's output may hold, spelt out."""
    return printable(str(value).expandtabs())
