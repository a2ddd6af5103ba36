"""Computes a formula of whole numbers with every digit, where float64 would lose some."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from problems import formulas
from problems.decimals import LARGEST_INTEGER
from problems.formulas import Formula, Operation

#: A Fraction is exact, and a float may have been rounded.
Number = Fraction | float

_MOST_BITS = 4096  # of a power, which could otherwise take any time and memory
_RATIONAL: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "-": operator.neg,
    "/": operator.truediv,
    "%": operator.mod,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "round": round,
}


def compute(formula: Formula, values: Mapping[str, Number]) -> Number:
    """The formula's value for one design. Raises ArithmeticError if a step has no value."""
    if isinstance(formula, str):
        return values[formula]
    if not isinstance(formula, Operation):
        return Fraction(formula) if isinstance(formula, int) else formula
    if formula.name in formulas.SELECTIONS:
        return _selected(formula, values)
    name, operands = formula.name, [compute(operand, values) for operand in formula.operands]
    exact = [operand for operand in operands if isinstance(operand, Fraction)]
    if len(exact) == len(operands):
        if name in formulas.COMPARISONS:
            return Fraction(formulas.COMPARISONS[name](*exact))
        if name in _RATIONAL:
            return Fraction(_RATIONAL[name](*exact))
        if name == "**" and exact[1].denominator == 1:
            bits = max(map(int.bit_length, exact[0].as_integer_ratio())) - 1
            if bits * abs(exact[1]) <= _MOST_BITS:
                return exact[0] ** exact[1].numerator
    value = formulas.compute(Operation(name, tuple(map(float, operands))), {}, decimal=True).item()
    if not math.isfinite(value):
        overflows = math.isinf(value) and name == "**" and operands[0] != 0
        raise OverflowError if overflows else ArithmeticError
    is_whole = name in (*formulas.ROUNDINGS, *formulas.JUDGEMENTS) and abs(value) < LARGEST_INTEGER
    return Fraction(value) if is_whole else float(value)


def _selected(formula: Operation, values: Mapping[str, Number]) -> Number:
    name, (first, *items) = formula
    if name in ("and", "or"):
        truths = []
        for operand in formula.operands:
            try:
                truths.append(float(bool(compute(operand, values))))
            except ArithmeticError:
                truths.append(math.nan)
        truth = float(formulas.compute(Operation(name, tuple(truths)), {}))
        if not math.isnan(truth):
            return Fraction(truth)
    elif name == "pick":
        if (place := compute(first, values)) % 1 == 0 and -len(items) <= place < len(items):
            return compute(items[int(place)], values)
    elif (holds := compute(first, values)) or name == "if":
        return compute(items[not holds], values)
    raise ArithmeticError
