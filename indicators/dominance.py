"""Pareto dominance over large sets."""

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOOCORE_COLUMNS = 255


def non_dominated(F: ArrayLike) -> NDArray[np.bool_]:
    """Which rows no other row dominates. Duplicates are all kept, and rows with a NaN never."""
    points = np.asarray(F, dtype=np.float64)
    if points.size == 0:
        return np.zeros(len(points), dtype=np.bool_)
    mask = np.asarray(~np.isnan(points).any(axis=1))
    if not mask.all():
        mask[mask] = non_dominated(points[mask])
    elif points.shape[1] <= _MOOCORE_COLUMNS:
        mask[:] = moocore.is_nondominated(points, keep_weakly=True)
    else:
        mask[:] = [not ((points <= p).all(axis=1) & (points < p).any(axis=1)).any() for p in points]
    return mask
