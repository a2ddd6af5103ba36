"""Gathers everything that the report shows, reading the trace a block at a time."""

import json
import time
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

import indicators
from islands.reporting import conditions, findings, noise
from islands.reporting.advice import advice
from islands.reporting.baseline import compare_with_baseline
from islands.reporting.binding import binding
from islands.reporting.html.convergence import Convergence
from islands.reporting.html.designs import Designs
from islands.reporting.html.encoding import Json, clipped
from islands.reporting.html.failure_map import FailureMap
from islands.reporting.html.thinning import stride
from islands.reporting.html.timeline import Timeline
from islands.reporting.survey import Survey
from islands.reporting.verification import Verification, verifications

_FEWEST_CORRELATED, _MOST_CORRELATED = 3, 100_000
_MOST_FORMULAS, _MOST_VERIFICATIONS, _MOST_VERIFIED = 20, 10, 500
_MOST_MODELLED = 10  # objectives and constraints; each costs the fitting of a model
_SECONDS_PER_VARIABLE = 0.1  # of one such model, roughly; the rest of it costs as much as two
_BEARABLE_SECONDS, _BEARABLE_SHARE = 3.0, 0.1


def gather(survey: Survey, with_importance: bool = True) -> Json:
    """Return the data that the page's scripts draw, by section."""
    run, comparison = survey.run, compare_with_baseline(survey)
    designs = Designs(survey, [gain.id for gain in comparison.gains] if comparison else [])
    timeline = Timeline(run.trace)
    convergence, failure_map = Convergence(survey), FailureMap(survey)
    for table in run.trace.tables():
        timeline.add(table)
        failure_map.add(table)
    for table in run.designs.tables():
        designs.add(table)
        convergence.add(run.designs.columns.batch(table), survey.costs(table))
    return {
        "results": run.trace.rows,
        "evaluations": survey.evaluations,
        "frontSize": len(survey.front),
        "busy": run.status.busy,
        "live": _live(survey),
        "sentences": {
            "outcome": findings.outcome(survey),
            "front": findings.front(survey),
            "noise": " ".join(noise.figures(survey)),
            "doubts": list(findings.doubts(survey)),
            "baseline": comparison.sentences if comparison else [],
            "binding": [
                *conditions.cases(survey),
                *conditions.levels(survey),
                *binding(survey).sentences,
            ],
            "advice": advice(survey).sentence,
            "spacing": " ".join(findings.spacing(survey)),
            "nearOptimal": " ".join(findings.near_optimal(survey)),
            "evaluators": _evaluators(survey),
            "failures": findings.failures(survey),
        },
        "designs": designs.content(),
        "verifications": list(_verifications(survey)),
        "correlations": _correlations(survey),
        "importance": _importance(survey) if with_importance else None,
        "isImportanceDeferred": not with_importance,
        "convergence": convergence.content(),
        "islands": list(_islands(survey, convergence)),
        "timeline": timeline.content(),
        "failures": failure_map.content(),
        "settings": list(_settings(survey)),
    }


def importance_would_delay(survey: Survey) -> bool:
    """Whether modelling the outputs would take more than a moment, and long beside the run."""
    signature = survey.signature
    outputs = min(len(signature.decisive), _MOST_MODELLED)
    seconds = outputs * (signature.layout.width + 2) * _SECONDS_PER_VARIABLE
    return seconds > max(_BEARABLE_SECONDS, _BEARABLE_SHARE * survey.run.status.seconds)


def _live(survey: Survey) -> Json | None:
    """What an open page needs to notice a newer one, while the run goes."""
    run = survey.run
    if run.status.state != "running":
        return None
    return {"file": run.folder.heartbeat_file.name, "rows": run.trace.length}


def _verifications(survey: Survey) -> Iterator[Json]:
    own = [Verification(survey)] if survey.signature.conditions.repeats else []
    for each in islice(chain(own, verifications(survey.run)), _MOST_VERIFICATIONS):
        if each.claimed or each.title:
            yield {
                "title": each.title,
                "conditions": each.conditions(),
                "verdicts": [*each.verdicts(), *filter(None, [each.choice()])],
                "holds": not each.faults,
                "table": each.table()[:_MOST_VERIFIED],
            }


def _importance(survey: Survey) -> Json | None:
    from islands.reporting.importance import GOOD_R2, as_r2, importance  # it loads much of scipy

    if survey.failures.count == survey.run.trace.rows or not survey.run.designs.rows:
        return None
    found = importance(survey.run, _MOST_MODELLED)
    return {
        "variables": found.variables,
        "outputs": found.outputs,
        "shares": found.shares,
        "r2": [None if np.isnan(r2) else as_r2(r2) for r2 in found.r2],
        "isRough": found.r2 < GOOD_R2,
        "doubts": found.doubts,
        "notes": found.notes,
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
    yield "Seed", str(manifest.seed)
    yield "Islands", ", ".join(manifest.islands)
    yield "Archives", ", ".join(manifest.archives)
    yield "Backend", manifest.settings.backend
    yield "Versions", ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    yield "Report written", time.strftime("%Y-%m-%d %H:%M %Z")
    for name, value in survey.signature.conditions.describe().items():
        yield name.capitalize(), clipped(json.dumps(value, ensure_ascii=False))
    for name, formula in list(survey.signature.derived.texts.items())[:_MOST_FORMULAS]:
        yield clipped(name), f"= {clipped(formula)}"
