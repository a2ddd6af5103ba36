"""Compares the front with the baseline. Every gain is that of one evaluated, feasible design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from islands.batch import BASELINE, OK
from islands.reporting.noise import why_unsure
from islands.reporting.survey import Survey
from islands.reporting.wording import (
    apart,
    counted,
    estimate,
    limit,
    listed,
    named,
    percent,
    printable,
)
from problems.signature import Array

_MOST_GAINS = 7
_IN_DOUBT = "No gain over the baseline is larger than its error, so none is claimed."


@dataclass(frozen=True)
class Gain:
    """The design that is best in one objective, of those no worse than the baseline in any."""

    objective: str
    id: int
    #: The objective's value for the baseline and for that design, in the user's sign.
    before: float
    after: float
    #: The other objectives.
    others: tuple[str, ...]
    #: With noise, the standard errors of both values.
    errors: tuple[float, float] = (0.0, 0.0)
    #: Whether it is no worse in the others even if their figures are out by a standard error.
    is_sure: bool = True

    @property
    def share(self) -> float | None:
        """The change as a share of the baseline's value; None unless both are above 0."""
        if self.before <= 0 or self.after <= 0:
            return None
        share = abs(self.after - self.before) / self.before
        return share if math.isfinite(share) else None

    def __str__(self) -> str:
        before, after = apart(self.before, self.after)
        if any(self.errors):
            before, after = map(estimate, (self.before, self.after), self.errors)
        name, direction = named(self.objective), "higher" if self.after > self.before else "lower"
        if self.share is None:
            change = f"{direction} {name}"
        elif self.share < 1:
            change = f"{percent(self.share)} {direction} {name}"
        else:
            change = f"{self.after / self.before:,.1f} times the {name}"
        gain = f"{change} ({after} against {before})"
        if not self.is_sure:
            return f"{gain} with no loss elsewhere beyond the errors"
        if len(self.others) > 3:
            return f"{gain} with no loss elsewhere"
        return f"{gain} with no worse {listed([*map(named, self.others)])}" if self.others else gain


@dataclass(frozen=True)
class Comparison:
    """What became of the baseline, and what the front gains over it."""

    state: Literal["missing", "failed", "infeasible", "feasible"]
    #: Its "_id", variables and results; None if it is missing from the trace.
    design: dict[str, Any] | None
    #: The verdict, which `gains` then bear out.
    verdict: str
    #: How many designs of the front dominate it.
    better: int = 0
    gains: list[Gain] = field(default_factory=list)

    @property
    def sentences(self) -> list[str]:
        """The verdict, and then a sentence for each gain."""
        gains = [f"Design {gain.id} has {gain}." for gain in self.gains[:_MOST_GAINS]]
        if rest := len(self.gains[_MOST_GAINS:]):
            gains.append(f"There are gains in {counted(rest, 'more objective')}.")
        return [self.verdict, *gains]


def compare_with_baseline(survey: Survey) -> Comparison | None:
    """Return the comparison, or None if the run has no baseline."""
    run, row = survey.run, survey.baseline
    if run.manifest.settings.baseline is None:
        return None
    if row is None:
        return Comparison("missing", None, "The baseline has no result, so no gain can be stated.")
    design, batch = run.design(row), run.designs.columns.batch(row)
    if batch.status[0] != OK:
        reason = printable((batch.errors[0] or "").partition("\n")[0], 200).rstrip(".")
        verdict = f"The baseline's evaluation failed, so no gain can be stated: {reason}."
        return Comparison("failed", design, verdict)

    f = batch.F[0]
    no_worse = np.flatnonzero((survey.front <= f).all(axis=1))
    errors = survey.errors(batch.ids)[0], survey.errors(survey.front_ids)
    with np.errstate(over="ignore"):
        gains_in = is_clear(f - survey.front, *errors)
        holds_in = f - survey.front >= np.hypot(*errors)
    better = no_worse[gains_in[no_worse].any(axis=1)]
    is_in_doubt = not len(better) and (survey.front[no_worse] < f).any()
    gains = list(_gains(survey, f, better, gains_in, holds_in))
    verdict = f"{counted(len(better), 'design')} of the front beat{'s' * (len(better) == 1)}"
    if batch.violation[0] == 0:
        if len(better):
            verdict += " the baseline."
        elif is_in_doubt:
            verdict = _IN_DOUBT
        elif len(f) == 1:
            verdict = "Nothing beat the baseline."
        else:
            verdict = (
                "Nothing beat the baseline: every feasible design that is better in one objective "
                "is worse in another."
            )
        return Comparison("feasible", design, verdict, len(better), gains)

    if len(better):
        verdict += " it, and within the constraints."
    elif is_in_doubt:
        verdict = _IN_DOUBT
    elif len(no_worse):
        verdict = f"Design {survey.most_balanced(no_worse)} equals it, within the constraints."
    else:
        verdict = "No feasible design is as good as it in every objective."
    if broken := listed(list(_broken(survey, design, batch.Y)), 3):
        verdict = f"The baseline is infeasible: {broken}. {verdict}"
    else:
        verdict = (
            f"The baseline may be infeasible: {why_unsure(survey.signature, design)}. {verdict}"
        )
    return Comparison("infeasible", design, verdict, len(better), gains)


def is_clear(gain: ArrayLike, error: ArrayLike, other_error: ArrayLike) -> np.ndarray:
    """Whether a gain of one figure over another exceeds twice its error. NaN is an unknown one."""
    return np.asarray(np.greater(gain, 2 * np.hypot(error, other_error)))


def _gains(
    survey: Survey, baseline: Array, better: np.ndarray, gains_in: np.ndarray, holds_in: np.ndarray
) -> Iterator[Gain]:
    names = list(survey.signature.objectives)
    for k, sign in enumerate(survey.signature.signs.tolist()):
        if len(rows := better[gains_in[better, k]]):
            # The design that only just matches the baseline elsewhere has often been lucky there.
            sure = rows[np.delete(holds_in[rows], k, axis=1).all(axis=1)]
            rows = sure if len(sure) else rows
            best = float((values := survey.front[rows, k]).min())
            id_, others = survey.most_balanced(rows[values == best]), (*names[:k], *names[k + 1 :])
            before, after = survey.errors(np.array([BASELINE, id_]))[:, k].tolist()
            yield Gain(
                names[k],
                id_,
                sign * float(baseline[k]),
                sign * best,
                others,
                (before, after),
                bool(len(sure)),
            )


def _broken(survey: Survey, design: dict[str, Any], Y: Array) -> Iterator[str]:
    constraints = survey.signature.constraints.items()
    for (name, constraint), excess in zip(constraints, survey.signature.excess(Y)[0], strict=True):
        if excess > 0:
            value = design[name]
            text = apart(value, min(max(value, constraint.lower), constraint.upper))[0]
            yield f"{named(name)} is {text} but must be {limit(constraint)}"
