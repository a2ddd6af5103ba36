"""Models a result as a function of what was built, so that every build informs every design.

The model says how far each build lies from its design's mean, and how widely that design's builds
spread. A draw less that distance is a far steadier measure of the mean: a control variate. The
model that judges a design has seen none of its draws, so its faults show as noise, never as bias.
"""

import numpy as np
import scipy

from islands.batch import Ids
from islands.estimates.draws import Draws
from islands.estimates.kernel import Mask
from islands.estimates.means import MeanModel, Process, Tally
from islands.hosting import UnitCube
from problems.signature import Array

_FOLDS = 4
_REACH = np.sqrt(3)  # of the three-point Gauss–Hermite rule, whose outer points weigh 1/6
_DEVIATIONS_IN_A_UNIT = 8
_NEIGHBOURS, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 1 / 20, 5, 40  # of all draws


class Response:
    """One output's models, in the units of the draws."""

    def __init__(self, draws: Draws, output: int, model: MeanModel | None) -> None:
        self._calls, self._cube = draws.calls, UnitCube(draws.signature)
        used = draws.succeeded & draws.is_modelled[draws.owners]
        points, folds = self._points(draws.rows.X[used]), draws.ranks[draws.owners[used]] % _FOLDS
        values = draws.rows.Y[used, output] / draws.units[output]
        tally = Tally(np.ones(len(values)), values, np.zeros(len(values)))
        is_label = np.pad(self._cube.is_label, (0, points.shape[1] - len(self._cube.free)))
        self.model = model or MeanModel(points, is_label, tally)
        self._processes = [
            Process(self.model, points[folds != fold], tally.at(folds != fold))
            for fold in range(_FOLDS)
        ]

    def __call__(self, X: Array, ranks: Ids) -> tuple[Array, Array]:
        """For each row: how far its build lies above its design's mean, and that design's variance.

        Each deviation acts by itself, as in univariate dimension reduction (Rahman and Xu 2004).
        """
        calls, nominal = self._calls, self._calls.nominal(X)
        columns = [calls.places[name] for name in calls.deviations]
        probes = np.tile(X, (2 + 2 * len(columns), 1, 1))
        probes[1:, :, columns] = nominal
        for k, deviation in enumerate(calls.deviations.values()):
            step = _REACH * deviation.at(nominal[:, k])
            probes[2 + 2 * k : 4 + 2 * k, :, columns[k]] += [step, -step]
        values = np.empty(probes.shape[:2])
        for fold, process in enumerate(self._processes):
            rows = ranks % _FOLDS == fold
            values[:, rows] = [process.smooth(self._points(probe[rows])) for probe in probes]
        changes = (values[2:] - values[1]).reshape(len(columns), 2, len(X))
        shifts = changes.sum(axis=1) / 6
        variances = ((changes**2).sum(axis=1) / 6 - shifts**2).sum(axis=0)
        return values[0] - values[1] - shifts.sum(axis=0), variances

    def _points(self, X: Array) -> Array:
        """The builds in the unit cube, with a further side for each fixed value that scatters."""
        calls, cube = self._calls, self._cube
        X, variables = calls.canonical(X), calls.of_designs.elements
        built = X[:, : len(variables)].copy()
        for column, variable in enumerate(variables.values()):
            built[:, column] = built[:, column].clip(
                variable.lower / 10 if variable.log else -np.inf
            )
        columns, nominal = [cube.points(built)], calls.nominal(X)
        for k, (name, deviation) in enumerate(calls.deviations.items()):
            if calls.places[name] not in cube.free:
                size = _DEVIATIONS_IN_A_UNIT * deviation.at(nominal[:, k]).clip(1e-300)
                columns.append(0.5 + (X[:, calls.places[name]] - nominal[:, k]) / size)
        return np.column_stack(columns)


class Mishaps:
    """The builds that failed, or broke a limit where no smooth model expects it.

    They count against the designs nearby, as at the edge of a region where a solver fails. Those
    that have no other nearby may strike anywhere, and count against every design.
    """

    def __init__(self, draws: Draws, is_mishap: Mask) -> None:
        self._cube, self._is_mishap = UnitCube(draws.signature), is_mishap
        if not is_mishap.any():
            return
        size = np.clip(_NEIGHBOURS * len(is_mishap), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        self._size = min(int(size), len(is_mishap))
        self._tree = scipy.spatial.KDTree(self._points(draws.X)[draws.owners])
        nearest = self._nearest(draws.X)[draws.owners]
        is_other = nearest != np.arange(len(nearest))[:, None]
        is_alone = ~(is_mishap[nearest] & is_other).any(axis=1)
        count = is_mishap[is_alone].sum()
        self._anywhere = (np.array([count, count + np.sqrt(count)]) / max(is_alone.sum(), 1)).clip(
            0, 1
        )

    def chances(self, X: Array) -> Array:
        """For each design, the chance of a mishap and its upper bound."""
        if not self._is_mishap.any():
            return np.zeros((len(X), 2))
        counts = self._is_mishap[self._nearest(X)].sum(axis=1)
        most = scipy.special.betaincinv(counts + 1, (self._size - counts).clip(1e-9), 0.95)
        nearby = np.column_stack([counts / self._size, most * (counts > 0)])
        return np.asarray(np.maximum(nearby, self._anywhere))

    def _points(self, X: Array) -> Array:
        return np.column_stack([self._cube.points(X), np.zeros(len(X))])  # all may be fixed

    def _nearest(self, X: Array) -> Ids:
        return np.reshape(self._tree.query(self._points(X), self._size)[1], (len(X), self._size))
