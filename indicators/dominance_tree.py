"""Finds the non-dominated rows of a large set with many objectives, with a k-d tree."""

import numpy as np
from numpy.typing import NDArray

from indicators.dominance_kernel import dominates
from indicators.jit import jit

Array = NDArray[np.float64]

_LEAF = 32


def sift(points: Array) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Reorder finite points in place; return where each came from, and which are non-dominated."""
    n, depth = len(points), (len(points) // _LEAF).bit_length()
    order = np.arange(n)
    for level in range(depth):
        column = points[:, level % points.shape[1]]
        for node in range(1 << level):
            start, middle, stop = (n * (2 * node + k) >> level + 1 for k in range(3))
            rows = order[start:stop]
            rows[:] = rows[column[rows].argpartition(middle - start)]
    for column in points.T:  # one at a time, to spare a copy of the whole
        column[:] = column[order]
    edges = n * np.arange((1 << depth) + 1) >> depth
    # Node k has the children 2k and 2k + 1, and knows the best value of each objective below it.
    ideals = np.zeros((2 << depth, points.shape[1]))
    ideals[1 << depth :] = np.minimum.reduceat(points, edges[:-1])
    for level in reversed(range(depth)):
        children = ideals[2 << level : 4 << level]
        ideals[1 << level : 2 << level] = np.minimum(children[::2], children[1::2])
    mask = np.empty(n, np.bool_)
    _search(points, ideals, edges, mask)
    return order, mask


@jit(allocates=False)
def _search(
    points: Array, ideals: Array, edges: NDArray[np.int64], mask: NDArray[np.bool_]
) -> None:
    first_leaf = len(edges) - 1
    for i in range(len(points)):
        node, dominated = 1, False
        while node and not dominated:
            if dominates(ideals, node, points, i):
                if node < first_leaf:
                    node *= 2
                    continue
                for j in range(edges[node - first_leaf], edges[node - first_leaf + 1]):
                    dominated |= dominates(points, j, points, i)
            while node & 1:  # up from every right child, then on to the sibling
                node >>= 1
            node += node > 0
        mask[i] = not dominated
