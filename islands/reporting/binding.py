"""Finds what holds the front back: the bounds that it presses on, and the constraints that bind."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from islands.batch import OK, Batch
from islands.reporting.survey import Survey
from islands.reporting.wording import limit, listed, named, number, percent
from islands.storage.front import among
from problems.constraint import Constraint
from problems.signature import Array
from problems.variables import Choice, Scalar, item_of

_NEAR_BOUND = 0.01  # of a continuous variable's range
_NEAR_LIMIT = 0.02  # of a limit or, if that is less, of the spread of the constrained value
_PRESSING = 0.25  # of the front
_SAMPLED, _MOST_COMPARED = 2000, 20_000_000


@dataclass(frozen=True)
class PressedBound:
    variable: str
    side: Literal["lower", "upper"]
    bound: float
    #: The share of the front's designs that lie at it.
    share: float


@dataclass(frozen=True)
class BindingConstraint:
    name: str
    constraint: Constraint
    #: The share of the front's designs that lie at its limit.
    share: float
    #: Whether a design that breaks it alone would be on the front without it.
    excludes: bool


@dataclass(frozen=True)
class Binding:
    """The bounds and constraints that the front lies against, the most pressed first."""

    bounds: list[PressedBound]
    constraints: list[BindingConstraint]
    #: The names of the other constraints, but for equalities.
    slack: list[str]
    front_size: int

    @property
    def sentences(self) -> list[str]:
        sentences = []
        if self.bounds:
            phrases = [
                f"{named(b.variable)} = {number(b.bound, 10)} ({b.side}{self._of_front(b.share)})"
                for b in self.bounds
            ]
            subject = "The front presses on" if self.front_size > 1 else "The best design lies at"
            which = "the bound", "it"
            if len(phrases) > 1:
                which = "the bounds", "one"
            sentences.append(
                f"{subject} {which[0]} {listed(phrases, 4)}. If {which[1]} can be moved, better "
                "designs may lie beyond."
            )
        if self.constraints:
            phrases = [self._phrase(each) for each in self.constraints]
            lead = "This constraint binds" if len(phrases) == 1 else "These constraints bind"
            sentences.append(f"{lead}: {listed(phrases, 4)}.")
        if self.slack:
            names, verb = listed([*map(named, self.slack)], 4), "s" * (len(self.slack) == 1)
            sentences.append(f"The limit{'s' * (not verb)} on {names} leave{verb} room to spare.")
        return sentences

    def _of_front(self, share: float) -> str:
        return f", {percent(round(share, 2))} of its designs" if self.front_size > 1 else ""

    def _phrase(self, binding: BindingConstraint) -> str:
        evidence = "it rules out designs that would be on the front"
        if binding.share:
            subject = f"{percent(binding.share)} of the front"
            evidence = f"{subject if self.front_size > 1 else 'the best design'} is at the limit"
        return f"{named(binding.name)} {limit(binding.constraint)} ({evidence})"


def binding(survey: Survey) -> Binding:
    """Return what holds the run's front back, in one pass over the trace."""
    signature, trace, size = survey.signature, survey.run.designs, len(survey.front)
    if not size:
        return Binding([], [], [], 0)
    layout = signature.layout
    kinds = (item_of(layout.variables[name]) for name in layout.columns)
    widths = [columns.stop - columns.start for columns in layout.columns.values()]
    edges = np.repeat([_edges(kind) for kind in kinds], widths, axis=0)
    at_bounds, front_excess, samples = np.zeros((len(edges), 2)), [], []
    for table in trace.tables():
        ids = table["_id"].to_numpy()
        members = trace.columns.batch(table.filter(among(ids, survey.run.front_ids)))
        at_bounds[:, 0] += ((edges[:, 0] >= members.X) & (active := layout.active(members.X))).sum(
            axis=0
        )
        at_bounds[:, 1] += ((edges[:, 1] <= members.X) & active).sum(axis=0)
        if signature.constraints:
            front_excess.append(_excess(survey, members))
            # The first designs show how widely a value varies, and later ones what is ruled out.
            is_sampled = (ids < _SAMPLED // 4) | (ids % (trace.rows // _SAMPLED + 1) == 0)
            samples.append(trace.columns.batch(table.filter(is_sampled)))

    bounds = []
    for (name, variable), (low, high) in zip(
        signature.elements.items(), (at_bounds / size).tolist(), strict=True
    ):
        # Of a few values, each has a good share of the front by chance.
        least = max(_PRESSING, 2 / variable.size)
        if low >= least:
            bounds.append(PressedBound(name, "lower", variable.lower, low))
        if high >= least:
            bounds.append(PressedBound(name, "upper", variable.upper, high))
    bounds.sort(key=lambda bound: -bound.share)
    if not signature.constraints:
        return Binding(bounds, [], [], size)
    return Binding(
        bounds, *_constraints(survey, np.vstack(front_excess), Batch.join(samples)), size
    )


def _excess(survey: Survey, designs: Batch) -> Array:
    """An estimate has to keep a margin, so its limit binds before its mean is there."""
    if (estimates := survey.run.estimates) is None:
        return survey.signature.excess(designs.Y)
    rows = estimates.draws.ids.searchsorted(designs.ids)
    return survey.signature.excess(estimates.verdict.cautious[rows])


def _edges(variable: Scalar) -> tuple[float, float]:
    """The values up to which, and from which, a design is at the lower and the upper bound."""
    if isinstance(variable, Choice) or variable.size <= 2:
        return -np.inf, np.inf
    lower, upper = variable.lower, variable.upper
    if variable.log:
        factor = np.exp(_NEAR_BOUND * (np.log(upper) - np.log(lower)))
        return lower * factor, upper / factor
    return lower + _NEAR_BOUND * (upper - lower), upper - _NEAR_BOUND * (upper - lower)


def _constraints(
    survey: Survey, front_excess: Array, sample: Batch
) -> tuple[list[BindingConstraint], list[str]]:
    sample = sample[sample.status == OK]
    excess = _excess(survey, sample)
    lone = np.flatnonzero((excess > 0).sum(axis=1) == 1)
    lone = lone[::-1][: max(_MOST_COMPARED // survey.front.size, 20)]
    is_new = np.array([not (survey.front <= f).all(axis=1).any() for f in sample.F[lone]], bool)
    excludes = (excess[lone[is_new]] > 0).any(axis=0)

    found, slack = [], []
    for k, (name, constraint) in enumerate(survey.signature.constraints.items()):
        if constraint.lower == constraint.upper or survey.signature.derived.is_truth(name):
            continue
        values = excess[:, k] if len(excess) else front_excess[:, k]
        low, high = np.quantile(values, [0.1, 0.9], method="nearest").tolist()
        size = max(abs(b) for b in (constraint.lower, constraint.upper) if np.isfinite(b))
        margin = _NEAR_LIMIT * min(high - low, size or np.inf)
        share = float(np.mean(front_excess[:, k] >= -margin))
        if share or excludes[k]:
            found.append(BindingConstraint(name, constraint, share, bool(excludes[k])))
        else:
            slack.append(name)
    return sorted(found, key=lambda each: -each.share), slack
