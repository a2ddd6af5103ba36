"""Monte Carlo estimates of the volume that `indicators.exclusive` bounds, and of a hypervolume.

Rays leave a corner of a box through uniform samples of it. One that ends a fraction t of the way
to the box's far side stands for a share t^m of the box. Unlike a count of samples, this tells
small shares apart.
"""

import numpy as np

from indicators.exclusive import Array, Workspace
from indicators.jit import inner, jit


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


class GrowingVolume:
    """Estimates the hypervolume of more and more points of the unit cube, without keeping them."""

    def __init__(self, n_rays: int, n_objectives: int) -> None:
        self._rays, self._reach = draw_rays(n_rays, n_objectives), np.zeros(n_rays)

    def add(self, points: Array) -> float:
        """Return the hypervolume of these points and all earlier ones, up to the corner of ones."""
        _extend(self._reach, np.ascontiguousarray(1 - points), self._rays)
        return float(np.mean(self._reach ** points.shape[1]))


@jit(allocates=False)
def _extend(reach: Array, sides: Array, rays: Array) -> None:
    m, n_rays = len(rays) - 2, rays.shape[1]
    inside = rays[m]
    for i in range(len(sides)):
        for ray in range(n_rays):
            inside[ray] = 1.0
        for k in range(m):
            side = sides[i, k]
            for ray in range(n_rays):
                inside[ray] = min(inside[ray], side * rays[k, ray])
        for ray in range(n_rays):
            reach[ray] = max(reach[ray], inside[ray])
