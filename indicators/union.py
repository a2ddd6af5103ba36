"""The hypervolume in many objectives, as the sum of what each point adds to those before it."""

import numpy as np

from indicators.dominance import non_dominated
from indicators.exclusive import Array, Workspace, uncovered, workspace
from indicators.jit import jit
from indicators.simd import padded


def union_volume(points: Array, ref: Array) -> float:
    """Return the exact hypervolume of `points`, which must all be better than `ref`."""
    front = points[non_dominated(points)]
    # In this order no earlier point is worse in the last objective, which is then never cut.
    front = front[front[:, -1].argsort()]
    return _sum_of_gains(
        padded(front), padded(ref, 1.0), np.ones_like(ref), workspace(*front.shape)
    )


@jit(allocates=False)
def _sum_of_gains(points: Array, ref: Array, scale: Array, work: Workspace) -> float:
    total = 0.0
    for point in range(len(points)):
        for earlier in range(point):
            work.rivals[earlier] = earlier
        total += uncovered(points, point, points[point], ref, scale, 0.0, np.inf, work)[0]
    return total
