"""A study's figures: box plots, curves, the median runs, and the conflicts between objectives."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from islands.algorithms.base import Array
from islands.studies.plan import Plan
from islands.studies.scores import INDICATORS, Scores

Figure = Any
_ACROSS, _PANEL_HEIGHT, _PANEL_GAP = 4, 210, 85
_GREY = "#c3cad3"
_DASHES = ("solid", "dot", "dash", "dashdot")
#: Where the three axes of a space point on the page: to the left, to the right, and up.
_ISOMETRIC = np.array([[-0.866, -0.5], [0.866, -0.5], [0.0, 1.0]])


class _Panels:
    """A grid of small plots that share a legend."""

    def __init__(self, titles: Sequence[str]) -> None:
        self._across = len(titles) if len(titles) <= _ACROSS else 3 if len(titles) < 7 else _ACROSS
        down = math.ceil(len(titles) / self._across)
        height = down * (_PANEL_HEIGHT + _PANEL_GAP)
        self._in_legend: set[str] = set()
        self.figure = make_subplots(
            down,
            self._across,
            subplot_titles=[_text(title) for title in titles],
            vertical_spacing=_PANEL_GAP / height,
            horizontal_spacing=0.07,
        )
        self.figure.update_annotations(font_size=14).update_layout(
            template="plotly_white",
            height=height + 60,
            margin={"l": 50, "r": 10, "t": 80, "b": 40},
            legend={"orientation": "h", "yref": "container", "y": 0.99, "yanchor": "top"},
            hoverlabel_namelength=-1,
        )

    def place(self, panel: int) -> dict[str, int]:
        return {"row": panel // self._across + 1, "col": panel % self._across + 1}

    def add(self, panel: int, trace: dict[str, Any], name: str = "") -> None:
        """Draw a trace. Those with the same `name` have one entry in the legend."""
        is_new = bool(name) and name not in self._in_legend
        self._in_legend.add(name)
        legend = {"name": _text(name), "legendgroup": name, "showlegend": is_new}
        self.figure.add_trace(trace | legend, **self.place(panel))

    def set_axes(self, panel: int, x: dict[str, Any], y: dict[str, Any]) -> None:
        self.figure.update_xaxes(x, **self.place(panel)).update_yaxes(y, **self.place(panel))


def _text(text: str) -> str:
    return html.escape(text, quote=False)


def _colour(plan: Plan, column: str) -> str:
    return str(qualitative.D3[plan.columns.index(column) % len(qualitative.D3)])


def box_plots(plan: Plan, scores: dict[str, Scores], name: str) -> Figure:
    """An indicator's values over the seeds, in a panel for each problem."""
    panels = _Panels(list(plan.problems))
    for panel, row in enumerate(plan.problems):
        for column, values in scores[row].values[name].items():
            marker = {"color": _colour(plan, column), "size": 3}
            box = {"type": "box", "boxpoints": "all", "pointpos": 0, "marker": marker}
            panels.add(panel, box | {"y": values.tolist()}, column)
    return panels.figure.update_xaxes(showticklabels=False)


def curves(plan: Plan, scores: dict[str, Scores], names: list[str]) -> Figure:
    """The medians and quartiles of indicators against the evaluations, for each problem."""
    panels = _Panels(list(plan.problems))
    for panel, row in enumerate(plan.problems):
        for position, name in enumerate(names):
            for column, values in scores[row].curves[name].items():
                if not np.isnan(values).all():
                    line = {"color": _colour(plan, column), "dash": _DASHES[position % 4]}
                    label = f"{column}: {name}" if len(names) > 1 else column
                    panels.add(panel, _quartiles(plan, values) | {"line": line}, label)
    first = INDICATORS[names[0]]
    if first.if_empty == math.inf and not first.scale_free:  # distances fall by orders of magnitude
        panels.figure.update_yaxes(type="log")
    return panels.figure


def _quartiles(plan: Plan, values: Array) -> dict[str, Any]:
    # Order statistics, because interpolating beside an infinite score gives NaN.
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="nearest")
    with np.errstate(invalid="ignore"):
        spread = {"array": (high - median).tolist(), "arrayminus": (median - low).tolist()}
    return {
        "type": "scatter",
        "mode": "lines",
        "x": plan.checkpoints,
        "y": median.tolist(),
        "error_y": spread | {"thickness": 0.7, "width": 0},
    }


def median_runs(plan: Plan, row: str, scores: Scores, of_designs: bool) -> Figure:
    """Each column's median run over the reference set, in the objectives or in the variables."""
    signature, medians = plan.problems[row].signature, scores.medians
    if of_designs:
        names, behind = list(signature.elements), scores.reference.X
        sets = [np.asarray(points.X) for _, points in medians.values()]
    else:
        names, behind = list(signature.objectives), scores.reference.F * signature.signs
        sets = [points.F * signature.signs for _, points in medians.values()]
    sets = [points.reshape(-1, len(names)) for points in sets]
    behind = np.empty((0, len(names))) if behind is None else behind
    space = _Space(names, behind if len(behind) > 1 else np.concatenate(sets))
    panels = _Panels([f"{column} (seed {seed})" for column, (seed, _) in medians.items()])
    for panel, (column, points) in enumerate(zip(medians, sets, strict=True)):
        space.frame(panels, panel)
        panels.add(panel, space.trace(behind, _GREY, size=3))
        panels.add(panel, space.trace(points, _colour(plan, column), size=5))
    return panels.figure.update_layout(margin_t=30)


def conflicts(plan: Plan, row: str, scores: Scores) -> Figure:
    """The reference set's minimised objectives as lines, and their correlations."""
    names, F = list(plan.problems[row].signature.objectives), scores.reference.F
    panels, space = _Panels(["Reference set", "Pearson's correlation"]), _Space(names, F)
    space.frame(panels, 0)
    panels.add(0, space.trace(F, qualitative.D3[0], size=3))
    labels = [_text(name) for name in names]
    matrix = {"type": "heatmap", "z": np.asarray(scores.correlations).tolist(), "x": labels}
    colours = {"colorscale": "RdBu", "zmin": -1, "zmax": 1, "showscale": False}
    panels.add(1, matrix | colours | {"y": labels, "texttemplate": "%{z:.2f}"})
    panels.set_axes(1, {"type": "category"}, {"type": "category", "autorange": "reversed"})
    panels.figure.update_xaxes(domain=[0.64, 1], **panels.place(1))  # room for the names
    panels.figure.layout.annotations[1].x = 0.82
    return panels.figure.update_layout(margin_t=30)


class _Space:
    """Draws points on a plane, in an isometric view of three axes, or as lines across more.

    Beyond the plane, every axis is scaled to the range of the points `extent`.
    """

    def __init__(self, names: list[str], extent: Array) -> None:
        self._names = [_text(name) for name in names]
        self._low = extent.min(axis=0) if len(extent) else np.zeros(len(names))
        span = np.ptp(extent, axis=0) if len(extent) else self._low
        self._span = np.where(span > 0, span, 1.0)

    def frame(self, panels: _Panels, panel: int) -> None:
        names = self._names
        if len(names) == 2:
            x, y = ({"title": {"text": name, "standoff": 4}} for name in names)
            panels.set_axes(panel, x, y)
        elif len(names) == 3:
            for name, (right, up) in zip(names, 1.2 * _ISOMETRIC, strict=True):
                axis = {"x": [0, right], "y": [0, up], "text": ["", name], "hoverinfo": "skip"}
                style = {"line": {"color": _GREY, "width": 1}, "cliponaxis": False}
                panels.add(panel, {"type": "scatter", "mode": "lines+text", **axis, **style})
            square = {"scaleanchor": f"x{panel + 1}" if panel else "x"}
            panels.set_axes(panel, {"visible": False}, {"visible": False} | square)
        else:
            panels.set_axes(panel, {"tickvals": list(range(len(names))), "ticktext": names}, {})

    def trace(self, points: Array, colour: str, size: int) -> dict[str, Any]:
        scaled, n = (points - self._low) / self._span, len(self._names)
        if n not in (2, 3):
            gaps = np.full((len(points), 1), np.nan)
            return {
                "type": "scatter",
                "mode": "lines" if n > 1 else "markers",
                "x": np.tile(np.arange(n + 1) % n, len(points)),
                "y": np.hstack([scaled, gaps]).ravel(),
                "line": {"color": colour, "width": size / 8},
                "hoverinfo": "skip",
            }
        x, y = (points if n == 2 else scaled @ _ISOMETRIC).T
        values = (f"{name} %{{customdata[{k}]:.4g}}" for k, name in enumerate(self._names))
        return {
            "type": "scatter",
            "mode": "markers",
            "x": x,
            "y": y,
            "marker": {"color": colour, "size": size},
            "customdata": points,
            "hovertemplate": "<br>".join(values) + "<extra></extra>",
        }
