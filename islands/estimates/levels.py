"""Learns how a cheap level's results relate to the true ones.

This is co-kriging (Kennedy and O'Hagan 2000) on the designs that have both: the truth is a multiple
of the cheap result, plus a Gaussian process. Leaving each design out in turn (Rasmussen and Williams
2006, equation 5.12) shows whether the cheap result adds anything to that process alone.
"""

from typing import NamedTuple

import numpy as np

from islands.algorithms.surrogate.gaussian_process import distances
from problems.signature import Array

_NUGGETS, _LENGTHS = (1e-4, 1e-2, 0.3), (0.5, 1.5)  # a length is in units of √(variables)
_PRIOR_WIDTH = 1.0  # of the multiple, around 1


class _Fit(NamedTuple):
    cost: float
    is_logarithmic: bool
    length: float
    inverse: Array
    multiple: float
    centre: float
    weights: Array
    variance: float


class LevelModel:
    """Predicts one result at the last level, from a design's point and its cheap result."""

    def __init__(self, points: Array, cheap: Array, true: Array) -> None:
        self._points = points
        scales = [False, *[True] * bool(min(cheap.min(), true.min()) > 0)]
        among = [(each, self._covariance(points, each)) for each in _LENGTHS]
        inverses = [
            (each, np.asarray(np.linalg.inv(K + g * np.eye(len(K))), np.float64))
            for each, K in among
            for g in _NUGGETS
        ]
        self._fit, alone = (
            min(
                (_fit(source, true, log, each, K) for log in scales for each, K in inverses),
                key=lambda f: f.cost,
            )
            for source in (cheap, None)
        )
        #: The root mean square errors of designs that are left out: with and without the cheap level.
        self.error, self.error_alone = (_error(fit, true) for fit in (self._fit, alone))

    def predict(self, points: Array, cheap: Array) -> tuple[Array, Array]:
        """The likeliest true values, and their standard errors."""
        fit = self._fit
        covariance = self._covariance(points, fit.length)
        prior = 2 + ((points - 0.5) ** 2).sum(axis=1)
        errors = np.sqrt(
            fit.variance * (prior - np.vecdot(covariance @ fit.inverse, covariance)).clip(0)
        )
        source = np.log(cheap.clip(1e-300)) if fit.is_logarithmic else cheap
        values = fit.multiple * source + fit.centre + covariance @ fit.weights
        if not fit.is_logarithmic:
            return values, errors
        return (values := np.exp(values.clip(None, 700))), values * errors

    def _covariance(self, points: Array, length: float) -> Array:
        """A constant, a linear and a Matérn 5/2 part."""
        r = np.sqrt(5 / max(points.shape[1], 1)) / length * distances(points, self._points)
        return np.asarray(
            1 + (points - 0.5) @ (self._points - 0.5).T + (1 + r + r * r / 3) * np.exp(-r)
        )


def _fit(
    cheap: Array | None, true: Array, is_logarithmic: bool, length: float, inverse: Array
) -> _Fit:
    y = np.log(true) if is_logarithmic else true
    source = 0 * y if cheap is None else np.log(cheap) if is_logarithmic else cheap
    a, b = source - source.mean(), y - y.mean()
    multiple, scatter = 1.0, a @ inverse @ a + 1e-300
    for _ in range(2):  # few designs say little against the likeliest multiple, which is 1
        pull = (b - multiple * a) @ inverse @ (b - multiple * a) / len(y) / _PRIOR_WIDTH**2
        multiple = float((a @ inverse @ b + pull) / (scatter + pull))
    residuals = b - multiple * a
    variance = (
        float(residuals @ inverse @ residuals) / max(len(y) - 2, 1) + 1e-24 * float(y @ y) + 1e-300
    )
    jacobian = y.sum() * is_logarithmic
    cost = (len(y) * np.log(variance) - np.linalg.slogdet(inverse)[1]) / 2 + jacobian
    centre = y.mean() - multiple * source.mean()
    return _Fit(
        cost, is_logarithmic, length, inverse, multiple, centre, inverse @ residuals, variance
    )


def _error(fit: _Fit, true: Array) -> float:
    errors = fit.weights / fit.inverse.diagonal()
    return float(np.sqrt(np.mean((errors * (true if fit.is_logarithmic else 1)) ** 2)))
