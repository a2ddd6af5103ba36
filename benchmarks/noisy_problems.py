"""Problems whose true values are known, with noise added. Designs lie in the unit cube.

Each function gives two or three minimised objectives, and then constraints that hold at 0 or less.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import moocore
import numpy as np


def zdt1(U):
    g = 1 + 9 * U[:, 1:].mean(axis=1)
    return np.column_stack([U[:, 0], g - np.sqrt(U[:, 0] * g)])


def sphere(U, m=2):
    """DTLZ2, with its optimum away from the centre."""
    radius, angles = 1 + ((U[:, m - 1 :] - 0.35) ** 2).sum(axis=1), U[:, : m - 1] * np.pi / 2
    cosines = np.cumprod(np.column_stack([np.ones(len(U)), np.cos(angles)]), axis=1)
    return radius[:, None] * cosines * np.column_stack([np.sin(angles), np.ones(len(U))])


def bowls(U):
    return np.column_stack([((U - centre) ** 2).sum(axis=1) for centre in (0.2, 0.8)])


def bnh(U):
    a, b = 5 * U[:, 0], 3 * U[:, 1]
    return np.column_stack(
        [4 * a**2 + 4 * b**2, (a - 5) ** 2 + (b - 5) ** 2, (a - 5) ** 2 + b**2 - 25]
    )


def fenced(U):
    """The constraint binds along the whole front."""
    return np.column_stack([U[:, :2] + (U[:, 2:3] - 0.6) ** 2, 0.8 - np.sqrt(U[:, :2]).sum(axis=1)])


def cut_sphere(U):
    """The constraint keeps designs from the optimum of one variable."""
    return np.column_stack([sphere(U), 0.6 - U[:, 1] + 0.3 * (U[:, 0] - 0.5) ** 2])


def rippled(U):
    ripples = [np.sin(40 * U + phase).mean(axis=1) for phase in (0, 2)]
    return sphere(U) + 0.12 * np.column_stack(ripples)


def terraced(U):
    """Steps, and a constraint with ripples."""
    F = np.floor(8 * bowls(U)) / 8 + 0.1 * bowls(U)
    return np.column_stack([F, 0.55 - U[:, 2] + 0.08 * np.sin(30 * U[:, 0] + 20 * U[:, 1])])


@dataclass
class NoisyProblem:
    """The noise's deviation is 5% of each result's range over the whole cube."""

    truth: Callable[[np.ndarray], np.ndarray]
    n_variables: int
    n_objectives: int = 2
    #: "normal"; "skewed" (lognormal), upwards or "flattering" downwards; or "uneven", from a third
    #: to three times as large along the first variable.
    noise: str = "normal"

    @cached_property
    def _sample(self):
        return self.truth(np.random.default_rng(0).random((20_000, self.n_variables)))

    def deviations(self, U):
        factor = 3 ** (2 * U[:, :1] - 1) if self.noise == "uneven" else np.ones((len(U), 1))
        return 0.05 * np.ptp(self._sample, axis=0) * factor

    def draw(self, U, rng):
        z = rng.standard_normal((len(U), self._sample.shape[1]))
        if sign := {"skewed": 1, "flattering": -1}.get(self.noise):
            z = sign * (np.exp(0.7 * z - 0.245) - 1) / np.sqrt(np.expm1(0.49))
        return self.truth(U) + self.deviations(U) * z

    @cached_property
    def front(self):
        """The true front, from a long evolution without noise."""
        rng, m = np.random.default_rng(0), self.n_objectives
        U = rng.random((20_000, self.n_variables))
        for _ in range(150):
            Y = self.truth(U)
            U = U[(Y[:, m:] <= 0).all(axis=1)]
            U = U[moocore.is_nondominated(self.truth(U)[:, :m])]
            best = U = rng.permutation(U)[:3000]
            steps = 10 ** rng.uniform(-3, 0, (5000, 1)) * rng.normal(size=(5000, self.n_variables))
            steps *= rng.random(steps.shape) < 0.5
            U = np.vstack([U, (rng.choice(U, 5000) + steps).clip(0, 1)])
        return self.truth(best)[:, :m]

    def share(self, U):
        """The share of the true front's hypervolume that the truly feasible designs have."""
        Y, m = self.truth(U), self.n_objectives
        reference = self.front.max(axis=0) + 0.1 * np.ptp(self.front, axis=0)
        F = Y[(Y[:, m:] <= 0).all(axis=1), :m]
        whole = moocore.hypervolume(self.front, ref=reference)
        return moocore.hypervolume(F, ref=reference) / whole if len(F) else 0.0


SMOOTH = {
    "zdt1, 3 variables": NoisyProblem(zdt1, 3),
    "bowls, 4": NoisyProblem(bowls, 4),
    "sphere, 6": NoisyProblem(sphere, 6),
    "bnh, 2, constrained": NoisyProblem(bnh, 2),
    "fenced, 3, constrained": NoisyProblem(fenced, 3),
    "cut sphere, 4, constrained": NoisyProblem(cut_sphere, 4),
}
HARD = {
    "three objectives, 4": NoisyProblem(lambda U: sphere(U, 3), 4, 3),
    "rippled, 4": NoisyProblem(rippled, 4),
    "terraced, 5, constrained": NoisyProblem(terraced, 5),
    "rippled, 12, skewed": NoisyProblem(rippled, 12, noise="skewed"),
    "cut sphere, 12, skewed down": NoisyProblem(cut_sphere, 12, noise="flattering"),
    "fenced, 3, uneven": NoisyProblem(fenced, 3, noise="uneven"),
}
