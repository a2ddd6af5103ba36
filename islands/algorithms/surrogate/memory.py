"""The results that the surrogate remembers, and the regions of them that it fits models to."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from islands.algorithms.base import Array, Results
from islands.algorithms.surrogate.models import best_rows, features, order_sizes
from operators.penalties import penalised
from operators.space import Space

Rows = NDArray[np.int64]


class Region(NamedTuple):
    """Some results, and the magnification under which they fill about a unit cube."""

    rows: Rows
    middle: Array | float = 0.5
    size: float = 1.0

    def magnified(self, points: Array) -> Array:
        return 0.5 + (points - self.middle) / self.size

    def reaches(self, points: Array, known: Array) -> NDArray[np.bool_]:
        """Which points lie near enough for its models. `known` are the points of all results."""
        if self.size == 1:
            return np.ones(len(points), bool)
        radius = np.linalg.norm(known[self.rows] - self.middle, axis=1).max()
        return np.asarray(np.linalg.norm(points - self.middle, axis=1) < 1.5 * radius)


@dataclass(frozen=True)
class Memory:
    """Results, oldest first. G is NaN, and an id is -1, where it is unknown."""

    space: Space
    X: Array
    F: Array
    told_violation: Array
    G: Array
    ids: Rows

    def __len__(self) -> int:
        return len(self.X)

    def extended(self, results: Results) -> "Memory":
        """Return a memory that also has those of the results which this one does not hold yet."""
        new = results.ids < 0
        new[np.unique(results.ids, return_index=True)[1]] = True
        new &= (results.ids < 0) | ~np.isin(results.ids, self.ids)
        width = max(self.G.shape[1], results.G.shape[1])
        G = [
            part if part.shape[1] == width else np.full((len(part), width), np.nan)
            for part in (self.G, results.G[new])
        ]
        return Memory(
            self.space,
            np.vstack([self.X, results.X[new]]),
            np.vstack([self.F, results.F[new]]),
            np.append(self.told_violation, results.violation[new]),
            np.vstack(G),
            np.append(self.ids, results.ids[new]),
        )

    def reduced(self, size: int) -> "Memory":
        return self.at(self._front_and_latest(size))

    def at(self, rows: Rows | NDArray[np.bool_]) -> "Memory":
        return Memory(self.space, *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    def only(self, rows: NDArray[np.bool_]) -> "Memory":
        """Return a memory in which the other results count as failures."""
        own = replace(self, told_violation=np.where(rows, self.violation, np.inf))
        vars(own).update(violation=own.told_violation, points=self.points)
        return own

    @cached_property
    def violation(self) -> Array:
        """Each result's violation of the constraints.

        Infinite for a design that failed, or that returned a penalty in place of failing.
        """
        known = np.isfinite(self.G).all(axis=1) & bool(self.G.shape[1])
        total = np.where(known | (self.told_violation == 0), np.nan, self.told_violation)
        values = np.column_stack([self.F, self.G, total])
        return np.where(penalised(values), np.inf, self.told_violation)

    @cached_property
    def best(self) -> Rows:
        return best_rows(self.F, self.violation)

    @cached_property
    def points(self) -> Array:
        return features(self.space, self.X)

    def overview(self, size: int) -> Region:
        """At most `size` results from all over the space."""
        return Region(self._front_and_latest(size))

    def neighbourhood(self, size: int, rng: Generator) -> Region:
        """The `size` results nearest to a member of the front, where that is sparse more often."""
        front = self.F[self.best]
        scaled = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
        direction = rng.exponential(size=front.shape[1]) ** 2 + 1e-9
        centre = self.best[np.argmin(((scaled + 0.01) / direction).max(axis=1))]
        distance = ((self.points - self.points[centre]) ** 2).sum(axis=1)
        distance[centre] = -1.0
        rows = np.sort(np.argsort(distance, kind="stable")[:size])
        points = self.points[rows]
        width = float(np.sqrt(12 * points.var(axis=0).mean()))  # 1 for uniform points
        middle = points.mean(axis=0)
        middle[len(middle) - sum(order_sizes(self.space)) :] = 0.5  # so that the orders stay
        return Region(rows, middle, min(max(width, 1e-9), 1.0))

    def _front_and_latest(self, size: int) -> Rows:
        """Up to half of the rows are a spread of the front."""
        age = np.arange(len(self), 0, -1)
        if len(self) > size:
            from indicators.diversity import maximin_subset  # slow to import

            best = self.best
            age[best[maximin_subset(self.F[best], size // 2)] if 2 * len(best) > size else best] = 0
        return np.sort(np.argsort(age, kind="stable")[:size])
