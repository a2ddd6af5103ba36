"""Learns how the cheap levels of fidelity relate to the true one, and which are worth using."""

from functools import cached_property, lru_cache

import numpy as np

from indicators.threads import one_thread
from islands.algorithms.surrogate.gaussian_process import distances
from islands.batch import OK, Batch
from islands.estimates.cases import CaseTable, as_designs
from islands.estimates.cokriging import CoKriging
from islands.estimates.kernel import Mask
from islands.hosting import UnitCube

#: Designs with both results: before a level is judged, to judge it well, and to learn from.
FEWEST_PAIRS, ENOUGH_PAIRS, _MOST_PAIRS = 4, 12, 80
#: A level may leave this much of the error without it, or else of the differences between designs.
_USEFUL, _NEGLIGIBLE = 0.6, 0.2
_PENALTY = 1e4  # times the usual size of a result
_MARGIN = 0.7  # standard errors by which a predicted result must meet its limit


class Levels:
    """Batches hold designs, by id."""

    def __init__(self, table: CaseTable, true: Batch) -> None:
        """`true` are the designs' figures at the last level."""
        self._signature, self._cube = table.signature, UnitCube(table.signature)
        self._width = len(table.signature.decisive)
        self.true, self.last = true[true.ids.argsort()], len(table.calls.conditions.costs) - 1
        ended = [table.has_ended & (table.levels == level) for level in range(self.last)]
        self.cheap = [as_designs(table.calls, table.combined(np.flatnonzero(e))) for e in ended]

    def pairs(self, level: int) -> tuple[Batch, Batch]:
        """The cheap and the true rows of the designs that have both."""
        cheap = self.cheap[level]
        _, own, others = np.intersect1d(cheap.ids, self.true.ids, return_indices=True)
        return cheap[own], self.true[others]

    @cached_property
    def in_use(self) -> list[int]:
        """The levels that each leave clearly less error than those before, and the last.

        A level that cannot be judged yet is used if no cheaper one is.
        """
        signature, true = self._signature, self.true[self.true.status == OK]
        broken = np.array(list(signature.constraints))[(signature.excess(true.Y) > 0).any(axis=0)]
        matters = np.isin(signature.decisive, [*signature.objectives, *broken])
        levels: list[int] = []
        before = None
        for level, models in enumerate(self._models):
            cheap, paired = self.pairs(level)
            works = cheap.status[paired.status == OK] == OK
            if len(works) < FEWEST_PAIRS:
                levels += [level] * (not levels)
            elif models and works.mean() > 0.5:
                errors, alone = np.array([(m.error, m.error_alone) for m in models])[matters].T
                negligible = _NEGLIGIBLE * true.Y[:, : self._width].std(axis=0)[matters]
                if before is None:
                    helps = errors < _USEFUL * alone
                    is_useful = helps.any() and (helps | (errors <= negligible)).all()
                else:
                    is_useful = ((errors < _USEFUL * before) & (before > negligible)).any()
                if is_useful:
                    levels, before = [*levels, level], errors
        return [*levels, self.last]

    @cached_property
    def predicted(self) -> Batch:
        """The designs that have only cheap results, with the true ones that they lead to expect."""
        signature, parts = self._signature, [self.true[:0]]
        columns, lower, upper, _ = signature.limits
        for level in self.in_use[-2::-1]:
            rows = self.cheap[level]
            rows = rows[(rows.status == OK) & ~np.isin(rows.ids, self.true.ids)]
            rows = rows[~self._is_near_a_failure(rows)]
            points, errors = self._cube.points(rows.X), np.zeros_like(rows.Y)
            with one_thread():
                for k, model in enumerate(self._models[level]):
                    rows.Y[:, k], errors[:, k] = model.predict(points, rows.Y[:, k])
            rows.F = signature.minimised(rows.Y)[0]
            is_upper = upper - rows.Y[:, columns] < rows.Y[:, columns] - lower
            rows.Y[:, columns] += np.where(is_upper, _MARGIN, -_MARGIN) * errors[:, columns]
            rows.violation = signature.minimised(rows.Y)[1]
            parts.append(rows[np.isfinite(rows.violation)])
        return _first_of_each(parts)

    @cached_property
    def sure_failures(self) -> Batch:
        """The cheap failures, at the levels where such designs mostly fail at the last one too."""
        parts = [self.true[:0]]
        for level in self.in_use[:-1]:
            cheap, true = self.pairs(level)
            fails = true.status[cheap.status != OK] != OK
            if fails.sum() >= max(2, 0.7 * len(fails)):
                parts.append(self.cheap[level][self.cheap[level].status != OK])
        return Batch.join(parts)

    def designs(self) -> Batch:
        """All designs of which something is known: their true figures, or else predicted ones."""
        return _first_of_each([self.true, self.predicted, self.sure_failures])

    @cached_property
    def _models(self) -> list[list[CoKriging]]:
        """For each cheap level, one for each decisive output; none if it has too few pairs."""
        models = []
        for cheap, true in map(self.pairs, range(self.last)):
            both = np.flatnonzero(self._is_sound(cheap) & self._is_sound(true))
            both = np.union1d(both[:ENOUGH_PAIRS], both[ENOUGH_PAIRS - _MOST_PAIRS :])
            points, outputs = self._cube.points(cheap.X[both]), range(self._width * (len(both) > 1))
            data = (np.column_stack([points, cheap.Y[both, k], true.Y[both, k]]) for k in outputs)
            models.append([_fitted(each.tobytes(), len(both)) for each in data])
        return models

    def _is_near_a_failure(self, rows: Batch) -> Mask:
        """Whether one of the two nearest true designs failed, though its cheap level did not."""
        worked = np.concatenate([cheap.ids[cheap.status == OK] for cheap in self.cheap])
        has_failed = ~self._is_sound(self.true) & np.isin(self.true.ids, worked)
        if has_failed.sum() < 2:
            return np.zeros(len(rows), bool)
        gaps = distances(self._cube.points(rows.X), self._cube.points(self.true.X))
        return np.asarray(has_failed[gaps.argpartition(1, axis=1)[:, :2]].any(axis=1))

    def _is_sound(self, rows: Batch) -> Mask:
        """Which rows have neither failed nor given a penalty in place of failing."""
        sizes, ok = np.abs(rows.Y[:, : self._width]), rows.status == OK
        usual = np.quantile(sizes[ok], 0.3, axis=0) if ok.any() else 0.0
        return np.asarray(ok & (sizes < _PENALTY * np.maximum(usual, 1.0)).all(axis=1))


@lru_cache(maxsize=256)
def _fitted(data: bytes, rows: int) -> CoKriging:
    """From the points, the cheap and the true values, which change only with a true result."""
    columns = np.frombuffer(data).reshape(rows, -1)
    with one_thread():
        return CoKriging(columns[:, :-2], columns[:, -2], columns[:, -1])


def _first_of_each(parts: list[Batch]) -> Batch:
    designs = Batch.join(parts)
    return designs[np.unique(designs.ids, return_index=True)[1]]
