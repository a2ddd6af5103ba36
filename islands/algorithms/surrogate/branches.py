"""Gives each option of a choice a search of its own, for as long as that may still reach the front.

One model of all results gives up an option whose first designs were poor, though they may only
have been badly tuned.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from islands.algorithms.base import Activity, Array
from islands.algorithms.surrogate.memory import Memory
from islands.algorithms.surrogate.models import best_rows
from operators.space import CHOICE, INTEGER, ORDER, Space

_SHARE = 0.8  # of the proposals, if one variable decides
_MOST_OPTIONS = 12
#: An option gets this part of an equal share whatever it gives, within so many for each variable.
_FLOOR, _FEWEST, _MOST = 0.6, 3, 15
#: Beyond that, it is followed while the latest third of its results closes this part of its gap.
_PACE = 0.2


class Branch(NamedTuple):
    """The designs that have one option."""

    column: int
    option: float
    n_variables: int

    def holds(self, X: Array, active: Activity | None) -> NDArray[np.bool_]:
        has_option = X[:, self.column] == self.option
        return np.asarray(has_option if active is None else has_option & active(X)[:, self.column])


def neglected_branch(
    results: Memory,
    pending: Array,
    active: Activity | None,
    switches: Sequence[int],
    rng: Generator,
) -> Branch | None:
    """Now and then, the option with the fewest designs among those that are worth following."""
    space = results.space
    if results.violation.min() > 0 or (column := _deciding_column(space, switches, rng)) is None:
        return None
    X = np.vstack([results.X, pending])
    is_active = np.ones(X.shape, bool) if active is None else active(X)
    options = rng.permutation(np.arange(space.lower[column], space.upper[column] + 1))
    rows = (X[:, column] == options[:, None]) & is_active[:, column]
    counts = rows.sum(axis=1)
    for k in counts.argsort(kind="stable") if counts.any() else ():
        n_free = int((space.free & is_active[rows[k]].any(axis=0)).sum())
        least = np.clip(_FLOOR * counts.mean(), _FEWEST * n_free, _MOST * n_free)
        if counts[k] <= least or _is_catching_up(results, np.flatnonzero(rows[k, : len(results)])):
            return Branch(column, options[k], n_free)
    return None


def _deciding_column(space: Space, switches: Sequence[int], rng: Generator) -> int | None:
    """A choice or, more likely, a variable that a `when` reads; or None for the general search."""
    has_options = space.free & (space.kinds >= INTEGER) & (space.kinds != ORDER)
    has_options &= space.upper - space.lower < _MOST_OPTIONS
    choices = np.flatnonzero(has_options & (space.kinds == CHOICE)).tolist()
    deciding = [column for column in switches if has_options[column]]
    if not (choices or deciding) or space.free.sum() == 1:
        return None
    # Among many choices, the general search changes each of them often enough.
    if rng.random() * (1 if deciding else len(choices)) > _SHARE:
        return None
    return int(rng.choice(choices + deciding * max(len(choices), 1)))


def _is_catching_up(results: Memory, rows: NDArray[np.intp]) -> bool:
    """Whether these results reach the front, or draw near it quickly enough."""
    now, earlier = _gaps(results, rows), _gaps(results, rows[: 2 * len(rows) // 3])
    k = 0 if earlier[0] > 0 else 1  # feasibility comes first
    return now[k] <= 0 or (now[k] < np.inf and earlier[k] - now[k] > _PACE * now[k])


def _gaps(results: Memory, rows: NDArray[np.intp]) -> tuple[float, float]:
    """How far the best of these results lag in violation, and as a share of the front's extent."""
    if not len(rows := rows[best_rows(results.F[rows], results.violation[rows])]):
        return np.inf, np.inf
    front, F = results.F[results.best], results.F[np.isfinite(results.violation)]
    extent = np.maximum(np.ptp(front, axis=0), F.std(axis=0) / 100) + 1e-300
    lags = ((results.F[rows, None] - front) / extent).min(axis=2).max(axis=1)
    return results.violation[rows[0]] - results.violation[results.best[0]], float(lags.min())
