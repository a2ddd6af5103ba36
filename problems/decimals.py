"""Keeps binary round-off out of the numbers that users read: 0.3, never 0.30000000000000004."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LARGEST_INTEGER = 2**53  # beyond it float64 skips whole numbers
ROUND_OFF = 4e-16  # of a few operations, as a share of the numbers' size
_POWERS = np.array([float(10**k) for k in range(23)])  # all that float64 holds exactly


def significant(values: Array, digits: int, of: Array | None = None) -> Array:
    """The values rounded at the last of so many `digits`, their own or those `of` other numbers."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values if of is None else of)))
        places = np.where(np.isfinite(places) & np.isfinite(values), places, 0).astype(np.int64)
        power = _POWERS.take(np.abs(places), mode="clip")
        rounded = np.where(
            places >= 0, np.rint(values * power) / power, np.rint(values / power) * power
        )
    for index in np.flatnonzero(np.abs(places) >= len(_POWERS)):
        rounded[index] = round(float(values[index]), int(places[index]))
    return np.asarray(rounded + 0.0)  # adding 0 turns -0 into 0


def without_round_off(values: Array, size: Array) -> Array:
    """Much shorter decimals, where one is within the round-off of numbers of that `size`."""
    values, size = np.atleast_1d(values, size)
    shorter = significant(values.ravel(), 12, of=size.ravel()).reshape(values.shape)
    return np.where((np.abs(shorter - values) <= ROUND_OFF * size) & (size < 1e12), shorter, values)


def short(values: Array) -> Array:
    """The values with at most 20 characters each, which is all that some solvers read."""
    size = np.abs(values)
    rounded = significant(values, 14)
    if (extreme := (size >= 1e99) | ((size < 1e-99) & (size > 0))).any():
        rounded[extreme] = significant(values[extreme], 13)
    return np.where((size <= LARGEST_INTEGER) & (values == np.rint(values)), values + 0.0, rounded)


@dataclass(frozen=True)
class Steps:
    """The values from `lower` to `upper` in `count` equal steps, numbered from 0."""

    lower: float
    upper: float
    count: int

    @classmethod
    def of(cls, lower: float, upper: float, step: float) -> "Steps":
        """Raises ValueError unless a whole number of steps leads from `lower` to `upper`."""
        start, stride = as_typed(lower), as_typed(step)
        exact = (as_typed(upper) - start) / stride
        size = max(abs(lower), abs(upper)) / step
        if size > 1e14 and not all(isinstance(n, int) for n in (lower, upper, step)):
            raise ValueError(f"The step {step} is too fine for numbers of this size: leave it out.")
        slack = 0 if isinstance(step, int) and isinstance(upper, int) else 1e-9 + ROUND_OFF * size
        if abs(exact - round(exact)) > slack or (upper > lower and round(exact) == 0):
            below, above = (float(start + k * stride) for k in (int(exact), int(exact) + 1))
            raise ValueError(
                f"Steps of {step} from {lower} miss the upper bound {upper}: end at {below:.15g} "
                f"or {above:.15g}."
            )
        return cls(float(lower), float(upper), round(exact))

    @property
    def step(self) -> float:
        return (self.upper - self.lower) / self.count if self.count else 1.0

    def position(self, values: Array) -> Array:
        """How many steps from `lower` each value lies; a fraction only if it is off the grid."""
        exact = (values - self.lower) / self.step
        whole = np.rint(exact)
        return np.where(self._values(whole) == values, whole, exact)

    def value(self, positions: Array) -> Array:
        """The inverse of `position`."""
        whole = positions == np.rint(positions)
        return np.where(whole, self._values(positions), self.lower + positions * self.step)

    def nearest(self, values: Array) -> Array:
        return self._values(np.rint((values - self.lower) / self.step))

    def _values(self, positions: Array) -> Array:
        if self._fraction is not None:
            start, stride, denominator = self._fraction
            return (start + np.clip(positions, 0, self.count) * stride) / denominator + 0.0
        size = np.full(len(positions), max(abs(self.lower), abs(self.upper)))
        inner = significant(self.lower + positions * self.step, 15, of=size)
        inner = np.where(positions <= 0, self.lower, inner)
        return np.where(positions >= self.count, self.upper, inner)

    @cached_property
    def _fraction(self) -> tuple[float, float, float] | None:
        """Whole numbers whose one division gives each value, if float64 holds them exactly."""
        start, end = as_typed(self.lower), as_typed(self.upper)
        stride = (end - start) / max(self.count, 1)
        denominator = math.lcm(start.denominator, stride.denominator)
        numerators = [abs(number) * denominator for number in (start, end, end - start)]
        if denominator > 1e22 or max(numerators) > LARGEST_INTEGER:
            return None
        return float(start * denominator), float(stride * denominator), float(denominator)


def as_typed(number: float) -> Fraction:
    """The decimal that the user wrote, not the binary number nearest to it."""
    return Fraction(number if isinstance(number, int) else repr(float(number)))
