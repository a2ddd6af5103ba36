"""The surrogate's models: one for each objective, one for each constraint and one for failure."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from indicators.dominance import non_dominated
from islands.algorithms.base import Array
from islands.algorithms.surrogate.gaussian_process import GaussianProcess, distances, rprop_step
from operators.space import CHOICE, ORDER, Space

_MOST_INDICATORS = 32  # columns for one choice; further options share them
_MOST_CONSTRAINTS = 12  # with a model of their own; the others share one
_LEARNERS = 3  # models whose hyperparameters are improved in one turn
_FEW = 80  # results, below which a fit is cheap enough for several steps in a turn


def features(space: Space, X: Array) -> Array:
    """The free variables in the unit cube, with a column for each option of a choice.

    The orders come last.
    """
    columns = [(U := space.to_unit(X))[:, space.ordered]]
    for j in np.flatnonzero(space.free & (space.kinds == CHOICE)):
        width = min(int(space.upper[j]) + 1, _MOST_INDICATORS)
        columns.append(0.25 + 0.5 * (X[:, [j]] % width == np.arange(width)))
    return np.hstack([*columns, U[:, space.kinds == ORDER]])


def order_sizes(space: Space) -> list[int]:
    return [columns.stop - columns.start for columns in space.orders]


def best_rows(F: Array, violation: Array) -> NDArray[np.int64]:
    """The feasible front, or else the front of the least violating designs."""
    rows = np.flatnonzero(np.isfinite(violation) & (violation == violation.min(initial=np.inf)))
    return rows[non_dominated(F[rows])]


class Models:
    """Gaussian processes through some results, each fitted on first use.

    `hyperparameters` has a row for each objective, one for the constraints that share a model,
    one for failure, and one for each column of G. A model is known by its row.
    """

    def __init__(
        self,
        points: Array,
        F: Array,
        violation: Array,
        G: Array,
        hyperparameters: Array,
        variances: Array | None = None,
        orders: Sequence[int] = (),
    ) -> None:
        """With noise, `variances` has a column for each of F and of G."""
        self.points, self._hyperparameters, self._m = points, hyperparameters, F.shape[1]
        ok, m, self._orders = np.isfinite(violation), self._m, orders
        self._width = points.shape[1] - sum(orders)
        self._data = {k: (points[ok], F[ok, k]) for k in range(m)}
        #: Of the values of those models that have noisy ones.
        self._variances: dict[int, Array] = {}
        for j, column in enumerate(() if variances is None else variances.T):
            if (known := column[ok if j < m else ok & np.isfinite(G).all(axis=1)]).any():
                self._variances[j if j < m else j + 2] = known
        #: The models of constraints, which only those get that some result violates.
        self.constraints: list[int] = []
        if violation[ok].any():
            self._add_constraints(points[ok], violation[ok], G[ok])
        if not ok.all():
            self._data[m + 1] = points, np.where(ok, -1.0, 1.0)
        self._fitted: dict[int, GaussianProcess] = {}

    def _add_constraints(self, points: Array, violation: Array, G: Array) -> None:
        """A sum of violations has a kink just where the optimum lies, so each gets its own model.

        Constraints that no result violates need none.
        """
        shared, known = self._m, np.isfinite(G).all(axis=1)
        if not G.shape[1] or 2 * known.sum() < len(G) or not violation[known].any():
            self._data[shared] = points, _signed_violation(points, violation)
            self.constraints = [shared]
            return
        points, G = points[known], G[known]
        # The most binding are those that most often are a design's only or worst fault.
        excess = np.maximum(G, 0) / (np.abs(G).mean(axis=0) + 1e-300)
        blame = (excess / (excess.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        order = np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)]
        for j in order[:_MOST_CONSTRAINTS].tolist():
            self._data[self._m + 2 + j] = points, G[:, j]
        if len(rest := order[_MOST_CONSTRAINTS:]):
            self._data[shared] = points, (G[:, rest] / np.abs(G[:, rest]).mean(axis=0)).max(axis=1)
        self.constraints = [k for k in self._data if k >= self._m]

    def objectives(self, points: Array, exploration: float = 0.0) -> Array:
        return np.column_stack(
            [self._model(k).predict(points, exploration) for k in range(self._m)]
        )

    def slopes(self, points: Array) -> Array:
        """For each objective and point, a vector in the direction in which it rises fastest."""
        return np.array([self._model(k).slopes(points) for k in range(self._m)])

    def log_feasibility(self, points: Array) -> Array:
        """The logarithm of the chance that a design meets every constraint."""
        total = np.zeros(len(points))
        for k in self.constraints:
            total += self._model(k).log_chance_of_negative(points)
        return total

    def margins(self, points: Array) -> tuple[Array, Array]:
        """For each constraint and point, the margin and its slopes, both in standard errors."""
        shape = (len(self.constraints), len(points))
        margins, slopes = np.empty(shape), np.empty((*shape, self._width))
        for row, model in enumerate(map(self._model, self.constraints)):
            margin, error = model.margin(points)
            margins[row], slopes[row] = margin / error, -model.slopes(points) / error[:, None]
        return margins, slopes

    def success(self, points: Array) -> Array:
        """The chance that a design does not fail."""
        if self._m + 1 not in self._data:
            return np.ones(len(points))
        return np.exp(self._model(self._m + 1).log_chance_of_negative(points))

    def learn(self, turn: int, steps: Array) -> None:
        """Improve a few models' hyperparameters in place, so that a turn's cost stays bounded."""
        for k in np.roll(list(self._data), -_LEARNERS * turn)[:_LEARNERS].tolist():
            for _ in range(3 if len(self.points) < _FEW else 1):
                rprop_step(self._hyperparameters[k], steps[k], self._model(k).gradient())
                del self._fitted[k]

    def _model(self, k: int) -> GaussianProcess:
        if k not in self._fitted:
            warp = k not in (self._m, self._m + 1)
            self._fitted[k] = GaussianProcess(
                *self._data[k],
                self._hyperparameters[k],
                warp=warp,
                variances=self._variances.get(k),
                orders=self._orders,
            )
        return self._fitted[k]


def _signed_violation(points: Array, violation: Array) -> Array:
    """Violation stops at 0, which would hide the boundary: continue it at a typical slope."""
    bad = violation > 0
    knee = max(np.quantile(violation[bad], 0.3), 1e-12 * violation.max())
    values: Array = np.log1p(violation / knee)
    if not bad.all():
        gaps = distances(points[~bad], points[bad]) + 1e-6
        values[~bad] = -np.median(values[bad] / gaps.min(axis=0)) * gaps.min(axis=1)
    return values
