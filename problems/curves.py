"""Computes a formula for one evaluation, when some of its values are curves: lists of numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from problems import formulas
from problems.decimals import Array
from problems.formulas import LIST, Formula, Operation
from problems.outputs import EvaluationError

_AT_A_PLACE = ("interp", "[]")  # their first operand need not be a curve


def reduces(formula: Formula) -> bool:
    """Whether the formula's last step takes whole curves, and not one element at a time."""
    if not isinstance(formula, Operation):
        return False
    return len(formula.operands) == formulas.OF_CURVES.get(formula.name)


def elementwise(formula: Formula) -> Iterator[str]:
    """The names that make the formula a curve if they are one. `LIST` stands for any list."""
    if isinstance(formula, str):
        yield formula
    elif isinstance(formula, Operation) and formula.name == LIST:
        yield LIST
    elif isinstance(formula, Operation):
        for operand in formula.operands[: len(formula.operands) - len(_reduced(formula))]:
            yield from elementwise(operand)


def reductions(formula: Formula) -> Iterator[tuple[str, list[str]]]:
    """For each operand that has to be a curve: the function, and the names that can make it one."""
    if isinstance(formula, Operation):
        yield from ((formula.name, list(elementwise(each))) for each in _reduced(formula))
        for operand in formula.operands:
            yield from reductions(operand)


def _reduced(formula: Operation) -> tuple[Formula, ...]:
    return formula.operands[formula.name in _AT_A_PLACE :] if reduces(formula) else ()


def compute(formula: Formula, values: Mapping[str, Any]) -> Array:
    """A number or a curve. Raises EvaluationError if curves do not fit together."""
    leaves: dict[str, Array] = {}

    def with_leaves(part: Formula) -> Formula:
        if isinstance(part, str):
            leaves[part] = np.asarray(values[part], np.float64)
        elif isinstance(part, Operation) and reduces(part):
            leaves[name := f"{part.name}(…){' ' * len(leaves)}"] = _reduce(part, values)
            return name
        elif isinstance(part, Operation) and part.name == LIST:
            items = [compute(operand, values) for operand in part.operands]
            leaves[name := f"a list{' ' * len(leaves)}"] = np.array(items)
            return name
        elif isinstance(part, Operation):
            return Operation(part.name, tuple(map(with_leaves, part.operands)))
        return part

    rest = with_leaves(formula)
    _require_equal_lengths(leaves)
    return np.asarray(formulas.compute(rest, leaves))


def _reduce(call: Operation, values: Mapping[str, Any]) -> Array:
    operands = [compute(operand, values) for operand in call.operands]
    curves = operands[call.name in _AT_A_PLACE :]
    titles = [" and ".join(elementwise(operand)) for operand in _reduced(call)]
    for title, curve in zip(titles, curves, strict=True):
        if not curve.ndim:
            step = "an index" if call.name == "[]" else f"{call.name}()"
            raise EvaluationError(f"{step} needs a curve, but {title} is a single number")
        if not np.isfinite(curve).all():
            raise EvaluationError(f"an element in {call.name}() is NaN or infinite")
    _require_equal_lengths({f"{title} ": curves[k] for k, title in enumerate(titles)})
    match call.name, operands:
        case "interp", [at, xs, ys]:
            return _interpolated(at, xs, ys)
        case "integral", [xs, ys]:
            if len(xs) < 2:
                raise EvaluationError("integral() needs two points or more, and has one")
            return np.asarray(np.trapezoid(ys, xs))
        case "[]", [place, curve]:
            if np.isnan(element := formulas.at_place(place, curve)).any():
                raise EvaluationError(f"{titles[0]} has {len(curve)} elements, and none at {place}")
            return np.asarray(element)
        case "len", [curve]:
            return np.asarray(float(len(curve)))
        case "rms", [curve]:
            return np.asarray(np.hypot.reduce(np.abs(curve)) / np.sqrt(len(curve)))
    return np.asarray(getattr(np, call.name)(operands[0]))


def _interpolated(at: Array, xs: Array, ys: Array) -> Array:
    if (np.diff(xs) <= 0).any():
        raise EvaluationError("the xs of interp() do not rise from each one to the next")
    for outside in np.extract((at < xs[0]) | (at > xs[-1]), at)[:1]:
        raise EvaluationError(
            f"interp() is asked for {outside:.15g}, outside its range from {xs[0]:.15g} to "
            f"{xs[-1]:.15g}"
        )
    return np.asarray(np.interp(at, xs, ys))


def _require_equal_lengths(values: Mapping[str, Array]) -> None:
    lengths = {len(value): name.strip() for name, value in values.items() if value.ndim}
    if len(lengths) > 1:
        phrases = " and ".join(f"{name} has {length}" for length, name in lengths.items())
        raise EvaluationError(f"its curves have unequal lengths: {phrases}")
