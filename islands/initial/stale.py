"""Finds the earlier results that may not hold for today's model."""

import numpy as np
from numpy.typing import NDArray

from islands.changes import description_changes, input_changes
from islands.fingerprints import fingerprints
from islands.initial.given import Given
from islands.storage.folder import RunFolder
from problems.command.problem import CommandProblem
from problems.problem import Problem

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
            and (name := key.removeprefix(_RULE)) not in problem.signature.measured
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
    return list(described.values())


def disagreements(problem: Problem, given: Given) -> tuple[NDArray[np.bool_], list[str]]:
    """The rows that state another derived value than the simulator would get, and phrases."""
    signature = problem.signature
    rows, phrases = np.zeros(len(given.X), bool), []
    names = [name for name in _derived_fields(problem) if name in given.derived]
    Y = signature.complete(given.X, given.Y) if names else given.Y
    for name in names:
        before, now = given.derived[name], Y[:, signature.outputs.index(name)]
        differs = np.isfinite(given.Y).all(axis=1) & ~np.isnan(before)
        if (differs := differs & ~np.isclose(before, now, rtol=1e-9, atol=0)).any():
            row = differs.argmax()
            phrases.append(f"{name} was {before[row]:.12g} and is {now[row]:.12g}")
            rows |= differs
    return rows, phrases


def _derived_fields(problem: Problem) -> list[str]:
    """The derived values that reach a simulator."""
    fields = problem.fields.used.values() if isinstance(problem, CommandProblem) else ()
    return sorted({field.name for field in fields} & set(problem.signature.derived.of_variables))
