"""A Gaussian process that learns how much each variable matters.

scipy's `RBFInterpolator` treats all directions alike and gives no error estimate. Here the same
interpolation is read as a Gaussian process (Rasmussen and Williams 2006), whose likelihood chooses
a stretch for each variable, the weight of a polynomial tail, the smoothing, and a warp of the
values.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # its submodules load on first use, so other islands do not wait for them

from indicators.jit import inner, jit
from islands.algorithms.base import Array
from islands.algorithms.surrogate.order_distances import WAYS, order_distances

# The hyperparameters are the logarithms of the stretches, then of three weights. Each way in which
# orders differ has a stretch and a linear weight, and those come after the other stretches.
_LINEAR, _QUADRATIC, _SMOOTHING = -3, -2, -1
_STRETCHES = slice(None, _LINEAR)
_STRAIGHT = 1e-6  # a warp too slight to matter
_PRIOR_WIDTH = 1.5  # of the stretches around their mean
_NOISE_WIDTH = 0.5  # of the smoothing's logarithm around that of the stated noise


def first_hyperparameters(n_features: int, orders: Sequence[int] = ()) -> Array:
    """Return the hyperparameters, as logarithms, with which fitting starts."""
    n_features -= sum(orders)
    stretches = np.full(n_features, np.log(2 / np.sqrt(max(n_features, 1))))
    return np.concatenate([stretches, np.full(2 * WAYS * len(orders), -1.0), [-2.0, -1.0, -8.0]])


class GaussianProcess:
    """Matérn 5/2 functions through `values` at `points` of the unit cube.

    With `warp`, values with a long upper tail are modelled through their logarithm. Values that
    have `variances` are noisy, and the functions only pass near them. The last columns of the
    points may be `orders` of these sizes.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        hyperparameters: Array,
        *,
        warp: bool,
        variances: Array | None = None,
        orders: Sequence[int] = (),
    ) -> None:
        self._points, self._hyperparameters = points - 0.5, hyperparameters.copy()
        self._orders, self._plain = orders, slice(width := points.shape[1] - sum(orders))
        self._order_stretch, self._order_weights = np.exp(hyperparameters[width:_LINEAR]).reshape(
            2, -1
        )
        self._low, self._range = values.min(), np.ptp(values) or 1.0
        self._stretch = np.exp(hyperparameters[self._plain])
        self._tail_weights = np.repeat(np.exp(hyperparameters[[_LINEAR, _QUADRATIC]]), width)
        self._stretched = self._points[:, self._plain] * self._stretch
        self._tail = self._tail_weights * self._powers(self._points)
        covariance, scaled = self._covariance(self._points), (values - self._low) / self._range
        # A knee among the best values would win just by stretching the ties there.
        knee = np.sort(scaled)[3 * len(scaled) // 4]
        warps = np.array([_STRAIGHT, 1 / knee] if warp and knee > 1e-200 else [_STRAIGHT])
        if variances is None:
            fits = [self._fit(covariance, scaled, warps, None)]
        else:  # a warp changes the noise too
            slopes = warps[:, None] / (1 + warps[:, None] * scaled) / self._range
            noises = variances * slopes**2 + 1e-300
            fits = [self._fit(covariance, scaled, warps[[k]], n) for k, n in enumerate(noises)]
        _, self._noise, self._whiten, self._warp, self._centre, self._variance, white = min(
            fits, key=lambda fit: fit[0]
        )
        self._weights = self._whiten.T @ white

    def _fit(
        self, covariance: Array, scaled: Array, warps: Array, noise: Array | None
    ) -> tuple[float, Array | None, Array, float, float, float, Array]:
        """The cost of the best of these warps, and what belongs to it."""
        covariance = covariance.copy()
        smoothing = np.exp(self._hyperparameters[_SMOOTHING]) * _relative(noise)
        covariance.flat[:: len(scaled) + 1] += smoothing
        factor = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
        whiten = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
        warped = np.log1p(np.outer(scaled, warps))
        centres = warped.mean(axis=0)
        white = whiten @ (warped - centres)
        variances = (white**2).mean(axis=0) + 1e-100
        costs = np.log(variances) / 2 - np.log(warps) + centres  # with the Jacobian
        k = np.argmin(costs)
        cost = costs[k] + np.log(factor.diagonal()).mean()
        return cost, noise, whiten, warps[k], centres[k], variances[k], white[:, k]

    def predict(self, points: Array, exploration: float = 0.0) -> Array:
        """The values that lie `exploration` standard errors below the likeliest ones."""
        covariance = self._covariance(points - 0.5)
        warped = self._centre + covariance @ self._weights
        if exploration:
            warped -= exploration * self._error(points - 0.5, covariance)
        scaled = np.minimum(np.expm1(np.minimum(warped, 200.0)) / self._warp, 10.0)
        return np.asarray(self._low + self._range * scaled)

    def slopes(self, points: Array) -> Array:
        """The gradient of the likeliest warped value, which points where the plain one does."""
        pull = self._matern_pull(points - 0.5) * self._weights
        stretched = (points := points[:, self._plain] - 0.5) * self._stretch
        radial = pull @ self._stretched - pull.sum(axis=1, keepdims=True) * stretched
        linear, quadratic = (self._weights @ self._tail).reshape(2, -1)
        return np.asarray(radial * self._stretch + linear + 2 * quadratic * points)

    def margin(self, points: Array) -> tuple[Array, Array]:
        """How far the likeliest warped value lies below that of 0, and its standard error."""
        covariance = self._covariance(points - 0.5)
        zero = -self._low / self._range * self._warp
        # Below all values, the warp continues as a straight line.
        margin = (np.log1p(zero) if zero > 0 else zero) - self._centre - covariance @ self._weights
        return margin, self._error(points - 0.5, covariance)

    def log_chance_of_negative(self, points: Array) -> Array:
        return np.asarray(scipy.special.log_ndtr(np.divide(*self.margin(points))))

    def gradient(self) -> Array:
        """Return the log posterior's gradient in the hyperparameters (their equation 5.9)."""
        inverse = self._whiten.T @ self._whiten
        excess = np.outer(self._weights, self._weights / self._variance) - inverse
        stretches, stretched = self._hyperparameters[self._plain], self._stretched
        pull = excess * self._matern_pull(self._points)
        slopes = (stretched * (pull @ stretched)).sum(axis=0) - pull.sum(axis=0) @ stretched**2
        # Until the data say otherwise, the variables matter about equally.
        width = _PRIOR_WIDTH if self._noise is None else _PRIOR_WIDTH / 2  # noise says less
        slopes -= (stretches - stretches.mean()) / width**2 if len(stretches) else 0
        if self._orders:
            apart = self._order_distances(self._points)
            of_stretch = -(self._order_stretch**2) * np.tensordot(apart, pull) / 2
            of_weights = self._order_weights * np.tensordot(1 - apart, excess) / 2
            slopes = np.concatenate([slopes, of_stretch, of_weights])
        terms = (self._tail * (excess @ self._powers(self._points))).sum(axis=0)
        linear, quadratic = terms.reshape(2, -1).sum(axis=1) / 2
        assumed = np.exp(self._hyperparameters[_SMOOTHING])
        smoothing = assumed * (excess.diagonal() * _relative(self._noise)).sum() / 2
        if self._noise is not None:  # few points alone would rather be interpolated
            smoothing += np.log(self._noise.mean() / (assumed * self._variance)) / _NOISE_WIDTH**2
        return np.append(slopes, [linear, quadratic, smoothing])

    def _covariance(self, points: Array) -> Array:
        covariance = self._squared_distances(points)
        _apply_radial(covariance.ravel(), 1 / 3)
        covariance += 1 + self._powers(points) @ self._tail.T
        if self._orders:
            weights = self._order_weights
            covariance += weights.sum() - np.tensordot(weights, self._order_distances(points), 1)
        return covariance

    def _matern_pull(self, points: Array) -> Array:
        """Return -k'(r) / r of the Matérn function k, between these points and its own."""
        pull = self._squared_distances(points)
        _apply_radial(pull.ravel(), 0.0)
        return pull / 3

    def _squared_distances(self, points: Array) -> Array:
        squares = squared_distances(points[:, self._plain] * self._stretch, self._stretched)
        if self._orders:
            squares += np.tensordot(self._order_stretch**2, self._order_distances(points), 1)
        return squares

    def _order_distances(self, points: Array) -> Array:
        keys = slice(self._plain.stop, None)
        return order_distances(points[:, keys], self._points[:, keys], self._orders)

    def _powers(self, points: Array) -> Array:
        return np.concatenate([points[:, self._plain], points[:, self._plain] ** 2], axis=1)

    def _error(self, points: Array, covariance: Array) -> Array:
        prior = 2 + self._order_weights.sum() + self._powers(points) ** 2 @ self._tail_weights
        white = scipy.linalg.blas.dtrmm(1.0, self._whiten, covariance.T, lower=True).T
        return np.asarray(np.sqrt(self._variance * np.maximum(prior - _squares(white), 1e-12)))


def _relative(noise: Array | None) -> Array | float:
    return 1.0 if noise is None else np.maximum(noise / noise.mean(), 1e-2)


@jit(allocates=False, fastmath=True)
def _apply_radial(squares: Array, c: float) -> None:
    for i in range(len(squares)):
        squares[i] = matern(np.sqrt(max(squares[i], 0.0)), c)


@inner
def matern(r: float, c: float) -> float:
    """Return (1 + r + c r²) exp(-r) to within 1e-12. With c = 1/3 it is Matérn's 5/2 function."""
    r, decay = min(r, 40.0), 1.0
    # Taylor's series of exp(-r / 128), squared seven times: a loop over `np.exp` is not vectorised.
    for k in range(7, 0, -1):
        decay = 1 - decay * r * (1 / (128 * k))
    for _ in range(7):
        decay *= decay
    return (1 + r * (1 + c * r)) * decay


def rprop_step(hyperparameters: Array, steps: Array, gradient: Array) -> None:
    """One step of Rprop (Riedmiller and Braun 1993), in place. `steps` are the last ones taken."""
    sizes = np.clip(np.abs(steps) * np.where(steps * gradient > 0, 1.3, 0.5), 0.03, 0.5)
    steps[:] = np.copysign(sizes, gradient)
    hyperparameters += steps
    # These limits keep the covariance far enough from singular for any points.
    hyperparameters[_STRETCHES] = np.clip(hyperparameters[_STRETCHES], -5.0, 4.0)
    hyperparameters[_LINEAR:] = np.clip(
        hyperparameters[_LINEAR:], [-6.0, -6.0, -16.0], [4.0, 4.0, 1.0]
    )


def distances(A: Array, B: Array) -> Array:
    """Return the distance between each row of `A` and each row of `B`."""
    return np.asarray(np.sqrt(np.maximum(squared_distances(A, B), 0.0)))


def squared_distances(A: Array, B: Array) -> Array:
    """Return the squares of the `distances`, which round-off can make slightly negative.

    It takes one matrix product, which is several times quicker than `cdist`.
    """
    left, right = np.ones((len(A), A.shape[1] + 2)), np.ones((len(B), B.shape[1] + 2))
    left[:, 0], left[:, 2:] = _squares(A), A
    right[:, 1], right[:, 2:] = _squares(B), -2 * B
    return left @ right.T


def _squares(A: Array) -> Array:
    return np.asarray(np.vecdot(A, A))
