"""Euclidean distances between a set of points and a reference set."""

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

Array = NDArray[np.float64]


def igd_plus(F: ArrayLike, front: ArrayLike) -> float:
    """The mean, over `front`, of how far the nearest row of `F` falls short (Ishibuchi 2015).

    >>> igd_plus([[3, 4]], front=[[0, 0], [5, 5]])
    2.5
    """
    points, reference = _two_sets(F, front)
    if points.shape[1] == 1:  # moocore needs two columns
        return float(np.maximum(points.min() - reference, 0).mean())
    return float(moocore.igd_plus(points, ref=reference))


def gd(A: ArrayLike, B: ArrayLike, p: float = 2) -> float:
    """GD_p: the power mean of the distances from each row of `A` to the nearest of `B`."""
    if not p >= 1:
        raise ValueError(f"The power p must be at least 1, not {p!r}.")
    points, reference = _two_sets(A, B)
    distances = KDTree(reference).query(points)[0]
    largest = float(distances.max())
    if largest == 0 or p == np.inf:
        return largest
    return largest * float(np.mean((distances / largest) ** p) ** (1 / p))  # cannot overflow


def igd(A: ArrayLike, B: ArrayLike, p: float = 2) -> float:
    """IGD_p: the power mean of the distances from each row of `B` to the nearest of `A`."""
    return gd(B, A, p)


def averaged_hausdorff(A: ArrayLike, B: ArrayLike, p: float = 2) -> float:
    """Δp, the larger of GD_p and IGD_p (Schuetze et al. 2012).

    >>> averaged_hausdorff([[0, 0]], [[0, 0], [3, 4]], p=1)
    2.5
    """
    return max(gd(A, B, p), igd(A, B, p))


def hausdorff(A: ArrayLike, B: ArrayLike) -> float:
    """The largest distance from a row of either set to the nearest row of the other."""
    return averaged_hausdorff(A, B, np.inf)


def as_points(points: ArrayLike) -> Array:
    """A set as a matrix of finite numbers with at least one row."""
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
