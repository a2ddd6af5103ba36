"""The tolerances of a near-optimal archive on one problem: those given, and those derived."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from islands.archives.base import Array
from islands.archives.hausdorff import HausdorffArchive
from islands.archives.tolerances import Checked, per_column
from operators.space import CHOICE, LOG, LOG_INTEGER, Space

#: Derived tolerances, as shares of the front's range (ε, Δy) or the variable's (Δx).
EPSILON_SHARE, SIMILAR_SHARE = 0.1, 0.05
#: Beyond this many members, derived Δx and Δy grow by STEP, lest the archive hold the whole stream.
CROWD, STEP = 250, 1.1
_GAUGE_SIZE = 16


class Resolution:
    """Holds the tolerances ε, Δx and Δy of each column, and derives those that were not given.

    Derived ones change only in `review` and `coarsen`.

    `dx` applies to the `coordinates` of designs. `extent` is each coordinate's range: its bounds,
    or without a space the range seen.
    """

    def __init__(
        self,
        given: Mapping[str, Checked],
        variables: Sequence[str],
        objectives: Sequence[str],
        space: Space | None,
    ) -> None:
        self._epsilon = per_column("epsilon", given["epsilon"], "objective", objectives)
        self._dy = per_column("dy", given.get("dy"), "objective", objectives)
        self._dx = per_column("dx", given.get("dx"), "variable", variables)
        self.space, self._orders = space, [] if space is None else space.orders
        kinds = np.zeros(len(variables)) if space is None else np.asarray(space.kinds)
        self.choices = kinds == CHOICE
        if isinstance(given.get("dx"), float):
            self._dx[self.choices] = 0  # one number for all columns says nothing about choices
        if (unclear := self.choices & ~np.isnan(self._dx) & ~np.isin(self._dx, (0, 1))).any():
            raise ValueError(
                f"{variables[int(unclear.argmax())]!r} is a choice: give it a dx of 0 to tell its "
                "options apart, or 1 to count them as similar."
            )
        self.logarithmic = np.isin(kinds, (LOG, LOG_INTEGER)) & np.isnan(self._dx)
        self._needs_front = bool(np.isnan([self._epsilon, self._dy]).any())
        self.is_fixed = not (self._needs_front or np.isnan(self._dx).any())
        self._gauge = HausdorffArchive(_GAUGE_SIZE)
        self._gauge.bind([], objectives)
        self._seen = np.full((2, len(variables)), [[np.inf], [-np.inf]])
        self._front_range = np.zeros(len(objectives))
        self._share = SIMILAR_SHARE
        self._in_force: list[float] = []
        self.extent = np.zeros(len(variables))
        if space is not None:
            bounds = np.array([space.lower, space.upper])
            bounds[:, self.logarithmic] = np.log(bounds[:, self.logarithmic])
            self.extent = np.where(self.choices, 1.0, bounds[1] - bounds[0])
        self._settle()

    def coordinates(self, X: Array) -> Array:
        """Return the designs, with logarithms for the log-scaled variables whose Δx is derived.

        An order is given as the place of each item, so its Δx is how far any item may have moved.
        """
        if self.logarithmic.any() or self._orders:
            X = X.copy()
            X[:, self.logarithmic] = np.log(X[:, self.logarithmic])
            for columns in self._orders:
                X[:, columns] = X[:, columns].argsort(axis=1)
        return X

    def observe(self, X: Array, F: Array) -> None:
        """Note the ranges of new designs and of their front, for the next `review`."""
        if self._needs_front:
            self._gauge.add(X[:, :0], F)
        if self.space is None:
            np.minimum(self._seen[0], X.min(axis=0), out=self._seen[0])
            np.maximum(self._seen[1], X.max(axis=0), out=self._seen[1])

    def review(self, n_members: int) -> bool:
        """Derive the tolerances from the ranges observed; return whether any has changed."""
        if self._needs_front:
            ranges, sizes = np.ptp(self._gauge.F, axis=0), np.abs(self._gauge.F[0])
            # A front of one point has no range, so its own size stands in.
            self._front_range = _follow(self._front_range, np.where(ranges > 0, ranges, sizes))
        if self.space is None:
            self.extent = _follow(self.extent, self._seen[1] - self._seen[0])
        if n_members < CROWD / 4:
            self._share = max(self._share / STEP, SIMILAR_SHARE)
        return self._settle()

    def coarsen(self, n_members: int) -> bool:
        """Count more designs as similar if there are too many; return whether anything changed."""
        if n_members <= CROWD:
            return False
        self._share = min(self._share * STEP, 1.0)
        return self._settle()

    def snapshot(self) -> dict[str, Any]:
        gauge = {f"gauge_{key}": value for key, value in self._gauge.snapshot().items()}
        ranges = {"seen": self._seen.copy(), "front_range": self._front_range}
        return gauge | ranges | {"extent": self.extent, "share": self._share}

    def restore(self, state: dict[str, Any]) -> None:
        self._gauge.restore({key: state[f"gauge_{key}"] for key in self._gauge.snapshot()})
        self._seen, self._front_range, self.extent = (
            np.array(state[key], np.float64) for key in ("seen", "front_range", "extent")
        )
        self._share = state["share"]
        self._settle()

    def _settle(self) -> bool:
        self.epsilon = _fill(self._epsilon, EPSILON_SHARE * self._front_range)
        self.dy = _fill(self._dy, self._share * self._front_range)
        self.dx = _fill(self._dx, self._share * self.extent)
        self.dx[self.choices] = np.where(self.dx[self.choices] < 1, 0, np.inf)
        before, self._in_force = self._in_force, [*self.epsilon, *self.dy, *self.dx]
        return self._in_force != before


def _fill(given: Array, derived: Array) -> Array:
    return np.where(np.isnan(given), derived, given)


def _follow(old: Array, new: Array) -> Array:
    """Small changes are ignored, since each has the whole archive sifted again."""
    return np.where(np.abs(new - old) > 0.1 * new, new, old)
