"""Makes designs admissible: rounded, and within every constraint on the variables alone."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.random import Generator

from problems.constraint import Constraint
from problems.decimals import Array
from problems.derived import Derived
from problems.layout import Layout
from problems.region.group import Group, groups_of
from problems.region.repair import repaired
from problems.region.rounding import Rounding
from problems.region.sampling import Examples

#: Where a repair fails it is tried again from these shares of the way from an example.
_RETREATS = (0.6, 0.25, 0.05)


class Region:
    """Makes designs admissible, for a `Signature`.

    Results depend only on the arguments, never on history.
    """

    def __init__(
        self,
        constraints: Mapping[str, Constraint],
        derived: Derived,
        rounding: Rounding,
        layout: Layout,
    ) -> None:
        self.rounding, self._layout = rounding, layout
        with np.errstate(all="ignore"):
            self._groups = list(groups_of(constraints, derived, rounding, layout))

    @cached_property
    def _examples(self) -> list[Examples]:
        with np.errstate(all="ignore"):
            return [Examples(group) for group in self._groups]

    def check(self) -> None:
        _ = self._examples

    def admit(self, X: Array, rng: Generator, redraw: bool = False) -> Array:
        """Round X, then repair or `redraw` the variables of each constraint that it breaks."""
        X = self._layout.valid(self.rounding(X), rng, redraw)
        for number, group in enumerate(self._groups):
            V = group.values_of(X)
            if (rows := np.flatnonzero(~group.holds(V))).size:
                examples = self._examples[number]
                with np.errstate(all="ignore"):
                    V = examples.draw(len(rows), rng) if redraw else V[rows]
                    V = _moved_inside(group, examples, V, rng)
                X[rows[:, None], group.columns] = group.indexed(V)
        return self._layout.canonical(X)

    def unmet(self, X: Array) -> list[str | None]:
        phrases = self.rounding.off_step(X)
        for group in reversed(self._groups):
            values, limits = group.values(group.values_of(X)), list(group.constraints.items())
            for row, k in np.argwhere(~group.meets(values))[::-1].tolist():
                name, limit = limits[k]
                is_too_long = name in group.derived.counts and np.isinf(values[row, k])
                value = "too large to be exact" if is_too_long else f"{values[row, k]:.14g}"
                phrases[row] = f"{name} is {value}, but must be {limit}"
        return [phrases.get(row) for row in range(len(X))]


def _moved_inside(group: Group, examples: Examples, V: Array, rng: Generator) -> Array:
    """Repair each row; failing that, a point between it and an example; failing that, take that."""
    result, holds = repaired(group, V, rng)
    if (rows := np.flatnonzero(~holds)).size:
        result[rows] = nearest = examples.nearest(V[rows], rng)
        # The last way leads inwards, lest all rows end on the few examples near the edge.
        others = examples.V[rng.integers(len(examples.V), size=len(V))]
        ways = [*((V, share) for share in _RETREATS), (others, 0.2)]
        for ends, share in () if examples.is_complete else ways:
            shares = share * rng.uniform(0.5, 1.5, (len(rows), 1))
            between, holds = repaired(group, nearest + shares * (ends[rows] - nearest), rng)
            result[rows[holds]] = between[holds]
            rows, nearest = rows[~holds], nearest[~holds]
            if not len(rows):
                break
    return result
