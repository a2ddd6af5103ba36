"""Small models with load cases, a cheap level or tolerances, which take a matrix of designs.

Each gives two objectives to minimise, and then any ratios that must be at most 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import moocore
import numpy as np


@dataclass
class Model:
    function: Callable
    bounds: list
    cases: dict = field(default_factory=lambda: {"only": {}})

    def worst(self, X):
        return np.max([self.function(X, **case) for case in self.cases.values()], axis=0)

    def builds(self, X, count, rng, scatter=0.02):
        """The results of so many builds, by design, build and result."""
        built = X[:, None] * (1 + scatter * rng.standard_normal((count, X.shape[1])))
        return self.worst(built.reshape(-1, X.shape[1])).reshape(len(X), count, -1)

    @cached_property
    def front(self):
        """From 60,000 evaluations of pymoo's NSGA-II."""
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        model, (lower, upper) = self, np.array(self.bounds).T

        class Worst(Problem):
            def _evaluate(self, X, out):
                Y = model.worst(X)
                out["F"], out["G"] = Y[:, :2], Y[:, 2:].max(axis=1, initial=0) - 1

        problem = Worst(n_var=len(lower), n_obj=2, n_ieq_constr=1, xl=lower, xu=upper)
        return minimize(problem, NSGA2(200), ("n_gen", 300), seed=1).F

    def share(self, Y):
        """Of the true front's hypervolume, for the feasible rows of these results."""
        reference = self.front.max(axis=0) + 0.1 * np.ptp(self.front, axis=0)
        F = Y[(Y[:, 2:] <= 1).all(axis=1), :2]
        volume = moocore.hypervolume(F, ref=reference) if len(F) else 0.0
        return volume / moocore.hypervolume(self.front, ref=reference)


def cantilever(X, down=2000.0, side=300.0):
    """Steel, 1 m long, in segments that each have a width and a height: mass, sag and stress."""
    w, h = X[:, ::2], X[:, 1::2]
    arms = np.linspace(1000, 0, w.shape[1] + 1)
    weights = -np.diff(arms**3) / (3 * 210e3)
    sag = np.hypot(down * (12 / (w * h**3)) @ weights, side * (12 / (h * w**3)) @ weights)
    stress = (6 * arms[:-1] * (down / (w * h**2) + side / (h * w**2))).max(axis=1)
    return np.column_stack([7.85e-3 * (w * h).mean(axis=1), sag, stress / 100])


def shallow_beam(X):
    """As `cantilever`, with the mean height for the sag. The stress binds all along its front."""
    Y = cantilever(X)
    return np.column_stack([Y[:, 0], X[:, 1::2].mean(axis=1), Y[:, 2]])


def valley(X, shift=0.0, weight=1.0):
    """ZDT1 with an optimum inside the box, which moves with the first variable and the shift."""
    best = 0.3 + 0.3 * X[:, :1] + shift * np.cos(np.arange(X.shape[1] - 1))
    g = 1 + 9 * ((X[:, 1:] - best) ** 2).mean(axis=1)
    return np.column_stack([X[:, 0], weight * g * (1.2 - np.sqrt(X[:, 0] / g))])


def absorber(X, frequency=1.0):
    """A machine on mounts, with two tuned masses: their sum, its amplitude, and their travel."""
    masses, tunings, dampings = X[:, 0:2], X[:, 2:4], X[:, 4:6]
    springs = tunings**2 + 2j * dampings * tunings * frequency
    follows = springs / (springs - frequency**2)
    inertia = frequency**2 * (1 + (masses * follows).sum(axis=1))
    amplitude = 1 / np.abs(1 + 0.04j * frequency - inertia)
    travel = amplitude * np.abs(follows - 1).max(axis=1)
    return np.column_stack([masses.sum(axis=1), amplitude, travel / 30])


def truss(X):
    """Two bars with 100 kN between them (Deb 2001): volume, height, and the stress of each."""
    a, b, y = X.T
    left, right = np.hypot(4, y), np.hypot(1, y)
    stresses = [20 * left / (y * a), 80 * right / (y * b)]
    return np.column_stack([a * left + b * right, y, *(stress / 1e5 for stress in stresses)])


def welded_beam(X):
    """Deb's (2001) welded beam: cost, the bar's depth, and its shear, stress and buckling load."""
    h, length, t, b = X.T
    radius = np.sqrt((length**2 + (h + t) ** 2) / 4)
    direct = 6000 / (np.sqrt(2) * h * length)
    polar = np.sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / polar
    shear = np.sqrt(direct**2 + twist**2 + length * direct * twist / radius)
    buckling = 64746.022 * (1 - 0.0282346 * t) * t * b**3
    cost = 1.10471 * h**2 * length + 0.04811 * t * b * (14 + length)
    return np.column_stack([cost, t, shear / 13600, 504000 / (b * t**2) / 30000, 6000 / buckling])


def _cases(name, values):
    return {f"{name}{k}": {name: value} for k, value in enumerate(values)}


_SECTION = [(15, 70), (30, 140)]
_LOADS = [
    (900, 100),
    (1200, 250),
    (600, 200),
    (2000, 150),
    (1400, 50),
    (700, 700),
    (1500, 200),
    (300, 400),
]
_POINTS = [(0.02, 0.8), (-0.03, 0.85), (0.05, 0.9), (0.08, 1.0), (0.0, 0.75), (-0.08, 0.97)]

WITH_CASES = {
    "cantilever, 8 loads": Model(
        cantilever,
        _SECTION * 3,
        {f"load{k}": {"down": a, "side": b} for k, (a, b) in enumerate(_LOADS)},
    ),
    "valley, 6 points": Model(
        valley,
        [(0, 1)] * 8,
        {f"point{k}": {"shift": a, "weight": b} for k, (a, b) in enumerate(_POINTS)},
    ),
    "absorber, 7 frequencies": Model(
        absorber,
        [(0.005, 0.1)] * 2 + [(0.6, 1.4)] * 2 + [(0.02, 0.4)] * 2,
        _cases("frequency", [0.5, 0.65, 0.8, 0.95, 1.05, 1.25, 1.5]),
    ),
}
WITH_LEVELS = {
    "cantilever": Model(cantilever, _SECTION * 6),
    "shallow beam": Model(shallow_beam, _SECTION * 4),
    "valley": Model(valley, [(0, 1)] * 12),
}
WITH_SCATTER = {
    "shallow beam": Model(shallow_beam, _SECTION * 2),
    "truss": Model(truss, [(1e-4, 3e-3), (1e-4, 3e-3), (0.8, 3)]),
    "welded beam": Model(welded_beam, [(0.125, 2), (0.5, 10), (3, 10), (0.125, 2.5)]),
}


def _biased(model, X, U):
    Y = model.function(X)
    Y[:, 1] = Y[:, 1] * (0.85 + 0.1 * U.mean(axis=1)) - 0.05 * Y[:, 1] * np.sin(3 * U[:, 0])
    return Y


def _underestimating(model, X, U):
    Y = model.function(X)
    Y[:, 2:] *= 0.7 + 0.2 * U[:, 1:2] + 0.05 * np.sin(4 * U[:, 2:3])
    return Y


def _misleading(model, X, U):
    """It is right about the first objective, and best in the others where the truth is poor."""
    lower, upper = np.array(model.bounds).T
    Y = model.function(np.column_stack([X[:, 0], (lower + upper - X)[:, 1:]]))
    Y[:, 0] = model.function(X)[:, 0]
    return Y


#: What a cheap level gives for designs X, which are U in the unit cube.
CHEAP_LEVELS = {
    "biased": _biased,
    "underestimates a stress": _underestimating,
    "misleads": _misleading,
}
