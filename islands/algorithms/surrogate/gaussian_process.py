"""A Gaussian process that learns how much each variable matters.

scipy's `RBFInterpolator` treats all directions alike and gives no error estimate. Here the same
interpolation is read as a Gaussian process (Rasmussen and Williams 2006), whose likelihood chooses
a stretch for each variable, the weight of a polynomial tail, the smoothing, and a warp of the
values.
"""

import numpy as np
import scipy  # its submodules load on first use, so other islands do not wait for them

from islands.algorithms.base import Array

# A shape is the logarithms of the stretches, then of three weights.
_LINEAR, _QUADRATIC, _SMOOTHING = -3, -2, -1
_STRETCHES = slice(None, _LINEAR)
_STRAIGHT = 1e-6  # a warp too slight to matter
_PRIOR_WIDTH = 1.5  # of the stretches around their mean


def first_shape(n_features: int) -> Array:
    """Return the hyperparameters, as logarithms, with which fitting starts."""
    stretch = 2 / np.sqrt(max(n_features, 1))
    return np.append(np.full(n_features, np.log(stretch)), [-2.0, -1.0, -8.0])


class GaussianProcess:
    """Matérn 5/2 functions through `values` at `points` of the unit cube.

    With `warp`, values with a long upper tail are modelled through their logarithm.
    """

    def __init__(self, points: Array, values: Array, shape: Array, *, warp: bool) -> None:
        self._points, self._shape = points - 0.5, shape.copy()
        self._low, self._range = values.min(), np.ptp(values) or 1.0
        covariance = self._covariance(self._points)
        covariance.flat[:: len(points) + 1] += np.exp(shape[_SMOOTHING])
        factor = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
        self._whiten = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]

        scaled = (values - self._low) / self._range
        # A knee among the best values would win just by stretching the ties there.
        knee = np.quantile(scaled, 0.75)
        warps = np.array([_STRAIGHT, 1 / knee] if warp and knee > 1e-200 else [_STRAIGHT])
        warped = np.log1p(np.outer(scaled, warps))
        centres = warped.mean(axis=0)
        white = self._whiten @ (warped - centres)
        variances = (white**2).mean(axis=0) + 1e-100
        best = np.argmin(np.log(variances) / 2 - np.log(warps) + centres)  # with the Jacobian
        self._warp, self._centre, self._variance = warps[best], centres[best], variances[best]
        self._weights = self._whiten.T @ white[:, best]

    def predict(self, points: Array, optimism: float = 0.0) -> Array:
        """The values that lie `optimism` standard errors below the likeliest ones."""
        covariance = self._covariance(points - 0.5)
        warped = self._centre + covariance @ self._weights
        if optimism:
            warped -= optimism * self._error(points - 0.5, covariance)
        scaled = np.minimum(np.expm1(np.minimum(warped, 200.0)) / self._warp, 10.0)
        return np.asarray(self._low + self._range * scaled)

    def log_chance_of_negative(self, points: Array) -> Array:
        covariance = self._covariance(points - 0.5)
        zero = -self._low / self._range * self._warp
        # Below all values, the warp continues as a straight line.
        margin = (np.log1p(zero) if zero > 0 else zero) - self._centre - covariance @ self._weights
        return np.asarray(scipy.special.log_ndtr(margin / self._error(points - 0.5, covariance)))

    def gradient(self) -> Array:
        """Return the log posterior's gradient with respect to the shape (their equation 5.9)."""
        inverse = self._whiten.T @ self._whiten
        excess = np.outer(self._weights, self._weights / self._variance) - inverse
        stretches = self._shape[_STRETCHES]
        stretched = self._points * np.exp(stretches)
        r = distances(stretched, stretched)
        pull = excess * (1 + r) * np.exp(-r) / 3
        slopes = (stretched * (pull @ stretched)).sum(axis=0) - pull.sum(axis=0) @ stretched**2
        # Until the data say otherwise, the variables matter about equally.
        slopes -= (stretches - stretches.mean()) / _PRIOR_WIDTH**2
        tail = self._tail(self._points)
        linear, quadratic = (tail * (excess @ tail)).sum(axis=0).reshape(2, -1).sum(axis=1) / 2
        smoothing = np.exp(self._shape[_SMOOTHING]) * np.trace(excess) / 2
        return np.append(slopes, [linear, quadratic, smoothing])

    def _tail(self, points: Array) -> Array:
        linear, quadratic = np.exp(self._shape[[_LINEAR, _QUADRATIC]] / 2)
        return np.hstack([linear * points, quadratic * points**2])

    def _covariance(self, points: Array) -> Array:
        stretch = np.exp(self._shape[_STRETCHES])
        r = distances(points * stretch, self._points * stretch)
        covariance: Array = (1 + r * (1 + r / 3)) * np.exp(-r)
        covariance += 1 + self._tail(points) @ self._tail(self._points).T
        return covariance

    def _error(self, points: Array, covariance: Array) -> Array:
        prior = 2 + (self._tail(points) ** 2).sum(axis=1)
        unexplained = prior - ((covariance @ self._whiten.T) ** 2).sum(axis=1)
        return np.asarray(np.sqrt(self._variance * np.maximum(unexplained, 1e-12)))


def climb(shape: Array, steps: Array, gradient: Array) -> None:
    """One step of Rprop (Riedmiller and Braun 1993), in place. `steps` are the last ones taken."""
    sizes = np.clip(np.abs(steps) * np.where(steps * gradient > 0, 1.3, 0.5), 0.03, 0.5)
    steps[:] = np.copysign(sizes, gradient)
    shape += steps
    # These limits keep the covariance far enough from singular for any points.
    shape[_STRETCHES] = np.clip(shape[_STRETCHES], -5.0, 4.0)
    shape[_LINEAR:] = np.clip(shape[_LINEAR:], [-6.0, -6.0, -16.0], [4.0, 4.0, 1.0])


def distances(A: Array, B: Array) -> Array:
    """Return the distance between each row of `A` and each row of `B`.

    It takes one matrix product, which is several times quicker than `cdist`.
    """
    squares = (-2 * A) @ B.T
    squares += (A**2).sum(axis=1)[:, None]
    squares += (B**2).sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares))
