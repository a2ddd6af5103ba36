"""Draws the first designs of a search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operators.options import Operator, as_operator
from operators.space import Space


@dataclass(frozen=True)
class Uniform(Operator):
    """Draws the first designs independently, and uniformly on each variable's own scale.

    It has no options, and takes O(nd) time for n designs of d variables.
    """

    name = "uniform"

    def sample(self, space: Space, n: int, rng: np.random.Generator) -> NDArray[np.float64]:
        return space.from_unit(rng.random((n, len(space.kinds))))


@dataclass(frozen=True)
class LatinHypercube(Operator):
    """Draws `n` first designs, one in each of `n` equal slices of every variable.

    It covers each variable's range more evenly than `Uniform` (McKay et al. 1979). It has no
    options, and takes O(dn log n) time for d variables.
    """

    name = "latin-hypercube"

    def sample(self, space: Space, n: int, rng: np.random.Generator) -> NDArray[np.float64]:
        shape = (n, len(space.kinds))
        slices = rng.random(shape).argsort(axis=0)
        return space.from_unit((slices + rng.random(shape)) / n)


Sampling = Uniform | LatinHypercube


@dataclass(frozen=True)
class Restricted(Operator):
    """A sampling whose designs are then moved `into` the part of the space that is admissible."""

    sampling: Sampling
    into: Callable[[NDArray[np.float64], np.random.Generator], NDArray[np.float64]]

    def sample(self, space: Space, n: int, rng: np.random.Generator) -> NDArray[np.float64]:
        return self.into(self.sampling.sample(space, n, rng), rng)

    def describe(self) -> dict[str, Any]:
        return self.sampling.describe()


def as_sampling(spec: object) -> Sampling:
    """Return the sampling operator that `spec` is, names or describes; see `as_operator`."""
    classes: list[type[Sampling]] = [Uniform, LatinHypercube]
    return as_operator("sampling", spec, classes)
