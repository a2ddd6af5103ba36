"""The kinds of variable, and the conversion between the user's values and float64 columns."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from problems.decimals import LARGEST_INTEGER, Steps
from problems.spelling import require_known, unknown

_TABLE_KEYS = ("real", "log", "integer", "choice", "step", "ordered")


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


def _not_a_scale(log: object) -> ValueError:
    advice = f": for a step, write step={log}" if is_number(log) else ""
    return ValueError(f"log must be True or False, not {log!r}{advice}.")


def _check_scale(variable: "Real | Integer") -> None:
    if variable.log not in (True, False, None):
        raise _not_a_scale(variable.log)
    if variable.log and variable.lower <= 0:
        raise ValueError(f"A log scale needs a lower bound above 0, not {variable.lower}.")
    step = variable.step
    if step is not None and not (is_number(step) and 0 < step < math.inf):
        raise ValueError(f"The step must be a number above 0, not {step!r}.")
    if variable.steps is not None and variable.log:
        raise ValueError(
            "A log scale has no equal steps: list the values, as in Choice([1, 2, 5, 10], "
            "ordered=True)."
        )


@dataclass(frozen=True)
class Real:
    """A number from `lower` to `upper`.

    With `log`, every decade gets equal attention. With `step`, the values are `lower`,
    `lower + step` and so on, up to `upper`, which must be one of them.
    """

    lower: float
    upper: float
    log: bool = False
    step: float | None = field(default=None, kw_only=True)

    def __new__(cls, *arguments: Any, **_: Any) -> Self:
        """A third argument that is a number, even 1, is more likely a step than a truth value."""
        if len(arguments) > 2 and not isinstance(arguments[2], bool | np.bool_):
            raise _not_a_scale(arguments[2])
        return super().__new__(cls)

    def __post_init__(self) -> None:
        _check_bounds(self.lower, self.upper)
        _check_scale(self)

    @property
    def kind(self) -> str:
        return "log" if self.log else "real"

    @cached_property
    def steps(self) -> Steps | None:
        return None if self.step is None else Steps.of(self.lower, self.upper, float(self.step))

    @property
    def size(self) -> float:
        """How many values there are."""
        if self.steps is not None:
            return self.steps.count + 1
        return math.inf if self.upper > self.lower else 1

    def encode(self, value: Any) -> float:
        """Check one of the user's values, and return it as a float.

        A value between two steps stays as it is, since it may be what was really made.
        """
        if self.steps is not None and is_number(value) and math.isfinite(value):
            nearest = float(self.steps.nearest(np.array([value], np.float64))[0])
            if abs(nearest - value) <= 1e-9 * self.steps.step:
                return nearest
        return _within(value, self.lower, self.upper)

    def decode(self, column: NDArray[np.float64]) -> list[Any]:
        return list(column.tolist())

    def describe(self) -> dict[str, Any]:
        bounds = {"kind": self.kind, "lower": float(self.lower), "upper": float(self.upper)}
        return bounds if self.step is None else bounds | {"step": float(self.step)}


@dataclass(frozen=True)
class Integer:
    """A whole number from `lower` to `upper`, both included.

    With `log`, every decade gets equal attention. With `step`, the values are `lower`,
    `lower + step` and so on, up to `upper`, which must be one of them.
    """

    lower: int
    upper: int
    log: bool = field(default=False, kw_only=True)
    step: int | None = field(default=None, kw_only=True)
    kind = "integer"

    def __post_init__(self) -> None:
        _check_bounds(self.lower, self.upper)
        if any(bound % 1 or abs(bound) > LARGEST_INTEGER for bound in (self.lower, self.upper)):
            raise ValueError(
                f"Integer bounds must be whole numbers within ±2^53, not {self.lower} and "
                f"{self.upper}."
            )
        if self.step is not None and is_number(self.step) and self.step % 1:
            raise ValueError(f"An Integer's step must be whole, not {self.step}: use a Real.")
        _check_scale(self)

    @cached_property
    def steps(self) -> Steps | None:
        """The grid of its values, or None if every whole number is a value."""
        if self.step is None or self.step == 1:
            return None
        return Steps.of(int(self.lower), int(self.upper), int(self.step))

    @property
    def size(self) -> float:
        """How many values there are."""
        return (int(self.upper) - int(self.lower)) // int(self.step or 1) + 1

    def encode(self, value: Any) -> float:
        if _within(value, self.lower, self.upper) % 1:
            raise ValueError(f"{value!r} is not a whole number")
        return float(value)

    def decode(self, column: NDArray[np.float64]) -> list[Any]:
        return list(column.astype(np.int64).tolist())

    def describe(self) -> dict[str, Any]:
        bounds = {"kind": self.kind, "lower": int(self.lower), "upper": int(self.upper)}
        if self.steps is not None:
            return bounds | {"step": int(self.steps.step)}
        return bounds | {"log": True} if self.log else bounds


@dataclass(frozen=True, init=False)
class Choice:
    """One of several options: texts, numbers, booleans, None or tuples of those.

    If they are `ordered`, the search takes neighbours in the list to be alike.
    """

    options: tuple[Any, ...]
    ordered: bool
    kind = "choice"
    lower = 0
    log = False
    steps = None

    def __init__(self, options: Iterable[Any], *, ordered: bool = False) -> None:
        if not isinstance(ordered, bool | np.bool_):
            raise ValueError(f"ordered must be True or False, not {ordered!r}.")
        object.__setattr__(self, "ordered", bool(ordered))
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
    def size(self) -> float:
        """How many values there are."""
        return len(self.options)

    @property
    def is_numeric(self) -> bool:
        return all(isinstance(option, int | float) for option in self.options)

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The options as a formula sees them, if the choice `is_numeric`. True is 1."""
        return np.array(self.options, np.float64)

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
        options = {"kind": self.kind, "options": list(self.options)}
        return options | {"ordered": True} if self.ordered else options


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
        require_known("key", spec if isinstance(spec, dict) else (), _TABLE_KEYS)
        match spec:
            case {"real": [lower, upper], **rest} if rest.keys() <= {"log", "step"}:
                return Real(lower, upper, spec.get("log", False), step=spec.get("step"))
            case {"log": [lower, upper], **rest} if rest.keys() <= {"step"}:
                return Real(lower, upper, log=True, step=spec.get("step"))
            case {"integer": [lower, upper], **rest} if rest.keys() <= {"log", "step"}:
                return Integer(lower, upper, log=spec.get("log", False), step=spec.get("step"))
            case {"choice": [*options], **rest} if rest.keys() <= {"ordered"}:
                return Choice(options, ordered=spec.get("ordered", False))
        raise ValueError(
            "Write {real = [0.1, 2]}, {log = [1e-6, 1]}, {integer = [0, 8]} or "
            f'{{choice = ["a", "b"]}}, not {spec!r}. A real or an integer may add step = 2 or '
            "log = true, and a choice ordered = true."
        )
    except ValueError as error:
        raise ValueError(f"Variable {name!r}: {error}") from None


def from_description(description: dict[str, Any]) -> Variable:
    """The inverse of a variable's `describe`."""
    step = description.get("step")
    match description["kind"]:
        case "real" | "log" as kind:
            return Real(description["lower"], description["upper"], log=kind == "log", step=step)
        case "integer":
            log = description.get("log", False)
            return Integer(description["lower"], description["upper"], log=log, step=step)
        case "choice":
            return Choice(description["options"], ordered=description.get("ordered", False))
        case kind:
            raise ValueError(unknown("variable kind", kind, ["real", "log", "integer", "choice"]))
