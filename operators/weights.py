"""Makes any number of evenly spread weight vectors."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray


def spread_weights(n: int, m: int) -> NDArray[np.float64]:
    """Return `n` points spread over the unit simplex in `m` dimensions, with its corners if n ≥ m.

    The smallest lattice of Das and Dennis (1998) with enough points is thinned to `n`, by taking
    the point farthest from those already taken.
    """
    if m == 1:
        return np.ones((n, 1))
    divisions = next(h for h in itertools.count(1) if math.comb(h + m - 1, h) >= n)
    points = _lattice(divisions, m)
    if divisions < m:  # no point is inside the simplex: add the inner layer of Deb and Jain (2014)
        points = np.vstack([points, (_lattice(max(divisions - 1, 1), m) + 1 / m) / 2])
    if len(points) == n:
        return points
    gap = np.where(points.max(axis=1) == 1, np.inf, 2.0)
    taken = []
    for _ in range(n):
        taken.append(gap.argmax())
        distance = np.linalg.norm(points - points[taken[-1]], axis=1)
        gap = np.where(np.isinf(gap) & (distance > 0), gap, np.minimum(gap, distance))
    return points[np.sort(taken)]


def _lattice(divisions: int, m: int) -> NDArray[np.float64]:
    shares = itertools.combinations_with_replacement(range(m), divisions)
    return np.array([np.bincount(share, minlength=m) for share in shares]) / divisions
