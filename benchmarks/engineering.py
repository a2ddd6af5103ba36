"""Design problems with five to eleven constraints, as pymoo problems."""

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from pymoo.problems.multi.wrm import WRM


class SpeedReducer(Problem):
    """Golinski's gearbox: its weight against the stress in the first shaft."""

    def __init__(self):
        lower, upper = [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5.0], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]
        super().__init__(n_var=7, n_obj=2, n_ieq_constr=11, xl=np.array(lower), xu=np.array(upper))

    def _evaluate(self, X, out, *args, **kwargs):
        b, m, z, l1, l2, d1, d2 = X.T
        weight = (
            0.7854 * b * m**2 * (10 * z**2 / 3 + 14.933 * z - 43.0934)
            - 1.508 * b * (d1**2 + d2**2)
            + 7.477 * (d1**3 + d2**3)
            + 0.7854 * (l1 * d1**2 + l2 * d2**2)
        )
        stress1 = np.sqrt((745 * l1 / (m * z)) ** 2 + 1.69e7) / (0.1 * d1**3)
        stress2 = np.sqrt((745 * l2 / (m * z)) ** 2 + 1.575e8) / (0.1 * d2**3)
        ratios = [
            *(27 / (b * m**2 * z), 397.5 / (b * m**2 * z**2), m * z / 40, b / m / 12, 5 * m / b),
            *(1.93 * l1**3 / (m * z * d1**4), 1.93 * l2**3 / (m * z * d2**4)),
            *((1.5 * d1 + 1.9) / l1, (1.1 * d2 + 1.9) / l2, stress1 / 1300, stress2 / 1100),
        ]
        out["F"], out["G"] = np.column_stack([weight, stress1]), np.column_stack(ratios) - 1


class DiscBrake(Problem):
    """Osyczka and Kundu's brake: its mass against the time to stop."""

    def __init__(self):
        lower, upper = np.array([55, 75, 1000, 2]), np.array([80, 110, 3000, 20])
        super().__init__(n_var=4, n_obj=2, n_ieq_constr=5, xl=lower, xu=upper)

    def _evaluate(self, X, out, *args, **kwargs):
        inner, outer, force, faces = X.T
        squares, cubes = outer**2 - inner**2 + 1e-9, outer**3 - inner**3 + 1e-9
        mass, time = 4.9e-5 * squares * (faces - 1), 9.82e6 * squares / (force * faces * cubes)
        excess = [
            20 - (outer - inner),
            2.5 * (faces + 1) - 30,
            force / (3.14 * squares) - 0.4,
            2.22e-3 * force * cubes / squares**2 - 1,
            900 - 2.66e-2 * force * faces * cubes / squares,
        ]
        out["F"], out["G"] = np.column_stack([mass, time]), np.column_stack(excess)


class SteppedBeam(Problem):
    """A cantilever of five segments under an end load: its volume against its deflection.

    Each segment has a limit on its stress and on the ratio of its height to its width.
    """

    def __init__(self):
        lower, upper = np.repeat([1.0, 30.0], 5), np.repeat([5.0, 65.0], 5)
        super().__init__(n_var=10, n_obj=2, n_ieq_constr=10, xl=lower, xu=upper)

    def _evaluate(self, X, out, *args, **kwargs):
        width, height = X[:, :5], X[:, 5:]
        load, modulus, arms = 5e4, 2e7, 100.0 * np.arange(5, 0, -1)
        bending = (arms**3 - (arms - 100) ** 3) / (width * height**3 / 12)
        volume, deflection = 100 * (width * height).sum(axis=1), bending.sum(axis=1)
        stress = 6 * load * arms / (width * height**2)
        out["F"] = np.column_stack([volume, load * deflection / (3 * modulus)])
        out["G"] = np.hstack([stress - 14_000, height - 20 * width])


def problems():
    return {
        "speed reducer": SpeedReducer(),
        "disc brake": DiscBrake(),
        "stepped beam": SteppedBeam(),
        "car side impact": get_problem("carside"),
        "water resources": WRM(),
        "osy": get_problem("osy"),
    }
