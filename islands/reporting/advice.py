"""Says whether more evaluations would help, from what the last quarter of them has gained.

A gain is measured against differences between results, never against their size, so the advice
stays the same when an objective gets another zero or another unit.
"""

from dataclasses import dataclass

import numpy as np

from indicators.volume import estimate_hypervolume
from islands.reporting.survey import Survey
from islands.reporting.wording import apart, named, percent
from islands.storage.front import front_ids, select
from problems.signature import Array

_FEWEST_EVALUATIONS = 20
_NOTABLE_GAIN = 0.005
_FIRST = 20  # results, which show what a design is worth before any search
_REFERENCE = 1.1


@dataclass(frozen=True)
class Advice:
    """`go_on` is None if it is too early to tell."""

    go_on: bool | None
    sentence: str
    #: What the last quarter gained, as a share of the hypervolume or of all progress.
    gain: float | None = None


def advice(survey: Survey) -> Advice:
    """Return the advice on running longer."""
    if survey.run.status.state == "exhausted":
        return Advice(False, "There is nothing to go on with: no untried design is left.")
    if survey.evaluations < _FEWEST_EVALUATIONS or survey.failures.count == survey.run.trace.rows:
        return Advice(None, "It is too early to tell whether more evaluations would help.")
    past = _Past(survey)
    if not len(survey.front):
        first, (before, now) = past.first_violations, past.least_violations
        return _of_one_value("the least violation", first, before, now, 1.0)
    if not len(past.front):
        return Advice(True, "Worth going on: only the last quarter found feasible designs.", 1.0)
    if len(survey.signature.objectives) == 1:
        title = f"the best {named(next(iter(survey.signature.objectives)))}"
        before, now = float(past.front.min()), float(survey.front.min())
        return _of_one_value(title, past.first[:, 0], before, now, survey.signature.signs[0])
    gain = _hypervolume_gain(past.front, survey.front, past.first)
    return _advice(gain, f"added {percent(gain)} of the front's hypervolume" if gain else "")


class _Past:
    """The run as it was before the last quarter of its evaluations, and its first results."""

    def __init__(self, survey: Survey) -> None:
        trace, signature = survey.run.trace, survey.signature
        rows = trace.rows - survey.evaluations // 4
        #: The objectives of the first feasible results, and the violations of the first of all.
        self.first, self.first_violations = survey.front[:0], np.empty(0)
        #: Before the last quarter, and now.
        self.least_violations = [np.inf, np.inf]
        seen = 0
        for table in trace.tables():
            F, violations = signature.minimised(trace.columns.outputs(table))
            self.first = np.vstack([self.first, F[violations == 0][:_FIRST]])[:_FIRST]
            finite = violations[np.isfinite(violations)]
            self.first_violations = np.append(self.first_violations, finite[:_FIRST])[:_FIRST]
            for k, part in enumerate((violations[: max(rows - seen, 0)], violations)):
                self.least_violations[k] = float(part.min(initial=self.least_violations[k]))
            seen += len(table)
        tables = select(trace, front_ids(trace, rows))
        self.front = np.vstack([signature.minimised(trace.columns.outputs(t))[0] for t in tables])


def _of_one_value(title: str, first: Array, before: float, now: float, sign: float) -> Advice:
    if before == np.inf:
        return Advice(True, "Worth going on: only the last quarter had results.", 1.0)
    if before == now:
        return _advice(0.0, "")
    # Halves, because the distance between two floats may be too large for one.
    gain = (before / 2 - now / 2) / (max(float(_typical(first)), before) / 2 - now / 2)
    old, new = apart(sign * before, sign * now)
    return _advice(gain, f"took {title} from {old} to {new}, {percent(gain)} of all progress")


def _typical(first: Array) -> Array:
    """A value of the first results that neither a few outliers nor many penalties can move."""
    return np.asarray(np.quantile(first, 0.25, axis=0, method="higher"))


def _hypervolume_gain(before: Array, now: Array, first: Array) -> float:
    """The share of the front's hypervolume that the earlier front lacks.

    The box is the front's own. In an objective in which the front has no extent, or next to none
    since the objectives do not conflict, it reaches to a typical first result.
    """
    best, worst = now.min(axis=0) / 2, now.max(axis=0) / 2
    span, progress = worst - best, np.maximum(_typical(first), before.min(axis=0)) / 2 - best
    span = np.where(span > 1e-3 * progress, span, progress)
    span = np.where(span > 0, span, 1.0)
    with np.errstate(over="ignore"):
        old, new = (np.minimum((F / 2 - best) / span / _REFERENCE, 1.0) for F in (before, now))
    # The whole fronts are measured: two selections from one front differ by a notable gain.
    old, new = (points[np.lexsort(points.T)] for points in (old, new))
    if old.shape == new.shape and (old == new).all():
        return 0.0
    return max(1 - estimate_hypervolume(old, 1.0) / estimate_hypervolume(new, 1.0), 0.0)


def _advice(gain: float, deed: str) -> Advice:
    fact = f"the last quarter of the evaluations {deed or 'brought no gain'}"
    if gain >= _NOTABLE_GAIN:
        return Advice(True, f"Worth going on: {fact}.", gain)
    sentence = f"Levelling off: {fact}. More of the same search will probably add little."
    return Advice(False, sentence, gain)
