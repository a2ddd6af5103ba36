"""How far apart two orders are, in each of the ways that can matter to a model.

Each is a squared distance between features, so it makes a valid kernel, and the likelihood weighs
them. Two random orders are about 1 apart.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from indicators.jit import jit
from islands.algorithms.base import Array

#: Which items are neighbours, which follows which, which is at which place, and which is earlier.
WAYS = 4


def order_distances(A: Array, B: Array, sizes: Sequence[int]) -> Array:
    """For each order and way, the distance between each row of A and each row of B.

    The rows hold one order after the other, as numbers that rise with each item's place.
    """
    return _between(
        np.ascontiguousarray(A).tobytes(), np.ascontiguousarray(B).tobytes(), tuple(sizes)
    )


@lru_cache(maxsize=3)  # every model asks for the same ones
def _between(a: bytes, b: bytes, sizes: tuple[int, ...]) -> Array:
    A, B = (np.frombuffer(each).reshape(-1, sum(sizes)) for each in (a, b))
    distances = np.empty((len(sizes), WAYS, len(A), len(B)))
    for own, end, n in zip(distances, np.cumsum(sizes).tolist(), sizes, strict=True):
        left, right = (_links(each[:, end - n : end]) for each in (A, B))
        _count_shared(left, np.ascontiguousarray(right.transpose(1, 2, 0)), own[:3])
        own[:3] = 1 - own[:3] / np.array([max(n - 1, 1), n, n])[:, None, None]
        first, second = np.triu_indices(n, 1)
        signs = [
            np.sign(each[:, 2, first] - each[:, 2, second]).astype(np.float32)
            for each in (left, right)
        ]
        own[3] = 1 - (signs[0] @ signs[1].T).astype(np.float64) / len(first) if n > 1 else 0
        own[0] *= n > 1
    return distances.reshape(-1, len(A), len(B))


def _links(keys: Array) -> NDArray[np.int16]:
    """For each order and item: the next item or -1, the one before or -2, and its place."""
    orders = keys.argsort(axis=1)
    places, padded = (
        orders.argsort(axis=1),
        np.pad(orders, ((0, 0), (1, 1)), constant_values=(-2, -1)),
    )
    around = [np.take_along_axis(padded, places + shift, axis=1) for shift in (2, 0)]
    return np.stack([*around, places], axis=1).astype(np.int16)


@jit(allocates=False)
def _count_shared(left: NDArray[np.int16], right: NDArray[np.int16], counts: Array) -> None:
    counts[:] = 0
    for row in range(len(left)):
        neighbours, successors, places = counts[0, row], counts[1, row], counts[2, row]
        for item in range(left.shape[2]):
            after, place = left[row, 0, item], left[row, 2, item]
            afters, befores, others = right[0, item], right[1, item], right[2, item]
            for k in range(len(afters)):
                neighbours[k] += ((after == afters[k]) | (after == befores[k])) & (after >= 0)
                successors[k] += after == afters[k]
                places[k] += place == others[k]
