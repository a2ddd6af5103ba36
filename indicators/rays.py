"""A Monte Carlo estimate of the volume that `indicators.exclusive` bounds.

Rays leave the point through uniform samples of its box. One that is covered a fraction t of the
way to the box's far side stands for a share t^m of the box. Unlike a count of uncovered samples,
this tells small shares apart.
"""

import numpy as np

from indicators.exclusive import Array, Workspace
from indicators.jit import inner


def draw_rays(n_rays: int, n_objectives: int) -> Array:
    """Return the sample rays for `sampled_share`, one per column.

    A column holds the inverse of where its ray leaves the unit cube, then two scratch rows.

    The rays never change, so that the errors of similar boxes cancel when they are compared.
    """
    samples = 1 - np.random.default_rng(0).random((n_objectives, n_rays))
    return np.vstack([samples.max(axis=0) / samples, np.zeros((2, n_rays))])


@inner
def sampled_share(
    points: Array, count: int, start: Array, end: Array, rays: Array, work: Workspace
) -> float:
    """Estimate the share of a box that the first `count` rivals leave uncovered."""
    m, n_rays = len(rays) - 2, rays.shape[1]
    reach, entry = rays[m], rays[m + 1]
    for ray in range(n_rays):
        reach[ray], entry[ray] = 1.0, 0.0
    for i in range(count):
        rival = points[work.rivals[i]]
        for k in range(m):
            offset = (rival[k] - start[k]) / (end[k] - start[k])
            if offset > 0:
                for ray in range(n_rays):
                    entry[ray] = max(entry[ray], offset * rays[k, ray])
        for ray in range(n_rays):
            reach[ray], entry[ray] = min(reach[ray], entry[ray]), 0.0
    total = 0.0
    for ray in range(n_rays):
        total += reach[ray] ** m
    return float(total / n_rays)
