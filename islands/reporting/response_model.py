"""A model of one output over the whole box, from which `importance` takes its shares.

It is a Gaussian process (Rasmussen and Williams 2006) whose covariance is a product of one factor
for each variable, 1 - a + a·k, with a Matérn 5/2 function k. With small weights a the model is a
sum of the variables' effects, which carries far beyond the data; larger ones let them interact.
The search's surrogate has a radial covariance, which is quicker but good only near its data.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.special
from numpy.typing import NDArray

from indicators.jit import jit
from islands.algorithms.surrogate.gaussian_process import matern
from problems.signature import Array

_MOST_FITTED, _MOST_REFITTED = 200, 120  # points from which the hyperparameters are learnt
_FEW, _FOLDS = 50, 5
_ITERATIONS = 40
_LOG_RATIO = 3.0  # values that span such a factor are also tried through their logarithm
# For the logit of a, the logarithm of 1 / length, and the logarithm of the noise's variance.
_START, _LIMITS = (-2.0, 0.7, -7.0), ((-14.0, 6.0), (-2.0, 3.5), (-20.0, 2.0))
_PRIOR_WIDTHS = (3.0, 1.0)  # of the first two, around their means over the variables


class ResponseModel:
    """Fitted to `values` at `points` of the unit cube, of which the first are the best spread.

    In a column that `is_label`, two values are either the same or different, and never near.
    """

    def __init__(
        self, points: Array, values: Array, is_label: NDArray[np.bool_], tries_log: bool = True
    ) -> None:
        self._points, self._values, self._is_label = points, values, is_label
        sizes, head = np.abs(values), slice(_MOST_FITTED)
        likelihood = _Likelihood(points[head], is_label)
        cost, hyperparameters = likelihood.fit(values[head])
        #: If not 0, the model is one of the logarithm of the values, which all have this sign.
        self._sign = 0.0
        has_one_sign = values.min() > 0 or values.max() < 0
        if tries_log and has_one_sign and sizes.max() > _LOG_RATIO * sizes.min():
            log_cost, of_logarithm = likelihood.fit(np.log(sizes[head]))
            if log_cost + np.log(sizes[head]).sum() < cost:  # with the Jacobian
                self._sign, hyperparameters = float(np.sign(values[0])), of_logarithm
        self._targets = np.log(sizes) if self._sign else values
        self._process = _Process(points, self._targets, is_label, hyperparameters)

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
        _, hyperparameters = _Likelihood(self._points[rest], self._is_label).fit(
            self._targets[rest]
        )
        return _Process(self._points, self._targets, self._is_label, hyperparameters)

    def _from_covariance(self, covariance: Array) -> Array:
        return self._natural(self._process.mean(covariance))

    def _natural(self, targets: Array) -> Array:
        if not self._sign:
            return targets
        return np.asarray(self._sign * np.exp(np.minimum(targets, self._targets.max() + 10)))


class _Process:
    """The Gaussian process through values at points, for given hyperparameters."""

    def __init__(
        self, points: Array, values: Array, is_label: NDArray[np.bool_], hyperparameters: Array
    ) -> None:
        self._points, self._is_label, self._centre = points, is_label, values.mean()
        self._weights, self._rates, self._noise = _unpacked(hyperparameters)
        self._whiten = _whitening(self.covariance(points) + self._noise * np.eye(len(points)))
        white = self._whiten @ (values - self._centre)
        self._coefficients, self._variance = self._whiten.T @ white, (white**2).mean()
        self._inverse = self._whiten.T @ self._whiten

    def covariance(self, points: Array) -> Array:
        """Of each of these points with each of the process's own."""
        covariance = np.ones((len(points), len(self._points)))
        for j in range(points.shape[1]):
            covariance *= self.factor(points, j)
        return covariance

    def factor(self, points: Array, j: int) -> Array:
        """The factor of the `covariance` that column j gives."""
        factor = np.empty((len(points), len(self._points)))
        own, others = points[:, j].copy(), self._points[:, j].copy()
        _fill_factor(own, others, self._is_label[j], self._weights[j], self._rates[j], factor)
        return factor

    def mean(self, covariance: Array) -> Array:
        return np.asarray(self._centre + covariance @ self._coefficients)

    def variance(self, covariance: Array) -> Array:
        unexplained = 1 + self._noise - ((covariance @ self._whiten.T) ** 2).sum(axis=1)
        return np.asarray(self._variance * np.maximum(unexplained, 0))

    def error(self, row: int, others: NDArray[np.intp]) -> float:
        """A row's value less its prediction without it and the `others` (their equation 5.12)."""
        out = np.union1d(others, [row])
        errors = np.linalg.solve(self._inverse[np.ix_(out, out)], self._coefficients[out])
        return float(errors[out.searchsorted(row)])


class _Likelihood:
    """Finds the likeliest hyperparameters for values at these points."""

    def __init__(self, points: Array, is_label: NDArray[np.bool_]) -> None:
        self._n, self._d = points.shape
        self._pairs = first, second = np.tril_indices(self._n, -1)
        self._gaps = [_gaps(x[first], x[second], is_label[j]) for j, x in enumerate(points.T)]

    def fit(self, values: Array) -> tuple[float, Array]:
        """The least negative log posterior, and the hyperparameters that give it."""
        counts, scale = (self._d, self._d, 1), values.std() or 1.0
        found = scipy.optimize.minimize(
            self._cost,
            np.repeat(_START, counts),
            args=((values - values.mean()) / scale,),
            jac=True,
            method="L-BFGS-B",
            bounds=np.repeat(_LIMITS, counts, axis=0),
            options={"maxfun": _ITERATIONS, "ftol": 1e-4},
        )
        return self._n * float(found.fun + np.log(scale)), found.x

    def _cost(self, hyperparameters: Array, values: Array) -> tuple[float, Array]:
        """For each point, the negative log posterior and its gradient (their equation 5.9)."""
        n, (weights, rates, noise) = self._n, _unpacked(hyperparameters)
        product, slopes = np.ones(len(self._pairs[0])), np.empty((2, self._d, len(self._pairs[0])))
        for j, gaps in enumerate(self._gaps):
            r = gaps * rates[j]
            decay, cubic = np.exp(-r), r * r / 3
            change = weights[j] * ((1 + r + cubic) * decay - 1)
            product *= 1 + change
            slopes[0, j] = (1 - weights[j]) * change / (1 + change)
            slopes[1, j] = -weights[j] * cubic * (1 + r) * decay / (1 + change)
        covariance = (1 + noise) * np.eye(n)
        covariance[self._pairs] = product
        whiten = _whitening(covariance)
        white = whiten @ values
        variance, coefficients = (white**2).mean() + 1e-100, whiten.T @ white
        excess = whiten.T @ whiten - np.outer(coefficients, coefficients / variance)

        both = hyperparameters[:-1].reshape(2, -1)
        widths = np.array(_PRIOR_WIDTHS)[:, None]
        deviations = (both - both.mean(axis=1, keepdims=True)) / widths
        cost = n * np.log(variance) / 2 - np.log(whiten.diagonal()).sum()
        gradient = slopes @ (excess[self._pairs] * product) + deviations / widths
        total = float(cost + (deviations**2).sum() / 2)
        return total / n, np.append(gradient, noise * excess.trace() / 2) / n


@jit(allocates=False, fastmath=True)
def _fill_factor(
    a: Array, b: Array, is_label: bool, weight: float, rate: float, out: Array
) -> None:
    """Set `out` to 1 - weight + weight·k, between each value of `a` and each value of `b`."""
    for row in range(len(a)):
        value = a[row]
        for column in range(len(b)):
            gap = abs(value - b[column])
            r = rate * (1.0 if is_label and gap > 0 else gap)
            out[row, column] = 1 + weight * (matern(r, 1 / 3) - 1)


def _unpacked(hyperparameters: Array) -> tuple[Array, Array, float]:
    logits, log_rates = hyperparameters[:-1].reshape(2, -1)
    return scipy.special.expit(logits), np.exp(log_rates), float(np.exp(hyperparameters[-1]))


def _gaps(a: Array, b: Array, is_label: bool) -> Array:
    return np.asarray((a != b) * 1.0 if is_label else np.abs(a - b))


def _whitening(covariance: Array) -> Array:
    """The inverse of the Cholesky factor. Only the lower triangle is read."""
    factor = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
    return np.asarray(scipy.linalg.lapack.dtrtri(factor, lower=True)[0])
