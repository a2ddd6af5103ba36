"""Four classic problems with constraints. Each holds when its g is at most 0."""

from math import atan2, cos, pi, sqrt

import numpy as np

from problems.signature import Array
from problems.suites import points
from problems.suites.definition import Builder, Definition, box, minimised
from problems.suites.kernels import kernel, outputs
from problems.suites.shapes import g_sphere, on_sphere, sizes
from problems.variables import Real

_CANDIDATES = 50_000  # per piece of a front that is found by filtering
_ROUNDING = 1e-12  # keeps designs on a constraint's edge on its feasible side


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"g{k}" for k in range(1, count + 1))


@kernel
def _osy(x: Array, parameters: Array, y: Array) -> None:
    """Osyczka & Kundu 1995."""
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    y[0] = -(25 * (x1 - 2) ** 2 + (x2 - 2) ** 2 + (x3 - 1) ** 2 + (x4 - 4) ** 2 + (x5 - 1) ** 2)
    y[1] = x1**2 + x2**2 + x3**2 + x4**2 + x5**2 + x6**2
    y[2] = (2 - x1 - x2) / 2
    y[3] = (x1 + x2 - 6) / 6
    y[4] = (x2 - x1 - 2) / 2
    y[5] = (x1 - 3 * x2 - 2) / 2
    y[6] = ((x3 - 3) ** 2 + x4 - 4) / 4
    y[7] = (4 - (x5 - 3) ** 2 - x6) / 4


def _osy_optima(n: int) -> tuple[Array, Array]:
    """The five straight parts of Deb 2001; filtering finds where the third and fourth meet."""
    parts = [
        ((5, 1, 1, 0, 5, 0), (5, 1, 5, 0, 5, 0)),
        ((5, 1, 1, 0, 1, 0), (5, 1, 5, 0, 1, 0)),
        ((4, 2 / 3 + _ROUNDING, 1, 0, 1, 0), (5, 1, 1, 0, 1, 0)),
        ((0, 2, 1, 0, 1, 0), (0, 2, 4, 0, 1, 0)),
        ((0, 2, 1, 0, 1, 0), (1, 1 + _ROUNDING, 1, 0, 1, 0)),
    ]
    X = np.vstack([np.linspace(start, end, _CANDIDATES) for start, end in parts])
    return _feasible_optima(X, outputs(_osy, X, 8), n)


def _feasible_optima(X: Array, Y: Array, n: int) -> tuple[Array, Array]:
    feasible = (Y[:, 2:] <= 0).all(axis=1)
    return points.efficient(X[feasible], Y[feasible, :2], n)


def _osyczka() -> Definition:
    return Definition(
        "Six constraints; a front of five parts along their edges",
        _osy,
        box([(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)]),
        minimised(2),
        _numbered(6),
        front=lambda n: _osy_optima(n)[1],
        pareto_set=lambda n: _osy_optima(n)[0],
    )


@kernel
def _tnk(x: Array, parameters: Array, y: Array) -> None:
    """Tanaka et al. 1995."""
    y[0], y[1] = x[0], x[1]
    y[2] = 1 + 0.1 * cos(16 * atan2(x[0], x[1])) - x[0] ** 2 - x[1] ** 2
    y[3] = 2 * ((x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2) - 1


def _tnk_optima(n: int) -> Array:
    """The objectives are the variables, so this is both the front and the Pareto set."""
    angle = np.linspace(0, pi / 2, _CANDIDATES)
    radius = np.sqrt(1 + 0.1 * np.cos(16 * angle)) + _ROUNDING
    X = np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])
    return _feasible_optima(X, outputs(_tnk, X, 4), n)[0]


def _tanaka() -> Definition:
    return Definition(
        "A front in pieces along a wavy constraint",
        _tnk,
        box([(0, pi)] * 2),
        minimised(2),
        _numbered(2),
        front=_tnk_optima,
        pareto_set=_tnk_optima,
    )


@kernel
def _beam(x: Array, parameters: Array, y: Array) -> None:
    """Deb, Pratap & Moitra 2000, in inches and pounds."""
    weld, length, height, width = x[0], x[1], x[2], x[3]
    radius = sqrt(length**2 + (weld + height) ** 2) / 2
    inertia = sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = 6000 / (sqrt(2) * weld * length)
    torsion = 6000 * (14 + length / 2) * radius / inertia
    y[0] = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    y[1] = 2.1952 / (height**3 * width)
    y[2] = sqrt(direct**2 + torsion**2 + direct * torsion * length / radius) / 13600 - 1
    y[3] = 504000 / (30000 * height**2 * width) - 1
    y[4] = (weld - width) / 4.875
    y[5] = 1 - 64746.022 * (1 - 0.0282346 * height) * height * width**3 / 6000


def _welded_beam() -> Definition:
    return Definition(
        "Welded beam: cost against deflection, within stress and buckling limits",
        _beam,
        {
            "weld_thickness": Real(0.125, 5),
            "weld_length": Real(0.1, 10),
            "beam_height": Real(0.1, 10),
            "beam_width": Real(0.125, 5),
        },
        {"cost": "min", "deflection": "min"},
        ("shear_excess", "bending_excess", "weld_excess", "buckling_excess"),
    )


@kernel
def _c2dtlz2(x: Array, parameters: Array, y: Array) -> None:
    """Jain & Deb 2014: only the spheres around the front's corners and centre are feasible."""
    m = len(y) - 1
    radius = 1 + g_sphere(x, m)
    on_sphere(x, y, m, radius)
    along_axis, along_diagonal = 0.0, 0.0
    for i in range(m):
        along_axis = max(along_axis, y[i])
        along_diagonal += y[i] / sqrt(m)
    y[m] = radius**2 + 1 - 2 * max(along_axis, along_diagonal) - parameters[0] ** 2


def _spotted_sphere(n_objectives: int = 3, n_variables: int | None = None) -> Definition:
    m, n = sizes(n_objectives, n_variables, 10)
    spot = {2: 0.2, 3: 0.4}.get(m, 0.5)
    parameters = np.array([spot])

    def front(count: int) -> Array:
        F = points.sphere(count, m)
        closeness = np.maximum(F.max(axis=1), F.sum(axis=1) / sqrt(m))
        return np.asarray(F[2 - 2 * closeness <= spot**2])

    def pareto_set(count: int) -> Array:
        X = points.padded(points.cube(count, m - 1), n, 0.5)
        return np.asarray(X[outputs(_c2dtlz2, X, m + 1, parameters)[:, m] <= 0])

    return Definition(
        "DTLZ2's sphere, feasible only in spots",
        _c2dtlz2,
        box([(0, 1)] * n),
        minimised(m),
        _numbered(1),
        parameters,
        front,
        pareto_set,
    )


PROBLEMS: dict[str, Builder] = {
    "osy": _osyczka,
    "tnk": _tanaka,
    "welded_beam": _welded_beam,
    "c2dtlz2": _spotted_sphere,
}
