"""Meets constraints that have no slope, such as counts, truths and those on orders, by trials."""

import numpy as np
from numpy.random import Generator

from problems.decimals import Array
from problems.region.group import Group

_TRIALS, _ROUNDS = 24, 48
_MOST_VALUES = 2**22  # in the trials of one round


def searched(group: Group, V: Array, rng: Generator) -> Array:
    """Rows that break the constraints less, or meet them, and differ from V in few variables.

    Which variable gives way is left to chance. If it were always the one nearest its threshold, a
    variable that has just left zero would be put back, and no search could exchange two.
    """
    if len(V) > (most := max(_MOST_VALUES // (_TRIALS * V.shape[1]), 1)):
        return np.vstack([searched(group, V[k : k + most], rng) for k in range(0, len(V), most)])
    start, V, excess = _by_item(group, V), V.copy(), group.excess(V)
    changes, rows = np.zeros(len(V)), np.flatnonzero(excess.any(axis=1))
    for _ in range(_ROUNDS):
        if not len(rows):
            break
        trials = _trials(group, V[rows], start[rows], excess[rows], rng)
        after = group.excess(trials).reshape(len(rows), _TRIALS, -1)
        moved = _by_item(group, trials).reshape(len(rows), _TRIALS, -1) != start[rows, None]
        totals, counts, before = after.sum(axis=2), moved.sum(axis=2), excess[rows].sum(axis=1)
        best = np.arange(len(rows)), np.lexsort((counts, totals))[:, 0]
        # A trial that is only as good is taken too, to cross a plateau.
        is_taken = (totals[best] <= before) & ((before > 0) | (counts[best] < changes[rows]))
        taken = rows[is_taken]
        V[taken] = trials.reshape(len(rows), _TRIALS, -1)[best][is_taken]
        excess[taken], changes[taken] = after[best][is_taken], counts[best][is_taken]
        rows = rows[excess[rows].any(axis=1) | (is_taken & (changes[rows] > 1))]
    return V


def _trials(group: Group, V: Array, start: Array, excess: Array, rng: Generator) -> Array:
    """Variations of each row. One that meets the constraints has some of its changes taken back."""
    now, is_met = _by_item(group, V), ~excess.any(axis=1, keepdims=True)
    ends = np.where(rng.random(V.shape) < 0.5, group.lower, group.upper)
    thresholds = group.thresholds[
        rng.integers(len(group.thresholds), size=V.shape), np.arange(V.shape[1])
    ]
    drawn = group.draw(len(V), rng)
    targets = [
        group.rounded(np.where(np.isnan(thresholds), drawn, thresholds)),
        group.rounded(ends),
        drawn,
    ]
    goals = np.stack([np.where(is_met, start, each) for each in targets], axis=1)
    goals = goals[:, np.arange(_TRIALS) % len(targets)]
    is_movable = (goals != now[:, None]) & (is_met | (excess @ group.uses > 0))[:, None]
    # From one variable to all of them, so that few rounds suffice however many must give way.
    most = is_movable.sum(axis=2, keepdims=True)
    counts = np.floor((most + 1.0) ** rng.random(most.shape) ** 2)
    ranks = (rng.random(goals.shape) + ~is_movable).argsort(axis=2).argsort(axis=2)
    trials = np.where(is_movable & (ranks < counts), goals, now[:, None]).reshape(-1, V.shape[1])
    return _by_item(group, group.valid(trials, rng))


def _by_item(group: Group, V: Array) -> Array:
    """With each order as the places of its items, or the reverse, so a change moves one item."""
    V = V.copy()
    for columns in group.orders:
        V[:, columns] = V[:, columns].argsort(axis=1)
    return V
