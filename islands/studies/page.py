"""A study's report: its tables, box plots and convergence plots in one offline page."""

import html
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import plotly.io
from plotly.colors import qualitative
from plotly.offline import get_plotlyjs
from plotly.subplots import make_subplots

from islands.algorithms.base import Array
from islands.studies.formats import as_html
from islands.studies.plan import Plan
from islands.studies.scores import INDICATORS, Scores, plotted
from islands.studies.tables import Summary

_ACROSS, _PANEL_HEIGHT, _PANEL_GAP = 4, 210, 75
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 1200px; margin: 2rem auto;
       padding: 0 1rem; }
h2 { margin-top: 2.5rem; font-size: 1.15rem; }
p { margin: 0.2rem 0; color: #52606d; }
table { border-collapse: collapse; display: block; overflow-x: auto; white-space: nowrap;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.8rem; text-align: left; border-bottom: 1px solid #e4e7eb; }
"""


def render(plan: Plan, scores: dict[str, Scores], summary: Summary) -> str:
    """Return the whole report as HTML, with plotly's script inside it."""
    title = html.escape(summary.title)
    return (
        f'<!doctype html><html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>"
        f"<body><h1>{title}</h1>{''.join(_sections(plan, scores, summary))}</body></html>"
    )


def _sections(plan: Plan, scores: dict[str, Scores], summary: Summary) -> Iterator[str]:
    yield from (f"<p>{html.escape(note)}</p>" for note in summary.notes)
    names = plan.settings.indicators
    for position, table in enumerate(summary.tables):
        yield f"<h2>{html.escape(table.title)}</h2>{as_html(table)}"
        if position < len(names):
            values = {row: scores[row].values[names[position]] for row in plan.problems}
            yield _embedded(_panels(plan, values, _box).update_xaxes(showticklabels=False))
    if (name := plotted(names)) and len(plan.checkpoints) > 1:
        yield f"<h2>Convergence: {html.escape(INDICATORS[name].title)}</h2>"
        yield "<p>The median and quartiles over the seeds, against evaluations.</p>"
        curves = {row: scores[row].curves for row in plan.problems}
        figure = _panels(plan, curves, _curve)
        if INDICATORS[name].if_empty == math.inf:  # distances fall by orders of magnitude
            figure.update_yaxes(type="log")
        yield _embedded(figure)


def _box(plan: Plan, values: Array, colour: str) -> dict[str, Any]:
    return {
        "type": "box",
        "y": values.tolist(),
        "boxpoints": "all",
        "pointpos": 0,
        "marker": {"color": colour, "size": 3},
    }


def _curve(plan: Plan, curves: Array, colour: str) -> dict[str, Any]:
    # Order statistics, because interpolating beside an infinite score gives NaN.
    low, median, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0, method="nearest")
    with np.errstate(invalid="ignore"):
        spread = {"array": (high - median).tolist(), "arrayminus": (median - low).tolist()}
    return {
        "type": "scatter",
        "mode": "lines",
        "x": plan.checkpoints,
        "y": median.tolist(),
        "error_y": spread | {"thickness": 0.7, "width": 0},
        "line": {"color": colour},
    }


def _panels(plan: Plan, samples: dict[str, dict[str, Array]], draw: Any) -> Any:
    """A panel for each problem, and a colour for each column."""
    across = min(_ACROSS, len(samples))
    down = math.ceil(len(samples) / across)
    height = down * (_PANEL_HEIGHT + _PANEL_GAP)
    figure = make_subplots(
        down,
        across,
        subplot_titles=[html.escape(row, quote=False) for row in samples],
        vertical_spacing=_PANEL_GAP / height,
        horizontal_spacing=0.07,
    )
    columns, in_legend = plan.columns, set()
    for panel, by_column in enumerate(samples.values()):
        for column, values in by_column.items():
            colour = qualitative.D3[columns.index(column) % len(qualitative.D3)]
            name = html.escape(column, quote=False)
            legend = {"name": name, "legendgroup": name, "showlegend": name not in in_legend}
            figure.add_trace(
                draw(plan, values, colour) | legend, panel // across + 1, panel % across + 1
            )
            in_legend.add(name)
    return figure.update_annotations(font_size=14).update_layout(
        template="plotly_white",
        height=height + 60,
        margin={"l": 50, "r": 10, "t": 80, "b": 40},
        legend={"orientation": "h", "yref": "container", "y": 0.99, "yanchor": "top"},
        hoverlabel_namelength=-1,
    )


def _embedded(figure: Any) -> str:
    config = {"displaylogo": False, "toImageButtonOptions": {"format": "svg"}}
    return str(plotly.io.to_html(figure, config, include_plotlyjs=False, full_html=False))
