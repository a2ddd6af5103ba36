"""Variation operators: mutation, differential evolution and simulated binary crossover.

Each holds its options, and turns them into recipes: rows of numbers that one kernel follows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operators.options import Operator, as_operator, number, one_of
from operators.space import Space

# The columns of a recipe, and the values of the first.
METHOD, CROSSOVER, SPREAD, BASE, REPAIR, MUTATION_RATE, MUTATION_INDEX = range(7)
COPY, DIFFERENTIAL, BINARY = range(3)
CLIP, BETWEEN, REDRAW = range(3)

_LARGEST_INDEX = 1e6
_REPAIRS = {"clip": CLIP, "between": BETWEEN, "redraw": REDRAW}


@dataclass(frozen=True)
class PolynomialMutation(Operator):
    """Changes some variables by random steps, mostly small ones (Deb and Goyal 1996).

    Each variable changes with probability `rate`. Without a `rate`, one free variable changes on
    average. A step is on average 1 / (`index` + 2) of the range. Given several indices, a child
    draws one. A child takes time in proportion to the number of variables.
    """

    name = "mutation"
    rate: float | None = None
    index: float | Sequence[float] = 20.0

    def __post_init__(self) -> None:
        self._set(
            rate=None if self.rate is None else number("The mutation rate", self.rate),
            index=_one_or_several("The mutation index", self.index, _LARGEST_INDEX),
        )

    def recipes(self, space: Space) -> NDArray[np.float64]:
        """Return the recipes that copy a parent and mutate it, one for each index."""
        return self.after(space, [(COPY, 0, 0, 0, 0)])

    def after(self, space: Space, crossings: Sequence[Sequence[float]]) -> NDArray[np.float64]:
        """Return a recipe for each of `crossings` and each index, ending with this mutation."""
        # With one free variable a rate of 1/n would spoil every child.
        rate = 1 / max(space.free.sum(), 2) if self.rate is None else self.rate
        rows = [(*crossing, rate, index) for crossing in crossings for index in _each(self.index)]
        return np.array(rows, np.float64)


@dataclass(frozen=True)
class DE(Operator):
    """Makes a child by differential evolution (Storn and Price 1997), followed by `mutation`.

    With probability `crossover` (CR) a variable becomes base + `scale` × (b - c), and otherwise
    keeps the current member's value. Given several rates, each child draws one. The `base` is a
    "random" mate (equation 9 of Zapotecas-Martinez et al. 2022) or the "current" member. A value
    out of bounds is set on the bound ("clip"), at random "between" the parent and the bound, or at
    random anywhere in the variable's range ("redraw").

    A child takes time in proportion to the number of variables.
    """

    name = "de"
    scale: float = 0.5
    crossover: float | Sequence[float] = 1.0
    base: str = "random"
    repair: str = "clip"
    mutation: Any = "mutation"

    def __post_init__(self) -> None:
        self._set(
            scale=number("DE's scale", self.scale, most=2.0),
            crossover=_one_or_several("DE's crossover", self.crossover, 1.0),
            base=one_of("DE's base", self.base, ["random", "current"]),
            repair=one_of("DE's repair", self.repair, list(_REPAIRS)),
            mutation=_as_mutation(self.mutation),
        )

    def recipes(self, space: Space) -> NDArray[np.float64]:
        """Return a recipe for each crossover rate and each mutation index."""
        base, repair = self.base == "random", _REPAIRS[self.repair]
        rates = _each(self.crossover)
        crossings = [(DIFFERENTIAL, rate, self.scale, base, repair) for rate in rates]
        return _as_mutation(self.mutation).after(space, crossings)


@dataclass(frozen=True)
class SBX(Operator):
    """Makes a child by simulated binary crossover (Deb and Agrawal 1995), followed by `mutation`.

    Two parents are crossed with `probability`. The higher the distribution `index`, the closer the
    child's values stay to a parent's. A child takes time in proportion to the number of variables.
    """

    name = "sbx"
    probability: float = 0.9
    index: float = 20.0
    mutation: Any = "mutation"

    def __post_init__(self) -> None:
        self._set(
            probability=number("SBX's probability", self.probability),
            index=number("SBX's index", self.index, most=_LARGEST_INDEX),
            mutation=_as_mutation(self.mutation),
        )

    def recipes(self, space: Space) -> NDArray[np.float64]:
        """Return a recipe for each mutation index."""
        crossing = (BINARY, self.probability, self.index, 0, 0)
        return _as_mutation(self.mutation).after(space, [crossing])


Variation = DE | SBX | PolynomialMutation


def as_variation(spec: object) -> Variation:
    """Return the variation operator that `spec` is, names or describes; see `as_operator`."""
    classes: list[type[Variation]] = [DE, SBX, PolynomialMutation]
    return as_operator("variation", spec, classes)


def _as_mutation(spec: object) -> PolynomialMutation:
    return as_operator("mutation", spec, [PolynomialMutation])


def _each(values: Any) -> Sequence[Any]:
    return values if isinstance(values, list | tuple) and values else [values]


def _one_or_several(option: str, values: Any, most: float) -> float | tuple[float, ...]:
    checked = tuple(number(option, value, most=most) for value in _each(values))
    return checked if len(checked) > 1 else checked[0]
