"""Measures a set's diversity and the correlations of its objectives, and picks varied subsets."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from indicators.distances import Array, as_points

MOST_DIVERSE_POINTS = 5000  # Solow-Polasky takes cubic time and quadratic memory
#: Added to the diagonal of the similarities, which nearly equal points would make singular.
RIDGE = 1e-10


def solow_polasky(X: ArrayLike, theta: float = 1.0) -> float:
    """Return the diversity of the rows of `X`: the effective number of different points.

    It lies from 1 to `len(X)`, and is the sum of the entries of M⁻¹, where M = exp(−θ · distance)
    and θ is `theta` (Solow and Polasky 1994). Points much closer than 1/θ count as one. It takes
    O(n³) time and O(n²) memory, so more than 5,000 different points are refused.
    """
    if not 0 < theta < np.inf:
        raise ValueError(f"theta must be a finite number above 0, not {theta!r}.")
    points = np.unique(as_points(X), axis=0)
    if len(points) > MOST_DIVERSE_POINTS:
        raise ValueError(
            f"Solow-Polasky diversity takes at most {MOST_DIVERSE_POINTS:,} different points, not "
            f"{len(points):,}; thin the set first."
        )
    M = similarities(points, points, theta) + RIDGE * np.eye(len(points))
    return float(np.linalg.solve(M, np.ones(len(M))).sum())


def similarities(A: Array, B: Array, theta: float) -> Array:
    """Return the matrix of exp(−θ · distance) between each row of `A` and each row of `B`."""
    return np.asarray(np.exp(-theta * cdist(A, B)))


def maximin_subset(F: ArrayLike, size: int) -> NDArray[np.int64]:
    """Return the indices of up to `size` rows that represent `F`, in the order they were chosen.

    The best row of each objective comes first. Each next one has the lowest maximin fitness
    (Balling 2002) against those chosen: it is the farthest from being dominated by any of them.
    Objectives are minimised, and scaled to their range.

    It takes O(nm) time for each row chosen, after one sort for each objective.
    """
    if size < 1:
        raise ValueError(f"The size of a subset must be at least 1, not {size!r}.")
    points = as_points(F)
    ranges = np.ptp(points, axis=0)
    columns = np.ascontiguousarray(((points - points.min(axis=0)) / np.where(ranges, ranges, 1)).T)
    sums = columns.sum(axis=0)
    extremes = list(dict.fromkeys(np.lexsort((sums, column))[0] for column in columns))
    fitness = np.full(len(points), -np.inf)
    chosen = np.empty(min(size, len(points)), np.int64)
    for k in range(len(chosen)):
        row = chosen[k] = extremes[k] if k < len(extremes) else fitness.argmin()
        np.maximum(fitness, (columns - columns[:, [row]]).min(axis=0), out=fitness)
        fitness[row] = np.inf
    return chosen


def correlations(F: ArrayLike) -> Array:
    """Return the m × m matrix of Pearson's coefficients between the objectives, `F`'s columns.

    On a front, a negative one means conflict. An objective that does not vary has NaN throughout.
    It takes O(nm²) time.
    """
    points = as_points(F)
    ranges = np.ptp(points, axis=0)
    varied = ranges > 0
    matrix = np.full((len(ranges), len(ranges)), np.nan)
    if varied.any():
        scaled = (points - points.min(axis=0))[:, varied] / ranges[varied]  # squares stay finite
        matrix[np.ix_(varied, varied)] = np.corrcoef(scaled, rowvar=False)
    return matrix
