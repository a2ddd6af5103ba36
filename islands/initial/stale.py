"""Finds the earlier results that may not hold for today's model."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.changes import change, description_changes, input_changes
from islands.fingerprints import fingerprints
from islands.initial.given import Given
from islands.initial.rows import is_same
from islands.storage.folder import RunFolder
from problems.command.problem import CommandProblem
from problems.problem import Problem
from problems.signature import Signature

_RULE = "rule for "


def run_changes(run: RunFolder, problem: Problem, given: Given) -> list[str]:
    """What has changed since the run that could alter a measured result.

    A further result whose rule has changed is removed from `given`.
    """
    earlier, now = run.manifest(), problem.identity()
    before, after = (identity.get("built-in problem") for identity in (earlier.identity, now))
    if before and after and before != after:
        raise ValueError(
            f"The earlier run's results are those of {before}: to start from its designs, give a "
            "table of their variables alone."
        )
    # A function, or a problem for ask and tell, has no description to compare.
    described = description_changes(problem, earlier) if earlier.identity and now else {}
    for key in list(described):
        if (
            key.startswith(_RULE)
            and (name := key.removeprefix(_RULE)) not in problem.signature.returned
        ):
            del described[key]
            if key in now:
                given.further.pop(name, None)
        elif key in ("fail_on list", "require list"):  # fewer conditions fail no more designs
            listed, kept = (str(d.get(key, "")).split(", ") for d in (earlier.identity, now))
            if set(kept) <= {*listed, ""}:
                del described[key]
    trace = run.trace(earlier)
    described |= input_changes(problem, fingerprints(problem), earlier, trace)
    for key in _only_made_fields(run, earlier.identity, problem, given.assumed):
        described.pop(key, None)
    if "command" in earlier.identity:
        for name in _derived_fields(problem):
            if name not in trace.columns.schema.names:
                described[name] = f"the derived value {name} is new"
    return [*_condition_changes(earlier.signature, problem.signature, given), *described.values()]


def _only_made_fields(
    run: RunFolder, earlier: Mapping[str, Any], problem: Problem, assumed: Mapping[str, Any]
) -> Iterator[str]:
    """The keys of the command and the templates in which fields replace just the assumed values."""
    if not (assumed and isinstance(problem, CommandProblem)):
        return
    fields = problem.fields
    if fields.is_filled_as(problem.identity()["command"], str(earlier.get("command")), assumed):
        yield "command"
    for place, template in problem.inputs.templates.items():
        if (copy := run.templates / place).is_file():
            text = copy.read_bytes().decode(template.encoding, "replace")
            if fields.is_filled_as(template.text, text, assumed):
                yield from (f"template {place}", f"template for {place}")


def with_other_constants(given: Given, signature: Signature) -> NDArray[np.bool_]:
    """The rows whose results were made with another value of a constant. They are left out."""
    rows, has_results = np.zeros(len(given.X), bool), np.isfinite(given.Y).any(axis=1)
    for name, value in signature.conditions.shared.items():
        cells = given.constants.get(name, [given.assumed.get(name, value)] * len(rows))
        if (
            differ := has_results & np.array([not is_same(cell, value) for cell in cells], bool)
        ).any():
            rows |= differ
            warnings.warn(
                f"{differ.sum():,} of the {len(rows):,} earlier designs are left out, since their "
                f"{name} is not {value!r:.80}.",
                stacklevel=3,
            )
    return rows


def _condition_changes(earlier: Signature, now: Signature, given: Given) -> Iterator[str]:
    """What gave the model other inputs for the same tags, or made other numbers of its curves."""
    before, after = earlier.conditions, now.conditions
    yield from change("the scatter", before.scatter or None, after.scatter or None)
    yield from change("the number of levels", len(before.costs), len(after.costs))
    shared = [case for case in after.cases if case in before.cases]
    places = [(list(before.cases).index(case), list(after.cases).index(case)) for case in shared]
    levels = range(-min(len(before.costs), len(after.costs)), 0)
    phrases: list[str] = []
    for (old, new), level in itertools.product(places or [(0, 0)], levels):
        was, values = before.values(old, level), after.values(new, level)
        known = (given.assumed.keys() - was.keys()) | (given.assumed.keys() & now.variables.keys())
        known |= given.constants.keys() & earlier.variables.keys()
        for name in (name for name in was | values if name not in known):
            phrases += change(f"the constant {name}", was.get(name), values.get(name))
    yield from dict.fromkeys(phrases)
    for name in sorted(now.derived.needed_by(now.derived.reduced) & now.derived.texts.keys()):
        if name not in earlier.derived.texts or not now.derived.same(name, earlier.derived):
            yield f"the derived value {name} has changed"


def disagreements(problem: Problem, given: Given) -> tuple[NDArray[np.bool_], list[str]]:
    """The rows that state another derived value than the simulator would get, and phrases."""
    signature = problem.signature
    rows, phrases = np.zeros(len(given.X), bool), []
    names = [name for name in _derived_fields(problem) if name in given.derived]
    for name in names:
        before, now = given.derived[name], signature.derived.of_designs(given.X)[name]
        differs = np.isfinite(given.Y).all(axis=1) & ~np.isnan(before)
        if (differs := differs & ~np.isclose(before, now, rtol=1e-9, atol=0)).any():
            row = differs.argmax()
            phrases.append(f"{name} was {before[row]:.12g} and is {now[row]:.12g}")
            rows |= differs
    return rows, phrases


def _derived_fields(problem: Problem) -> list[str]:
    """The derived values that reach a simulator, and are alike in all of a design's rows."""
    derived, conditions = problem.signature.derived, problem.signature.conditions
    varying = {*conditions.scatter, *conditions.set_by_levels}
    fields = problem.fields.used.values() if isinstance(problem, CommandProblem) else ()
    names = sorted({field.name for field in fields} & set(derived.of_variables))
    return [name for name in names if varying.isdisjoint(derived.read_by([name]))]
