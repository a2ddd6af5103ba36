"""One model for each objective, one for the violation and one for failure."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from indicators.dominance import non_dominated
from islands.algorithms.base import Array
from islands.algorithms.surrogate.gaussian_process import GaussianProcess, climb, distances
from operators.space import CHOICE, Space

_MOST_INDICATORS = 32  # columns for one choice; further options share them
_LEARNERS = 3  # models whose shape is improved in one turn
_FEW = 80  # results, below which a fit is cheap enough for several steps in a turn


def features(space: Space, X: Array) -> Array:
    """The free variables in the unit cube, with a column for each option of a choice."""
    columns = [space.to_unit(X)[:, space.free & (space.kinds != CHOICE)]]
    for j in np.flatnonzero(space.free & (space.kinds == CHOICE)):
        width = min(int(space.upper[j]) + 1, _MOST_INDICATORS)
        columns.append(0.25 + 0.5 * (X[:, [j]] % width == np.arange(width)))
    return np.hstack(columns)


def best_rows(F: Array, violation: Array) -> NDArray[np.int64]:
    """The feasible front, or else the front of the least violating designs."""
    rows = np.flatnonzero(np.isfinite(violation) & (violation == violation.min(initial=np.inf)))
    return rows[non_dominated(F[rows])]


class Models:
    """Fitted on first use. `shapes` has a row for each objective, for violation and for failure."""

    def __init__(self, points: Array, F: Array, violation: Array, shapes: Array) -> None:
        self.points, self._shapes = points, shapes
        self._ok = np.isfinite(violation)
        self.F, self._violation = F[self._ok], violation[self._ok]
        self.best = best_rows(F, violation)
        self.front = F[self.best]
        self.any_feasible = bool((violation == 0).any())
        self._m = m = F.shape[1]
        self._hazards = [m] * bool(self._violation.any()) + [m + 1] * (not self._ok.all())
        self._fitted: dict[int, GaussianProcess] = {}

    def objectives(self, points: Array, optimism: float = 0.0) -> Array:
        return np.column_stack([self._model(k).predict(points, optimism) for k in range(self._m)])

    def violation(self, points: Array, optimism: float) -> Array:
        """On a scale of its own, on which designs below 0 are feasible."""
        return self._model(self._m).predict(points, optimism)

    def chance(self, points: Array) -> Array:
        """That a design does not fail and, once any has been feasible, that it is too."""
        chance = np.ones(len(points))
        for k in self._hazards:
            if self.any_feasible or k > self._m:
                chance *= self._model(k).chance_of_negative(points)
        return chance

    def learn(self, turn: int, steps: Array) -> None:
        """Improve a few of the shapes in place, so that a turn's cost stays bounded."""
        modelled = [*range(self._m), *self._hazards]
        for k in np.roll(modelled, -_LEARNERS * turn)[:_LEARNERS].tolist():
            for _ in range(3 if len(self.points) < _FEW else 1):
                climb(self._shapes[k], steps[k], self._model(k).gradient())
                del self._fitted[k]

    def _model(self, k: int) -> GaussianProcess:
        if k not in self._fitted:
            if k > self._m:
                points, values = self.points, np.where(self._ok, -1.0, 1.0)
            else:
                points = self.points[self._ok]
                values = self.F[:, k] if k < self._m else self._signed_violation
            self._fitted[k] = GaussianProcess(points, values, self._shapes[k], warp=k < self._m)
        return self._fitted[k]

    @cached_property
    def _signed_violation(self) -> Array:
        """Violation stops at 0, which would hide the boundary: continue it at a typical slope."""
        points, bad = self.points[self._ok], self._violation > 0
        knee = max(np.quantile(self._violation[bad], 0.3), 1e-12 * self._violation.max())
        values: Array = np.log1p(self._violation / knee)
        if not bad.all():
            gaps = distances(points[~bad], points[bad]) + 1e-6
            values[~bad] = -np.median(values[bad] / gaps.min(axis=0)) * gaps.min(axis=1)
        return values
