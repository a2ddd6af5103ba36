"""The designs that a check evaluates: the one that was asked for, and others near it."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from problems.arrangements import drawn
from problems.layout import Layout
from problems.region.admissible import Region
from problems.region.rounding import Rounding
from problems.signature import Array, Signature
from problems.spelling import unknown
from problems.variables import Choice, Permutation, Real, Scalar, Subset, Variable, item_of


def asked_design(signature: Signature, baseline: object, assignments: Sequence[str]) -> Array:
    """The design with exactly the values stated, and the others near the middle of their ranges."""
    stated = dict(baseline) if isinstance(baseline, Mapping) else {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise ValueError(f"--set {name} has no value: write --set {name}=VALUE.")
        stated[name.strip()] = text
    layout, x = signature.layout, _middle_design(signature.layout)
    for name, value in stated.items():
        if name not in signature.variables:
            raise ValueError(unknown("variable", name, signature.variables))
        try:
            x[layout.columns[name]] = layout.encode(name, value, _encode)
        except ValueError as error:
            raise ValueError(f"The variable {name!r} cannot be set: {error}.") from None
    signature.check_region()
    written = x if signature.as_written is None else signature.as_written(x[None])[0]
    for name, owner, given, shown in zip(layout.elements, layout.owners, x, written, strict=True):
        if owner in stated and shown != given:
            raise ValueError(
                f"{name} is {float(given)}, which the program would be given as {float(shown)}: "
                "set that value, or give its field more digits."
            )
    x = _completed(signature, x, list(stated))
    for name in (name for name in stated if not layout.is_active(name, x[None])[0]):
        raise ValueError(f"{name} exists only when {layout.variables[name].when}: set that too.")
    return x


def with_one_moved(signature: Signature, x: Array, name: str) -> Array | None:
    """A design that differs in that variable, and in no other unless a constraint ties them."""
    layout = signature.layout
    # What the move makes active is then in the middle of its range.
    columns, start = (
        layout.columns[name],
        np.where(layout.active(x[None])[0], x, _middle_design(layout)),
    )
    for fixed in (list(signature.decode(x)), [name]):
        for values in _other_columns(layout.variables[name], x[columns]):
            moved = start.copy()
            moved[columns] = values
            moved = moved if signature.as_written is None else signature.as_written(moved[None])[0]
            with suppress(ValueError):
                if (moved[columns] != x[columns]).any():
                    return _completed(signature, moved, fixed)
    return None


def neighbours(signature: Signature, x: Array) -> Iterator[Array]:
    """A few admissible designs in which all variables differ, by ever less."""
    rng = np.random.default_rng(0)
    for share in (0.2, 0.05, 0.01):
        # Unequal moves, since scaling a whole design may leave a result as it is.
        shares = share * rng.uniform(0.5, 1.5, len(x))
        moves = zip(signature.elements.values(), x, shares, strict=True)
        moved = [next(_other_values(v, value, [s]), value) for v, value, s in moves]
        if not np.array_equal(other := signature.admissible(np.array([moved]), rng)[0], x):
            yield other


def _completed(signature: Signature, x: Array, fixed: Sequence[str]) -> Array:
    """Move the variables that are not `fixed` until the constraints on the variables hold."""
    layout, is_fixed = signature.layout, np.isin(signature.layout.owners, fixed)
    narrowed = layout.with_fixed(fixed, x)
    rounding = Rounding(narrowed.elements, signature.as_written)
    region = Region(signature.input_constraints, signature.derived, rounding, narrowed)
    start = np.where(is_fixed, narrowed.lower, x)[None]
    try:
        region.check()
    except ValueError as conflict:
        fault = region.unmet(start)[0] if is_fixed.all() else None
        stated = ", ".join(f"{name} = {layout.value(name, x)}" for name in fixed)
        raise ValueError(
            f"These values break a constraint on the variables, so no run would evaluate them: "
            f"{stated}. " + (f"With them, {fault}." if fault else str(conflict))
        ) from None
    return np.asarray(
        layout.canonical(np.where(is_fixed, x, region.admit(start, np.random.default_rng(0))))[0]
    )


def _other_columns(variable: Variable, values: Array) -> Iterator[Array]:
    """Other values of a whole variable. All elements of a list move at once."""
    if isinstance(variable, Permutation | Subset):
        yield from drawn(variable, 8, np.random.default_rng(0))
    else:
        others = [_other_values(item_of(variable), value, (0.25, 0.05, 1.0)) for value in values]
        yield from map(np.array, zip(*others, strict=False))


def _middle_design(layout: Layout) -> Array:
    x = np.array([_middle(element) for element in layout.elements.values()])
    for name, variable in layout.variables.items():
        if isinstance(variable, Permutation | Subset):
            places = np.arange(len(variable.options))
            x[layout.columns[name]] = (
                places < sum(variable.size) / 2 if isinstance(variable, Subset) else places
            )
    return x


def _other_values(variable: Scalar, value: float, shares: Sequence[float]) -> Iterator[float]:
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


def _encode(value: Any, variable: Scalar) -> float:
    """A text is taken as it stands if it can be, and else as a number or a boolean."""
    try:
        return variable.encode(value)
    except ValueError as error:
        try:
            number = json.loads(value) if value in ("true", "false") else float(value)
        except (ValueError, TypeError):
            raise error from None
    return variable.encode(number)


def _middle(variable: Scalar) -> float:
    if isinstance(variable, Choice):
        return float(variable.upper // 2 if variable.ordered else 0)
    lower, upper = variable.lower, variable.upper
    middle = math.sqrt(lower) * math.sqrt(upper) if variable.log else lower / 2 + upper / 2
    return float(min(max(float(f"{middle:.12g}"), lower), upper))
