"""Finds the non-dominated points of a set, however large. Objectives are minimised."""

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOOCORE_COLUMNS = 255
# moocore slows down steeply when many points in many objectives are non-dominated.
_TREE_OBJECTIVES, _TREE_POINTS = 4, 30_000
_LARGEST = np.finfo(np.float64).max


def non_dominated(F: ArrayLike) -> NDArray[np.bool_]:
    """Return a mask of the rows that no other row dominates.

    Duplicates are all kept, and rows with a NaN never.
    """
    points = np.asarray(F, dtype=np.float64)
    if points.size == 0:
        return np.zeros(len(points), dtype=np.bool_)
    if not -_LARGEST < points.min() <= points.max() < _LARGEST:
        # Infinities crash moocore. Each value's place in the order serves as well as the value.
        mask = np.asarray(~np.isnan(points).any(axis=1))
        places = np.searchsorted(np.unique(points[mask]), points[mask])
        mask[mask] = non_dominated(places)
        return mask
    if _needs_tree(points):
        mask = np.zeros(len(points), np.bool_)
        mask[keep_non_dominated(np.array(points, order="C"))] = True
        return mask
    if points.shape[1] <= _MOOCORE_COLUMNS:
        return np.asarray(moocore.is_nondominated(points, keep_weakly=True))
    return ~np.array([((points <= p).all(axis=1) & (points < p).any(axis=1)).any() for p in points])


def keep_non_dominated(points: NDArray[np.float64]) -> NDArray[np.int64]:
    """Move the non-dominated rows of finite points to the top, and return where they came from.

    For sets so large that a copy counts.
    """
    if _needs_tree(points):
        from indicators.dominance_tree import sift  # it loads numba

        origins, mask = sift(points)
    else:
        origins, mask = np.arange(len(points)), non_dominated(points)
    for column in points.T:
        kept = column[mask]
        column[: len(kept)] = kept
    return origins[mask]


def _needs_tree(points: NDArray[np.float64]) -> bool:
    return points.shape[1] >= _TREE_OBJECTIVES and len(points) >= _TREE_POINTS
