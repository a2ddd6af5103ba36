"""A problem whose objective is an external program."""

import json
import math
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.command import process
from problems.command.fields import ID, Fields, example_fields
from problems.command.inputs import Inputs
from problems.command.rules import curves_in, read_rules
from problems.command.rules.conditions import read_conditions
from problems.command.simulation import Expectations, Listener, Simulation
from problems.command.steps import (
    Step,
    describe_environment,
    is_provided,
    read_environment,
    read_steps,
)
from problems.command.templates import Template
from problems.conditions import Conditions
from problems.evaluations import SEED, of_evaluations
from problems.outputs import EvaluationError, Outputs, take_notices
from problems.problem import Objective, PathLike, Problem, existing_paths
from problems.signature import Array, Signature
from problems.variables import Choice, Scalar


class CommandProblem(Problem):
    """What `Problem.from_command` returns. All that can be checked is checked when it is made."""

    starts_programs = True
    #: Hears what each evaluation does. With one, the evaluation's folder is always kept.
    listener: Listener | None = None

    def __init__(
        self,
        command: str | Sequence[Any],
        variables: Mapping[str, object],
        objectives: Mapping[str, str],
        constraints: Mapping[str, object] | None,
        *,
        templates: Iterable[PathLike],
        links: Iterable[PathLike],
        exit_codes: object,
        input_file: str | None,
        output_file: str | None,
        keep: object,
        name: str | None,
        stdin: object,
        env: object,
        results: object,
        fail_on: object,
        require: object,
        **options: Any,
    ) -> None:
        self._curves = curves_in(results)
        super().__init__(self._simulate_once, variables, objectives, constraints, **options)
        signature = self.signature
        known = list(example_fields(signature))
        self.steps = read_steps(command, stdin, exit_codes)
        self.name = name or re.sub(r"\W+", "_", Path(self.steps[-1].words[0]).stem)
        self.env = read_environment(env)
        if isinstance(keep, str) and keep != "front":
            raise ValueError(f'keep must be True, False or "front", not {keep!r}.')
        #: Which folders of successful evaluations stay: all, none, or those of the "front".
        self.keep = keep
        reserved = [*signature.variables, *signature.derived.texts, *signature.conditions.values()]
        flags = _flags(signature)
        self.expected = Expectations(
            signature.returned,
            None if output_file is None else process.inside("output", output_file),
            read_rules(results, signature.returned, reserved, len(self.steps), flags),
            read_conditions("fail_on", fail_on),
            read_conditions("require", require),
            flags,
            signature.derived.curves,
        )
        self._check_curves()
        count = len(self.steps)
        self.inputs = Inputs(
            self.files,
            [Template.read(path, known) for path in existing_paths(templates)],
            existing_paths(links),
            None if input_file is None else process.inside("input", input_file),
            self.expected.files,
            [name for step in range(count) for name in process.streams_of(step + 1, count)],
        )
        #: The files and folders that are put in each evaluation's folder, as relative paths.
        self.input_names = self.inputs.names
        #: Each template once, under its last name if it has that place.
        self._templates = {template: place for place, template in self.inputs.templates.items()}
        self._check_stdin()
        self._arguments = [step.located(self.input_names) for step in self.steps]
        #: The user's own programs and scripts, which are run from where they lie.
        self.scripts = [word for step in self._arguments for word in step if isinstance(word, Path)]
        self.files = [*self.files, *self.scripts, *self.inputs.shipped]
        self._find_fields()
        for sentence in [*self.fields.warnings, *self._check_encodings()]:
            warnings.warn(sentence, stacklevel=3)

    def _find_fields(self) -> None:
        signature = self.signature
        self.fields = Fields(signature, list(self._texts()), self.inputs.design is not None)
        signature.as_written = self.fields.rounding
        signature.as_built_and_written = self.fields.rounding_as_built
        self.fields.check_derived(signature)

    def under(self, conditions: Conditions) -> Problem:
        changed = super().under(conditions)
        assert isinstance(changed, CommandProblem)
        changed.function = changed._simulate_once
        changed._find_fields()
        return changed

    def _check_curves(self) -> None:
        """One number, read in place of a curve, would fit any other curve in silence."""
        rules, curves = self.expected.rules, self.signature.derived.curves
        for name in filter(curves.__contains__, self.signature.returned):
            if name not in rules or not rules[name].states_take:
                raise ValueError(
                    f'A formula treats {name!r} as a curve: give it a rule with take = "all". If '
                    'it is one number, say which with `take`, as in take = "last".'
                )

    def identity(self) -> dict[str, Any]:
        """Return what must stay the same for a run to be resumed, as JSON values.

        Without folders, so that a project may move, and without the values of `env`.
        """
        expected = self.expected
        conditions = {"fail_on": expected.fail_on, "require": expected.require}
        ruled = {f"rule for {name}": rule.describe() for name, rule in expected.rules.items()}
        if expected.rules and expected.output:
            ruled["output"] = expected.output
        return {
            "command": " && ".join(step.describe() for step in self.steps),
            **{f"template {name}": f"sha256 {t.digest}" for t, name in self._templates.items()},
            **describe_environment(self.env),
            **ruled,
            **{
                f"{key} list": ", ".join(sorted(condition.describe() for condition in listed))
                for key, listed in conditions.items()
                if listed
            },
        }

    def evaluate(self, X: ArrayLike) -> tuple[Array, Array]:
        """As for any problem, with each design rounded to what the program is given."""
        return super().evaluate(self.signature.written(self.as_designs(X)))

    def open(self, workspace: Path | None = None) -> Objective:
        for number, words in enumerate(self._arguments):
            program = str(words[0])
            may_be_built = number > 0 and "/" in program and not Path(program).is_absolute()
            provided = may_be_built or is_provided(program, self.input_names)
            if provided or self.fields.used_in(program + self.env.get("PATH", "")):
                continue
            if shutil.which(program, path=self.env.get("PATH")) is None:
                cause = "is not executable" if Path(program).exists() else "was not found"
                hint = " Each of several steps is a list of its own." if " " in program else ""
                raise EvaluationError(f"The program {program} {cause}: correct the command.{hint}")
        return partial(self._evaluate, workspace)

    def filled_steps(self, written: Mapping[str, str]) -> list[Step]:
        """The steps as they are run, given the text of each field."""
        fill = self.fields.fill
        return [
            replace(step, words=[fill(w, written) if isinstance(w, str) else str(w) for w in words])
            for step, words in zip(self.steps, self._arguments, strict=True)
        ]

    def _evaluate(self, workspace: Path | None, x: Array, id_: int) -> Outputs:
        # The caller records x, so it must be the very design that the program reads.
        calls = of_evaluations(self.signature)
        rounded = calls.written(x[None])[0]
        for column in np.flatnonzero(rounded != x)[:1]:
            raise EvaluationError(
                "The design has more digits than the program is given.\n"
                f"{list(calls.elements)[column]} is {x[column]}, and would be written as "
                f"{rounded[column]}."
            )
        if workspace is None:
            folder = Path(tempfile.mkdtemp(prefix=f"{self.name}-{id_}-"))
        else:
            folder = process.folder_of(workspace, id_)
            # An earlier attempt's output must not pass for this one's.
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
        try:
            outputs = calls.reduce(self._simulate(x, id_, folder), x)
        except EvaluationError as error:
            reason, _, details = str(error).partition("\n")
            story = [reason, details, process.post_mortem(folder)]
            raise EvaluationError("\n".join(filter(None, story))) from None
        if not self.keep and self.listener is None:
            shutil.rmtree(folder, ignore_errors=True)
        return outputs

    def _simulate_once(self, design: dict[str, Any]) -> dict[str, Any]:
        def unbounded(value: Any, item: Scalar) -> float:
            return item.encode(value) if isinstance(item, Choice) else float(value)

        layout, calls = self.signature.layout, of_evaluations(self.signature)
        X = layout.gathered(1, lambda name, _: layout.encode(name, design[name], unbounded))
        X = calls.single(self.signature.written(X), [0])
        X[:, [calls.places[SEED]] if SEED in calls.tags else []] = design.get(SEED, 1)
        values, extras = self._evaluate(None, X[0], 0)
        for sentence in take_notices(extras).values():
            warnings.warn(sentence, stacklevel=2)
        return dict(zip(self.signature.measured, values, strict=True)) | (extras or {})

    def _simulate(self, x: Array, id_: int, folder: Path) -> Outputs:
        calls = of_evaluations(self.signature)
        written = self.fields.written(calls.fields(x) | {ID: id_})
        self.inputs.furnish(folder)
        for place, template in self.inputs.templates.items():
            template.write(self.fields.fill(template.text, written), folder / place)
        if self.inputs.design:
            text = json.dumps(calls.model_input(x), indent=1)
            (folder / self.inputs.design).write_text(text)
        env = {name: self.fields.fill(value, written) for name, value in self.env.items()}
        return Simulation(self.expected, folder, self.listener).run(self.filled_steps(written), env)

    def _check_stdin(self) -> None:
        first = self.steps[0].stdin
        if first and not is_provided(first, self.input_names):
            raise ValueError(
                f"The stdin {first} will not be in an evaluation's folder, which holds "
                f"{', '.join(self.input_names) or 'nothing'}: list it in templates or files."
            )
        for number, step in enumerate(self.steps):
            if step.stdin in (process.STDOUT, process.STDERR):
                raise ValueError(
                    f"{step.stdin} is where a step writes: the output of the step before it is "
                    f"stdout-{number}.txt."
                )

    def _texts(self) -> Iterator[tuple[str, str]]:
        """All that may hold fields, each with the name of its place."""
        yield from (("the command", word) for step in self.steps for word in step.words)
        yield from ((name, template.text) for template, name in self._templates.items())
        yield from (("env", value) for value in self.env.values())

    def _check_encodings(self) -> Iterator[str]:
        for template in self._templates:
            for name in sorted(self.fields.used_in(template.text)):
                options = getattr(self.signature.variables.get(name), "options", ())
                notes = [template.check_text(str(option)) for option in options]
                yield from [note for note in notes if note][:1]


def _flags(signature: Signature) -> list[str]:
    """The outputs that are constrained as a yes or no is: `converged >= 1`, `buckled <= 0`."""
    return [
        name
        for name, limit in signature.constraints.items()
        if name not in signature.objectives
        and {limit.lower, limit.upper} <= {-math.inf, 0, 0.5, 1, math.inf}
        and (limit.lower <= 0 <= limit.upper) != (limit.lower <= 1 <= limit.upper)
    ]
