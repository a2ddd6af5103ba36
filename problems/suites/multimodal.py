"""Problems with several Pareto sets: SYM-PART, its relatives RUD1 to RUD3, and Rastrigin."""

from dataclasses import replace
from math import copysign, cos, pi, sqrt

import numpy as np

from problems.signature import Array
from problems.suites import points
from problems.suites.definition import Builder, Definition, box, minimised
from problems.suites.kernels import kernel, outputs

_HALF_LENGTH, _TILE_WIDTH, _TILE_HEIGHT = 0.5, 6.0, 5.0  # a, 2a + c and b of Rudolph et al. 2007
_RUD_DROP = 1.5
_RASTRIGIN_EPSILON = (2.5, 0.15)  # Pajares et al. 2021, Table 2


@kernel
def _tile(value: float, size: float) -> float:
    """-1, 0 or 1: the outer tiles reach to the bounds."""
    return copysign(1.0, value) if abs(value) > size / 2 else 0.0


@kernel
def _sympart(x: Array, parameters: Array, y: Array) -> None:
    """Pajares et al. 2021, equation 16."""
    t1, t2 = _tile(x[0], _TILE_WIDTH), _tile(x[1], _TILE_HEIGHT)
    p, q = x[0] - t1 * _TILE_WIDTH, x[1] - t2 * _TILE_HEIGHT
    offset = parameters[0] if t1 != 0 or t2 != 0 else 0.0
    y[0] = (p + _HALF_LENGTH) ** 2 + q**2 + offset
    y[1] = (p - _HALF_LENGTH) ** 2 + q**2 + offset


def _segment(n: int, t1: int = 0, t2: int = 0, share: float = 1.0) -> Array:
    x1 = t1 * _TILE_WIDTH - _HALF_LENGTH + np.linspace(0, share, n)
    return np.column_stack([x1, np.full(n, t2 * _TILE_HEIGHT)])


def _nine_segments(n: int) -> Array:
    return np.vstack([_segment(max(2, n // 9), t1, t2) for t1 in (-1, 0, 1) for t2 in (-1, 0, 1)])


def _parabolas(n: int, share: float = 1.0) -> Array:
    return points.curve(lambda t: (t**2, (1 - t) ** 2), n, [(0, share)])


def _nine_tiles(description: str, bound: float, offset: float) -> Definition:
    return Definition(
        description,
        _sympart,
        box([(-bound, bound)] * 2),
        minimised(2),
        parameters=np.array([offset]),
        front=_parabolas,
        pareto_set=_segment if offset else _nine_segments,
        target_set=_nine_segments,
    )


@kernel
def _rud(x: Array, parameters: Array, y: Array) -> None:
    t1 = _tile(x[0], _TILE_WIDTH)
    p = x[0] - t1 * _TILE_WIDTH
    y[0] = (p + _HALF_LENGTH) ** 2 + x[1] ** 2 + parameters[0] * (1 + t1)
    y[1] = (p - _HALF_LENGTH) ** 2 + x[1] ** 2 + _RUD_DROP * (1 - t1)


def _three_tiles(description: str, shift: float) -> Definition:
    # With a shift below 1, each piece dominates the end of the one before.
    share = 1.0 if shift > 1 else sqrt(shift) * (1 - 1e-12)
    pieces = [(-1, share), (0, share), (1, 1.0)]

    def front(n: int) -> Array:
        return np.vstack(
            [
                _parabolas(n // 3, end) + np.array([shift * (1 + t1), _RUD_DROP * (1 - t1)])
                for t1, end in pieces
            ]
        )

    return Definition(
        description,
        _rud,
        box([(-8, 8)] * 2),
        minimised(2),
        parameters=np.array([shift]),
        front=front,
        pareto_set=lambda n: np.vstack([_segment(max(2, n // 3), t1, 0, to) for t1, to in pieces]),
        inferred=True,
    )


@kernel
def _rastrigin(x: Array, parameters: Array, y: Array) -> None:
    """Pajares et al. 2021, equation 22. Its minimum of six sums always selects the same one."""
    waves = 20 + 9 * cos(4 * pi * x[0]) + 9 * cos(6 * pi * x[1])
    y[0] = -waves * (1 - sqrt((x[0] - 0.65) ** 2 + (x[1] - 0.5) ** 2))
    y[1] = x[0] + x[1] - 1.4


def _local_optima() -> tuple[Array, Array]:
    """The grid points that no neighbour dominates. None beyond the unit square is near-optimal."""
    steps = np.arange(1025) / 1024  # exact in binary, so that equal sums compare as equal
    X = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    F = outputs(_rastrigin, X, 2)
    f1 = F[:, 0].reshape(len(steps), -1)
    framed = np.pad(f1, 1, constant_values=np.inf)
    optimal = np.ones(f1.shape, dtype=bool)
    for i, j in [(0, 0), (0, 1), (1, 0), (0, 2), (2, 0)]:  # the neighbours with no greater f2
        optimal &= f1 < framed[i : i + len(steps), j : j + len(steps)]
    return X[optimal.ravel()], F[optimal.ravel()]


def _rastrigin_targets(n: int) -> Array:
    X, F = _local_optima()
    _, front = points.efficient(X, F, len(F))
    X = X[~(front[:, None] + _RASTRIGIN_EPSILON <= F).all(axis=2).any(axis=0)]
    return np.asarray(X[np.linspace(0, len(X) - 1, min(n, len(X))).astype(int)])


def _modified_rastrigin() -> Definition:
    return Definition(
        "Modified Rastrigin: a front of four arcs, with nearly optimal local ones",
        _rastrigin,
        box([(0, 4)] * 2),
        minimised(2),
        front=lambda n: points.efficient(*_local_optima(), n)[1],
        pareto_set=lambda n: points.efficient(*_local_optima(), n)[0],
        target_set=_rastrigin_targets,
    )


PROBLEMS: dict[str, Builder] = {
    "sympart": lambda: _nine_tiles("One optimal and eight nearly optimal segments", 20, 0.1),
    "sympart_plain": lambda: _nine_tiles("Nine equally good segments", 20, 0.0),
    "rastrigin": _modified_rastrigin,
    "rud1": lambda: _three_tiles("Front of three separate arcs", 1.5),
    "rud2": lambda: _three_tiles("Front of three arcs that cut each other short", 0.9),
    "rud3": lambda: replace(_nine_tiles("SYM-PART in a smaller box", 8, 0.1), inferred=True),
}
