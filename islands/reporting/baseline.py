"""Compares the front with the baseline. Every gain is that of one evaluated, feasible design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from islands.batch import OK
from islands.reporting.survey import Survey
from islands.reporting.wording import apart, counted, limit, listed, named, percent, printable
from problems.signature import Array

_MOST_GAINS = 7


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

    @property
    def share(self) -> float | None:
        """The change as a share of the baseline's value; None unless both are above 0."""
        if self.before <= 0 or self.after <= 0:
            return None
        share = abs(self.after - self.before) / self.before
        return share if math.isfinite(share) else None

    def __str__(self) -> str:
        before, after = apart(self.before, self.after)
        name, direction = named(self.objective), "higher" if self.after > self.before else "lower"
        if self.share is None:
            change = f"{direction} {name}"
        elif self.share < 1:
            change = f"{percent(self.share)} {direction} {name}"
        else:
            change = f"{self.after / self.before:,.1f} times the {name}"
        gain = f"{change} ({after} against {before})"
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
    design, batch = run.design(row), run.trace.columns.batch(row)
    if batch.status[0] != OK:
        reason = printable((batch.errors[0] or "").partition("\n")[0], 200).rstrip(".")
        verdict = f"The baseline's evaluation failed, so no gain can be stated: {reason}."
        return Comparison("failed", design, verdict)

    f = batch.F[0]
    no_worse = np.flatnonzero((survey.front <= f).all(axis=1))
    better = no_worse[(survey.front[no_worse] < f).any(axis=1)]
    gains = list(_gains(survey, f, better))
    verdict = f"{counted(len(better), 'design')} of the front beat{'s' * (len(better) == 1)}"
    if batch.violation[0] == 0:
        if len(better):
            verdict += " the baseline."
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
    elif len(no_worse):
        verdict = f"Design {survey.most_balanced(no_worse)} equals it, within the constraints."
    else:
        verdict = "No feasible design is as good as it in every objective."
    broken = listed(list(_broken(survey, design, batch.Y)), 3)
    verdict = f"The baseline is infeasible: {broken}. {verdict}"
    return Comparison("infeasible", design, verdict, len(better), gains)


def _gains(survey: Survey, baseline: Array, better: np.ndarray) -> Iterator[Gain]:
    names = list(survey.signature.objectives)
    for k, sign in enumerate(survey.signature.signs.tolist()):
        values = survey.front[better, k]
        if (best := float(values.min(initial=np.inf))) < baseline[k]:
            id_ = survey.most_balanced(better[values == best])
            others = (*names[:k], *names[k + 1 :])
            yield Gain(names[k], id_, sign * float(baseline[k]), sign * best, others)


def _broken(survey: Survey, design: dict[str, Any], Y: Array) -> Iterator[str]:
    constraints = survey.signature.constraints.items()
    for (name, constraint), excess in zip(constraints, survey.signature.excess(Y)[0], strict=True):
        if excess > 0:
            value = design[name]
            text = apart(value, min(max(value, constraint.lower), constraint.upper))[0]
            yield f"{named(name)} is {text} but must be {limit(constraint)}"
