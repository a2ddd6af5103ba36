"""Problems with many variables, one objective, or many constraints. A seed makes an instance.

Each maps a point of the unit cube to its minimised objectives, and then its constraints (≤ 0).
"""

from collections.abc import Callable
from typing import NamedTuple

import moocore
import numpy as np

import islands
import problems
from benchmarks.noisy_problems import sphere


class Model(NamedTuple):
    function: Callable
    n_variables: int
    n_objectives: int = 2
    n_constraints: int = 0
    front: np.ndarray | None = None

    @property
    def problem(self):
        names = [f"y{k}" for k in range(self.n_objectives + self.n_constraints)]
        return islands.Problem(
            lambda x: self.function(np.fromiter(x.values(), float)),
            {f"u{k}": (0.0, 1.0) for k in range(self.n_variables)},
            dict.fromkeys(names[: self.n_objectives], "min"),
            dict.fromkeys(names[self.n_objectives :], "<= 0"),
        )

    @property
    def reference(self):
        """1.1 of the front's box. With many variables, random designs' median if that is worse."""
        corner = self.front.max(axis=0) + 0.1 * np.ptp(self.front, axis=0)
        if self.n_variables < 100:
            return corner
        U = np.random.default_rng(0).random((200, self.n_variables))
        return np.maximum(corner, np.median([self.function(u) for u in U], axis=0))

    def feasible(self, Y):
        return Y[(Y[:, self.n_objectives :] <= 0).all(axis=1), : self.n_objectives]

    def share(self, F):
        """Of the true front's hypervolume."""
        own, best = (moocore.hypervolume(each, ref=self.reference) for each in (F, self.front))
        return own / best


_T = np.linspace(0, 1, 500)

# Many variables


def kinks(n, rng):
    """ZDT1, with each variable's optimum at a random place."""
    centre = rng.uniform(0.1, 0.9, n - 1)

    def function(u):
        g = 1 + 9 * np.abs(u[1:] - centre).mean()
        return u[0], g * (1 - np.sqrt(u[0] / g))

    return Model(function, n, front=np.column_stack([_T, 1 - np.sqrt(_T)]))


def bowls(n, rng):
    """Every variable trades the objectives off, and some weigh a hundred times as much."""
    weights = 100 ** rng.random(n)
    weights, centres = weights / weights.sum(), rng.uniform(0.1, 0.9, (2, n))
    gap = (centres[0] - centres[1]) ** 2 @ weights
    front = gap * np.column_stack([_T**2, (1 - _T) ** 2])
    return Model(lambda u: (u - centres) ** 2 @ weights, n, front=front)


def chain(n, rng):
    """A concave front. Each variable's optimum depends on the variable before it."""
    centre, order = rng.uniform(0.2, 0.8, n - 1), rng.permutation(n - 1)

    def function(u):
        miss = (u[1:] - centre - 0.3 * (u[0] - 0.5))[order]
        g = 1 + 6 * np.mean((miss[1:] - 0.8 * np.sin(2 * miss[:-1]) / 2) ** 2) + miss[0] ** 2 / n
        return g * np.cos(u[0] * np.pi / 2), g * np.sin(u[0] * np.pi / 2)

    angles = _T * np.pi / 2
    return Model(function, n, front=np.column_stack([np.cos(angles), np.sin(angles)]))


def few_matter(make):
    def instance(n, rng):
        model, columns = make(10, rng), rng.choice(n, 10, replace=False)
        return model._replace(function=lambda u: model.function(u[columns]), n_variables=n)

    return instance


WIDE = {"kinks": kinks, "bowls": bowls, "chain": chain}
WIDE |= {f"{name}, ten matter": few_matter(make) for name, make in WIDE.items()}

# Few variables


def _built_in(name):
    problem = problems.get(name)
    space, signs = problem.signature, problem.signature.signs

    def function(u):
        return problem.evaluate([space.lower + u * (space.upper - space.lower)])[0][0] * signs

    return _with_front(function, len(space.lower), len(signs))


def _with_front(function, n, m=2):
    """The model with the front of a short evolution."""
    rng = np.random.default_rng(0)
    U, F = np.empty((0, n)), np.empty((0, m))
    for _ in range(30):
        steps = 10 ** rng.uniform(-2, 0, (300, 1)) * rng.normal(size=(300, n))
        new = (rng.choice(U, 300) + steps).clip(0, 1) if len(U) else rng.random((2000, n))
        U, F = np.vstack([U, new]), np.vstack([F, [function(u) for u in new]])
        U, F = U[best := moocore.is_nondominated(F)], F[best]
    return Model(function, n, m, front=F)


def _branin_currin(u):
    x, y = u
    ratio = (2300 * x**3 + 1900 * x**2 + 2092 * x + 60) / (100 * x**3 + 500 * x**2 + 4 * x + 20)
    return _branin(u)[0], (1 - np.exp(-0.5 / max(y, 1e-9))) * ratio


def _truss(u):
    """The four-bar truss of Cheng and Li (1999): volume against displacement."""
    lower = np.array([1, 2**0.5, 2**0.5, 1])
    areas = lower + u * (3 - lower)
    return areas @ [2, 2**0.5, 2**0.5, 1], np.array([2, 8**0.5, -(8**0.5), 2]) @ (1 / areas)


SMALL = {
    "Branin-Currin, 2": lambda: _with_front(_branin_currin, 2),
    "bowls, 3": lambda: bowls(3, np.random.default_rng(1)),
    "truss, 4": lambda: _with_front(_truss, 4),
    "sphere, 4": lambda: _with_front(lambda u: sphere(u[None])[0], 4),
    "chain, 6": lambda: chain(6, np.random.default_rng(1)),
    "liao2008, 5": lambda: _built_in("liao2008"),
}

# One objective, whose least value is 0

_HARTMANN_A = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_P = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def _hartmann(u):
    peaks = np.exp(-(_HARTMANN_A * (u - _HARTMANN_P) ** 2).sum(axis=1))
    return [3.32237 - peaks @ [1.0, 1.2, 3.0, 3.2]]


def _branin(u):
    x, y = 15 * u[0] - 5, 15 * u[1]
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return [valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10 - 0.397887]


def _ackley(u):
    x = 15 * u - 5
    bowl, ripples = np.sqrt(np.mean(x**2)), np.cos(2 * np.pi * x).mean()
    return [20 + np.e - 20 * np.exp(-0.2 * bowl) - np.exp(ripples)]


def _rosenbrock(u):
    x = 4 * u - 2
    return [(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()]


SINGLE = {
    "Hartmann-6": Model(_hartmann, 6, 1),
    "Branin": Model(_branin, 2, 1),
    "Ackley-5": Model(_ackley, 5, 1),
    "Rosenbrock-4": Model(_rosenbrock, 4, 1),
}

# Machine design


def machine(instance, n=20):
    """Mass against loss. All results are products of powers of a few sizes, as in a machine.

    Three sizes come in steps. One constraint is a resonance: near 1, but up to 400 in a band. The
    limits are set so that a hidden design just meets them, and few random ones do.
    """
    rng, n_constraints = np.random.default_rng(instance), 7 + instance % 4
    hidden = rng.uniform(0.25, 0.75, n)
    powers = rng.normal(size=(n_constraints, 2, n)) * (rng.random((n_constraints, 2, n)) < 0.25)
    masses, losses = rng.uniform(0, 1.5, (2, 4, n)) * (rng.random((2, 4, n)) < 0.3)
    losses -= 0.7 * masses
    losses[:2] *= -1
    band = rng.normal(size=n) * (rng.random(n) < 0.3)
    band[rng.integers(n)] = 1.0

    def function(u):
        z = u - hidden
        z[:3] = np.round(4 * z[:3]) / 4
        loads = np.exp(1.5 * powers @ z).mean(axis=1)
        detuning = band @ z / np.linalg.norm(band) + 0.2
        loads[0] = 0.8 * loads[0] ** 0.2 + 400 / (1 + (detuning / 0.003) ** 2)
        loads[1] = np.ceil(8 * loads[1] - 0.01) / 8
        return np.exp(masses @ z).sum(), np.exp(losses @ z).sum() + 2 * z @ z, *(loads - 1.05)

    return Model(function, n, 2, n_constraints)
