"""A model of one output over the whole box, from which `importance` takes its shares."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from islands.estimates.kernel import Kernel, Likelihood, whitening
from problems.signature import Array

_MOST_FITTED, _MOST_REFITTED = 200, 120  # points from which the hyperparameters are learnt
_FEW, _FOLDS = 50, 5
_LOG_RATIO = 3.0  # values that span such a factor are also tried through their logarithm


class ResponseModel:
    """Fitted to `values` at `points` of the unit cube, of which the first are the best spread.

    In a column that `is_label`, two values are either the same or different, and never near.
    """

    def __init__(
        self, points: Array, values: Array, is_label: NDArray[np.bool_], tries_log: bool = True
    ) -> None:
        self._points, self._values, self._is_label = points, values, is_label
        sizes, head = np.abs(values), slice(_MOST_FITTED)
        likelihood = Likelihood(points[head], is_label)
        cost, kernel = likelihood.fit(values[head])
        #: If not 0, the model is one of the logarithm of the values, which all have this sign.
        self._sign = 0.0
        has_one_sign = values.min() > 0 or values.max() < 0
        if tries_log and has_one_sign and sizes.max() > _LOG_RATIO * sizes.min():
            log_cost, of_logarithm = likelihood.fit(np.log(sizes[head]))
            if log_cost + np.log(sizes[head]).sum() < cost:  # with the Jacobian
                self._sign, kernel = float(np.sign(values[0])), of_logarithm
        self._targets = np.log(sizes) if self._sign else values
        self._process = _Process(points, self._targets, kernel)

    @property
    def is_logarithmic(self) -> bool:
        return bool(self._sign)

    def predict(self, points: Array) -> Array:
        return self._from_covariance(self._process.covariance(points))

    def predict_swapped(self, points: Array, others: Array) -> Iterator[Array]:
        """For each column in turn, the predictions with that column taken from `others`."""
        process = self._process
        covariance = process.covariance(points)
        for j in range(points.shape[1]):
            swap = process.factor(others, j) / process.factor(points, j)
            yield self._from_covariance(covariance * swap)

    def quality(self, box: Array) -> float:
        """R²: the share of the output's variance over the points `box` that the model predicts.

        It is the worse of a cross-validation and the model's own estimate of its error.
        """
        to_box = self._process.covariance(box)
        predictions, doubt = self._from_covariance(to_box), self._process.variance(to_box)
        if self._sign:
            doubt = np.expm1(np.minimum(doubt, 50)) * predictions**2
        expected = predictions.var() / (predictions.var() + doubt.mean() + 1e-300)
        return max(min(self._cross_validated(to_box), float(expected)), 0.0)

    def _cross_validated(self, to_box: Array) -> float:
        """R² less one standard error, from results that are left out.

        Leaving out one result of a crowd proves nothing. So each stands for the part of the box
        to which it is the nearest. It counts as much as that part, and is left out together with
        all results that lie nearer to it than that part does.
        """
        nearest, closeness = to_box.argmax(axis=1), to_box.max(axis=1)
        rows, counts = np.unique(nearest, return_counts=True)
        among, weights = self._process.covariance(self._points), counts / counts.sum()
        ranks = np.argsort(-weights, kind="stable")
        # Hyperparameters can learn a few results by heart, so then they must not see them either.
        is_few = 1 / (weights**2).sum() < max(_FEW, 5 * self._points.shape[1])
        held_out = np.empty(len(rows))
        for fold in [ranks[k::_FOLDS] for k in range(_FOLDS)] if is_few else [ranks]:
            process = self._without(rows[fold]) if is_few else self._process
            for k, row in zip(fold, rows[fold], strict=True):
                is_near = among[row] > np.median(closeness[nearest == row])
                held_out[k] = self._targets[row] - process.error(row, np.flatnonzero(is_near))
        values = self._values[rows]
        squares = (self._natural(held_out) - values) ** 2
        error, spread = weights @ squares, weights @ (values - weights @ values) ** 2
        error += np.linalg.norm(weights * (squares - error))
        return float(1 - error / spread) if spread else 0.0

    def _without(self, rows: NDArray[np.intp]) -> "_Process":
        """The process through all points, with hyperparameters that owe nothing to these rows."""
        rest = np.delete(np.arange(len(self._points)), rows)[:_MOST_REFITTED]
        _, kernel = Likelihood(self._points[rest], self._is_label).fit(self._targets[rest])
        return _Process(self._points, self._targets, kernel)

    def _from_covariance(self, covariance: Array) -> Array:
        return self._natural(self._process.mean(covariance))

    def _natural(self, targets: Array) -> Array:
        if not self._sign:
            return targets
        return np.asarray(self._sign * np.exp(np.minimum(targets, self._targets.max() + 10)))


class _Process:
    """The Gaussian process through values at points (Rasmussen and Williams 2006)."""

    def __init__(self, points: Array, values: Array, kernel: Kernel) -> None:
        self._points, self._kernel, self._centre = points, kernel, values.mean()
        self._whiten = whitening(self.covariance(points) + kernel.noise * np.eye(len(points)))
        white = self._whiten @ (values - self._centre)
        self._coefficients, self._variance = self._whiten.T @ white, (white**2).mean()
        self._inverse = self._whiten.T @ self._whiten

    def covariance(self, points: Array) -> Array:
        """Of each of these points with each of the process's own."""
        return self._kernel(points, self._points)

    def factor(self, points: Array, j: int) -> Array:
        """The factor of the `covariance` that column j gives."""
        return self._kernel.factor(points, self._points, j)

    def mean(self, covariance: Array) -> Array:
        return np.asarray(self._centre + covariance @ self._coefficients)

    def variance(self, covariance: Array) -> Array:
        unexplained = 1 + self._kernel.noise - ((covariance @ self._whiten.T) ** 2).sum(axis=1)
        return np.asarray(self._variance * np.maximum(unexplained, 0))

    def error(self, row: int, others: NDArray[np.intp]) -> float:
        """A row's value less its prediction without it and the `others` (their equation 5.12)."""
        out = np.union1d(others, [row])
        errors = np.linalg.solve(self._inverse[np.ix_(out, out)], self._coefficients[out])
        return float(errors[out.searchsorted(row)])
