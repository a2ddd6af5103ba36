"""How numbers are written for a program, and how designs are rounded to what is written.

A format loses digits, and some solvers read only 20 characters of a number. So the design itself
is rounded until every one of its texts states it exactly.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal
from typing import Any

import numpy as np

from problems.signature import Array

MOST_CHARACTERS = 20  # CalculiX cuts a longer number short, exponent and all
_DIGITS = 17  # tell any two floats apart
# Python's format specification mini-language.
_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<flags>[-+ ]?z?#?)(?P<zero>0?)(?P<width>\d*)"
    r"(?P<grouping>[,_]?)(?P<rest>(?P<precision>\.\d+)?(?P<type>.?))"
)


class Format:
    """What follows the colon in a field. Without precision and type, as many digits as fit."""

    def __init__(self, spec: str) -> None:
        parts = _SPEC.fullmatch(spec)
        if parts is None or len(parts["width"]) > 4 or len(parts["precision"] or "") > 4:
            raise ValueError(f"{spec!r} is not a format")
        self.spec = spec
        # No number fits "1.3f", which is C's way to say that any width will do.
        any_width = parts["width"] == "1" and parts["precision"]
        self.width = int(parts["width"]) if parts["width"] and not any_width else None
        self._unpadded = parts["flags"] + parts["grouping"] + parts["rest"]
        self._type = parts["type"]
        self.is_free = not parts["rest"]
        self.keeps_integers = self.is_free or self._type in tuple("bcdfFnoxX%")
        self._room = min(self.width or MOST_CHARACTERS, MOST_CHARACTERS)
        fill = parts["fill"] or parts["zero"]
        has_decimals = self._type in ("f", "F") and parts["precision"] != ".0"
        harmless = fill == "0" and (parts["align"] not in ("<", "^") or has_decimals)
        #: Whether the padding would be read as part of a number.
        self.pads_with_digits = fill.isdigit() and not harmless

    def write(self, value: Any) -> str:
        """The text of `value`, even if it is wider than `width`."""
        value, digits = self._shortened(value)
        return format(value, self.spec + digits)

    def rounded(self, value: float) -> float:
        """The number that the text of `value` states."""
        if self.is_free:
            return self._shortened(value)[0]  # type: ignore[no-any-return]
        if self.keeps_integers and isinstance(value, int):
            return value
        unpadded = self._unpadded.replace("n", "g")
        text = format(value, unpadded).replace(",", "").replace("_", "")
        return float(text[:-1] + "e-2") if self._type == "%" else float(text)

    def overflows(self, value: Any) -> bool:
        return self.width is not None and len(self.write(value)) > self.width

    def _shortened(self, value: Any) -> tuple[Any, str]:
        """The nearest value that fits, and what must be added to the format to make it fit."""
        if not self.is_free or not isinstance(value, float) or not math.isfinite(value):
            return value, ""
        if len(format(value, self._unpadded)) <= self._room:
            return value, ""
        for shorter, digits in _ever_shorter(value):
            if len(format(shorter, self._unpadded + digits)) <= self._room:
                return shorter, digits
        return value, ""


def _ever_shorter(value: float) -> Iterator[tuple[float, str]]:
    for decimals in reversed(range(_DIGITS)):
        shorter = float(f"{value:.{decimals}e}")
        if math.isfinite(shorter):
            yield shorter, ""
            yield shorter, f".{decimals}e"
    if abs(value) < 1:
        yield from ((round(value, decimals) + 0.0, "") for decimals in (3, 2, 1))


@dataclass(frozen=True)
class Grid:
    """The values of one variable, within its bounds, that all of its formats state exactly.

    At any magnitude each format keeps whole multiples of some power of ten, so the coarsest
    format's values are values of all the others.
    """

    formats: Sequence[Format]
    is_whole: bool
    lower: float
    upper: float

    def holds(self, value: float) -> bool:
        typed = int(value) if self.is_whole else value
        return all(format_.rounded(typed) == value for format_ in self.formats)

    def nearest(self, value: float) -> float:
        """Return the nearest value that the formats state exactly, whatever the bounds."""
        for format_ in self.formats:
            value = format_.rounded(round(value) if self.is_whole else value)
        return value + 0.0  # -0.0 would pass for another design

    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value. They are in reverse order if there are none."""
        return self._outermost(self.lower, 1), self._outermost(self.upper, -1)

    def _outermost(self, bound: float, sign: int) -> float:
        exact = Decimal(repr(float(sign * bound)))
        for power in range(exact.adjusted() - _DIGITS, 308):
            value = sign * float(exact.quantize(Decimal(1).scaleb(power), ROUND_CEILING))
            if math.isfinite(value) and self.holds(value):
                return value + 0.0
        return sign * math.inf


class Rounding:
    """Rounds a matrix of designs to their grids. What was within the bounds stays there."""

    def __init__(self, grids: Mapping[int, Grid]) -> None:
        self._columns = [(column, grid, grid.ends()) for column, grid in grids.items()]

    def __call__(self, X: Array) -> Array:
        X = np.array(X, dtype=np.float64)
        for column, grid, ends in self._columns:
            given = X[:, column]
            rounded = np.array([grid.nearest(v) if math.isfinite(v) else v for v in given.tolist()])
            within = (grid.lower <= given) & (given <= grid.upper)
            X[:, column] = np.where(within, np.clip(rounded, *ends), rounded)
        return X


def widest_candidates(lower: float, upper: float) -> list[float]:
    """Values among which is the one with the longest text: the ends, and some of every decade."""
    decades = [sign * 1.2345678912345678 * 10.0**n for n in range(-12, 24) for sign in (1, -1)]
    between = [lower + (upper - lower) * (n * math.sqrt(0.5) % 1) for n in range(1, 9)]
    return [lower, upper, *(value for value in between + decades if lower < value < upper)]
