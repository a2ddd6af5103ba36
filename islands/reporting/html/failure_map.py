"""Computes the report's map of where in the design space evaluations fail."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.batch import BASELINE, OK
from islands.hosting import SearchSpace
from islands.reporting.html.encoding import Json, clipped, columns
from islands.reporting.html.thinning import Sample
from islands.reporting.survey import Survey
from islands.reporting.wording import number
from islands.storage import front
from operators.space import INTEGER, ORDER, Space
from problems.evaluations import of_evaluations
from problems.variables import Choice, Permutation

_BINS = 12
_MOST_VARIABLES, _MOST_POINTS, _MOST_REASONS = 8, 800, 12
_LONGEST_EXAMPLE = 4500


class FailureMap:
    """Counts evaluations and failures in bins of each variable, and samples both to plot."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._search = survey, SearchSpace(survey.signature)
        self._space = self._search.space
        n_values = self._space.upper - self._space.lower + 1
        is_whole = self._space.kinds >= INTEGER
        self._n_bins = np.where(is_whole, np.minimum(n_values, _BINS), _BINS).astype(np.int64)
        #: By variable and bin.
        self._tried = np.zeros((len(self._n_bins), _BINS), np.int64)
        self._failed = np.zeros_like(self._tried)
        self._failures, self._successes = Sample(_MOST_POINTS), Sample(_MOST_POINTS)

    def add(self, table: pa.Table) -> None:
        if not self._survey.failures.count:
            return
        batch = self._survey.run.trace.columns.batch(table)
        X = of_evaluations(self._survey.signature).designs(batch.X)
        failed = batch.status != OK
        self._failures.add(batch.ids[failed])
        self._successes.add(batch.ids[~failed])
        bins = (self._space.to_unit(self._search.points(X)) * self._n_bins).astype(np.int64)
        cells = bins.clip(0, self._n_bins - 1) + _BINS * np.arange(len(self._n_bins))
        active = self._survey.signature.layout.active(X)
        for counts, rows in ((self._tried, active), (self._failed, active & failed[:, None])):
            counts += np.bincount(cells[rows], minlength=counts.size).reshape(counts.shape)

    def content(self) -> Json | None:
        """Return the reasons, sampled designs and failure rates, or None if nothing failed."""
        survey, failures = self._survey, self._survey.failures
        if not failures.count:
            return None
        groups, names = failures.groups[:_MOST_REASONS], survey.signature.layout.owners
        telling = np.argsort(-self._dependence(), kind="stable")[:_MOST_VARIABLES]
        shown = ["_id", *dict.fromkeys(names[k] for k in telling)]
        # Each reason keeps a point, however rare it is.
        firsts = [group.first_id for group in groups] + [BASELINE] * (survey.baseline is not None)
        ids = np.concatenate([self._failures.ids, self._successes.ids, firsts])
        blocks = front.select(survey.run.trace, ids)
        table = pa.concat_tables(block.select([*shown, "_status", "_error"]) for block in blocks)
        failed = pc.not_equal(table["_status"], "ok")
        places = {group.first_id: place for place, group in enumerate(groups)}
        reasons = np.full(len(table), -1)
        reasons[failed.to_numpy()] = [
            places.get(group.first_id, len(groups))
            for group in failures.groups_of(table.filter(failed))
        ]
        return {
            "reasons": [
                {
                    "reason": group.reason,
                    "count": group.count,
                    "id": group.first_id,
                    "example": group.example[:_LONGEST_EXAMPLE],
                }
                for group in groups
            ],
            "count": failures.count,
            "columns": columns(table.select(shown), survey.signature),
            "reasonOfRow": reasons,
            "baseline": None
            if survey.baseline is None
            else pc.index(table["_id"], BASELINE).as_py(),
            "isSample": len(table) < survey.run.trace.rows,
            "rates": [self._rates(k) for k in telling if self._space.free[k]],
        }

    def _dependence(self) -> np.ndarray:
        """How far failures are from being spread evenly over each variable: χ², less its mean."""
        rate = self._failed.sum(axis=1) / self._tried.sum(axis=1).clip(1)
        squares = (self._failed - rate[:, None] * self._tried) ** 2 / np.maximum(self._tried, 1)
        by_chance = rate * (1 - rate) * (np.count_nonzero(self._tried, axis=1) - 1)
        return np.where(self._space.free, squares.sum(axis=1) - by_chance, -np.inf)

    def _rates(self, column: int) -> Json:
        n, layout = self._n_bins[column], self._survey.signature.layout
        name, variable = list(layout.elements.items())[column]
        if isinstance(whole := layout.variables[owner := layout.owners[column]], Permutation):
            name = f"place of {whole.options[column - layout.columns[owner].start]!r} in {owner}"
        lower, upper, kinds = self._space
        kinds = np.where(kinds == ORDER, INTEGER, kinds)
        line = Space(lower[[column]], upper[[column]], kinds[[column]])
        edges = np.linspace(0, 1, n + 1)[:, None]
        inset = 1e-9 * (line.kinds >= INTEGER)  # the edge between two whole numbers is neither
        lows, highs = line.from_unit(edges[:-1] + inset), line.from_unit(edges[1:] - inset)
        if variable.steps is not None:
            lows, highs = (variable.steps.value(ends[:, 0])[:, None] for ends in (lows, highs))

        def label(value: float) -> str:
            if isinstance(variable, Choice):
                return clipped(str(variable.cells[int(value)]))
            return number(value)

        return {
            "name": name,
            "from": [label(value) for value in lows[:, 0]],
            "to": [label(value) for value in highs[:, 0]],
            "tried": self._tried[column, :n],
            "failed": self._failed[column, :n],
        }
