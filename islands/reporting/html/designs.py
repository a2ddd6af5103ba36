"""Selects the report's designs: the front, thinned if need be, the archives and some others."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from islands.batch import BASELINE, Ids
from islands.reporting.html.alternatives import alternatives
from islands.reporting.html.curves import curves
from islands.reporting.html.encoding import Json, as_json, columns
from islands.reporting.html.thinning import Sample, spread, stride
from islands.reporting.survey import Survey
from islands.storage.columns import CURVE
from islands.storage.front import among
from islands.storage.run import OF_AN_ESTIMATE, Run
from problems.signature import ERROR

_MOST_OF_FRONT, _MOST_OF_ARCHIVES, _MOST_DOMINATED, _RUNNERS_UP = 2000, 1200, 600, 100
_MOST_VARIABLES, _MOST_OUTPUTS = 200, 40
_MOST_CELLS, _MOST_BYTES = 130_000, 3_000_000
#: Designs that are not drawn come along if they fit, so that the page chooses as Python does.
_CELLS_FOR_FRONT, _CELLS_FOR_FEASIBLE, _BYTES_WITH_UNDRAWN = 220_000, 100_000, 4_500_000


class Designs:
    """Chooses as many of a run's designs as a page can hold."""

    def __init__(self, survey: Survey, cited: list[int]) -> None:
        """`cited` are the ids of designs that the page's sentences name."""
        self._survey, self._run = survey, survey.run
        self._cited = np.array(cited, np.int64)
        self._names, self._n_left_out = _column_names(survey.run)
        self._front = np.sort(survey.front_ids)
        self._single = len(survey.signature.objectives) == 1
        self._dominated = Sample(_RUNNERS_UP if self._single else _MOST_DOMINATED)
        self._feasible_fit = survey.feasible * len(self._names) <= _CELLS_FOR_FEASIBLE
        self._undrawn = self._front[:0]
        if len(self._front) * len(self._names) <= _CELLS_FOR_FRONT:
            self._undrawn = self._front

    def add(self, table: pa.Table) -> None:
        """Sample the feasible but dominated designs of a block of the trace."""
        ids = table["_id"].to_numpy()
        dominated = table["_feasible"].to_numpy() & ~among(ids, self._front)
        if self._feasible_fit:
            self._undrawn = np.append(self._undrawn, ids[dominated])
        ranks = None
        if self._single:
            ranks = table[self._names[1]].to_numpy()[dominated] * self._survey.signature.signs[0]
        self._dominated.add(ids[dominated], ranks)

    def content(self) -> Json:
        """Return the chosen designs for the page, taking fewer until they fit its size limit."""
        rows = _MOST_OF_FRONT + _MOST_OF_ARCHIVES + _MOST_DOMINATED
        share = min(_MOST_CELLS / len(self._names) / rows, 1)
        # Long texts can make rows heavier than their number of cells says.
        if len(as_json(content := self._content(share, self._undrawn))) <= _BYTES_WITH_UNDRAWN:
            return content
        none = self._undrawn[:0]
        while len(as_json(content := self._content(share, none))) > _MOST_BYTES and share > 0.001:
            share /= 2
        return content

    def _content(self, share: float, undrawn: Ids) -> Json:
        """Return the content with that share of the most rows that a page draws."""
        survey, run = self._survey, self._run
        marked = np.array([*survey.extremes, survey.compromise] if survey.extremes else [], int)
        front = survey.front_ids[spread(survey.front, int(share * _MOST_OF_FRONT))]
        each = int(share * _MOST_OF_ARCHIVES / max(len(run.archives), 1)) + 1
        archived = {k: stride(t["_id"].to_numpy(), each) for k, t in run.archives.items()}
        dominated = self._dominated.ids[: int(share * _MOST_DOMINATED)]
        infeasible = run.least_violating["_id"].to_numpy()
        near = {
            label: ids[~among(ids, self._front)]
            for label, ids in archived.items()
            if "_near_optimal" in run.archives[label].schema.names
        }
        pairs = alternatives(survey, near, np.concatenate([marked, front]))
        twins = np.array([pair.twin for pair in pairs], np.int64)
        baseline = self._baseline()
        drawn = [marked, front, twins, dominated, infeasible, self._cited, *archived.values()]
        table = run.table(np.unique(np.concatenate([*drawn, baseline, undrawn])))
        if not len(self._front):
            table = table.sort_by("_violation")

        ids, feasible = table["_id"].to_numpy(), table["_feasible"].to_numpy()
        is_drawn = np.isin(ids, np.concatenate(drawn))
        kinds = np.where(feasible, "dominated", "infeasible").astype(object)
        for label in near:
            kinds[np.isin(ids, run.archives[label]["_id"].to_numpy())] = "near-optimal"
        kinds[among(ids, self._front)] = "optimal"
        row_of = {id_: row for row, id_ in enumerate(ids.tolist())}
        names = [*self._names, *["_violation"] * bool(len(infeasible))]
        return {
            "columns": columns(table.select(names), survey.signature),
            "kinds": kinds,
            "undrawn": np.flatnonzero(~is_drawn),
            "groups": list(self._groups(ids, is_drawn, archived)),
            "baseline": row_of[BASELINE] if len(baseline) else None,
            "choosing": self._choosing(kinds) if len(self._front) else None,
            "compromise": row_of.get(survey.compromise),
            "extremes": [row_of[id_] for id_ in survey.extremes],
            "curves": curves(
                survey,
                np.array(
                    list(dict.fromkeys(np.concatenate([baseline, marked, *drawn]).tolist())),
                    np.int64,
                ),
            ),
            "columnsLeftOut": self._n_left_out,
            "alternatives": [
                {
                    "row": row_of[pair.id],
                    "twin": row_of[pair.twin],
                    "differing": [names.index(name) for name in pair.differing if name in names],
                }
                for pair in pairs
            ],
        }

    def _baseline(self) -> Ids:
        """The baseline's id, if there is one and it has results to draw."""
        row = self._survey.baseline
        has_results = row is not None and row["_status"][0].as_py() == "ok"
        return np.array([BASELINE] * has_results, np.int64)

    def _choosing(self, kinds: np.ndarray) -> Json:
        """The scale on which the page weighs designs, and how many there are that it lacks."""
        survey = self._survey
        return {
            "best": survey.front.min(axis=0),
            "worst": survey.front.max(axis=0),
            "frontLeftOut": len(self._front) - np.count_nonzero(kinds == "optimal"),
            "feasibleLeftOut": survey.feasible - np.count_nonzero(kinds != "infeasible"),
        }

    def _groups(self, ids: Ids, is_drawn: np.ndarray, archived: dict[str, Ids]) -> Iterator[Json]:
        """The sets of designs that the reader can choose between."""
        run = self._run

        def group(title: str, members: np.ndarray, total: int, file: str) -> Json:
            return {"title": title, "rows": np.flatnonzero(members), "total": total, "file": file}

        if not len(self._front):
            yield group("Least violating", is_drawn, int(is_drawn.sum()), "least-violating.csv")
            return
        if self._single:
            total = max(int(is_drawn.sum()), len(self._front))
            yield group("Best designs", is_drawn, total, "front.csv")
        else:
            yield group("Front", is_drawn & among(ids, self._front), len(self._front), "front.csv")
        for label, members in archived.items():
            total = len(run.archives[label])
            yield group(f"Archive {label}", np.isin(ids, members), total, f"archive-{label}.csv")


def _column_names(run: Run) -> tuple[list[str], int]:
    """The id, the objectives and as many other columns as a page can show; how many it cannot."""
    signature = run.manifest.signature
    known = {*signature.objectives, *signature.variables}
    names, errors = [f.name for f in run.designs.columns.schema if f.type != CURVE], {}
    if signature.has_errors:
        errors = {name: ERROR + name for name in signature.outputs}
    outputs = [n for n in names if n not in known and n[0] != "_" and n not in errors.values()]
    shown = [*list(signature.variables)[:_MOST_VARIABLES], *outputs[:_MOST_OUTPUTS]]
    left_out = len(signature.variables) + len(outputs) - len(shown)
    shown = [*signature.objectives, *shown]
    shown += [errors[name] for name in shown if name in errors]
    return ["_id", *shown, *filter(names.__contains__, OF_AN_ESTIMATE), "_island"], left_out
