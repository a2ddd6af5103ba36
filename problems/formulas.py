"""The tree of a formula, and its value for columns of numbers. True is 1 and false is 0."""

import math
import operator
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from problems.decimals import LARGEST_INTEGER, ROUND_OFF, Array, without_round_off


class Operation(NamedTuple):
    """A node of a formula's tree: an operator or function, and its operands."""

    name: str  # of an operator or function; "+" and "*" take any number of operands
    operands: tuple["Formula", ...]


#: A number, a name, or an operation on further formulas.
Formula = float | int | str | Operation
#: The factor of each name in a linear formula; the key None holds the constant.
Linear = dict[str | None, float]

FUNCTIONS: dict[str, Any] = {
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
_OPERATIONS = FUNCTIONS | {
    "+": np.add,
    "-": np.negative,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": np.power,
}
COMPARISONS: dict[str, Any] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
#: The functions of whole curves, each with the number of its operands. See curves.py.
OF_CURVES = dict.fromkeys(("min", "max", "mean", "sum", "rms", "len"), 1)
OF_CURVES |= {"integral": 2, "interp": 3, "[]": 2}
#: The names of a list of its operands, and the start of that of a text. See expansion.py.
LIST, TEXT = "[…]", "'"
#: The operations that need only some of their operands. The others may be undefined.
#:   when(condition, value)  a conditional variable: its value, or none if it is inactive
#:   pick(k, *items)         the item at place k
SELECTIONS = ("if", "when", "pick", "and", "or")
TRUTHS = (*COMPARISONS, "and", "or", "not")
#: The operations whose value is a truth or a place, and jumps.
#:   find(item, *items)      the item's place
#:   nth(k, *truths)         the place of the k-th of those that are true
JUDGEMENTS = (*TRUTHS, "find", "nth")
ROUNDINGS = ("floor", "ceil", "round")
_LARGEST, _HUGE = sys.float_info.max, 1e250
_LARGEST_QUOTIENT = 1e12  # of real numbers; beyond it their remainder is mostly round-off


def names_in(formula: Formula) -> Iterator[str]:
    """The names that a formula uses, from left to right."""
    if isinstance(formula, str):
        yield formula
    elif isinstance(formula, Operation):
        for operand in formula.operands:
            yield from names_in(operand)


def parts_of(formula: Formula) -> Iterator[Operation]:
    """Every operation in a formula."""
    if isinstance(formula, Operation):
        yield formula
        for operand in formula.operands:
            yield from parts_of(operand)


def is_arithmetic(formula: Formula) -> bool:
    """Whether a formula has no logic, no text and no list."""
    return all(part.name in _OPERATIONS for part in parts_of(formula))


def with_numbers(formula: Formula, numbers: Mapping[str, float]) -> Formula:
    """The formula with these numbers in the place of their names, as if they had been typed."""
    if isinstance(formula, Operation):
        return Operation(formula.name, tuple(with_numbers(f, numbers) for f in formula.operands))
    if not isinstance(formula, str) or formula not in numbers:
        return formula
    return Operation("-", (-number,)) if (number := numbers[formula] + 0) < 0 else number


def unconditional(formula: Formula) -> Formula:
    """The formula as if every variable were active."""
    if not isinstance(formula, Operation):
        return formula
    operands = formula.operands
    return (
        operands[1]
        if formula.name == "when"
        else Operation(formula.name, tuple(map(unconditional, operands)))
    )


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
    if formula.name == "when":  # alike in every formula, and for the design itself
        is_active = is_true(compute(formula.operands[0], columns, decimal=True))
        return np.where(is_active, compute(formula.operands[1], columns), np.nan), False
    steps = [_step(operand, columns, decimal, most) for operand in formula.operands]
    name, operands = formula.name, [value for value, _ in steps]
    if name in SELECTIONS:
        return _selected(name, np.array(np.broadcast_arrays(*operands))), False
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


def is_true(value: Any) -> Any:
    """Where a value is neither 0 nor undefined."""
    return np.abs(value) > 0


def _selected(name: str, operands: Array) -> Any:
    first, items = operands[0], operands[1:]
    if name == "if":
        return np.where(np.isnan(first), np.nan, np.where(first != 0, *items))
    if name == "pick":
        return at_place(first, items)
    # One operand can settle it, whatever the others are (Kleene's logic).
    settles = (is_true(operands) if name == "or" else operands == 0).any(axis=0)
    otherwise = np.where(np.isnan(operands).any(axis=0), np.nan, float(name == "and"))
    return np.where(settles, float(name == "or"), otherwise)


def at_place(place: Any, items: Array) -> Any:
    """The items at those places, which count from the end if negative; NaN if there is none."""
    exists = (place == np.rint(place)) & (-len(items) <= place) & (place < len(items))
    places = np.where(exists, place, 0).astype(np.int64)
    picked = items[places] if items.ndim == 1 else items[places, np.arange(items.shape[1])]
    return np.where(exists, picked, np.nan)


def _judged(name: str, operands: list[Any], decimal: bool) -> Any:
    if name == "not":
        return 1.0 * (operands[0] == 0)
    if name in COMPARISONS:
        a, b = operands
        are_equal = decimal and np.abs(a - b) <= ROUND_OFF * (np.abs(a) + np.abs(b))
        return 1.0 * COMPARISONS[name](np.where(are_equal & np.isfinite(a - b), b, a), b)
    table = np.array(np.broadcast_arrays(*operands))
    first, items = table[0], table[1:]
    if name == "nth":
        counts = items.cumsum(axis=0)
        first, items = (
            np.where(first < 0, first + counts[-1], first),
            np.where(items, counts - 1, 0.5),
        )
    return np.where((items == first).any(axis=0), (items == first).argmax(axis=0), np.nan)


def _apply(name: str, operands: list[Any], decimal: bool) -> Any:
    if name in JUDGEMENTS:
        return _judged(name, operands, decimal)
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
    if name in JUDGEMENTS:
        return True
    if name in SELECTIONS:
        return all(is_whole(operand, whole_names, any_power) for operand in operands[1:])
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
