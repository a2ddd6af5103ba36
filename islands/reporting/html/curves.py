"""Gathers the curves of the report's designs, for the page to draw beside the baseline's."""

from collections.abc import Iterator

import numpy as np

from islands.batch import Ids
from islands.reporting.html.encoding import Json, clipped
from islands.reporting.html.thinning import stride
from islands.reporting.survey import Survey
from islands.storage.columns import CURVE

_MOST_CHARTS, _MOST_POINTS, _MOST_VALUES = 6, 400, 150_000


def curves(survey: Survey, ids: Ids) -> list[Json]:
    """One chart for each curve. Of the `ids`, as many of the first as fit have their curves."""
    signature, schema = survey.signature, survey.run.designs.columns.schema
    charts = list(_charts(survey, [f.name for f in schema if f.type == CURVE]))[:_MOST_CHARTS]
    if not charts or not len(ids):
        return []
    sample = survey.run.table(ids[:1]).to_pylist()[0]
    size = sum(2 * min(len(sample[column] or ()), _MOST_POINTS) for column, *_ in charts)
    rows = survey.run.table(ids[: max(_MOST_VALUES // max(size, 1), 2)]).to_pylist()
    content = []
    for column, case, against, targets in charts:
        constants = signature.conditions.values(case)
        suffix = f".{list(signature.conditions.cases)[case]}" if signature.conditions.cases else ""
        drawn = {
            row["_id"]: (constants.get(against) or row.get(against + suffix), row[column])
            for row in rows
        }
        lines = {id_: _line(xs, ys) for id_, (xs, ys) in drawn.items() if ys}
        is_along = any(_fits(xs, ys) for xs, ys in drawn.values() if ys)
        content.append(
            {
                "title": _title(survey, column),
                "against": _title(survey, against) if is_along else "element",
                "lines": lines,
                "targets": [
                    [clipped(name), _line(constants.get(against), constants[name])]
                    for name in targets
                ],
            }
        )
    return content


def _charts(survey: Survey, columns: list[str]) -> Iterator[tuple[str, int, str, list[str]]]:
    """Each column with its case, the curve that it runs along, and the constants to draw too."""
    derived, cases = survey.signature.derived, survey.signature.conditions.cases
    along = dict(derived.abscissas())
    (usual,) = axes if len(axes := set(along.values())) == 1 else [""]
    for name in [*derived.inputs, *survey.signature.stated_curves, *derived.texts]:
        for case, column in enumerate([f"{name}.{case}" for case in cases] or [name]):
            if column in columns and name not in along.values():
                columns.remove(column)
                targets = [
                    each for each in derived.compared_with(name) if each not in along.values()
                ]
                yield column, case, along.get(name, usual), targets


def _fits(xs: object, ys: list[float]) -> bool:
    return isinstance(xs, list) and len(xs) == len(ys)


def _line(xs: list[float] | None, ys: list[float]) -> list[np.ndarray]:
    x = np.array(xs) if _fits(xs, ys) else np.arange(len(ys))
    kept = stride(np.arange(len(ys)), _MOST_POINTS)
    return [x[kept], np.array([float(f"{y:.6g}") for y in np.array(ys)[kept]])]


def _title(survey: Survey, column: str) -> str:
    unit = survey.signature.unit(column)
    return clipped(f"{column} [{unit}]" if unit else column)
