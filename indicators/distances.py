"""Indicators of the Euclidean distance between a set of points and a reference set."""

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

Array = NDArray[np.float64]


def igd_plus(F: ArrayLike, front: ArrayLike) -> float:
    """Return IGD+: the mean, over `front`, of how far the nearest row of `F` falls short.

    Both hold one minimised point per row. Only the objectives in which a row is worse count towards
    its distance (Ishibuchi 2015), so lower is better, and 0 means that `F` is nowhere behind
    `front`. It takes O(nkm) time for k points of `front`. The mean has no exponent: equation 5 of
    Zapotecas-Martinez et al. (2022) prints one, but their tables do not use it.

    >>> igd_plus([[3, 4]], front=[[0, 0], [5, 5]])
    2.5
    """
    points, reference = _two_sets(F, front)
    if points.shape[1] == 1:  # moocore needs two columns
        return float(np.maximum(points.min() - reference, 0).mean())
    return float(moocore.igd_plus(points, ref=reference))


def gd(A: ArrayLike, B: ArrayLike, p: float = 2) -> float:
    """Return the generational distance GD_p, which says how close `A` lies to the reference `B`.

    It is the power mean of the distances from each row of `A` to the nearest of `B` (Schuetze et
    al. 2012). The power `p` is at least 1, and infinity gives the largest distance. With a k-d tree
    over the k rows of `B`, it takes about O((n + k) log k) time in few objectives, and up to O(nkm)
    in many.
    """
    if not p >= 1:
        raise ValueError(f"The power p must be at least 1, not {p!r}.")
    points, reference = _two_sets(A, B)
    distances = KDTree(reference).query(points)[0]
    largest = float(distances.max())
    if largest == 0 or p == np.inf:
        return largest
    return largest * float(np.mean((distances / largest) ** p) ** (1 / p))  # cannot overflow


def igd(A: ArrayLike, B: ArrayLike, p: float = 2) -> float:
    """Return the inverted generational distance IGD_p: how well `A` covers the reference `B`.

    It is the power mean of the distances from each row of `B` to the nearest of `A` (Schuetze et
    al. 2012). That is `gd(B, A, p)`, with the same cost.
    """
    return gd(B, A, p)


def averaged_hausdorff(A: ArrayLike, B: ArrayLike, p: float = 2) -> float:
    """Return the averaged Hausdorff distance Δp between the rows of `A` and those of `B`.

    It is the larger of GD_p and IGD_p (Schuetze et al. 2012), and costs a call of `gd` and one of
    `igd`. The higher the power `p`, which is at least 1, the more an outlier counts.

    >>> averaged_hausdorff([[0, 0]], [[0, 0], [3, 4]], p=1)
    2.5
    """
    return max(gd(A, B, p), igd(A, B, p))


def hausdorff(A: ArrayLike, B: ArrayLike) -> float:
    """Return the Hausdorff distance between the rows of `A` and those of `B`.

    It is the largest distance from a row of either set to the nearest row of the other, so one
    outlier decides it. That is `averaged_hausdorff` with an infinite power, at the same cost.
    """
    return averaged_hausdorff(A, B, np.inf)


def as_points(points: ArrayLike) -> Array:
    """Return a set as a matrix of finite numbers with at least one row, or raise ValueError."""
    matrix = np.asarray(points, dtype=np.float64)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"A set has shape {matrix.shape}; give one or more points, one per row.")
    if not np.isfinite(matrix).all():
        row = np.flatnonzero(~np.isfinite(matrix).all(axis=1))[0]
        raise ValueError(f"Row {row} of a set holds NaN or infinity; leave such rows out.")
    return matrix


def _two_sets(A: ArrayLike, B: ArrayLike) -> tuple[Array, Array]:
    first, second = as_points(A), as_points(B)
    if first.shape[1] != second.shape[1]:
        raise ValueError(
            f"The sets have {first.shape[1]} and {second.shape[1]} columns; give both the same."
        )
    return first, second
