"""Says whether more evaluations would help, from what the last quarter of them has gained.

A gain is measured against differences between results, never against their size, so the advice
stays the same when an objective gets another zero or another unit.
"""

from collections.abc import Iterator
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
#: Beyond three objectives a front can hold most of the trace, and is then too large to copy.
_LARGE_FRONT, _RAYS = 20_000, 512


@dataclass(frozen=True)
class Advice:
    """`go_on` is None if it is too early to tell."""

    go_on: bool | None
    sentence: str
    #: What the last quarter gained, as a share of the hypervolume or of all progress.
    gain: float | None = None


def advice(survey: Survey) -> Advice:
    """Return the advice on running longer."""
    if survey.signature.conditions.repeats:
        return Advice(None, "These designs were evaluated without a search.")
    if survey.run.status.state == "exhausted":
        return Advice(False, "There is nothing to go on with: no untried design is left.")
    if survey.evaluations < _FEWEST_EVALUATIONS or survey.failures.count == survey.run.trace.rows:
        return Advice(None, "It is too early to tell whether more evaluations would help.")
    past = _Past(survey)
    if not len(survey.front):
        first, (before, now) = past.first_violations, past.least_violations
        return _of_one_value("the least violation", first, before, now, 1.0)
    if not np.isfinite(past.best).all():
        return Advice(True, "Worth going on: only the last quarter found feasible designs.", 1.0)
    if len(survey.signature.objectives) == 1:
        title = f"the best {named(next(iter(survey.signature.objectives)))}"
        before, now = float(past.best[0]), float(survey.front.min())
        found = _of_one_value(title, past.first[:, 0], before, now, survey.signature.signs[0])
        error = float(np.nan_to_num(survey.errors(survey.front_ids)).max())
        doubt = _share_of_progress(past.first[:, 0], now + error, now) if error else 0.0
        return _allowing_for(doubt, "of all progress", found)
    gain, doubt = _hypervolume_gain(survey, past)
    found = _advice(gain, f"added {percent(gain)} of the front's hypervolume" if gain else "")
    return _allowing_for(doubt, "of the front's hypervolume", found)


def _allowing_for(doubt: float, of_what: str, found: Advice) -> Advice:
    """`doubt` is the gain that one standard error in the front's figures would make."""
    if doubt < max(found.gain or 0.0, _NOTABLE_GAIN):
        return found
    return Advice(
        True,
        "Worth going on for surer figures: the last quarter of the search gained nothing beyond "
        f"their errors, which amount to {percent(doubt)} {of_what}.",
        0.0,
    )


class _Past:
    """The run as it was before the last quarter of its evaluations, and its first results."""

    def __init__(self, survey: Survey) -> None:
        self._trace, self._signature = survey.run.designs, survey.signature
        self._rows = self._trace.rows - min(survey.evaluations, self._trace.rows) // 4
        #: The objectives of the first feasible results, and the violations of the first of all.
        self.first, self.first_violations = survey.front[:0], np.empty(0)
        #: The best feasible value of each objective before the last quarter.
        self.best = np.full(survey.front.shape[1], np.inf)
        #: Before the last quarter, and now.
        self.least_violations = [np.inf, np.inf]
        for F, violations, is_earlier in self.blocks():
            self.first = np.vstack([self.first, F[violations == 0][:_FIRST]])[:_FIRST]
            finite = violations[np.isfinite(violations)]
            self.first_violations = np.append(self.first_violations, finite[:_FIRST])[:_FIRST]
            self.least_violations[1] = float(violations.min(initial=self.least_violations[1]))
            if is_earlier:
                self.best = np.vstack([self.best, F[violations == 0]]).min(axis=0)
                self.least_violations[0] = self.least_violations[1]

    def blocks(self) -> Iterator[tuple[Array, Array, bool]]:
        """Yield objectives and violations in order, and whether they precede the last quarter."""
        left = self._rows
        for table in self._trace.tables():
            F, violations = self._trace.columns.minimised(table)
            if left:
                yield F[:left], violations[:left], True
            yield F[left:], violations[left:], False
            left = max(left - len(table), 0)

    def front(self) -> Array:
        tables = select(self._trace, front_ids(self._trace, self._rows))
        outputs = map(self._trace.columns.outputs, tables)
        return np.vstack([self._signature.minimised(Y)[0] for Y in outputs])


def _of_one_value(title: str, first: Array, before: float, now: float, sign: float) -> Advice:
    if before == np.inf:
        return Advice(True, "Worth going on: only the last quarter had results.", 1.0)
    if before <= now:
        return _advice(0.0, "")
    gain = _share_of_progress(first, before, now)
    old, new = apart(sign * before, sign * now)
    return _advice(gain, f"took {title} from {old} to {new}, {percent(gain)} of all progress")


def _share_of_progress(first: Array, before: float, now: float) -> float:
    # Halves, because the distance between two floats may be too large for one.
    return (before / 2 - now / 2) / (max(float(_typical(first)), before) / 2 - now / 2)


def _typical(first: Array) -> Array:
    """A value of the first results that neither a few outliers nor many penalties can move."""
    return np.asarray(np.quantile(first, 0.25, axis=0, method="higher"))


def _hypervolume_gain(survey: Survey, past: _Past) -> tuple[float, float]:
    """The shares of the front's hypervolume that the earlier front lacks, and that errors make.

    The box is the front's own. In an objective in which the front has no extent, or next to none
    since the objectives do not conflict, it reaches to a typical first result.
    """
    best, worst = survey.front.min(axis=0) / 2, survey.front.max(axis=0) / 2
    span, progress = worst - best, np.maximum(_typical(past.first), past.best) / 2 - best
    span = np.where(span > 1e-3 * progress, span, progress)
    span = np.where(span > 0, span, 1.0)

    def scaled(F: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum((F / 2 - best) / span / _REFERENCE, 1.0))

    # Every design is measured: two selections from one front differ by a notable gain.
    if len(best) > 3 and len(survey.front) > _LARGE_FRONT:
        from indicators.rays import GrowingVolume  # it loads numba

        volume, before, now = GrowingVolume(_RAYS, len(best)), 0.0, 0.0
        for F, violations, is_earlier in past.blocks():
            now = volume.add(scaled(F[violations == 0]))
            before = now if is_earlier else before
        return 1 - before / now, 0.0
    new = scaled(survey.front)
    new = new[np.lexsort(new.T)]

    def lacked_by(F: Array) -> float:
        other = (F := scaled(F))[np.lexsort(F.T)]
        if other.shape == new.shape and (other == new).all():
            return 0.0
        return max(1 - estimate_hypervolume(other, 1.0) / estimate_hypervolume(new, 1.0), 0.0)

    errors = np.nan_to_num(survey.errors(survey.front_ids))
    return lacked_by(past.front()), lacked_by(survey.front + errors)


def _advice(gain: float, deed: str) -> Advice:
    fact = f"the last quarter of the evaluations {deed or 'brought no gain'}"
    if gain >= _NOTABLE_GAIN:
        return Advice(True, f"Worth going on: {fact}.", gain)
    sentence = f"Levelling off: {fact}. More of the same search will probably add little."
    return Advice(False, sentence, gain)
