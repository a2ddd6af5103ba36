"""Pareto dominance over large sets."""

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOOCORE_COLUMNS = 255
_LARGEST = np.finfo(np.float64).max


def non_dominated(F: ArrayLike) -> NDArray[np.bool_]:
    """Which rows no other row dominates. Duplicates are all kept, and rows with a NaN never."""
    points = np.asarray(F, dtype=np.float64)
    if points.size == 0:
        return np.zeros(len(points), dtype=np.bool_)
    if not -_LARGEST < points.min() <= points.max() < _LARGEST:
        # Infinities crash moocore. Each value's place in the order serves as well as the value.
        mask = np.asarray(~np.isnan(points).any(axis=1))
        places = np.searchsorted(np.unique(points[mask]), points[mask])
        mask[mask] = non_dominated(places)
        return mask
    if points.shape[1] <= _MOOCORE_COLUMNS:
        return np.asarray(moocore.is_nondominated(points, keep_weakly=True))
    return ~np.array([((points <= p).all(axis=1) & (points < p).any(axis=1)).any() for p in points])
