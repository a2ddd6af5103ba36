"""Predicts one true result from a cheap one.

This is co-kriging (Kennedy and O'Hagan 2000) on the designs that have both: the truth is a multiple
of the cheap result, plus a Gaussian process. Leaving each design out in turn (Rasmussen and
Williams 2006, equation 5.12) shows whether the cheap result adds anything to that process alone.
"""

import itertools
from typing import NamedTuple

import numpy as np

from islands.algorithms.surrogate.gaussian_process import distances
from problems.signature import Array

_NUGGETS, _LENGTHS = (1e-4, 1e-2, 0.3), (0.5, 1.5)  # a length is in units of √(variables)


class _Kernel(NamedTuple):
    length: float
    inverse: Array  # of the covariance among the designs


class _Fit(NamedTuple):
    cost: float
    is_logarithmic: bool
    kernel: _Kernel
    multiple: float
    centre: float
    weights: Array
    variance: float


class CoKriging:
    """The likeliest of a few such models, of the values themselves or of their logarithms."""

    def __init__(self, points: Array, cheap: Array, true: Array) -> None:
        self._points, kernels = points, []
        for length, nugget in itertools.product(_LENGTHS, _NUGGETS):
            covariance = self._covariance(points, length) + nugget * np.eye(len(points))
            kernels.append(_Kernel(length, np.asarray(np.linalg.inv(covariance), np.float64)))
        scales = [False, True] if min(cheap.min(), true.min()) > 0 else [False]

        def best(source: Array) -> _Fit:
            fits = (_fit(source, true, *each) for each in itertools.product(scales, kernels))
            return min(fits, key=lambda fit: fit.cost)

        self._fit = best(cheap)
        #: The root mean square error of a design that is left out: with the cheap result, and not.
        self.error = _left_out_error(self._fit, true)
        self.error_alone = _left_out_error(best(np.ones(len(true))), true)

    def predict(self, points: Array, cheap: Array) -> tuple[Array, Array]:
        """The likeliest true values, and their standard errors."""
        fit = self._fit
        covariance = self._covariance(points, fit.kernel.length)
        prior = 2 + ((points - 0.5) ** 2).sum(axis=1)
        unexplained = prior - np.vecdot(covariance @ fit.kernel.inverse, covariance)
        errors = np.sqrt(fit.variance * unexplained.clip(0))
        source = np.log(cheap.clip(1e-300)) if fit.is_logarithmic else cheap
        values = fit.multiple * source + fit.centre + covariance @ fit.weights
        if not fit.is_logarithmic:
            return values, errors
        values = np.exp(values.clip(None, 700))
        return values, values * errors

    def _covariance(self, points: Array, length: float) -> Array:
        """A constant, a linear and a Matérn 5/2 part."""
        r = np.sqrt(5 / max(points.shape[1], 1)) / length * distances(points, self._points)
        linear = (points - 0.5) @ (self._points - 0.5).T
        return np.asarray(1 + linear + (1 + r + r * r / 3) * np.exp(-r))


def _fit(cheap: Array, true: Array, is_logarithmic: bool, kernel: _Kernel) -> _Fit:
    source, y = (np.log(cheap), np.log(true)) if is_logarithmic else (cheap, true)
    a, b, inverse = source - source.mean(), y - y.mean(), kernel.inverse
    multiple = 1.0
    for _ in range(2):  # generalised least squares, with a normal prior of 1 ± 1 for the multiple
        pull = (b - multiple * a) @ inverse @ (b - multiple * a) / len(y)
        multiple = float((a @ inverse @ b + pull) / (a @ inverse @ a + pull + 1e-300))
    weights = inverse @ (residuals := b - multiple * a)
    variance = float(residuals @ weights / max(len(y) - 2, 1) + 1e-24 * y @ y) + 1e-300
    jacobian = y.sum() * is_logarithmic
    cost = (len(y) * np.log(variance) - np.linalg.slogdet(inverse)[1]) / 2 + jacobian
    centre = y.mean() - multiple * source.mean()
    return _Fit(cost, is_logarithmic, kernel, multiple, centre, weights, variance)


def _left_out_error(fit: _Fit, true: Array) -> float:
    errors = fit.weights / fit.kernel.inverse.diagonal() * (true if fit.is_logarithmic else 1)
    return float(np.sqrt(np.mean(errors**2)))
