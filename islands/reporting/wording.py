"""Write numbers, times and users' texts as people read them."""

import math
from collections.abc import Sequence
from typing import Any

from problems.printing import printable as printable
from problems.signature import Constraint, Signature


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 design" or "1,200 designs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(phrases: Sequence[str], most: int = 5) -> str:
    """Join phrases as in "a, b and c", with a count in place of those beyond the `most`."""
    if len(phrases) > most:
        phrases = [*phrases[:most], f"{len(phrases) - most:,} more"]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def named(name: str) -> str:
    """Write a user's name for a variable or result so that it is safe and short in a sentence."""
    return printable(name, 40)


def titled(signature: Signature, name: str, longest: int = 40) -> str:
    """Write a column's name with its unit, and with its aim or limit, as in "mass [kg] (min)"."""
    unit, bounds = signature.unit(name), signature.constraints.get(name)
    remark = signature.objectives.get(name) or (bounds and limit(bounds))
    return (
        printable(name, longest)
        + f" [{printable(unit, 20)}]" * bool(unit)
        + f" ({remark})" * bool(remark)
    )


def apart(*values: float) -> list[str]:
    """Write numbers with four digits, or with as many as show that two of them differ."""
    return cells([float(value) for value in values])


def percent(share: float) -> str:
    """Write a share as a percentage, which is never rounded to none or all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{100 * share:.1f}".removesuffix(".0") + "%"


def number(value: float, digits: int = 4) -> str:
    """Write a number to `digits` significant digits, but a large one in full up to ten million."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value + 0.0:.{digits}g}"


def estimate(value: float, error: float | None) -> str:
    """Write an estimate with its standard error, to two digits of that. None is an unknown one."""
    if not error or not math.isfinite(error):
        return number(value) + " ± ?" * (error != 0)
    digits = math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error)) + 2
    return f"{number(value, min(digits, 17))} ± {number(error, 2)}"


def in_words(value: Any, digits: int = 4) -> str:
    """Write a variable's value: a list without brackets, and a dash if it is inactive."""
    if isinstance(value, list):
        return ", ".join(in_words(item, digits) for item in value) or "none"
    return (
        number(value, digits) if isinstance(value, float) else "-" if value is None else str(value)
    )


def cells(values: Sequence[Any]) -> list[str]:
    """Write values to stand side by side, with more digits if they would all look alike."""
    if not all(isinstance(value, float) for value in values):
        return [printable(in_words(value), 20) for value in values]
    for digits in range(4, 18):
        texts = [number(value, digits) for value in values]
        if len(set(texts)) >= min(len(set(values)), 3):
            break
    return texts


def limit(constraint: Constraint) -> str:
    """Write a constraint's bounds, as in "≤ 240" or "1 to 2"."""
    lower, upper = number(constraint.lower, 10), number(constraint.upper, 10)
    if constraint.lower == constraint.upper:
        return f"= {upper}"
    if constraint.lower == -math.inf:
        return f"≤ {upper}"
    return f"≥ {lower}" if constraint.upper == math.inf else f"{lower} to {upper}"


def duration(seconds: float) -> str:
    """Write a time in at most two units, as in "3.5 s" or "2 h 5 min"."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    whole = round(seconds)
    for size, unit, part, subunit in _UNITS:
        if whole >= size:
            return f"{whole // size:,} {unit} {whole % size // part} {subunit}"
    return f"{whole} s"


_UNITS = ((86400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s"))
