"""Finds the earlier results that may not hold for today's model."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from islands.changes import change, description_changes, input_changes
from islands.fingerprints import fingerprints
from islands.initial.given import Given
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
    if "command" in earlier.identity:
        for name in _derived_fields(problem):
            if name not in trace.columns.schema.names:
                described[name] = f"the derived value {name} is new"
    return [*_condition_changes(earlier.signature, problem.signature), *described.values()]


def _condition_changes(earlier: Signature, now: Signature) -> Iterator[str]:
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
        for name in was | values:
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
