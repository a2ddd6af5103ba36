"""The kinds of variable, and the conversion between the user's values and float64 columns."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.spelling import unknown

LARGEST_INTEGER = 2**53  # beyond it float64 skips whole numbers
_TABLE_KEYS = ("real", "log", "integer", "choice")


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _check_bounds(lower: float, upper: float) -> None:
    if not (is_number(lower) and is_number(upper) and math.isfinite(upper - lower)):
        raise ValueError(f"Bounds must be two finite numbers, not {lower!r} and {upper!r}.")
    if lower > upper:
        raise ValueError(f"The bounds ({lower}, {upper}) are reversed: write ({upper}, {lower}).")


def _within(value: Any, lower: float, upper: float) -> float:
    if not is_number(value) or not lower <= value <= upper:
        raise ValueError(f"{value!r} is not a number from {lower} to {upper}")
    return float(value)


@dataclass(frozen=True)
class Real:
    """A number from `lower` to `upper`. With `log`, every decade gets equal attention."""

    lower: float
    upper: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_bounds(self.lower, self.upper)
        if self.log and self.lower <= 0:
            raise ValueError(f"A log scale needs a lower bound above 0, not {self.lower}.")

    @property
    def kind(self) -> str:
        return "log" if self.log else "real"

    def encode(self, value: Any) -> float:
        return _within(value, self.lower, self.upper)

    def decode(self, column: NDArray[np.float64]) -> list[Any]:
        return list(column.tolist())

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "lower": float(self.lower), "upper": float(self.upper)}


@dataclass(frozen=True)
class Integer:
    """A whole number from `lower` to `upper`, both included."""

    lower: int
    upper: int
    kind = "integer"

    def __post_init__(self) -> None:
        _check_bounds(self.lower, self.upper)
        if any(bound % 1 or abs(bound) > LARGEST_INTEGER for bound in (self.lower, self.upper)):
            raise ValueError(
                f"Integer bounds must be whole numbers within ±2^53, not {self.lower} and "
                f"{self.upper}."
            )

    def encode(self, value: Any) -> float:
        if _within(value, self.lower, self.upper) % 1:
            raise ValueError(f"{value!r} is not a whole number")
        return float(value)

    def decode(self, column: NDArray[np.float64]) -> list[Any]:
        return list(column.astype(np.int64).tolist())

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "lower": int(self.lower), "upper": int(self.upper)}


@dataclass(frozen=True, init=False)
class Choice:
    """One of several unordered options: texts, numbers, booleans, None or tuples of those."""

    options: tuple[Any, ...]
    kind = "choice"
    lower = 0

    def __init__(self, options: Iterable[Any]) -> None:
        if isinstance(options, str | set | frozenset) or not isinstance(options, Iterable):
            raise ValueError(f"Give a Choice its options as a list, not as {options!r}.")
        object.__setattr__(self, "options", tuple(_plain(option) for option in options))
        if not self.options:
            raise ValueError("A Choice needs at least one option.")
        if len(set(self.cells)) < len(self.options):
            raise ValueError(f"The options {list(self.options)} repeat: list each one once.")

    @property
    def upper(self) -> int:
        return len(self.options) - 1

    @property
    def cells(self) -> list[Any]:
        """The options as a table shows them: themselves if of one type, otherwise as text."""
        types = {type(option) for option in self.options}
        if types == {int, float}:
            return [float(option) for option in self.options]
        if len(types) == 1 and types <= {str, int, float, bool}:
            return list(self.options)
        return [str(option) for option in self.options]

    def encode(self, value: Any) -> float:
        texts = [str(option) for option in self.options]
        for spellings, spelling in ((texts, str(value)), (list(self.options), value)):
            if spelling in spellings:
                return float(spellings.index(spelling))
        raise ValueError(f"{value!r} is not one of {list(self.options)}")

    def decode(self, column: NDArray[np.float64]) -> list[Any]:
        return [self.options[index] for index in column.astype(np.int64).tolist()]

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "options": list(self.options)}


Variable = Real | Integer | Choice


def _plain(option: Any) -> Any:
    if isinstance(option, np.generic):
        option = option.item()
    if isinstance(option, tuple | list):
        return tuple(_plain(part) for part in option)
    if isinstance(option, float) and not math.isfinite(option):
        raise ValueError(f"The option {option} cannot be stored: write it as text.")
    if option is None or type(option) in (str, int, float, bool):
        return option
    raise ValueError(
        f"The option {option!r} cannot be stored: list names, and look the objects up by name "
        "inside your function."
    )


def as_variable(spec: object) -> Variable:
    """A tuple of two numbers is a Real and a list is a Choice."""
    if isinstance(spec, Variable):
        return spec
    if isinstance(spec, tuple | list) and len(spec) == 2 and all(map(is_number, spec)):
        if isinstance(spec, tuple):
            return Real(*spec)
        a, b = spec
        raise ValueError(
            f"[{a}, {b}] could be a range or two options: write ({a}, {b}) for the range or "
            f"Choice([{a}, {b}]) for the options."
        )
    if isinstance(spec, list):
        return Choice(spec)
    raise ValueError(
        f"{spec!r} is not a variable: write (lower, upper), a list of options, or a Real, Integer "
        "or Choice."
    )


def from_table(name: str, spec: Any) -> Variable:
    """The variable that an entry of a run file's [variables] describes."""
    try:
        for key in spec if isinstance(spec, dict) else ():
            if key not in _TABLE_KEYS:
                raise ValueError(unknown("key", key, _TABLE_KEYS))
        match spec:
            case {"real": [lower, upper], **rest} if not rest:
                return Real(lower, upper)
            case {"log": [lower, upper], **rest} if not rest:
                return Real(lower, upper, log=True)
            case {"integer": [lower, upper], **rest} if not rest:
                return Integer(lower, upper)
            case {"choice": [*options], **rest} if not rest:
                return Choice(options)
        raise ValueError(
            "Write {real = [0.1, 2]}, {log = [1e-6, 1]}, {integer = [0, 8]} or "
            f'{{choice = ["a", "b"]}}, not {spec!r}.'
        )
    except ValueError as error:
        raise ValueError(f"Variable {name!r}: {error}") from None


def from_description(description: dict[str, Any]) -> Variable:
    """The inverse of a variable's `describe`."""
    match description["kind"]:
        case "real" | "log" as kind:
            return Real(description["lower"], description["upper"], log=kind == "log")
        case "integer":
            return Integer(description["lower"], description["upper"])
        case "choice":
            return Choice(description["options"])
        case kind:
            raise ValueError(unknown("variable kind", kind, ["real", "log", "integer", "choice"]))
