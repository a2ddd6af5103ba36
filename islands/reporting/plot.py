"""Draws a run's front as a plotly figure."""

import html
import itertools
from typing import Any

import numpy as np
import plotly.graph_objects as go
import pyarrow as pa
from numpy.typing import NDArray
from plotly.subplots import make_subplots

from islands.batch import BASELINE, Ids
from islands.reporting.scale import Scale
from islands.reporting.survey import Survey
from islands.reporting.wording import estimate, in_words, printable, titled
from islands.storage.front import among
from operators.penalties import penalised
from problems.signature import ERROR

_MOST_POINTS, _MOST_LINES, _MOST_HOVERED = 2000, 300, 15
_FAR = 10  # on the front's scale
#: Each group of designs, from the back to the front, with its colour, symbol and size.
#: The front, the compromise and the baseline look as they do in the report.
_STYLES = {
    "infeasible": ("#c9a59b", "x-thin-open", 5),
    "far off": ("#b4bac2", "circle-open", 5),
    "dominated": ("#b4bac2", "circle", 5),
    "front": ("#2563c9", "circle", 7),
    "best compromise": ("#d1207a", "star", 15),
    "baseline": ("#0b7a55", "square", 12),
}


def plot(survey: Survey) -> Any:
    """Return a figure of the front, the compromise, the baseline and the other results."""
    groups, names = _groups(survey), list(survey.signature.objectives)
    if len(names) > 3:
        figure = _lines(survey, groups)
    else:
        pairs = list(itertools.combinations(names, 2)) or [("_id", names[0])]
        figure = make_subplots(cols=len(pairs), horizontal_spacing=0.09)
        for column, (x, y) in enumerate(pairs, 1):
            for title, table in groups.items():
                points = _trace(survey, title, table, table[x].to_numpy(), table[y].to_numpy())
                if survey.signature.has_errors and title in (
                    "front",
                    "best compromise",
                    "baseline",
                ):
                    points.update(error_x=_error_bars(table, x), error_y=_error_bars(table, y))
                figure.add_trace(points.update(showlegend=column == 1), row=1, col=column)
            figure.update_xaxes(title=_axis(survey, x), row=1, col=column)
            figure.update_yaxes(title=_axis(survey, y), row=1, col=column)
    title = _text(survey.run.manifest.name)
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 1, "xanchor": "right"}
    return figure.update_layout(template="plotly_white", title=title, legend=legend)


def _groups(survey: Survey) -> dict[str, pa.Table]:
    """The rows of each group that has any. Of a large group, an even selection."""
    run, chosen = survey.run, {}
    most = _MOST_POINTS if survey.front.shape[1] <= 3 else _MOST_LINES
    ids = [(t["_id"].to_numpy(), t["_violation"].to_numpy()) for t in run.designs.tables()]
    if ids:
        every, violations = map(np.concatenate, zip(*ids, strict=True))
        is_member = among(every, run.front_ids)
        chosen["infeasible"] = _thinned(every[violations > 0], most)
        chosen["dominated"] = _thinned(every[(violations == 0) & ~is_member], most)
    if survey.compromise is not None:
        in_order = survey.front_ids[survey.front[:, 0].argsort(kind="stable")]
        chosen["front"] = np.union1d(_thinned(in_order, most), survey.extremes)
        if survey.front.shape[1] > 1:
            chosen["best compromise"] = np.array([survey.compromise])
    if survey.baseline is not None and survey.baseline["_status"][0].as_py() == "ok":
        chosen["baseline"] = np.array([BASELINE])
    table = run.table(np.unique(np.concatenate([run.front_ids[:0], *chosen.values()])))
    rows = table["_id"].to_numpy()
    if survey.compromise is not None:
        chosen["far off"] = np.intersect1d(chosen["dominated"], rows[_is_far(survey, table)])
        chosen["dominated"] = np.setdiff1d(chosen["dominated"], chosen["far off"])
    titles = [title for title in _STYLES if len(chosen.get(title, ()))]
    return {title: table.filter(np.isin(rows, chosen[title])) for title in titles}


def _is_far(survey: Survey, table: pa.Table) -> NDArray[np.bool_]:
    """Which rows hold a penalty value, or lie many times the front's extent away from it."""
    F, _ = survey.run.designs.columns.minimised(table)
    has_extent = survey.front.max(axis=0) > survey.front.min(axis=0)
    return np.asarray(penalised(F) | (survey.scale(F)[:, has_extent] > _FAR).any(axis=1))


def _thinned(ids: Ids, most: int) -> Ids:
    return ids[:: len(ids) // most + 1]


def _trace(survey: Survey, title: str, table: pa.Table, x: Any, y: Any) -> Any:
    colour, symbol, size = _STYLES[title]
    return go.Scatter(
        x=x,
        y=y,
        name=title,
        legendgroup=title,
        mode="markers",
        marker={"color": colour, "symbol": symbol, "size": size},
        hovertext=_hover_texts(survey, table),
        hoverinfo="text",
        # They would shrink the front to a dot. A click on the legend shows them.
        visible="legendonly" if title in ("infeasible", "far off") and len(survey.front) else True,
    )


def _error_bars(table: pa.Table, name: str) -> dict[str, Any]:
    errors = None if name == "_id" else table[ERROR + name].to_numpy()
    return {"array": errors, "visible": errors is not None, "thickness": 0.7, "width": 0}


def _lines(survey: Survey, groups: dict[str, pa.Table]) -> Any:
    """For many objectives: each design is a line across them, on the front's scale.

    Without a front, the infeasible designs take its place.
    """
    signature, figure = survey.signature, go.Figure()
    m, crowd = len(signature.objectives), "front" if len(survey.front) else "infeasible"
    for title in (crowd, "best compromise", "baseline"):
        if (table := groups.get(title)) is None:
            continue
        F, _ = survey.run.designs.columns.minimised(table)
        if title == crowd:
            scale = survey.scale if len(survey.front) else Scale(F)
        y = np.column_stack([scale(F), np.full(len(F), np.nan)])  # a gap ends each line
        lines = _trace(survey, title, table, np.tile(np.arange(m + 1), len(F)), y.ravel())
        lines.update(mode="lines+markers", hovertext=np.repeat(lines.hovertext, m + 1))
        if title == crowd:
            lines.update(opacity=0.4, line_width=1, marker_size=3)
        figure.add_trace(lines)
    ticks = [_axis(survey, name) for name in signature.objectives]
    figure.update_xaxes(tickvals=list(range(m)), ticktext=ticks, range=[-0.3, m - 0.7])
    owner = "the front's best value" if len(survey.front) else "the best value shown"
    return figure.update_yaxes(title=f"0 is {owner}, and 1 the worst")


def _hover_texts(survey: Survey, table: pa.Table) -> list[str]:
    signature = survey.signature
    names = list(
        dict.fromkeys([*signature.objectives, *signature.variables, *signature.constraints])
    )
    errors = [ERROR + name for name in signature.decisive if signature.has_errors]

    def line(name: str, row: dict[str, Any]) -> str:
        if ERROR + name in errors:
            return f"{_text(name)}: {estimate(row[name], row[ERROR + name])}"
        value = row[name]
        return f"{_text(name)}: {_text(in_words(value))}"

    names = names[:_MOST_HOVERED]
    rows = table.select(["_id", *names, *errors]).to_pylist()
    return ["<br>".join([f"design {row['_id']}", *(line(n, row) for n in names)]) for row in rows]


def _axis(survey: Survey, name: str) -> str:
    aim = survey.signature.objectives.get(name)
    return "design" if aim is None else f"{_text(titled(survey.signature, name), 80)}"


def _text(text: str, longest: int = 40) -> str:
    """Plotly reads tags in a text, and a formula between two dollar signs."""
    return html.escape(printable(text, longest), quote=False).replace("$", "&#36;")
