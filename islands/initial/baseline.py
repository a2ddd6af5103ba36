"""Checks the baseline, and puts it at the head of the initial designs."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from islands.initial.given import Initial
from islands.initial.rows import by_name, encode_value
from islands.storage.files import as_json
from problems.signature import Array, Signature
from problems.spelling import unknown
from problems.variables import Choice, is_number, item_of


def read_baseline(baseline: Any, signature: Signature) -> dict[str, Any]:
    """Check that the baseline gives each variable a value within its bounds; return JSON values.

    A design of an earlier run, which has an "_id", may hold its results too. They are not used.
    """
    values = by_name(baseline, signature)
    if values is None:
        example = dict.fromkeys(list(signature.variables)[:2], "…")
        raise ValueError(f"Give the baseline by name, as in {example}, not as {baseline!r}.")
    for name in () if "_id" in values else values:
        if name in signature.outputs:
            raise ValueError(
                f"The baseline holds {name!r}, which is no variable: leave it out. To supply its "
                "results and save the evaluation, list it with them in `initial` too."
            )
        if name not in signature.variables:
            raise ValueError(f"In the baseline: {unknown('variable', name, signature.variables)}")
    if lacking := [n for n, v in signature.variables.items() if n not in values and not v.when]:
        names = ", ".join(map(repr, lacking[:5])) + ", …" * (len(lacking) > 5)
        raise ValueError(f"The baseline lacks {names}: give a value for every variable.")
    return dict(json.loads(as_json(signature.decode(_encode_baseline(values, signature)))))


def with_baseline(initial: Initial, baseline: Mapping[str, Any], signature: Signature) -> Initial:
    """The initial designs, with the baseline before them, so that its id is 0.

    If it is among them it moves to the head, with any results that it has.
    """
    x = _encode_baseline(baseline, signature)
    X, Y, extras = initial.X, initial.Y, initial.extras
    if len(same := np.flatnonzero((x == X).all(axis=1))):
        order = np.r_[same[0], np.delete(np.arange(len(X)), same[0])]
        X, Y, extras = X[order], Y[order], [extras[row] for row in order]
    else:
        x = _baseline_as_written(x, signature)
        X, Y = np.vstack([x, X]), np.vstack([np.full(Y.shape[1], np.nan), Y])
        extras = [None, *extras]
    return Initial(X, Y, extras, initial.stated)


def _encode_baseline(values: Mapping[str, Any], signature: Signature) -> Array:
    def encoded(name: str, _: object) -> list[float]:
        if name not in values:
            raise ValueError(f"The baseline lacks {name!r}, which is active in it: give a value.")
        try:
            return signature.layout.encode(name, values[name], encode_value)
        except ValueError as error:
            value, item = values[name], item_of(signature.variables[name])
            is_outside = is_number(value) and (value < item.lower or value > item.upper)
            remedy = ": widen the bounds" * (is_outside and not isinstance(item, Choice))
            raise ValueError(f"In the baseline, for {name!r}, {error}{remedy}.") from None

    return np.asarray(signature.layout.gathered(1, encoded)[0])


def _baseline_as_written(x: Array, signature: Signature) -> Array:
    """Refuse a baseline that cannot be evaluated as it is. It may lie between two steps."""
    written = signature.written(x[None])[0]
    for name, given, shown in zip(signature.elements, x.tolist(), written.tolist(), strict=True):
        if abs(shown - given) > 1e-9 * abs(given):
            raise ValueError(
                f"The baseline's {name} is {given!r}, which a template would write as {shown!r}: "
                "give that field more digits, or give the baseline that value."
            )
    values = signature.fields(written)
    for name, limit in signature.input_constraints.items():
        if not limit.lower - limit.tolerance <= values[name] <= limit.upper + limit.tolerance:
            raise ValueError(
                f"The baseline cannot be evaluated: {name} is {values[name]:.14g}, but must be "
                f"{limit}. Relax that constraint, or list the baseline with its results in "
                "`initial` too."
            )
    return np.asarray(written)
