"""Checks of single settings."""

import math
from typing import Any

from problems.variables import is_number


def whole_number(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    if not is_number(value) or not least <= value or value % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)
