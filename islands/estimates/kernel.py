"""The covariance of the Gaussian processes that estimate means and importance, and its fitting.

It is a product of one factor for each variable, 1 - a + a·k, with a Matérn 5/2 function k. With
small weights a the model is a sum of the variables' effects, which carries far beyond the data;
larger ones let them interact. The search's surrogate has a radial covariance, which is quicker but
good only near its data. Equations are those of Rasmussen and Williams (2006).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from indicators.jit import jit
from islands.algorithms.surrogate.gaussian_process import matern
from problems.signature import Array

Mask = NDArray[np.bool_]

_ITERATIONS = 40
# For the logit of a, and the logarithms of 1 / length, of the noise and of the roughness.
_START = (-2.0, 0.7, -7.0, -3.0)
_LIMITS = ((-14.0, 6.0), (-2.0, 3.5), (-20.0, 2.0), (-6.0, 14.0))
_PRIOR_WIDTHS = (3.0, 1.0)  # of the first two, around their means over the variables
_ROUGHNESS_WIDTH = 3.0


@dataclass
class Kernel:
    """A covariance of points of the unit cube, which is 1 between a point and itself.

    In a column that `is_label`, two values are either the same or different, and never near.
    """

    is_label: Mask
    hyperparameters: Array

    def __post_init__(self) -> None:
        n = 2 * len(self.is_label)
        logits, log_rates = self.hyperparameters[:n].reshape(2, -1)
        self.weights, self.rates = scipy.special.expit(logits), np.exp(log_rates)
        #: The variance of one draw.
        self.noise = float(np.exp(self.hyperparameters[n]))
        #: In units of `noise`, the variance of what a point's draws share with no other point's.
        self.roughness = float(np.exp(self.hyperparameters[n + 1 :]).sum())

    def __call__(self, A: Array, B: Array) -> Array:
        covariance = np.ones((len(A), len(B)))
        for j in range(A.shape[1]):
            covariance *= self.factor(A, B, j)
        return covariance

    def factor(self, A: Array, B: Array, j: int) -> Array:
        """The factor of the covariance that column j gives."""
        factor = np.empty((len(A), len(B)))
        own, others = A[:, j].copy(), B[:, j].copy()
        _fill_factor(own, others, self.is_label[j], self.weights[j], self.rates[j], factor)
        return factor


class Repeats(NamedTuple):
    """What is known of values that are means of draws. It tells noise from roughness."""

    #: The variance of each value, in units of the kernel's noise.
    shares: Array
    #: The squared deviations of the draws from their means, and their degrees of freedom.
    squares: float
    freedom: int


class Likelihood:
    """Finds the likeliest kernel for values at these points."""

    def __init__(self, points: Array, is_label: Mask) -> None:
        (self._n, self._d), self._is_label = points.shape, is_label
        self._pairs = first, second = np.tril_indices(self._n, -1)
        self._gaps = [_gaps(x[first], x[second], is_label[j]) for j, x in enumerate(points.T)]

    def fit(
        self, values: Array, repeats: Repeats | None = None, start: Kernel | None = None
    ) -> tuple[float, Kernel]:
        """The least negative log posterior, and the kernel that gives it."""
        counts, scale = (self._d, self._d, 1, int(repeats is not None)), values.std() or 1.0
        shares, squares, freedom = repeats or (np.ones(self._n), 0.0, 0)
        found = scipy.optimize.minimize(
            self._cost,
            np.repeat(_START, counts) if start is None else start.hyperparameters,
            args=((values - values.mean()) / scale, Repeats(shares, squares / scale**2, freedom)),
            jac=True,
            method="L-BFGS-B",
            bounds=np.repeat(_LIMITS, counts, axis=0),
            options={"maxfun": _ITERATIONS, "ftol": 1e-4},
        )
        cost = self._n * float(found.fun) + (self._n + freedom) * float(np.log(scale))
        return cost, Kernel(self._is_label, found.x)

    def _cost(self, hyperparameters: Array, values: Array, repeats: Repeats) -> tuple[float, Array]:
        """For each point, the negative log posterior and its gradient (equation 5.9)."""
        n, kernel = self._n, Kernel(self._is_label, hyperparameters)
        weights, noise = kernel.weights, kernel.noise
        product, slopes = np.ones(len(self._pairs[0])), np.empty((2, self._d, len(self._pairs[0])))
        for j, gaps in enumerate(self._gaps):
            r = gaps * kernel.rates[j]
            decay, cubic = np.exp(-r), r * r / 3
            change = weights[j] * ((1 + r + cubic) * decay - 1)
            product *= 1 + change
            slopes[0, j] = (1 - weights[j]) * change / (1 + change)
            slopes[1, j] = -weights[j] * cubic * (1 + r) * decay / (1 + change)
        own = noise * (repeats.shares + kernel.roughness)
        covariance = np.diag(1 + own)
        covariance[self._pairs] = product
        whiten = whitening(covariance)
        white, within, draws = whiten @ values, repeats.squares / noise, n + repeats.freedom
        variance, coefficients = ((white**2).sum() + within) / draws + 1e-100, whiten.T @ white
        excess = whiten.T @ whiten - np.outer(coefficients, coefficients / variance)

        both = hyperparameters[: 2 * self._d].reshape(2, -1)
        widths = np.array(_PRIOR_WIDTHS)[:, None]
        deviations = (both - both.sum(axis=1, keepdims=True) / max(self._d, 1)) / widths
        rough = (hyperparameters[2 * self._d + 1 :] - _START[-1]) / _ROUGHNESS_WIDTH
        cost = draws * np.log(variance) + repeats.freedom * np.log(noise)
        cost += (deviations**2).sum() + (rough**2).sum() - 2 * np.log(whiten.diagonal()).sum()
        gradient = [
            (slopes @ (excess[self._pairs] * product) + deviations / widths).ravel(),
            [(own @ excess.diagonal() + repeats.freedom - within / variance) / 2],
            noise * kernel.roughness * excess.trace() / 2 + rough / _ROUGHNESS_WIDTH,
        ]
        return float(cost) / (2 * n), np.concatenate(gradient) / n


def whitening(covariance: Array) -> Array:
    """The inverse of the Cholesky factor. Only the lower triangle is read."""
    factor = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
    return np.asarray(scipy.linalg.lapack.dtrtri(factor, lower=True)[0])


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


def _gaps(a: Array, b: Array, is_label: bool) -> Array:
    return np.asarray((a != b) * 1.0 if is_label else np.abs(a - b))
