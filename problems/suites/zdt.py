"""ZDT1 to ZDT6 (Zitzler, Deb & Thiele 2000)."""

from math import cos, exp, pi, sin, sqrt

import numpy as np

from problems.signature import Array
from problems.suites import points
from problems.suites.definition import Builder, Definition, Sampler, box, minimised, whole
from problems.suites.kernels import Kernel, kernel
from problems.variables import Integer

_ZDT3_PIECES = (
    (0.0, 0.0830015349),
    (0.1822287281, 0.2577623633),
    (0.4093136749, 0.4538821040),
    (0.6183967945, 0.6525117038),
    (0.8233317984, 0.8518328654),
)
_ZDT6_LEAST_F1 = 0.2807753188
_HEAD_BITS, _BLOCK_BITS, _BLOCKS = 30, 5, 10


@kernel
def _mean_of_rest(x: Array) -> float:
    total = 0.0
    for j in range(1, len(x)):
        total += x[j]
    return total / (len(x) - 1)


@kernel
def _zdt1(x: Array, parameters: Array, y: Array) -> None:
    g = 1 + 9 * _mean_of_rest(x)
    y[0] = x[0]
    y[1] = g * (1 - sqrt(x[0] / g))


@kernel
def _zdt2(x: Array, parameters: Array, y: Array) -> None:
    g = 1 + 9 * _mean_of_rest(x)
    y[0] = x[0]
    y[1] = g * (1 - (x[0] / g) ** 2)


@kernel
def _zdt3(x: Array, parameters: Array, y: Array) -> None:
    g = 1 + 9 * _mean_of_rest(x)
    y[0] = x[0]
    y[1] = g * (1 - sqrt(x[0] / g)) - x[0] * sin(10 * pi * x[0])


@kernel
def _zdt4(x: Array, parameters: Array, y: Array) -> None:
    g = 1.0
    for j in range(1, len(x)):
        g += 10 + x[j] ** 2 - 10 * cos(4 * pi * x[j])
    y[0] = x[0]
    y[1] = g * (1 - sqrt(x[0] / g))


@kernel
def _zdt5(x: Array, parameters: Array, y: Array) -> None:
    y[0] = 1.0
    for j in range(_HEAD_BITS):
        y[0] += x[j]
    g = 0.0
    for start in range(_HEAD_BITS, len(x), _BLOCK_BITS):
        ones = 0.0
        for j in range(start, start + _BLOCK_BITS):
            ones += x[j]
        g += 2 + ones if ones < _BLOCK_BITS else 1.0
    y[1] = g / y[0]


@kernel
def _zdt6(x: Array, parameters: Array, y: Array) -> None:
    g = 1 + 9 * _mean_of_rest(x) ** 0.25
    y[0] = 1 - exp(-4 * x[0]) * sin(6 * pi * x[0]) ** 6
    y[1] = g * (1 - (y[0] / g) ** 2)


def _zdt3_front(n: int) -> Array:
    return points.curve(lambda t: (t, 1 - np.sqrt(t) - t * np.sin(10 * pi * t)), n, _ZDT3_PIECES)


def _zdt6_front(n: int) -> Array:
    return points.concave(n, [(_ZDT6_LEAST_F1, 1)])


def _real_valued(
    description: str,
    function: Kernel,
    front: Sampler,
    size: int = 30,
    rest: tuple[float, float] = (0, 1),
    pieces: points.Pieces = ((0, 1),),
) -> Builder:
    def build(n_variables: int = size) -> Definition:
        n = whole("n_variables", n_variables, 2)
        return Definition(
            description,
            function,
            box([(0, 1)] + [rest] * (n - 1)),
            minimised(2),
            front=front,
            pareto_set=lambda count: points.padded(
                points.onto(points.cube(count, 1), pieces), n, 0
            ),
        )

    return build


def _binary() -> Definition:
    n_bits = _HEAD_BITS + _BLOCKS * _BLOCK_BITS
    f1 = np.arange(1.0, _HEAD_BITS + 2)
    return Definition(
        "80 bits, deceptive; a front of 31 points",
        _zdt5,
        {f"x{j}": Integer(0, 1) for j in range(1, n_bits + 1)},
        minimised(2),
        front=lambda n: np.column_stack([f1, _BLOCKS / f1]),
        pareto_set=lambda n: points.padded(np.tri(_HEAD_BITS + 1, _HEAD_BITS, -1), n_bits, 1),
    )


PROBLEMS: dict[str, Builder] = {
    "zdt1": _real_valued("Convex front", _zdt1, points.convex),
    "zdt2": _real_valued("Concave front", _zdt2, points.concave),
    "zdt3": _real_valued("Front in five pieces", _zdt3, _zdt3_front, pieces=_ZDT3_PIECES),
    "zdt4": _real_valued("Convex front, many local ones", _zdt4, points.convex, 10, (-5, 5)),
    "zdt5": _binary,
    "zdt6": _real_valued("Concave front, unevenly reached", _zdt6, _zdt6_front, 10),
}
