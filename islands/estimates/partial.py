"""What a design's first cases say of the others: what to expect, and what is sure already.

The worst of some cases bounds the worst of all. For the rest, a design is taken to differ from case
to case as the nearest complete one does. Draws with noise or scatter, and those at a cheap level,
bound nothing.
"""

from functools import cached_property

import numpy as np
import scipy

from indicators.dominance import non_dominated
from islands.batch import Batch, Ids
from islands.estimates.cases import CaseTable
from islands.estimates.kernel import Mask
from islands.hosting import UnitCube
from problems.signature import Array

_NEAR_LIMIT = 0.3  # of the usual differences between designs
_MOST_COMPARED = 2**22  # pairs at once


class PartialCases:
    """Arrays have a row for each draw of the table."""

    def __init__(self, table: CaseTable) -> None:
        self._table, self._signature = table, (signature := table.signature)
        names = filter(signature.is_worst, signature.decisive)
        #: The objectives and constrained results whose figure is their worst case's.
        self.columns = {name: table.calls.outputs.index(name) for name in names}
        #: Which draws are exact, so that some of their cases may be skipped.
        self.is_exact: Mask = table.is_true & (not signature.has_errors)
        self.has_result: Mask = np.asarray(np.isfinite(table.Y).any(axis=(1, 2)))
        #: The draws of which anything is known.
        self.started = np.flatnonzero(self.has_result | table.has_failed)
        self._complete = np.flatnonzero(self.is_exact & table.has_ended & ~table.has_failed)

    def likeliest_to_decide(self, X: Array) -> Ids:
        """For new rows, the case that is worst in most results of the nearest complete design."""
        if not len(self._complete):
            return np.zeros(len(X), np.int64)
        badness = self._badness(self._table.Y[self._nearest(X)])
        is_worst = badness == badness.max(axis=1, keepdims=True)
        return np.asarray(is_worst.sum(axis=2).argmax(axis=1))

    @cached_property
    def figures(self) -> Batch:
        """The expected figures of the draws that have `started`."""
        return self._table.combined(self.started, self._expected[self.started])

    @cached_property
    def gaps(self) -> Array:
        """By draw, case and column: how much worse than the worst so far it is expected to be."""
        expected, known = self._badness(self._expected), self._badness(self._table.Y)
        if not self.has_result.any():
            return np.zeros_like(expected)
        low, high = np.quantile(expected[self.has_result].max(axis=1), [0.25, 0.75], axis=0)
        usual = np.where(high > low, high - low, np.abs(high) + 1e-300)
        worst = np.nan_to_num(known, nan=-np.inf).max(axis=1, keepdims=True)
        # A limit that leaves much room is no matter, whichever case comes nearest to it.
        is_limit = [name not in self._signature.objectives for name in self.columns]
        worst = np.where(is_limit, np.maximum(worst, -_NEAR_LIMIT * usual), worst)
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num((expected - worst) / usual))

    @cached_property
    def is_beaten(self) -> Mask:
        """Which draws can no longer reach the front, whatever their other cases give."""
        return self.is_behind(self._table.has_ended)

    def is_behind(self, rivals: Mask) -> Mask:
        """Which draws cannot be feasible, or cannot match the figures of a feasible rival."""
        (best, may_hold), figures = self._bounds, self.figures
        front = figures.F[(rivals & self.is_exact)[self.started] & (figures.violation == 0)]
        behind, rows = ~may_hold, np.flatnonzero(may_hold & ~self._table.has_ended)
        front = front[non_dominated(front)]
        for block in np.array_split(rows, len(rows) * len(front) // _MOST_COMPARED + 1):
            better = ~(no_worse := np.ones((len(block), len(front)), bool))
            for own, others in zip(best[block].T[:, :, None], front.T, strict=True):
                no_worse, better = no_worse & (others <= own), better | (others < own)
            behind[block] = (no_worse & better).any(axis=1)
        return np.asarray(behind & self.is_exact)

    @cached_property
    def _bounds(self) -> tuple[Array, Mask]:
        """The best objectives that each draw can still have, and whether it can be feasible."""
        table, signature, objectives = (
            self._table,
            self._signature,
            list(self._signature.objectives),
        )
        best, may_hold = np.full((len(table.Y), len(objectives)), -np.inf), ~table.has_failed
        for name, column in self.columns.items():
            values = table.Y[:, :, column]
            if name in objectives:
                badness = np.nan_to_num(signature.badness(name, values), nan=-np.inf)
                best[:, objectives.index(name)] = badness.max(axis=1)
            if limit := signature.constraints.get(name):
                excess = np.maximum(values - limit.upper, limit.lower - values)
                may_hold &= ~(excess > limit.tolerance).any(axis=1)
        return best, may_hold

    @cached_property
    def _expected(self) -> Array:
        """The table's outputs. A missing case follows from the worst one that is known."""
        table, Y = self._table, self._table.Y.copy()
        rows = np.flatnonzero(self.has_result & ~table.has_ended)
        own, other = Y[rows], np.ones_like(Y[rows])
        if len(self._complete):
            other = Y[self._nearest(table.firsts.X[rows])]
        ranks = 0 * own
        ranks[:, :, list(self.columns.values())] = self._badness(own)
        known = np.nan_to_num(ranks, nan=-np.inf).argmax(axis=1, keepdims=True)
        start, other_start = (np.take_along_axis(each, known, axis=1) for each in (own, other))
        with np.errstate(all="ignore"):  # in proportion, if that is the smaller change
            factor = start / other_start
            change = (other - other_start) * np.where((factor > 0) & (factor < 1), factor, 1.0)
        Y[rows] = np.where(np.isnan(own), start + change, own)
        return Y

    def _badness(self, Y: Array) -> Array:
        parts = [self._signature.badness(name, Y[:, :, [k]]) for name, k in self.columns.items()]
        return np.concatenate([Y[:, :, :0], *parts], axis=2)

    def _nearest(self, X: Array) -> Ids:
        """For each row, the complete draw whose design is nearest."""
        cube, calls = UnitCube(self._signature), self._table.calls
        known = cube.points(calls.designs(self._table.firsts.X[self._complete]))
        if not known.shape[1]:
            return np.full(len(X), self._complete[0])
        places = scipy.spatial.KDTree(known).query(cube.points(calls.designs(X)))[1]
        return np.asarray(self._complete[places])
