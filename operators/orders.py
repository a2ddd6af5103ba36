"""Variation of orders: moves that keep neighbours, places or precedence, chosen by their success.

A move takes an order and a mate, and returns a new order in O(n log n) time. No order is taken to
be a cycle. Those that follow the mate find nothing to do where it agrees, and return the order.
"""

import zlib
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Order = NDArray[np.int64]
Array = NDArray[np.float64]

_EVEN = 0.2  # the share of children whose move is drawn without regard to success
_MEMORY = 400  # results, over which a move's record fades
_AWAITED = 1024  # children whose move is remembered


def _two_places(n: int, rng: Generator) -> tuple[int, int]:
    """Two different places, near each other half of the time."""
    gap = int(n ** rng.random()) if rng.random() < 0.5 else int(n * (1 - rng.random() ** 0.5))
    gap = min(max(gap, 1), n - 1)
    first = int(rng.random() * (n - gap))
    return (first, first + gap) if rng.random() < 0.5 else (first + gap, first)


def _reversed(order: Order, i: int, j: int) -> Order:
    child, stretch = order.copy(), slice(min(i, j), max(i, j) + 1)
    child[stretch] = order[stretch][::-1]
    return child


def _swapped(order: Order, i: int, j: int) -> Order:
    child = order.copy()
    child[i], child[j] = order[j], order[i]
    return child


def _rotated(order: Order, i: int, j: int, length: int = 1) -> Order:
    """With the `length` items at the end i of a stretch moved to its end j."""
    low, high = min(i, j), max(i, j) + 1
    cut = low + length if i < j else high - length
    return np.concatenate([order[:low], order[cut:high], order[low:cut], order[high:]])


def reverse(order: Order, mate: Order, rng: Generator) -> Order:
    return _reversed(order, *_two_places(len(order), rng))


def swap(order: Order, mate: Order, rng: Generator) -> Order:
    return _swapped(order, *_two_places(len(order), rng))


def insert(order: Order, mate: Order, rng: Generator) -> Order:
    return _rotated(order, *_two_places(len(order), rng))


def move_block(order: Order, mate: Order, rng: Generator) -> Order:
    i, j = _two_places(len(order), rng)
    return _rotated(order, i, j, min(int((abs(i - j) + 1) ** rng.random()) + 1, abs(i - j)))


def _parted(order: Order, mate: Order, rng: Generator) -> tuple[int, int] | None:
    """The places of two items that are neighbours in the mate, but not in the order."""
    places = order.argsort()[mate]
    if not len(apart := np.flatnonzero(np.abs(np.diff(places)) > 1)):
        return None
    k = apart[int(rng.random() * len(apart))]
    return (places[k], places[k + 1]) if rng.random() < 0.5 else (places[k + 1], places[k])


def reverse_to_neighbour(order: Order, mate: Order, rng: Generator) -> Order:
    """One step of the inver-over crossover."""
    if (pair := _parted(order, mate, rng)) is None:
        return order
    i, j = pair
    return _reversed(order, i + (1 if j > i else -1), j)


def insert_at_neighbour(order: Order, mate: Order, rng: Generator) -> Order:
    if (pair := _parted(order, mate, rng)) is None:
        return order
    i, j = pair
    return _rotated(order, j, i + (1 if j > i else -1))


def swap_to_places(order: Order, mate: Order, rng: Generator) -> Order:
    """Some items go to their places in the mate, as in partially mapped crossover."""
    child, places, differing = order.copy(), order.argsort(), np.flatnonzero(order != mate)
    for i in rng.permutation(differing)[: int((len(differing) / 2 + 1) ** rng.random())].tolist():
        j = places[mate[i]]
        places[child[i]], child[j], child[i] = j, child[i], mate[i]
    return child


def _sorted_as(order: Order, mate: Order, where: NDArray[np.bool_]) -> Order:
    child = order.copy()
    child[where] = mate[where[order.argsort()[mate]]]
    return child


def sort_stretch(order: Order, mate: Order, rng: Generator) -> Order:
    """The items within a stretch, or those outside it, take the mate's order."""
    low, high = np.sort(rng.integers(len(order), size=2))
    places = np.arange(len(order))
    return _sorted_as(order, mate, ((low <= places) & (places <= high)) ^ (rng.random() < 0.5))


def sort_some(order: Order, mate: Order, rng: Generator) -> Order:
    """Uniform order-based crossover."""
    return _sorted_as(order, mate, rng.random(len(order)) < 0.5)


MUTATIONS = (reverse, swap, insert, move_block)
MOVES: tuple[Callable[[Order, Order, Generator], Order], ...] = (
    *MUTATIONS,
    reverse_to_neighbour,
    insert_at_neighbour,
    swap_to_places,
    sort_stretch,
    sort_some,
)


def moved(order: Array, mate: Array, move: int, rng: Generator) -> Array | None:
    """The child of that move, or None if it is only one of its parents again."""
    first, second = order.astype(np.int64), mate.astype(np.int64)
    child = MOVES[move](first, second, rng)
    is_copy = child.tobytes() == first.tobytes() or (
        move >= len(MUTATIONS) and child.tobytes() == second.tobytes()
    )
    return None if is_copy else child.astype(np.float64)


class AdaptiveMoves:
    """Varies one order, with each move the more often the more of its children have been gains."""

    def __init__(self) -> None:
        #: For each move, how many children it has lately had, and how many of them were gains.
        self.record = np.zeros((2, len(MOVES)))
        #: The checksum and the move of each child that may yet be judged, newest last.
        self.awaited = np.full((2, _AWAITED), -1)

    def child(self, order: Array, mate: Array, rng: Generator) -> Array:
        weights = ((self.record[1] + 0.5) / (self.record[0] + 2)) ** 2
        limits = (_EVEN / len(MOVES) + (1 - _EVEN) * weights / weights.sum()).cumsum()
        while len(order) > 1:
            move = int(limits.searchsorted(rng.random() * limits[-1]))
            if (child := moved(order, mate, move, rng)) is not None:
                self.awaited[:, :-1] = self.awaited[:, 1:]
                self.awaited[:, -1] = zlib.crc32(child.tobytes()), move
                return child
        return order

    def judge(self, child: Array, is_gain: bool) -> None:
        """Credit the move that made this order, if one did."""
        for k in np.flatnonzero(self.awaited[0] == zlib.crc32(child.tobytes()))[:1]:
            self.record *= 1 - 1 / _MEMORY
            self.record[:, self.awaited[1, k]] += 1, is_gain
            self.awaited[0, k] = -1
