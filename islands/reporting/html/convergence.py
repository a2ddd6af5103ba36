"""Computes the report's convergence curve."""

from typing import NamedTuple

import numpy as np

from islands.archives import HausdorffArchive
from islands.batch import Batch, Ids
from islands.reporting.html.encoding import Json
from islands.reporting.scale import Scale
from islands.reporting.survey import Survey
from problems.signature import Array

_MOMENTS, _FEWEST_MOMENTS = 60, 8
_MOST_MEASURED = 20_000  # members over all moments


class _Moment(NamedTuple):
    evaluations: int
    front: Array
    delta: Array
    least_violation: float


class Convergence:
    """Offers the trace to an archive again, batch by batch, and measures it on the way."""

    def __init__(self, survey: Survey) -> None:
        self._signature, manifest = survey.signature, survey.run.manifest
        specs = [spec for spec in manifest.settings.archives if "class" not in spec]
        options: Json = next((spec["options"] for spec in specs if spec["name"] == "hd"), {})
        self._archive = HausdorffArchive(**options)
        self._archive.bind([], list(self._signature.objectives))
        count = min(max(_MOST_MEASURED // self._archive.size, _FEWEST_MOMENTS), _MOMENTS)
        self._stops = stops(survey.run.designs.rows, count)
        self._moments: list[_Moment] = []
        self._rows = self._evaluations = 0
        self._least_violation = np.inf
        row = survey.baseline
        self._baseline = None if row is None else survey.run.designs.columns.batch(row)
        #: How many designs of each island entered the archive. Supplied ones count last.
        self.accepted = np.zeros(len(manifest.islands) + 1, np.int64)

    def add(self, batch: Batch, costs: Ids) -> None:
        while len(batch):
            n = self._stops[len(self._moments)] - self._rows
            part, batch = batch[:n], batch[n:]
            self._offer(part)
            self._evaluations, costs = self._evaluations + int(costs[:n].sum()), costs[n:]
            if len(part) == n:
                state = self._archive.F, self._archive.delta, self._least_violation
                self._moments.append(_Moment(self._evaluations, *state))

    def _offer(self, batch: Batch) -> None:
        feasible = batch.violation == 0
        F = batch.F[feasible]
        np.add.at(self.accepted, batch.islands[feasible][self._archive.add(F[:, :0], F)], 1)
        self._least_violation = min(self._least_violation, batch.violation.min())
        self._rows += len(batch)

    def content(self) -> Json | None:
        """Return the curve for the page, or None if no evaluation succeeded."""
        moments, baseline = [m for m in self._moments if len(m.front)], self._baseline
        if not moments:
            moments = [moment for moment in self._moments if moment.least_violation < np.inf]
            violations = np.array([moment.least_violation for moment in moments])
            level = None if baseline is None else baseline.violation[0]
            return _curve("least violation", moments, violations, level) if moments else None
        if len(self._signature.objectives) == 1:
            sign = self._signature.signs[0]
            best = np.array([moment.front.min() for moment in moments])
            title = f"best {next(iter(self._signature.objectives))}"
            level = None if baseline is None else sign * baseline.F[0, 0]
            return _curve(title, moments, sign * best, level)
        scale = Scale(moments[-1].front)
        volumes = np.array([scale.hypervolume(moment.front) for moment in moments])
        level = None
        if baseline is not None and baseline.violation[0] == 0:
            level = scale.hypervolume(baseline.F)
        deltas = np.array([moment.delta for moment in moments])
        origin = np.zeros(deltas.shape[1])
        return _curve("hypervolume", moments, volumes, level) | {
            "delta": deltas.T,
            "deltaShares": (scale(deltas) - scale(origin)).T,
            "archiveSize": self._archive.size,
        }


def stops(rows: int, count: int) -> list[int]:
    """Numbers of rows that lie closer together at the start, where most happens."""
    ends = np.ceil(rows * np.linspace(0, 1, count + 1)[1:] ** 2).astype(np.int64)
    return list(np.unique(ends).tolist())


def _curve(title: str, moments: list[_Moment], values: Array, baseline: float | None) -> Json:
    evaluations = np.array([moment.evaluations for moment in moments])
    return {"title": title, "evaluations": evaluations, "values": values, "baseline": baseline}
