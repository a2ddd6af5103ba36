"""The kinds of variable, and the conversion between single values and float64 columns."""

import math
import numbers
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from problems.decimals import LARGEST_INTEGER, Steps
from problems.spelling import require_known, unknown

MOST_ELEMENTS = 10_000  # of one variable

_KINDS = ("real", "log", "integer", "choice", "permutation", "subset")
_SHARED = ("count", "when")
_TABLE_KEYS = (*_KINDS, "step", "ordered", "size", *_SHARED)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_absent(value: Any) -> bool:
    """Whether a cell says that there is no value: None, or the NaN that data frames make of it."""
    return value is None or (is_number(value) and math.isnan(value))


def _is_whole(value: Any, least: int, most: int) -> bool:
    return is_number(value) and least <= value <= most and not value % 1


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


def _check_count_and_when(variable: "Variable") -> None:
    if (count := variable.count) is not None:
        if not _is_whole(count, 1, MOST_ELEMENTS):
            raise ValueError(
                f"count must be a whole number from 1 to {MOST_ELEMENTS:,}, not {count!r}."
            )
        object.__setattr__(variable, "count", int(count))
    if not isinstance(variable.when, str | None):
        raise ValueError(
            f"when must be a formula, as in \"cooling == 'liquid'\", not {variable.when!r}."
        )


def _count_and_when(variable: "Variable") -> dict[str, Any]:
    stated = {"count": variable.count, "when": variable.when}
    return {key: value for key, value in stated.items() if value is not None}


@dataclass(frozen=True)
class Real:
    """A number from `lower` to `upper`.

    With `log`, every decade gets equal attention. With `step`, the values are `lower`,
    `lower + step` and so on, up to `upper`, which must be one of them. With `count`, it is a list
    of so many numbers. With `when`, it exists only in the designs for which that formula is true.
    """

    lower: float
    upper: float
    log: bool = False
    step: float | None = field(default=None, kw_only=True)
    count: int | None = field(default=None, kw_only=True)
    when: str | None = field(default=None, kw_only=True)

    def __new__(cls, *arguments: Any, **_: Any) -> Self:
        """A third argument that is a number, even 1, is more likely a step than a truth value."""
        if len(arguments) > 2 and not isinstance(arguments[2], bool | np.bool_):
            raise _not_a_scale(arguments[2])
        return super().__new__(cls)

    def __post_init__(self) -> None:
        _check_bounds(self.lower, self.upper)
        _check_scale(self)
        _check_count_and_when(self)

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
        steps = {} if self.step is None else {"step": float(self.step)}
        return bounds | steps | _count_and_when(self)


@dataclass(frozen=True)
class Integer:
    """A whole number from `lower` to `upper`, both included.

    With `log`, every decade gets equal attention. With `step`, the values are `lower`,
    `lower + step` and so on, up to `upper`, which must be one of them. `count` and `when` are as
    for a `Real`.
    """

    lower: int
    upper: int
    log: bool = field(default=False, kw_only=True)
    step: int | None = field(default=None, kw_only=True)
    count: int | None = field(default=None, kw_only=True)
    when: str | None = field(default=None, kw_only=True)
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
        _check_count_and_when(self)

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
        steps = {} if self.steps is None else {"step": int(self.steps.step)}
        return bounds | steps | ({"log": True} if self.log else {}) | _count_and_when(self)


@dataclass(frozen=True, init=False)
class Choice:
    """One of several options: texts, numbers, booleans, None or tuples of those.

    If they are `ordered`, the search takes neighbours in the list to be alike. `count` and `when`
    are as for a `Real`.
    """

    options: tuple[Any, ...]
    ordered: bool
    count: int | None = None
    when: str | None = None
    kind = "choice"
    lower = 0
    log = False
    steps = None

    def __init__(
        self,
        options: Iterable[Any],
        *,
        ordered: bool = False,
        count: int | None = None,
        when: str | None = None,
    ) -> None:
        if not isinstance(ordered, bool | np.bool_):
            raise ValueError(f"ordered must be True or False, not {ordered!r}.")
        vars(self).update(ordered=bool(ordered), count=count, when=when)
        _check_count_and_when(self)
        if isinstance(options, str | set | frozenset) or not isinstance(options, Iterable):
            raise ValueError(f"Give a Choice its options as a list, not as {options!r}.")
        object.__setattr__(self, "options", tuple(_plain(option) for option in options))
        if not self.options:
            raise ValueError("A Choice needs at least one option.")
        if len(set(self.cells)) < len(self.options):
            raise ValueError(f"The options {self._listed} repeat: list each one once.")

    @property
    def upper(self) -> int:
        return len(self.options) - 1

    @property
    def size(self) -> float:
        """How many values there are."""
        return len(self.options)

    @cached_property
    def is_numeric(self) -> bool:
        return all(isinstance(option, int | float) for option in self.options)

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The options as a formula sees them: True is 1, and texts are numbered from 0."""
        return np.array(self.options if self.is_numeric else range(self.upper + 1), np.float64)

    @cached_property
    def cells(self) -> list[Any]:
        """The options as a table shows them: themselves if of one type, otherwise as text."""
        types = {type(option) for option in self.options}
        if types == {int, float}:
            return [float(option) for option in self.options]
        if len(types) == 1 and types <= {str, int, float, bool}:
            return list(self.options)
        return [str(option) for option in self.options]

    def encode(self, value: Any) -> float:
        by_text, by_value = self._places
        with suppress(KeyError, TypeError):  # a list has no hash
            return float(by_text[text] if (text := str(value)) in by_text else by_value[value])
        with suppress(KeyError, ValueError):  # JSON has lists in place of tuples
            return float(by_value[_plain(value)])
        raise ValueError(f"{value!r} is not one of {self._listed}")

    @cached_property
    def _places(self) -> tuple[dict[str, int], dict[Any, int]]:
        places = list(enumerate(self.options))[::-1]
        return {str(option): k for k, option in places}, {option: k for k, option in places}

    @property
    def _listed(self) -> str:
        return f"{list(self.options)!s:.1000}"

    def decode(self, column: NDArray[np.float64]) -> list[Any]:
        return [self.options[index] for index in column.astype(np.int64).tolist()]

    def describe(self) -> dict[str, Any]:
        options = {"kind": self.kind, "options": list(self.options)}
        return options | ({"ordered": True} if self.ordered else {}) | _count_and_when(self)


@dataclass(frozen=True, init=False)
class _OfOptions:
    """A list in which no option stands twice."""

    options: tuple[Any, ...]
    when: str | None
    count = None

    def __init__(self, options: Iterable[Any] | int, *, when: str | None = None) -> None:
        kind = type(self).__name__
        if isinstance(options, str | set | frozenset) or not isinstance(options, Iterable):
            if not is_number(options) or options % 1:  # type: ignore[operator]
                raise ValueError(
                    f"Give a {kind} its options as a list, or their number, not {options!r}."
                )
            n: Any = options
        else:
            n = len(options := list(options))
        if not 1 <= n <= MOST_ELEMENTS:
            raise ValueError(f"A {kind} takes 1 to {MOST_ELEMENTS:,} options, not {n:,}.")
        choice = Choice(options if isinstance(options, list) else range(int(n)))
        vars(self).update(options=choice.options, when=when)
        _check_count_and_when(self)  # type: ignore[arg-type]

    @cached_property
    def item(self) -> Choice:
        """One element of the list."""
        return Choice(self.options)

    @property
    def is_numbered(self) -> bool:
        """Whether each option is its own place in the list."""
        return all(type(option) is int and option == k for k, option in enumerate(self.options))

    def _described(self, kind: str) -> dict[str, Any]:
        options = len(self.options) if self.is_numbered else list(self.options)
        return {"kind": kind, "options": options} | ({"when": self.when} if self.when else {})


@dataclass(frozen=True, init=False)
class Permutation(_OfOptions):
    """An order of all the `options`, or of the numbers from 0 to `options` - 1, as a list.

    `when` is as for a `Real`.
    """

    kind = "permutation"

    def describe(self) -> dict[str, Any]:
        return self._described(self.kind)


@dataclass(frozen=True, init=False)
class Subset(_OfOptions):
    """Some of the `options`, or of the numbers from 0 to `options` - 1, as a list in their order.

    `size` is how many, or a range `(fewest, most)`; by default any number, none included. `when`
    is as for a `Real`.
    """

    size: tuple[int, int]
    kind = "subset"

    def __init__(
        self,
        options: Iterable[Any] | int,
        size: int | tuple[int, int] | None = None,
        *,
        when: str | None = None,
    ) -> None:
        super().__init__(options, when=when)
        n = len(self.options)
        ends: Any = (0, n) if size is None else (size, size) if is_number(size) else size
        is_pair = isinstance(ends, tuple | list) and len(ends) == 2
        if not (is_pair and _is_whole(ends[0], 0, n) and _is_whole(ends[1], ends[0], n)):
            raise ValueError(
                f"size must be a whole number from 0 to {n:,}, or two as in (fewest, most), not "
                f"{size!r}."
            )
        object.__setattr__(self, "size", (int(ends[0]), int(ends[1])))

    def describe(self) -> dict[str, Any]:
        return self._described(self.kind) | {"size": list(self.size)}


#: What takes one column of a design, if it has no `count`.
Scalar = Real | Integer | Choice
Variable = Scalar | Permutation | Subset


def is_list(variable: Variable) -> bool:
    return isinstance(variable, _OfOptions) or variable.count is not None


def item_of(variable: Variable) -> Scalar:
    """The kind of a variable's value or, if that is a list, of each of its elements."""
    if isinstance(variable, Permutation | Subset):
        return variable.item
    return replace(variable, count=None, when=None) if _count_and_when(variable) else variable


def elements_of(name: str, variable: Variable) -> dict[str, Scalar]:
    """The columns that a variable takes in a design, by name.

    An order has the place of an option in each, and a subset a 1 or a 0 for each option.
    """
    if isinstance(variable, Subset):
        return dict.fromkeys(
            (f"{option!r} in {name}" for option in variable.options), Integer(0, 1)
        )
    if isinstance(variable, Permutation):
        count, element = len(variable.options), Integer(0, len(variable.options) - 1)
        return dict.fromkeys((f"{name}[{k}]" for k in range(count)), element)
    names = [f"{name}[{k}]" for k in range(variable.count or 0)] or [name]
    return dict.fromkeys(names, item_of(variable))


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
        f"{spec!r} is not a variable: write (lower, upper), a list of options, or a Real, Integer, "
        "Choice, Permutation or Subset."
    )


def from_table(name: str, spec: Any) -> Variable:
    """The variable that an entry of a run file's [variables] describes."""
    try:
        require_known("key", spec if isinstance(spec, dict) else (), _TABLE_KEYS)
        stated = dict(spec) if isinstance(spec, dict) else {}
        match stated:
            case {"real": [lower, upper], **rest} if rest.keys() <= {"log", "step", *_SHARED}:
                return Real(lower, upper, rest.pop("log", False), **rest)
            case {"log": [lower, upper], **rest} if rest.keys() <= {"step", *_SHARED}:
                return Real(lower, upper, log=True, **rest)
            case {"integer": [lower, upper], **rest} if rest.keys() <= {"log", "step", *_SHARED}:
                return Integer(lower, upper, **rest)
            case {"choice": [*options], **rest} if rest.keys() <= {"ordered", *_SHARED}:
                return Choice(options, **rest)
            case {"permutation": options, **rest} if rest.keys() <= {"when"}:
                return Permutation(options, **rest)
            case {"subset": options, **rest} if rest.keys() <= {"size", "when"}:
                return Subset(options, **rest)
        raise ValueError(
            "Write {real = [0.1, 2]}, {log = [1e-6, 1]}, {integer = [0, 8]} or "
            f'{{choice = ["a", "b"]}}, not {spec!r}. A real or an integer may add step = 2 or '
            "log = true, a choice ordered = true, and all of them count = 3. The other kinds are "
            "{permutation = [...]} and {subset = [...], size = [1, 3]}. Any may add a `when`."
        )
    except ValueError as error:
        raise ValueError(f"Variable {name!r}: {error}") from None


def from_description(description: dict[str, Any]) -> Variable:
    """The inverse of a variable's `describe`."""
    options = dict(description)
    match options.pop("kind"):
        case "real" | "log" as kind:
            return Real(**options, log=kind == "log")
        case "integer":
            return Integer(**options)
        case "choice":
            return Choice(**options)
        case "permutation":
            return Permutation(**options)
        case "subset":
            return Subset(**options)
        case kind:
            raise ValueError(unknown("variable kind", kind, _KINDS))
