"""DTLZ1 to DTLZ7 (Deb, Thiele, Laumanns & Zitzler 2005), IDTLZ1 and IDTLZ2 (Jain & Deb 2014)."""

from math import pi, sin

import numpy as np

from problems.signature import Array
from problems.suites import points
from problems.suites.definition import Builder
from problems.suites.kernels import kernel
from problems.suites.shapes import g_rastrigin, g_sphere, on_simplex, on_sphere, scalable, turn

_DTLZ7_PIECES = ((0.0, 0.2514118360), (0.6316265308, 0.8594008566))


@kernel
def _dtlz1(x: Array, parameters: Array, y: Array) -> None:
    on_simplex(x, y, len(y), (1 + g_rastrigin(x, len(y))) / 2)


@kernel
def _dtlz2(x: Array, parameters: Array, y: Array) -> None:
    on_sphere(x, y, len(y), 1 + g_sphere(x, len(y)))


@kernel
def _dtlz3(x: Array, parameters: Array, y: Array) -> None:
    on_sphere(x, y, len(y), 1 + g_rastrigin(x, len(y)))


@kernel
def _dtlz4(x: Array, parameters: Array, y: Array) -> None:
    m = len(y)
    y[0] = 1 + g_sphere(x, m)
    for j in range(m - 1):
        turn(y, m - 1 - j, x[j] ** 100.0)


@kernel
def _near_arc(x: Array, y: Array, g: float) -> None:
    m = len(y)
    y[0] = 1 + g
    turn(y, m - 1, x[0])
    for j in range(1, m - 1):
        turn(y, m - 1 - j, (1 + 2 * g * x[j]) / (2 + 2 * g))


@kernel
def _dtlz5(x: Array, parameters: Array, y: Array) -> None:
    _near_arc(x, y, g_sphere(x, len(y)))


@kernel
def _dtlz6(x: Array, parameters: Array, y: Array) -> None:
    g = 0.0
    for j in range(len(y) - 1, len(x)):
        g += x[j] ** 0.1
    _near_arc(x, y, g)


@kernel
def _dtlz7(x: Array, parameters: Array, y: Array) -> None:
    m = len(y)
    g = 1.0
    for j in range(m - 1, len(x)):
        g += 9 * x[j] / (len(x) - m + 1)
    y[m - 1] = (1 + g) * m
    for i in range(m - 1):
        y[i] = x[i]
        y[m - 1] -= x[i] * (1 + sin(3 * pi * x[i]))


@kernel
def _idtlz1(x: Array, parameters: Array, y: Array) -> None:
    total = (1 + g_rastrigin(x, len(y))) / 2
    on_simplex(x, y, len(y), total)
    for i in range(len(y)):
        y[i] = total - y[i]


@kernel
def _idtlz2(x: Array, parameters: Array, y: Array) -> None:
    radius = 1 + g_sphere(x, len(y))
    on_sphere(x, y, len(y), radius)
    for i in range(len(y)):
        y[i] = radius - y[i]


def _arc(n: int, m: int) -> Array:
    angle = np.linspace(0, pi / 2, n)
    return np.column_stack([np.cos(angle) / np.sqrt(m - 1)] * (m - 1) + [np.sin(angle)])


def _patches(u: Array) -> Array:
    return points.onto(u, _DTLZ7_PIECES)


def _dtlz7_front(n: int, m: int) -> Array:
    f = _patches(points.cube(n, m - 1))
    return np.column_stack([f, 2 * m - (f * (1 + np.sin(3 * pi * f))).sum(axis=1)])


# Beyond three objectives the fronts of DTLZ5 and DTLZ6 reach off the arc, in no known closed form.
PROBLEMS: dict[str, Builder] = {
    "dtlz1": scalable(
        "Plane, many local fronts", _dtlz1, lambda n, m: points.simplex(n, m) / 2, n_distance=5
    ),
    "dtlz2": scalable("Sphere", _dtlz2, points.sphere),
    "dtlz3": scalable("Sphere, many local fronts", _dtlz3, points.sphere),
    "dtlz4": scalable(
        "Sphere, unevenly reached", _dtlz4, points.sphere, position=lambda u: u**0.01
    ),
    "dtlz5": scalable("Arc", _dtlz5, _arc, known_up_to=3),
    "dtlz6": scalable("Arc, hard to approach", _dtlz6, _arc, best_distance=0, known_up_to=3),
    "dtlz7": scalable(
        "Front in patches", _dtlz7, _dtlz7_front, n_distance=20, best_distance=0, position=_patches
    ),
    "idtlz1": scalable(
        "Inverted plane, many local fronts",
        _idtlz1,
        lambda n, m: (1 - points.simplex(n, m)) / 2,
        n_distance=5,
    ),
    "idtlz2": scalable("Inverted sphere", _idtlz2, lambda n, m: 1 - points.sphere(n, m)),
}
