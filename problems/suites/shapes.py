"""The parts that the DTLZ problems and their descendants are built from.

The first m - 1 variables give a position on the front, and the others a distance g from it.
"""

from collections.abc import Callable
from math import cos, pi, sin

from problems.signature import MOST_OBJECTIVES, Array
from problems.suites import points
from problems.suites.definition import Builder, Definition, box, minimised, whole
from problems.suites.kernels import Kernel, kernel


@kernel
def g_sphere(x: Array, m: int) -> float:
    """Return DTLZ2's distance g, a sum of squares with one minimum."""
    g = 0.0
    for j in range(m - 1, len(x)):
        g += (x[j] - 0.5) ** 2
    return g


@kernel
def g_rastrigin(x: Array, m: int) -> float:
    """Return DTLZ1's distance g, which has many local minima."""
    g = 0.0
    for j in range(m - 1, len(x)):
        g += 1 + (x[j] - 0.5) ** 2 - cos(20 * pi * (x[j] - 0.5))
    return 100 * g


@kernel
def on_simplex(x: Array, y: Array, m: int, total: float) -> None:
    """Set `m` objectives in `y` to the point at position `x` on the plane Σf = `total`."""
    y[0] = total
    for j in range(m - 1):
        y[m - 1 - j] = y[0] * (1 - x[j])
        y[0] *= x[j]


@kernel
def turn(y: Array, i: int, share: float) -> None:
    """Turn the point from the first axis towards axis `i`, by a share of a right angle."""
    y[i] = y[0] * sin(pi / 2 * share)
    y[0] *= cos(pi / 2 * share)


@kernel
def on_sphere(x: Array, y: Array, m: int, radius: float) -> None:
    """Set `m` objectives in `y` to the point at position `x` on the sphere of this `radius`."""
    y[0] = radius
    for j in range(m - 1):
        turn(y, m - 1 - j, x[j])


def sizes(n_objectives: int, n_variables: int | None, n_distance: int) -> tuple[int, int]:
    """Check and return the numbers of objectives and variables; by default m - 1 + `n_distance`."""
    m = whole("n_objectives", n_objectives, 2, MOST_OBJECTIVES)
    return m, m - 1 + n_distance if n_variables is None else whole("n_variables", n_variables, m)


def scalable(
    description: str,
    function: Kernel,
    front: Callable[[int, int], Array],
    *,
    n_distance: int = 10,
    best_distance: float = 0.5,
    position: Callable[[Array], Array] = lambda u: u,
    known_up_to: int = MOST_OBJECTIVES,
) -> Builder:
    """Return the builder of a problem for any number of objectives.

    `position` maps the unit cube to the Pareto set.
    """

    def build(n_objectives: int = 3, n_variables: int | None = None) -> Definition:
        m, n = sizes(n_objectives, n_variables, n_distance)

        def pareto_set(count: int) -> Array:
            return points.padded(position(points.cube(count, m - 1)), n, best_distance)

        known = m <= known_up_to
        return Definition(
            description,
            function,
            box([(0, 1)] * n),
            minimised(m),
            front=(lambda count: front(count, m)) if known else None,
            pareto_set=pareto_set if known else None,
        )

    return build
