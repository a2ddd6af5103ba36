"""Parses the arithmetic of a derived value into a tree, and computes it for columns of numbers.

A formula is only ever read by the parser here, so it cannot run code.
"""

import math
import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from problems.decimals import LARGEST_INTEGER, Array, without_round_off
from problems.number_syntax import unsigned
from problems.spelling import unknown


class Operation(NamedTuple):
    """A node of a formula's tree: an operator or function, and its operands."""

    name: str  # of an operator or function; "+" and "*" take any number of operands
    operands: tuple["Formula", ...]


#: A number, a name, or an operation on further formulas.
Formula = float | int | str | Operation
#: The factor of each name in a linear formula; the key None holds the constant.
Linear = dict[str | None, float]

_FUNCTIONS: dict[str, Any] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "radians": np.radians,
    "degrees": np.degrees,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.rint,
    "hypot": np.hypot,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATIONS = _FUNCTIONS | {
    "+": np.add,
    "-": np.negative,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": np.power,
}
#: The functions of whole curves, each with the number of its operands. See curves.py.
OF_CURVES = {"min": 1, "max": 1, "mean": 1, "sum": 1, "rms": 1, "integral": 2, "interp": 3}
_OF_MANY = ("hypot", "min", "max")
ROUNDINGS = ("floor", "ceil", "round")
_DEEPEST = 60
_LARGEST, _HUGE = sys.float_info.max, 1e250
_LARGEST_QUOTIENT = 1e12  # of real numbers; beyond it their remainder is mostly round-off
_TOKEN = re.compile(
    rf"(?P<number>{unsigned()})"
    r"|(?P<name>[^\W\d]\w*(?:\.\w+)*)|`(?P<quoted>[^`]+)`|(?P<sign>\*\*|\S)"
)


def parse(text: object, declared: Collection[str] = ()) -> Formula:
    """The tree of a formula. `pi` is the number, unless it is among the `declared` names."""
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"{text!r} is not a formula: write a text such as 'lift / drag'.")
    return _Parser(text, declared).whole()


class _Parser:
    """Recursive descent, with Python's precedence. `^` is a power, as in a spreadsheet."""

    def __init__(self, text: str, declared: Collection[str]) -> None:
        self._text, self._declared = text, declared
        self._tokens = list(_TOKEN.finditer(text))[::-1]

    def whole(self) -> Formula:
        formula = self._sum(0)
        if self._tokens:
            raise self._unexpected()
        return formula

    def _take(self, *signs: str) -> str | None:
        if self._tokens and self._tokens[-1]["sign"] in signs:
            return self._tokens.pop()[0]
        return None

    def _sum(self, depth: int) -> Formula:
        terms = [self._product(depth)]
        while sign := self._take("+", "-"):
            term = self._product(depth)
            terms.append(term if sign == "+" else Operation("-", (term,)))
        return terms[0] if len(terms) == 1 else Operation("+", tuple(terms))

    def _product(self, depth: int) -> Formula:
        left = self._power(depth)
        while sign := self._take("*", "/", "%"):
            if sign == "*" and isinstance(left, Operation) and left.name == "*":
                left = Operation("*", (*left.operands, self._power(depth)))
            else:
                depth += 1
                left = Operation(sign, (left, self._power(depth)))
        return left

    def _power(self, depth: int) -> Formula:
        if depth > _DEEPEST:
            raise ValueError("The formula is nested too deeply: give its parts names of their own.")
        if sign := self._take("+", "-"):
            operand = self._power(depth + 1)
            return operand if sign == "+" else Operation("-", (operand,))
        base = self._atom(depth + 1)
        return Operation("**", (base, self._power(depth + 1))) if self._take("**", "^") else base

    def _atom(self, depth: int) -> Formula:
        if self._take("("):
            inner = self._sum(depth)
            self._close()
            return inner
        if not self._tokens or self._tokens[-1]["sign"]:
            raise self._unexpected()
        token = self._tokens.pop()
        if number := token["number"]:
            if not math.isfinite(float(number)):
                raise ValueError(f"The number {number} is too large.")
            return int(number) if number.isdigit() else float(number)
        if token["name"] and self._take("("):
            return self._call(token["name"], depth)
        if token["name"] == "pi" and "pi" not in self._declared:
            return math.pi
        return token["name"] or token["quoted"]

    def _call(self, name: str, depth: int) -> Formula:
        if name not in _FUNCTIONS and name not in OF_CURVES:
            raise ValueError(unknown("function", name, _FUNCTIONS | OF_CURVES))
        operands = [self._sum(depth)]
        while self._take(","):
            operands.append(self._sum(depth))
        self._close()
        needed = OF_CURVES.get(name) or _FUNCTIONS[name].nin
        if len(operands) < needed or (len(operands) > needed and name not in _OF_MANY):
            count = ("one value", "two values", "three values")[needed - 1]
            count += " or more" * (name in _OF_MANY)
            raise ValueError(f"{name}() takes {count}, not {len(operands)}.")
        return Operation(name, tuple(operands))

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected()

    def _unexpected(self) -> ValueError:
        if not self._tokens:
            return ValueError(f"{self._text!r} ends too soon: a value or a ')' is missing.")
        token = self._tokens[-1]
        if token["sign"] in ("<", ">", "=", "≤", "≥"):
            advice = "a limit such as '<= 1' belongs among the constraints"
        else:
            advice = (
                "use + - * / ** and parentheses, and put a name with spaces or signs between "
                "backticks, as in `wall thickness`"
            )
        return ValueError(
            f"{self._text!r} has an unexpected {token[0]!r} at character {token.start() + 1}: "
            f"{advice}."
        )


def names_in(formula: Formula) -> Iterator[str]:
    """The names that a formula uses, from left to right."""
    if isinstance(formula, str):
        yield formula
    elif isinstance(formula, Operation):
        for operand in formula.operands:
            yield from names_in(operand)


def with_numbers(formula: Formula, numbers: Mapping[str, float]) -> Formula:
    """The formula with these numbers in the place of their names, as if they had been typed."""
    if isinstance(formula, Operation):
        return Operation(formula.name, tuple(with_numbers(f, numbers) for f in formula.operands))
    if not isinstance(formula, str) or formula not in numbers:
        return formula
    return Operation("-", (-number,)) if (number := numbers[formula] + 0) < 0 else number


def compute(
    formula: Formula, columns: Mapping[str, Array], decimal: bool = False, most: float = math.inf
) -> Any:
    """The formula's value for each row of the named columns, or one number if it has no names.

    It is not finite where any step is undefined, or as large as `most`. With `decimal`, sums and
    roundings come out as on paper: 0.3 - 0.1 - 0.2 is 0, and floor(0.3 / 0.1) is 3.
    """
    return _step(formula, columns, decimal, most)[0]


def _step(formula: Formula, columns: Mapping[str, Array], decimal: bool, most: float) -> Any:
    """The value, and where it is infinite only because it overflows."""
    if not isinstance(formula, Operation):
        return columns[formula] if isinstance(formula, str) else np.float64(formula), False
    steps = [_step(operand, columns, decimal, most) for operand in formula.operands]
    name, operands = formula.name, [value for value, _ in steps]
    value = _apply(name, operands, decimal)
    is_sound = reduce(np.maximum, map(np.abs, operands)) < most
    if is_sound.all() and np.isfinite(value).all():
        return value, False
    # min(1 / 0, 5) and sqrt(-1) ** 0 have no value. But 1 / (1 + exp(800)) is 0, as it would be
    # for any number too large to hold.
    capped = [np.where(over, np.sign(operand) * _LARGEST, operand) for operand, over in steps]
    near, is_defined = (
        _apply(name, capped, decimal),
        np.isfinite(np.broadcast_arrays(*capped)).all(0),
    )
    overflowed = reduce(np.logical_or, [over for _, over in steps]) & is_defined
    saturates = overflowed & (np.abs(value - near) < 1 / _HUGE)
    is_pole = (operands[name == "/"] == 0) & (name in ("/", "**", "log", "log10", "log2"))
    overflows = np.isinf(value) & (np.abs(near) > _HUGE) & is_defined & ~is_pole
    return np.where(is_sound | saturates | np.isinf(value), value, np.nan), overflows


def _apply(name: str, operands: list[Any], decimal: bool) -> Any:
    function = _OPERATIONS[name]
    if decimal and name in ROUNDINGS:
        return function(without_round_off(operands[0], np.abs(operands[0])))
    if decimal and name == "+":
        terms = np.empty((max(map(np.size, operands), key=lambda n: n != 1), len(operands)))
        for column, operand in enumerate(operands):
            terms[:, column] = operand
        return without_round_off(terms.sum(axis=1), np.abs(terms).sum(axis=1))  # sums pairwise
    if name == "%":
        return _remainder(operands[0], operands[1], decimal)
    return function(operands[0]) if len(operands) == 1 else reduce(function, operands)


def _remainder(a: Any, b: Any, decimal: bool) -> Any:
    """NaN where b is 0, or where the remainder lies in digits that `a` does not have."""
    value, ratio = np.mod(a, b), a / b
    is_whole = (a == np.rint(a)) & (b == np.rint(b)) & (np.abs(a) < LARGEST_INTEGER)
    if decimal:
        times = without_round_off(ratio, np.abs(ratio))
        value = np.where((times == np.rint(times)) & (times != 0) & ~is_whole, 0.0, value)
    return np.where(is_whole | (np.abs(ratio) < _LARGEST_QUOTIENT), value, np.nan)


def is_whole(formula: Formula, whole_names: Collection[str], any_power: bool = False) -> bool:
    """Whether the formula gives a whole number whenever the `whole_names` are whole.

    With `any_power`, exponents are taken not to be negative.
    """
    if not isinstance(formula, Operation):
        return isinstance(formula, int) or formula in whole_names
    name, operands = formula
    keeps_whole = name in ("+", "-", "*", "%", "abs", "min", "max") or (
        name == "**" and (any_power or isinstance(operands[1], int))
    )
    return name in ROUNDINGS or (
        keeps_whole and all(is_whole(operand, whole_names, any_power) for operand in operands)
    )


def as_linear(formula: Formula, linear_of: Callable[[str], Linear | None]) -> Linear | None:
    """The formula as a weighted sum, or None if it is not one. `linear_of` expands a name."""
    if isinstance(formula, str):
        return linear_of(formula)
    if not isinstance(formula, Operation):
        return {None: float(formula)}
    expanded = [as_linear(operand, linear_of) for operand in formula.operands]
    parts = [part for part in expanded if part is not None]
    if len(parts) < len(expanded):
        return None
    varying = [part for part in parts if part.keys() != {None}]
    constants = [part[None] for part in parts if part.keys() == {None}]
    if not varying:
        jumps = formula.name in ("%", *ROUNDINGS)  # only there does round-off matter
        value = compute(Operation(formula.name, tuple(constants)), {}, decimal=jumps).item()
        return {None: value} if math.isfinite(value) else None
    if formula.name == "+":
        total: Linear = {}
        for part in parts:
            for name, factor in part.items():
                total[name] = total.get(name, 0.0) + factor
        return total
    if formula.name == "-":
        factor = -1.0
    elif formula.name == "*" and len(varying) == 1:
        factor = math.prod(constants)
    elif formula.name == "/" and parts[1].keys() == {None} and constants[0]:
        factor = 1 / constants[0]
    else:
        return None
    return {name: factor * value for name, value in varying[0].items()}
