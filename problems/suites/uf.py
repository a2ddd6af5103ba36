"""UF1 to UF10 (Zhang et al. 2008), the CEC 2009 problems with winding Pareto sets.

Objective i is a position on the front plus a penalty on the residuals x_j - (x_j on the Pareto
set), over every m-th j. As in the report, j counts from 1.
"""

from collections.abc import Callable
from math import cos, exp, pi, sin, sqrt

import numpy as np

from problems.signature import Array
from problems.suites import points
from problems.suites.definition import Builder, Definition, Sampler, box, minimised, whole
from problems.suites.kernels import Kernel, kernel

_SINE, _FLOWER, _POWER, _FUNNEL = range(4)  # the shapes of the Pareto sets
_SQUARES, _GRIEWANK, _FLAT, _RUGGED, _VERY_RUGGED = range(5)  # the penalties

_UF6_PIECES = ((0.0, 0.0), (0.25, 0.5), (0.75, 1.0))
_UF9_PIECES = ((0.0, 0.25), (0.75, 1.0))


@kernel
def _optimal(x: Array, j: int, shape: int) -> float:
    """The value of x_j on the Pareto set."""
    n, x1, x2 = len(x), float(x[0]), float(x[1])
    phase = 6 * pi * x1 + j * pi / n
    if shape == _SINE:
        return sin(phase)
    if shape == _FLOWER:
        return (0.3 * x1**2 * cos(4 * phase) + 0.6 * x1) * (cos(phase) if j % 2 else sin(phase))
    if shape == _POWER:
        return float(x1 ** ((1 + 3 * (j - 2) / (n - 2)) / 2))
    return 2 * x2 * sin(2 * pi * x1 + j * pi / n)


@kernel
def _penalise(x: Array, parameters: Array, y: Array) -> None:
    m, shape, penalty = len(y), int(parameters[0]), int(parameters[1])
    for i in range(m):
        total, product, count = 0.0, 1.0, 0
        for j in range(m + (i + 1) % m, len(x) + 1, m):
            residual = x[j - 1] - _optimal(x, j, shape)
            count += 1
            if penalty == _SQUARES:
                total += residual**2
            elif penalty == _GRIEWANK:
                total += 4 * residual**2
                product *= cos(20 * pi * residual / sqrt(j))
            elif penalty == _FLAT:
                total += abs(residual) / (1 + exp(2 * abs(residual)))
            elif penalty == _RUGGED:
                total += 2 * residual**2 - cos(4 * pi * residual) + 1
            else:
                total += 4 * residual**2 - cos(8 * pi * residual) + 1
        y[i] += 2 * (total + 2 * (1 - product)) / count


@kernel
def _convex(x: Array, parameters: Array, y: Array) -> None:
    y[0], y[1] = x[0], 1 - sqrt(x[0])
    _penalise(x, parameters, y)


@kernel
def _concave(x: Array, parameters: Array, y: Array) -> None:
    y[0], y[1] = x[0], 1 - x[0] ** 2
    _penalise(x, parameters, y)


@kernel
def _dotted(x: Array, parameters: Array, y: Array) -> None:
    bump = 0.15 * abs(sin(20 * pi * x[0]))
    y[0], y[1] = x[0] + bump, 1 - x[0] + bump
    _penalise(x, parameters, y)


@kernel
def _dashed(x: Array, parameters: Array, y: Array) -> None:
    bump = max(0.0, 0.7 * sin(4 * pi * x[0]))
    y[0], y[1] = x[0] + bump, 1 - x[0] + bump
    _penalise(x, parameters, y)


@kernel
def _linear(x: Array, parameters: Array, y: Array) -> None:
    y[0] = x[0] ** 0.2
    y[1] = 1 - y[0]
    _penalise(x, parameters, y)


@kernel
def _spherical(x: Array, parameters: Array, y: Array) -> None:
    a, b = pi / 2 * x[0], pi / 2 * x[1]
    y[0], y[1], y[2] = cos(a) * cos(b), cos(a) * sin(b), sin(a)
    _penalise(x, parameters, y)


@kernel
def _winged(x: Array, parameters: Array, y: Array) -> None:
    bump = max(0.0, 1.1 * (1 - 4 * (2 * x[0] - 1) ** 2)) / 2
    y[0], y[1], y[2] = (bump + x[0]) * x[1], (bump + 1 - x[0]) * x[1], 1 - x[1]
    _penalise(x, parameters, y)


def _wings(n: int) -> Array:
    F = points.simplex(2 * n, 3)
    return np.asarray(F[np.abs(F[:, 0] - F[:, 1]) >= (1 - F[:, 2]) / 2 - 1e-12])


def _sphere(n: int) -> Array:
    return points.sphere(n, 3)


def _uf(
    description: str,
    function: Kernel,
    shape: int,
    penalty: int,
    front: Sampler,
    rest: tuple[float, float] = (-1, 1),
    first: Callable[[Array], Array] = lambda u: u,
) -> Builder:
    """Return the builder of one UF problem.

    `first` maps [0, 1] to the values that x1 takes on the Pareto set.
    """
    m = 3 if shape == _FUNNEL else 2

    def build(n_variables: int = 30) -> Definition:
        n = whole("n_variables", n_variables, 2 * m - 1)

        def pareto_set(count: int) -> Array:
            X = points.padded(points.cube(count, m - 1), n, 0)
            X[:, 0] = first(X[:, 0])
            for x in X:
                x[m - 1 :] = [_optimal(x, j, shape) for j in range(m, n + 1)]
            return np.unique(X, axis=0)

        return Definition(
            description,
            function,
            box([(0, 1)] * (m - 1) + [rest] * (n - m + 1)),
            minimised(m),
            parameters=np.array([shape, penalty], dtype=np.float64),
            front=front,
            pareto_set=pareto_set,
        )

    return build


PROBLEMS: dict[str, Builder] = {
    "uf1": _uf("Convex front, sine-shaped set", _convex, _SINE, _SQUARES, points.convex),
    "uf2": _uf("Convex front, spiralling set", _convex, _FLOWER, _SQUARES, points.convex),
    "uf3": _uf("Convex front, many local ones", _convex, _POWER, _GRIEWANK, points.convex, (0, 1)),
    "uf4": _uf("Concave front, flat surroundings", _concave, _SINE, _FLAT, points.concave, (-2, 2)),
    "uf5": _uf(
        "Front of 21 points",
        _dotted,
        _SINE,
        _RUGGED,
        lambda n: points.line(21),
        first=lambda u: np.round(20 * u) / 20,
    ),
    "uf6": _uf(
        "Front of a point and two segments",
        _dashed,
        _SINE,
        _GRIEWANK,
        lambda n: points.line(n, _UF6_PIECES),
        first=lambda u: points.onto(u, _UF6_PIECES),
    ),
    "uf7": _uf("Linear front", _linear, _SINE, _SQUARES, points.line, first=lambda u: u**5),
    "uf8": _uf("Sphere", _spherical, _FUNNEL, _SQUARES, _sphere, (-2, 2)),
    "uf9": _uf(
        "Two parts of a plane",
        _winged,
        _FUNNEL,
        _SQUARES,
        _wings,
        (-2, 2),
        first=lambda u: points.onto(u, _UF9_PIECES),
    ),
    "uf10": _uf("Sphere, many local fronts", _spherical, _FUNNEL, _VERY_RUGGED, _sphere, (-2, 2)),
}
