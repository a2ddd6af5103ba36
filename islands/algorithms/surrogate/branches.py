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
_RESULTS_PER_VARIABLE = 3  # before an option is judged
#: An option is followed while the latest third of its results closes this share of its gap.
_PACE = 0.2


class Branch(NamedTuple):
    """The designs that have one option."""

    column: int
    option: float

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
    is_switch = (
        np.isin(np.arange(len(space.kinds)), switches)
        & (space.kinds >= INTEGER)
        & (space.kinds != ORDER)
    )
    columns = np.flatnonzero(
        space.free
        & (space.upper - space.lower < _MOST_OPTIONS)
        & (is_switch | (space.kinds == CHOICE))
    )
    if not len(columns) or space.free.sum() == 1:
        return None
    # Among many choices, the general search changes each of them often enough.
    if rng.random() * (1 if is_switch[columns].any() else len(columns)) > _SHARE:
        return None
    column = int(rng.choice(np.append(columns, columns[is_switch[columns]].repeat(len(columns)))))
    X = np.vstack([results.X, pending])
    is_active = np.ones(X.shape, bool) if active is None else active(X)
    if not is_active[:, column].any():
        return None
    options = rng.permutation(np.arange(space.lower[column], space.upper[column] + 1))
    rows = (X[:, column] == options[:, None]) & is_active[:, column]
    for k in rows.sum(axis=1).argsort(kind="stable"):
        n_free = np.count_nonzero(space.free & is_active[rows[k]].any(axis=0))
        if rows[k].sum() <= _RESULTS_PER_VARIABLE * n_free or _is_catching_up(
            results, np.flatnonzero(rows[k, : len(results)])
        ):
            return Branch(column, options[k])
    return None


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
