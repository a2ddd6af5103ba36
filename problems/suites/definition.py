"""The form in which a suite defines a problem, and helpers for filling it in."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from problems.signature import MOST_VARIABLES, Array
from problems.suites.kernels import Kernel
from problems.variables import Real, Variable

#: Gives about as many points as it is asked for.
Sampler = Callable[[int], Array]


@dataclass(frozen=True)
class Definition:
    """A built-in problem's kernel, variables and outputs, and samplers of its known optima."""

    description: str
    kernel: Kernel
    variables: dict[str, Variable]
    objectives: dict[str, str]
    constraints: tuple[str, ...] = ()
    parameters: Array = field(default_factory=lambda: np.empty(0))
    front: Sampler | None = None
    pareto_set: Sampler | None = None
    #: The global and the nearly optimal local Pareto sets, where there are local ones of interest.
    target_set: Sampler | None = None
    #: Reconstructed from indirect evidence, because the source prints no complete definition.
    inferred: bool = False
    #: What results are labelled with, if not the name in the catalogue.
    name: str | None = None
    #: JSON options that rebuild the problem anywhere, if those given (a file's name) would not.
    options: dict[str, Any] | None = None


Builder = Callable[..., Definition]


def box(bounds: Iterable[tuple[float, float]]) -> dict[str, Variable]:
    """Return real variables x1, x2, … with these bounds."""
    return {f"x{j}": Real(*pair) for j, pair in enumerate(bounds, 1)}


def minimised(m: int) -> dict[str, str]:
    """Return `m` objectives f1, f2, …, all minimised."""
    return {f"f{i}": "min" for i in range(1, m + 1)}


def whole(name: str, value: object, least: int, most: int = MOST_VARIABLES) -> int:
    """Return `value` as an int within the limits, or raise a ValueError that names the option."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not least <= int(value) <= most
    ):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)
