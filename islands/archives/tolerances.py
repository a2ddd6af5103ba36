"""Checks tolerances as users give them: one number, one for each column, or numbers by name."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from islands.archives.base import Array
from problems.spelling import unknown
from problems.variables import is_number

Tolerance = float | Sequence[float] | Mapping[str, float] | Array | None
Checked = float | list[float] | dict[str, float] | None


def non_negative(option: str, value: Any) -> float:
    """Return `value` as a finite float from 0 up, or raise a ValueError that names `option`."""
    if not (is_number(value) and 0 <= value < math.inf):
        raise ValueError(f"{option} must be a finite number from 0 up, not {value!r}.")
    return float(value)


def check_tolerance(option: str, tolerance: Any) -> Checked:
    """Return the tolerance as JSON values; refuse one with a negative or infinite number."""
    if isinstance(tolerance, np.ndarray):
        tolerance = tolerance.tolist()
    if tolerance is None:
        return None
    if isinstance(tolerance, Mapping):
        return {name: non_negative(f"{option} of {name}", v) for name, v in tolerance.items()}
    if isinstance(tolerance, list | tuple):
        return [non_negative(f"Each {option}", value) for value in tolerance]
    return non_negative(option, tolerance)


def per_column(option: str, tolerance: Checked, kind: str, names: Sequence[str]) -> Array:
    """Return a value for each of the variables or objectives `names`; NaN where none was given.

    A variable that is a list has its name in each of its columns.
    """
    if isinstance(tolerance, dict):
        for name in tolerance:
            if name not in names:
                raise ValueError(unknown(f"{kind} in {option}", name, names))
        return np.array([tolerance.get(name, np.nan) for name in names], np.float64)
    if isinstance(tolerance, list):
        if len(tolerance) == len(distinct := dict.fromkeys(names)):
            return per_column(option, dict(zip(distinct, tolerance, strict=True)), kind, names)
        if len(tolerance) != len(names):
            raise ValueError(
                f"{option} has {len(tolerance)} values for {len(distinct)} {kind}s: give one "
                f"number, one for each {kind}, or numbers by name."
            )
        return np.array(tolerance, np.float64)
    return np.full(len(names), np.nan if tolerance is None else tolerance)
