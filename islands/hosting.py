"""Turns a problem's signature into the space that algorithms and archivers work in."""

import os
import socket
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from operators.space import CHOICE, INTEGER, KINDS, LOG_INTEGER, ORDER, Space
from problems.problem import Problem
from problems.signature import Array, Signature
from problems.variables import Choice, Integer, Permutation, Scalar

Seed = int | Sequence[int] | None


def signature_of(problem: Problem | Signature) -> Signature:
    return problem.signature if isinstance(problem, Problem) else problem


def space_of(signature: Signature) -> Space:
    """The space of designs in their natural values. It knows nothing of steps or constraints."""
    kinds = np.array([kind_of(variable) for variable in signature.elements.values()])
    for columns, variable in signature.layout.arranged:
        kinds[columns] = ORDER if isinstance(variable, Permutation) else INTEGER
    return Space(signature.lower.copy(), signature.upper.copy(), kinds)


def kind_of(variable: Scalar) -> int:
    """Return the variable's kind in a `Space`, where an ordered choice is an integer."""
    if isinstance(variable, Choice) and variable.ordered:
        return INTEGER
    return LOG_INTEGER if isinstance(variable, Integer) and variable.log else KINDS[variable.kind]


class SearchSpace:
    """The `space` that an algorithm searches, and the conversion of its points to designs.

    A variable with steps is an integer there, the number of its step. So every step has an equal
    share of the draws, and no small move is lost to rounding. Without `count_steps`, points are
    designs.
    """

    def __init__(self, signature: Signature, count_steps: bool = True) -> None:
        self._signature, self.space = signature, space_of(signature)
        variables = enumerate(signature.elements.values())
        self._steps = {j: v.steps for j, v in variables if v.steps is not None and count_steps}
        for j, steps in self._steps.items():
            self.space.lower[j], self.space.upper[j], self.space.kinds[j] = 0, steps.count, INTEGER

    def designs(self, points: Array) -> Array:
        X = np.array(points, dtype=np.float64)
        for j, steps in self._steps.items():
            X[:, j] = steps.value(X[:, j])
        return X

    def points(self, X: Array) -> Array:
        points = np.array(X, dtype=np.float64)
        for j, steps in self._steps.items():
            points[:, j] = steps.position(points[:, j])
        return points

    def active(self, points: Array) -> NDArray[np.bool_]:
        """Which columns of each point belong to variables that exist there."""
        return self._signature.layout.active(self.designs(points))

    def repair(self, points: Array, rng: np.random.Generator) -> Array:
        """`Signature.admissible`, for points."""
        return self.points(self._signature.admissible(self.designs(points), rng))

    def redraw(self, points: Array, rng: np.random.Generator) -> Array:
        """`Signature.admissible_sample`, for points."""
        return self.points(self._signature.admissible_sample(self.designs(points), rng))


class UnitCube:
    """Designs as models see them: the free variables, each from 0 to 1."""

    def __init__(self, signature: Signature) -> None:
        self.signature, self._search = signature, SearchSpace(signature)
        self._space = self._search.space
        self.free = np.flatnonzero(self._space.free)
        #: Which columns are choices, whose values are the same or different, and never near.
        self.is_label: NDArray[np.bool_] = self._space.kinds[self.free] == CHOICE

    def points(self, X: Array) -> Array:
        return self._space.to_unit(self._search.points(X))[:, self.free]

    def designs(self, points: Array) -> Array:
        cube = np.zeros((len(points), self.signature.layout.width))
        cube[:, self.free] = points
        return self._search.designs(self._space.from_unit(cube))


def worker_name() -> str:
    """Return this process's name in the trace, as host:pid."""
    return f"{socket.gethostname()}:{os.getpid()}"
