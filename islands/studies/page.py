"""A study's report: its tables and figures in one offline page."""

import html
from collections.abc import Iterator

import plotly.io
from plotly.offline import get_plotlyjs

from islands.studies import plots
from islands.studies.formats import as_html
from islands.studies.plan import Plan
from islands.studies.scores import INDICATORS, Scores
from islands.studies.tables import Summary

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 1200px; margin: 2rem auto;
       padding: 0 1rem; }
h2 { margin-top: 2.5rem; font-size: 1.15rem; }
p { margin: 0.2rem 0; color: #52606d; }
table { border-collapse: collapse; display: block; overflow-x: auto; white-space: nowrap;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.8rem; text-align: left; border-bottom: 1px solid #e4e7eb; }
/* Panels stand side by side, so on a phone a figure scrolls, as a table does. */
figure { margin: 0; overflow-x: auto; }
figure > div { min-width: 900px; }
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
            yield _embedded(plots.box_plots(plan, scores, names[position]), "boxes", position)
    for position, together in enumerate(plan.curves if len(plan.checkpoints) > 1 else []):
        titles = "; ".join(INDICATORS[name].title for name in together)
        yield f"<h2>During a run: {html.escape(titles)}</h2>"
        yield "<p>The median and quartiles over the seeds, against evaluations.</p>"
        yield _embedded(plots.curves(plan, scores, together), "curves", position)
    for position, row in enumerate(plan.problems):
        yield from _of_one_problem(plan, row, scores[row], position)


def _of_one_problem(plan: Plan, row: str, scores: Scores, position: int) -> Iterator[str]:
    signature, has_targets = plan.problems[row].signature, scores.reference.X is not None
    yield f"<h2>{html.escape(row)}: the median runs</h2>"
    yield (
        f"<p>By {plan.settings.indicators[0]}. Grey is a sample of the "
        f"{'target' if has_targets else 'reference'} set. Where there are more than two axes, each "
        "is scaled to that set's range.</p>"
    )
    yield _embedded(plots.median_runs(plan, row, scores, False), "objectives", position)
    if has_targets or len(signature.variables) <= 3:
        yield _embedded(plots.median_runs(plan, row, scores, True), "variables", position)
    if len(signature.objectives) > 3 and scores.correlations is not None and not has_targets:
        yield f"<h2>{html.escape(row)}: conflicts</h2>"
        yield "<p>Here a maximised objective is turned, so that lower is always better.</p>"
        yield _embedded(plots.conflicts(plan, row, scores), "conflicts", position)


def _embedded(figure: plots.Figure, kind: str, position: int) -> str:
    config = {"displaylogo": False, "toImageButtonOptions": {"format": "svg"}}
    chart = plotly.io.to_html(
        figure, config, include_plotlyjs=False, full_html=False, div_id=f"{kind}-{position + 1}"
    )
    return f"<figure>{chart}</figure>"
