"""The designs that a check evaluates: the one that was asked for, and others near it."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from problems.conditions import Conditions
from problems.signature import Array, Signature
from problems.spelling import unknown
from problems.variables import Choice, Integer, Real, Variable


def asked_design(signature: Signature, baseline: object, assignments: Sequence[str]) -> Array:
    """The design with exactly the values stated, and the others near the middle of their ranges."""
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
    for name, given, shown in zip(signature.variables, x, _written(signature, x), strict=True):
        if name in stated and shown != given:
            raise ValueError(
                f"{name} is {float(given)}, which the program would be given as {float(shown)}: "
                "set that value, or give its field more digits."
            )
    return _completed(signature, x, list(stated))


def with_one_moved(signature: Signature, x: Array, name: str) -> Array | None:
    """A design that differs in that variable, and in no other unless a constraint ties them."""
    column = list(signature.variables).index(name)
    for fixed in (list(signature.variables), [name]):
        for value in _other_values(signature.variables[name], x[column], (0.25, 0.05, 1.0)):
            moved = _written(signature, np.where(np.arange(len(x)) == column, value, x))
            with suppress(ValueError):
                if moved[column] != x[column]:
                    return _completed(signature, moved, fixed)
    return None


def neighbours(signature: Signature, x: Array) -> Iterator[Array]:
    """A few admissible designs in which all variables differ, by ever less."""
    rng = np.random.default_rng(0)
    for share in (0.2, 0.05, 0.01):
        # Unequal moves, since scaling a whole design may leave a result as it is.
        shares = share * rng.uniform(0.5, 1.5, len(x))
        moves = zip(signature.variables.values(), x, shares, strict=True)
        moved = [next(_other_values(v, value, [s]), value) for v, value, s in moves]
        if not np.array_equal(other := signature.admissible(np.array([moved]), rng)[0], x):
            yield other


def _completed(signature: Signature, x: Array, fixed: Sequence[str]) -> Array:
    """Move the variables that are not `fixed` until the constraints on the variables hold."""
    values, is_fixed = signature.decode(x), np.isin(list(signature.variables), fixed)
    variables = signature.variables | {n: _only(signature.variables[n], values[n]) for n in fixed}
    constants = Conditions(signature.conditions.values())
    narrowed = Signature(
        variables,
        signature.objectives,
        None,
        signature.derived.texts,
        constants,
        curves=signature.stated_curves,
    )
    narrowed.input_constraints, narrowed.as_written = (
        signature.input_constraints,
        signature.as_written,
    )
    start = np.where(is_fixed, narrowed.lower, x)[None]
    try:
        narrowed.check_region()
    except ValueError as conflict:
        fault = narrowed.unmet(start)[0] if is_fixed.all() else None
        stated = ", ".join(f"{name} = {values[name]}" for name in fixed)
        raise ValueError(
            f"These values break a constraint on the variables, so no run would evaluate them: "
            f"{stated}. " + (f"With them, {fault}." if fault else str(conflict))
        ) from None
    return np.where(is_fixed, x, narrowed.admissible(start, np.random.default_rng(0))[0])


def _only(variable: Variable, value: Any) -> Variable:
    if isinstance(variable, Choice):
        return Choice([value])
    return Integer(value, value) if isinstance(variable, Integer) else Real(value, value)


def _written(signature: Signature, x: Array) -> Array:
    return x if signature.as_written is None else signature.as_written(x[None])[0]


def _other_values(variable: Variable, value: float, shares: Sequence[float]) -> Iterator[float]:
    """Values that lie those shares of the range away, and at least one step."""
    warp, unwarp = (math.log, math.exp) if variable.log else (float, float)
    lower, upper, here = warp(variable.lower), warp(variable.upper), warp(value)
    step = variable.steps.step if variable.steps else float(not isinstance(variable, Real))
    for share in shares:
        for sign in (1, -1) if upper - here >= here - lower else (-1, 1):
            distance = abs(unwarp(here + sign * share * (upper - lower)) - value)
            distance = max(round(distance / step), 1) * step if step else distance
            other = min(
                max(float(f"{value + sign * distance:.15g}"), variable.lower), variable.upper
            )
            if other != value:
                yield other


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
