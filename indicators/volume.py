"""Computes the hypervolume of a set of minimised points, exactly or as an estimate."""

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# The most points whose exact hypervolume takes a few milliseconds, by number of objectives.
_QUICK_SIZES = {1: np.inf, 2: np.inf, 3: np.inf, 4: 1500, 5: 200, 6: 60, 7: 30}
_QUICK_SIZE_BEYOND = 10
# With more points than these moocore slows down so much that loading numba is worth it.
_MOOCORE_SIZES = {6: 500, 7: 150, 8: 70, 9: 40}
_MOOCORE_SIZE_BEYOND = 20
_MOOCORE_OBJECTIVES = 31
_DIRECTIONS = 4096
_LAYOUT = "give one row per point and one column per objective"


def hypervolume(F: ArrayLike, ref: ArrayLike) -> float:
    """Return the exact volume that the rows of `F` dominate, up to the reference point `ref`.

    `F` holds one minimised point per row, and `ref` is one number, or one per column. Rows that
    are not better than `ref` in every objective add nothing. Higher is better.

    moocore takes O(n log n) time up to three objectives, O(n²) with four (Guerreiro and Fonseca
    2018), and beyond that O(n^(m-2)) at worst (Fonseca et al. 2006). Large sets in six or more
    objectives go to `indicators.union`, which is quicker there.

    >>> hypervolume([[1, 2], [2, 1]], ref=[3, 3])
    3.0
    """
    points, corner = _inside(F, ref)
    n, m = points.shape
    if n == 0:
        return 0.0
    if m <= 5 or (m <= _MOOCORE_OBJECTIVES and n <= _MOOCORE_SIZES.get(m, _MOOCORE_SIZE_BEYOND)):
        return float(moocore.hypervolume(points, corner))
    from indicators.union import union_volume

    return union_volume(points, corner)


def normalized_hypervolume(F: ArrayLike, ideal: ArrayLike, ref: ArrayLike) -> float:
    """Return the hypervolume of `F` as a share of the box from `ideal` to `ref`.

    Each corner is one number, or one per column, and `ideal` must lie below `ref` in every
    objective. The share is at most 1 unless a row is better than `ideal` in some objective. It
    costs one call of `hypervolume`.
    """
    points, corner = points_and_reference(F, ref)
    if points.size == 0:
        return 0.0
    origin = _corner(ideal, len(corner), "ideal point")
    if (origin >= corner).any():
        raise ValueError(
            f"The ideal point {origin.tolist()} must lie below the reference point"
            f" {corner.tolist()} in every objective; move the reference point further out."
        )
    return hypervolume((points - origin) / (corner - origin), 1.0)


def estimate_hypervolume(F: ArrayLike, ref: ArrayLike) -> float:
    """Return the hypervolume where that is quick, and otherwise a repeatable estimate of it.

    The estimate (Deng and Zhang 2019) takes time in proportion to the size of `F`.
    """
    points, corner = _inside(F, ref)
    if len(points) <= _QUICK_SIZES.get(len(corner), _QUICK_SIZE_BEYOND):
        return hypervolume(points, corner)
    # Directions are spread evenly, which suits a cube: scale the bounding box to one.
    sides = corner - points.min(axis=0)
    share = moocore.hv_approx((points - corner) / sides, 0.0, nsamples=_DIRECTIONS)
    return float(min(share, 1.0) * sides.prod())


def points_and_reference(F: ArrayLike, ref: ArrayLike) -> tuple[Array, Array]:
    """Check the input; return `F` as a finite matrix and `ref` as a new vector of its width."""
    try:
        points = np.asarray(F, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"The points are not a table of numbers; {_LAYOUT}.") from None
    if points.shape == (0,):
        points = points.reshape(0, np.size(ref))
    if points.ndim != 2 or points.shape[1] == 0:
        raise ValueError(f"The points have shape {points.shape}; {_LAYOUT}.")
    if not np.isfinite(points).all():
        row = np.flatnonzero(~np.isfinite(points).all(axis=1))[0]
        raise ValueError(f"Row {row} of the points holds NaN or infinity; leave such rows out.")
    return points, _corner(ref, points.shape[1], "reference point")


def _corner(value: ArrayLike, n_objectives: int, name: str) -> Array:
    corner = np.array(value, dtype=np.float64)
    if corner.ndim == 0:
        corner = np.full(n_objectives, corner)
    if corner.shape != (n_objectives,) or not np.isfinite(corner).all():
        raise ValueError(
            f"The {name} is {corner.tolist()}; give one finite number, or one for each of the"
            f" {n_objectives} objectives."
        )
    return corner


def _inside(F: ArrayLike, ref: ArrayLike) -> tuple[Array, Array]:
    points, corner = points_and_reference(F, ref)
    return points[(points < corner).all(axis=1)], corner
