"""Runs a command's steps in a furnished folder, and reads the results from what they wrote."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from problems.command import process
from problems.command.reading.unaided import read_unaided
from problems.command.rules import Found, Rule
from problems.command.rules.conditions import Condition
from problems.command.rules.writing import as_toml, rule_for
from problems.command.steps import Step
from problems.command.text import decode
from problems.outputs import Doubt, EvaluationError, Outputs, read_outputs

#: Hears of each step that has ended and each value that was read, as JSON values.
Listener = Callable[[dict[str, Any]], None]


@dataclass(frozen=True)
class Expectations:
    """What the programs must give, where it is, and how their failure shows."""

    names: Sequence[str]
    output: str | None
    rules: Mapping[str, Rule]
    fail_on: Sequence[Condition]
    require: Sequence[Condition]
    #: The names whose value may be a boolean.
    flags: Sequence[str]
    #: The names whose value may be a list.
    curves: Collection[str]
    #: The rules that would take the place of guessing, once they have been worked out.
    offer: list[str] = field(default_factory=list)

    @property
    def result_files(self) -> list[str]:
        """The files, other than standard output, that results are read from."""
        named = [self.output, *(rule.file for rule in self.rules.values())]
        return list(dict.fromkeys(filter(None, named)))

    @property
    def files(self) -> list[str]:
        """All that the programs are expected to write."""
        return self.result_files + [c.file for c in (*self.fail_on, *self.require) if c.file]


class Simulation:
    """One evaluation. Whatever goes wrong raises an EvaluationError."""

    def __init__(self, expected: Expectations, folder: Path, listener: Listener | None) -> None:
        self._expected = expected
        self._folder = folder
        self._tell = listener or (lambda _: None)
        self._steps = 0
        #: For each result file, the last step that changed it, and its state since then.
        self._writers = {name: (0, self._state(name)) for name in expected.result_files}

    def run(self, steps: Sequence[Step], env: Mapping[str, str]) -> Outputs:
        self._tell({"starts": True})
        for step in steps:
            program = Path(step.words[0]).name
            who = f"Step {self._steps + 1} ({program})" if len(steps) > 1 else "The program"
            self._run_step(step, env, who)
        self._check_fail_on(self._expected.result_files)
        streams = [name for n in range(self._steps) for name in self._streams(n + 1)]
        for condition in self._expected.require:
            if condition.search(self._folder, streams + self._expected.result_files) is None:
                raise EvaluationError(
                    f"The output lacks {condition.describe()}, which is required."
                )
        self._tell({"finished": True})
        return self._read_by_rules() if self._expected.rules else self._read_unaided()

    def _run_step(self, step: Step, env: Mapping[str, str], who: str) -> None:
        self._steps += 1
        if self._steps > 1:  # the step that runs, or has failed, always has the plain names
            for old, new in zip(*map(self._streams, (self._steps, self._steps - 1)), strict=True):
                if (self._folder / old).exists():
                    (self._folder / old).replace(self._folder / new)
        started = time.monotonic()
        code = process.run(step.words, self._folder, step.stdin, env)
        self._tell({"step": self._steps, "seconds": time.monotonic() - started, "code": code})
        for name, (_, before) in self._writers.items():
            if (now := self._state(name)) != before:
                self._writers[name] = self._steps, now
        self._check_fail_on(self._streams(self._steps))
        if code not in step.exit_codes:
            raise EvaluationError(f"{who} {process.ending(code)}.")

    def _check_fail_on(self, files: Sequence[str]) -> None:
        for condition in self._expected.fail_on:
            if line := condition.search(self._folder, files):
                raise EvaluationError(f"The output holds {condition.describe()}.\n{line}")

    def _read_unaided(self) -> Outputs:
        names, output = self._expected.names, self._expected.output
        file = output or process.STDOUT
        data = process.read_result(self._folder / file)
        reading = read_unaided(data, names, output or "its output", self._expected.flags)
        for name, found in reading.values.items():
            self._report(name, found, file)
        extras = reading.extras | self._doubt_if_stale([self._writer(file)])
        if reading.guesses and not (offer := self._expected.offer):
            text = decode(data, file, names)
            rules = {n: rule_for(n, text, reading.values[n], k) for k, n in enumerate(names, 1)}
            offer += ["These rules remove the guess:\n[simulator.results]"]
            offer += [as_toml(name, rule) for name, rule in rules.items() if rule]
            if None in rules.values():
                offer[:] = ["`islands check --find` writes rules that remove the guess."]
        for topic, sentence in (reading.guesses | reading.errors).items():
            remedy = "\n".join(self._expected.offer) * (topic in reading.guesses)
            extras[f"_{topic}"] = Doubt(f"{sentence} {remedy}".strip())
        return [reading.values[name].value for name in names], extras or None

    def _read_by_rules(self) -> Outputs:
        @cache
        def text(file: str) -> str:
            return decode(process.read_result(self._folder / file), file)

        values, errors, writers = {}, [], []
        doubts: dict[str, Doubt] = {}
        for name, rule in self._expected.rules.items():
            try:
                found, file = self._apply(rule, text)
            except EvaluationError as error:
                errors.append(error)
                continue
            self._report(name, found, file)
            values[name] = found.curve or found.value
            doubts |= {f"_rule for {name}": Doubt(found.doubt)} if found.doubt else {}
            writers.append(self._steps if rule.step else self._writer(file))
        if errors:
            raise EvaluationError("\n".join(dict.fromkeys(map(str, errors))))
        outputs, extras = read_outputs(values, self._expected.names, self._expected.curves)
        return outputs, (extras or {}) | doubts | self._doubt_if_stale(writers) or None

    def _apply(self, rule: Rule, text: Callable[[str], str]) -> tuple[Found, str]:
        """Without a file, a rule reads the output of the latest step in which it finds anything."""
        if named := rule.file or self._expected.output:
            files = [named]
        else:
            steps = [rule.step] if rule.step else range(self._steps, 0, -1)
            files = [self._streams(step)[0] for step in steps]
        for file in files:
            content = text(file)
            if rule.step and self._writer(file) != rule.step:
                raise EvaluationError(
                    f"The rule for {rule.name} wants {file} as step {rule.step} wrote it, but that "
                    "step was not the last to write it."
                )
            if found := rule.read(content, file):
                return found, file
        raise EvaluationError(
            f"In {' and '.join(files)}, the rule for {rule.name} finds nothing.\n"
            f"The rule: {rule.describe()}"
        )

    def _doubt_if_stale(self, writers: Sequence[int]) -> dict[str, Any]:
        if self._steps == 1 or self._steps in writers:
            return {}
        sentence = (
            f"No result came from the last step; the latest is from step {max(writers)}. Say with "
            "`step` in a rule which step must give it, so that an earlier one's cannot pass for it."
        )
        return {"_stale": Doubt(sentence)}

    def _report(self, name: str, found: Found, file: str) -> None:
        self._tell({"name": name, "file": file, **asdict(found)})

    def _streams(self, step: int) -> tuple[str, str]:
        return process.streams_of(step, self._steps)

    def _writer(self, file: str) -> int:
        steps = (step for step in range(1, self._steps + 1) if file in self._streams(step))
        return next(steps, None) or self._writers[file][0]

    def _state(self, file: str) -> tuple[int, int, int] | None:
        with suppress(OSError):
            status = (self._folder / file).stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None
