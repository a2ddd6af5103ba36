"""The one evaluation of `islands check`: chooses its design, runs it, and prints an account."""

import json
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.text import Text

from islands.batch import OK, Batch
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import Package
from islands.reporting.terminal.output import aligned, print_lines
from problems.command import process
from problems.command.fields import ID
from problems.command.problem import CommandProblem
from problems.command.steps import as_typed
from problems.outputs import take_notices
from problems.printing import printable
from problems.problem import Problem
from problems.signature import Array, Signature
from problems.spelling import unknown
from problems.variables import Choice, Variable

_EVENTS = "events.jsonl"


def choose_design(
    signature: Signature, baseline: object, assignments: Sequence[str]
) -> tuple[Array, dict[str, Any]]:
    """An admissible design, and the values that were asked for by name."""
    stated = dict(baseline) if isinstance(baseline, Mapping) else {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise ValueError(f"--set {name} has no value: write --set {name}=VALUE.")
        stated[name.strip()] = text
    encoded = {}
    for name, value in stated.items():
        if name not in signature.variables:
            raise ValueError(unknown("variable", name, signature.variables))
        try:
            encoded[name] = _encode(signature.variables[name], value)
        except ValueError as error:
            raise ValueError(f"The variable {name!r} cannot be set: {error}.") from None
    signature.check_region()
    x = np.array([encoded.get(name, _middle(v)) for name, v in signature.variables.items()])
    asked = {name: value for name, value in signature.decode(x).items() if name in stated}
    return signature.admissible(x[None], np.random.default_rng(0))[0], asked


def _encode(variable: Variable, value: Any) -> float:
    """A text is taken as it stands if it can be, and else as a number or a boolean."""
    try:
        return variable.encode(value)
    except ValueError as error:
        try:
            number = json.loads(value) if value in ("true", "false") else float(value)
        except (ValueError, TypeError):
            raise error from None
    return variable.encode(number)


def _middle(variable: Variable) -> float:
    if isinstance(variable, Choice):
        return float(variable.upper // 2 if variable.ordered else 0)
    lower, upper = variable.lower, variable.upper
    middle = math.sqrt(lower) * math.sqrt(upper) if variable.log else lower / 2 + upper / 2
    return float(min(max(float(f"{middle:.12g}"), lower), upper))


class Trial:
    """Evaluates one design, and prints what went in and what came out.

    What goes in is shown before the evaluation starts, since that may take hours.
    """

    def __init__(self, problem: Problem, x: Array) -> None:
        self._problem = problem
        self._signature = problem.signature
        self._x = x

    def show_input(self, asked: Mapping[str, Any]) -> None:
        values = self._signature.fields(self._x)
        moved = {name: value for name, value in asked.items() if value != values[name]}
        notes = {name: f"the nearest admissible to {value}" for name, value in moved.items()}
        _section("Design", [(name, value, notes.get(name, "")) for name, value in values.items()])
        if not isinstance(problem := self._problem, CommandProblem):
            return
        written = problem.fields.written(values | {ID: 0})
        fields = problem.fields.used.values()
        _section("Fields", [(f.text, written[f.text], f"in {f.place}") for f in fields])
        _section("Environment", [(", ".join(problem.env),)] if problem.env else [])
        steps = enumerate(problem.filled_steps(written), 1)
        _section("Commands", [(number, as_typed(s.words, s.stdin)) for number, s in steps])

    def evaluate(self, timeout: float | None, inline: bool) -> bool:
        """Evaluate the design, show the outcome, and say whether it succeeded."""
        if timeout is not None and not timeout > 0:
            raise ValueError(f"The timeout must be above 0 seconds, not {timeout}.")
        workspace = Path(tempfile.mkdtemp(prefix="islands-check-"))
        folder = process.folder_of(workspace, 0)
        try:
            batch, warnings = self._attempt(workspace, timeout, inline)
            events = _read_events(workspace / _EVENTS)
            printed = process.tail(workspace / "output.log")
        finally:
            if not folder.exists():
                shutil.rmtree(workspace, ignore_errors=True)
        extras = batch.extras[0] or {}
        warnings += take_notices(extras).values()
        _section("Printed", [(line,) for line in printed.splitlines()])
        _section("Time", list(_times(events, batch.seconds[0])))
        _section("Results", list(self._results(batch, extras, events)))
        _say(f"Warning: {sentence}" for sentence in warnings)
        if batch.status[0] != OK:
            _say(f"The evaluation failed. {batch.errors[0]}".splitlines())
            return False
        _say([f"The evaluation succeeded. {self._feasibility(batch)}".strip()])
        _say([f"Its files are in {folder}"] if folder.exists() else [])
        return True

    def _attempt(
        self, workspace: Path, timeout: float | None, inline: bool
    ) -> tuple[Batch, list[str]]:
        """In a process of its own wherever a run would use one."""
        problem = self._problem
        if isinstance(problem, CommandProblem):
            problem.listener = partial(_write_event, workspace / _EVENTS)
        here = problem.kernel is not None or (
            inline and not timeout and not problem.starts_programs
        )
        packed = problem if here else Package.of(problem)
        with closing(EvaluatorHost(packed, timeout, workspace=workspace)) as evaluator:
            warnings = list(evaluator.set_up())
            return evaluator.evaluate(self._x, [0]), warnings

    def _results(
        self, batch: Batch, extras: Mapping[str, Any], events: list[dict[str, Any]]
    ) -> Iterator[tuple[Any, ...]]:
        """After a failure, whatever could be read."""
        read = {event["name"]: event for event in events if "name" in event}
        values = {name: event["value"] for name, event in read.items()}
        if batch.status[0] == OK:
            values = dict(zip(self._signature.outputs, batch.Y[0].tolist(), strict=True)) | {
                **extras
            }
        shown_before = set(self._signature.derived.of_variables) - set(self._signature.objectives)
        for name, value in values.items():
            if name in shown_before:
                continue
            if name in read:
                yield name, value, "{file}, line {line}: {text}".format_map(read[name])
            elif name in self._signature.derived.texts:
                yield name, value, f"= {self._signature.derived.texts[name].strip()}"
            else:
                yield name, value, "" if name in self._signature.outputs else "a further output"

    def _feasibility(self, batch: Batch) -> str:
        constraints = self._signature.constraints
        excess = self._signature.excess(batch.Y)[0]
        broken = [
            f"{name} {limit.describe()}"
            for (name, limit), amount in zip(constraints.items(), excess, strict=True)
            if amount > 0
        ]
        if broken:
            return f"The design does not meet {', '.join(broken)}."
        return "The design meets every constraint." if constraints else ""


def _times(events: list[dict[str, Any]], seconds: float) -> Iterator[tuple[str, ...]]:
    for event in events:
        if "step" in event:
            yield (
                f"step {event['step']}",
                f"{event['seconds']:.3f} s",
                process.ending(event["code"]),
            )
    yield "in all", f"{seconds:.3f} s", ""


def _write_event(path: Path, event: dict[str, Any]) -> None:
    """To a file, where it outlives a process that the timeout ends."""
    with path.open("a") as file:
        file.write(json.dumps(event) + "\n")


def _read_events(path: Path) -> list[dict[str, Any]]:
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def _section(title: str, rows: Sequence[Sequence[Any]]) -> None:
    if rows:
        table = aligned([[_harmless(cell) for cell in row] for row in rows], left=len(rows[0]))
        print_lines([Text(title, style="bold"), *table, Text()])


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        print_lines([Text(_harmless(line))])


def _harmless(value: object) -> str:
    """Control characters, which a program's output may hold, are spelt out."""
    return printable(str(value).expandtabs())
