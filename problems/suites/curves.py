"""CONV, DENT, SSW and LIN, the small bi-objective problems of Hernandez & Schuetze 2022.

That paper prints no formulas or bounds: these have the front lengths that its Table A2 implies.
"""

from math import cos, exp, pi, sin, sqrt

import numpy as np

from problems.signature import Array
from problems.suites import points
from problems.suites.definition import Builder, Definition, box, minimised, whole
from problems.suites.kernels import kernel, outputs


@kernel
def _conv(x: Array, parameters: Array, y: Array) -> None:
    y[0] = x[0] ** 2 + x[1] ** 2
    y[1] = (x[0] - 1) ** 2 + x[1] ** 2


def _convex() -> Definition:
    return Definition(
        "Two parabolas; convex front",
        _conv,
        box([(0, 1)] * 2),
        minimised(2),
        front=lambda n: points.curve(lambda t: (t**2, (1 - t) ** 2), n),
        pareto_set=lambda n: points.padded(points.cube(n, 1), 2, 0),
        inferred=True,
    )


@kernel
def _dent(x: Array, parameters: Array, y: Array) -> None:
    """Witting 2012."""
    s, d = x[0] + x[1], x[0] - x[1]
    base = (sqrt(1 + s**2) + sqrt(1 + d**2)) / 2 + 0.85 * exp(-(d**2))
    y[0], y[1] = base + d / 2, base - d / 2


def _dented() -> Definition:
    def diagonal(t: Array) -> Array:
        return np.column_stack([4 * t - 2, 2 - 4 * t])

    return Definition(
        "Convex front with a dent (bounds inferred)",
        _dent,
        box([(-2, 2)] * 2),
        minimised(2),
        front=lambda n: points.curve(lambda t: list(outputs(_dent, diagonal(t), 2).T), n),
        pareto_set=lambda n: diagonal(np.linspace(0, 1, n)),
        inferred=True,
    )


@kernel
def _ssw(x: Array, parameters: Array, y: Array) -> None:
    """Schaeffler, Schultz & Weinzierl 2002."""
    cost, survival = 0.0, 1.0
    for j in range(len(x)):
        cost += x[j]
        survival *= 1 - 0.01 * exp(-((x[j] / 20) ** 2.5) if j < 2 else -x[j] / 15)
    y[0], y[1] = cost, 1 - survival


def _ssw_optima(n: int) -> tuple[Array, Array]:
    """Search the Pareto set's branches, x2 = 0 and x2 = x1, on a grid; there is no closed form."""
    steps = np.arange(641) / 16  # exact in binary, so that equal sums compare as equal
    x1, x3 = (axis.ravel() for axis in np.meshgrid(steps, steps))
    X = np.vstack([np.column_stack([x1, 0 * x1, x3]), np.column_stack([x1, x1, x3])])
    return points.efficient(X, outputs(_ssw, X, 2), n)


def _reliability(n_variables: int = 3) -> Definition:
    n = whole("n_variables", n_variables, 2)
    return Definition(
        "Cost against risk of failure; convex and concave front, badly scaled",
        _ssw,
        box([(0, 40)] * n),
        minimised(2),
        front=(lambda count: _ssw_optima(count)[1]) if n == 3 else None,
        pareto_set=(lambda count: _ssw_optima(count)[0]) if n == 3 else None,
    )


@kernel
def _lin(x: Array, parameters: Array, y: Array) -> None:
    """The Lamé supersphere with γ = 1 (Emmerich & Deutz 2007)."""
    radius = 1.0
    for j in range(1, len(x)):
        radius += x[j] ** 2
    y[0], y[1] = radius * cos(x[0]) ** 2, radius * sin(x[0]) ** 2


def _linear(n_variables: int = 2) -> Definition:
    n = whole("n_variables", n_variables, 1)
    return Definition(
        "Linear front",
        _lin,
        box([(0, pi / 2)] + [(0, 1)] * (n - 1)),
        minimised(2),
        front=points.line,
        pareto_set=lambda count: points.padded(points.cube(count, 1) * pi / 2, n, 0),
        inferred=True,
    )


PROBLEMS: dict[str, Builder] = {
    "conv": _convex,
    "dent": _dented,
    "ssw": _reliability,
    "lin": _linear,
}
