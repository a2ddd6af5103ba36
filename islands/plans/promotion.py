"""Picks, among designs whose figures are only expected, those that are worth making sure of."""

from collections.abc import Iterator

import numpy as np

from indicators.dominance import non_dominated
from islands.algorithms.surrogate.acquisition import hypervolume_gain
from problems.signature import Array

_MARGIN = 0.2  # of the reference point behind the front, as a share of its extent


def most_promising(F: Array, costs: Array, covered: Array) -> Iterator[int]:
    """Rows of F, each the one that adds most hypervolume for its cost to those before.

    `covered` are the objectives that are sure, or soon will be. Dominated rows are left out.
    """
    joint = np.vstack([covered, F])
    leads = non_dominated(joint)
    rows = np.flatnonzero(leads[len(covered) :])
    if not len(rows):
        return
    front = joint[leads]
    extent = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.abs(front[0]) + 1e-300)
    reference = front.max(axis=0) + _MARGIN * extent
    while len(rows):
        gain = hypervolume_gain(covered, reference, extent, np.random.default_rng(len(covered)))
        gains, lead = gain(F[rows])
        best = rows[np.lexsort((lead, gains.sum(axis=1) / costs[rows]))[-1]]
        yield int(best)
        rows, covered = rows[rows != best], np.vstack([covered, F[best]])
