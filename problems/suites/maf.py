"""MaF1 to MaF5 (Cheng et al. 2017), in the form that PlatEMO uses."""

import numpy as np

from problems.signature import Array
from problems.suites import points
from problems.suites.definition import Builder
from problems.suites.kernels import kernel, outputs
from problems.suites.shapes import g_rastrigin, g_sphere, on_simplex, on_sphere, scalable, turn


@kernel
def _maf1(x: Array, parameters: Array, y: Array) -> None:
    total = 1 + g_sphere(x, len(y))
    on_simplex(x, y, len(y), total)
    for i in range(len(y)):
        y[i] = total - y[i]


@kernel
def _maf2(x: Array, parameters: Array, y: Array) -> None:
    m = len(y)
    y[0] = 1.0
    for j in range(m - 1):
        turn(y, m - 1 - j, x[j] / 2 + 0.25)
    # Each objective has its own block of distance variables; the last takes the remainder too.
    width = (len(x) - m + 1) // m
    for i in range(m):
        start = m - 1 + i * width
        g = 0.0
        for j in range(start, start + width if i < m - 1 else len(x)):
            g += (x[j] / 2 - 0.25) ** 2
        y[i] *= 1 + g


@kernel
def _maf3(x: Array, parameters: Array, y: Array) -> None:
    m = len(y)
    on_sphere(x, y, m, 1 + g_rastrigin(x, m))
    for i in range(m - 1):
        y[i] = y[i] ** 4
    y[m - 1] = y[m - 1] ** 2


@kernel
def _maf4(x: Array, parameters: Array, y: Array) -> None:
    radius = 1 + g_rastrigin(x, len(y))
    on_sphere(x, y, len(y), radius)
    for i in range(len(y)):
        y[i] = 2.0 ** (i + 1) * (radius - y[i])


@kernel
def _maf5(x: Array, parameters: Array, y: Array) -> None:
    m = len(y)
    y[0] = 1 + g_sphere(x, m)
    for j in range(m - 1):
        turn(y, m - 1 - j, x[j] ** 100.0)
    for i in range(m):
        y[i] *= 2.0 ** (m - i)


def _maf2_front(n: int, m: int) -> Array:
    return outputs(_maf2, points.cube(n, m - 1), m)  # with no distance variables, every g is 0


def _maf3_front(n: int, m: int) -> Array:
    return np.asarray(points.sphere(n, m) ** np.array([4] * (m - 1) + [2]))


def _doublings(m: int) -> Array:
    return 2.0 ** np.arange(1.0, m + 1)


PROBLEMS: dict[str, Builder] = {
    "maf1": scalable("Inverted plane", _maf1, lambda n, m: 1 - points.simplex(n, m)),
    "maf2": scalable("Patch of a sphere, one distance per objective", _maf2, _maf2_front),
    "maf3": scalable("Convex, many local fronts", _maf3, _maf3_front),
    "maf4": scalable(
        "Inverted sphere, badly scaled, many local fronts",
        _maf4,
        lambda n, m: (1 - points.sphere(n, m)) * _doublings(m),
    ),
    "maf5": scalable(
        "Sphere, badly scaled, unevenly reached",
        _maf5,
        lambda n, m: points.sphere(n, m) * _doublings(m)[::-1],
        position=lambda u: u**0.01,
    ),
}
