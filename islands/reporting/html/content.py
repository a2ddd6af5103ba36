"""Gathers everything that the report shows, reading the trace a block at a time."""

import time
from collections.abc import Iterator

import numpy as np

import indicators
from islands.reporting import findings
from islands.reporting.html.convergence import Convergence
from islands.reporting.html.designs import Designs
from islands.reporting.html.encoding import Json, clipped
from islands.reporting.html.failure_map import FailureMap
from islands.reporting.html.thinning import stride
from islands.reporting.html.timeline import Timeline
from islands.reporting.survey import Survey

_FEWEST_CORRELATED, _MOST_CORRELATED = 3, 100_000
_MOST_FORMULAS = 20


def gather(survey: Survey) -> Json:
    """Return the data that the page's scripts draw, by section."""
    run = survey.run
    designs, timeline = Designs(survey), Timeline(run.trace)
    convergence, failure_map = Convergence(survey), FailureMap(survey)
    for table in run.trace.tables():
        designs.add(table)
        timeline.add(table)
        batch = run.trace.columns.batch(table)
        convergence.add(batch)
        failure_map.add(batch)
    return {
        "results": run.trace.rows,
        "evaluations": survey.evaluations,
        "frontSize": len(survey.front),
        "busy": run.status.busy,
        "sentences": {
            "outcome": findings.outcome(survey),
            "front": findings.front(survey),
            "spacing": " ".join(findings.spacing(survey)),
            "nearOptimal": " ".join(findings.near_optimal(survey)),
            "evaluators": _evaluators(survey),
            "failures": findings.failures(survey),
        },
        "designs": designs.content(),
        "correlations": _correlations(survey),
        "convergence": convergence.content(),
        "islands": list(_islands(survey, convergence)),
        "timeline": timeline.content(),
        "failures": failure_map.content(),
        "settings": list(_settings(survey)),
    }


def _evaluators(survey: Survey) -> str:
    status = survey.run.status
    if status.islands and not status.workers and "builtin" in (survey.run.manifest.source or {}):
        return "This problem is evaluated inside the islands, so the timeline shows their work."
    return " ".join(findings.evaluators(survey))


def _correlations(survey: Survey) -> np.ndarray | None:
    size, n_objectives = survey.front.shape
    if size < _FEWEST_CORRELATED or n_objectives == 1:
        return None
    rows = stride(np.arange(size), _MOST_CORRELATED)
    return indicators.correlations(survey.scale(survey.front[rows]))


def _islands(survey: Survey, convergence: Convergence) -> Iterator[Json]:
    labels = [*survey.run.manifest.islands, "initial"]
    for label, accepted in zip(labels, convergence.accepted, strict=True):
        if label != "initial" or survey.by_island[label]:
            yield {
                "label": label,
                "designs": survey.by_island[label],
                "accepted": accepted,
                "front": survey.front_by_island[label],
                "failed": survey.failures_by_island[label],
            }


def _settings(survey: Survey) -> Iterator[tuple[str, str]]:
    manifest = survey.run.manifest
    formulas = list(survey.signature.derived.texts.items())
    for name, formula in formulas[:_MOST_FORMULAS]:
        yield clipped(name), f"= {clipped(formula)}"
    yield "Seed", str(manifest.seed)
    yield "Islands", ", ".join(manifest.islands)
    yield "Archives", ", ".join(manifest.archives)
    yield "Backend", manifest.settings.backend
    yield "Versions", ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    yield "Report written", time.strftime("%Y-%m-%d %H:%M %Z")
