"""Words what a noisy run's figures are, and how far they can be trusted."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from islands.reporting.survey import Survey
from islands.reporting.wording import counted, estimate, limit, listed, named, percent
from problems.signature import ERROR, Signature

_KINDS = {
    "model": "a model's estimates, from each design's draws and its neighbours'",
    "fresh": "mainly the means of fresh draws, since those did not bear the model out",
    "mean": "the means of each design's own draws",
    "exact": "exact",
}


def figures(survey: Survey) -> Iterator[str]:
    """Yield sentences on which kind of figure each result has, and on what has tested them."""
    if (estimated := survey.run.estimated) is None or not len(survey.front):
        return
    estimates, signature = estimated.estimates, survey.signature
    kinds = dict(zip(signature.decisive, estimates.kinds, strict=False))
    for kind, words in _KINDS.items():
        if names := [named(name) for name in kinds if kinds[name] == kind]:
            yield f"The figures for {listed(names)} are {words}."
    if not estimates.draws.varies.any():
        return
    yield "After ± stands one standard error."
    if _is_confirmed(survey):
        count = counted(int(estimates.fresh_counts.sum()), "fresh draw")
        yield f"After the search, {count} tested the front and corrected its figures."
    if signature.reliability is not None:
        least = estimates.verdict.reliability[estimates.front, 1].min()
        yield (
            f"Each design of the front meets the constraints in at least {percent(least)} of "
            "draws, with 95% confidence if the noise has the shape that all draws show."
        )
    elif len(signature.constraints) > len(signature.input_constraints):
        yield "Constraints are on the means, with a margin for their errors."


def doubts(survey: Survey) -> Iterator[str]:
    """Yield a warning for each reason to doubt the estimates."""
    if (estimated := survey.run.estimated) is None:
        return
    estimates, draws = estimated.estimates, estimated.estimates.draws
    if not draws.varies.any() and (draws.counts - draws.failures).max(initial=0) > 1:
        yield (
            "Warning: every repeat of a design gave the same results, so the model may be ignoring "
            "`_seed`. If it has no noise, leave out `noisy`."
        )
    elif len(survey.front) and estimates.noise_matters and not _is_confirmed(survey):
        yield (
            "Warning: the front is not confirmed. The fresh draws that test its figures come at "
            "the end of the budget, and without them the figures may flatter."
        )
    if count := int(np.count_nonzero(draws.failures[estimates.front])):
        yield (
            f"Warning: some draws failed for {counted(count, 'design')} of the front (see "
            "_failures). The figures are those of the other draws, which may be the easy ones."
        )


def _is_confirmed(survey: Survey) -> bool:
    assert survey.run.estimated is not None
    is_over = survey.evaluations >= survey.run.manifest.settings.evaluations
    return is_over and survey.run.estimated.estimates.is_confirmed


def why_unsure(signature: Signature, design: Mapping[str, Any]) -> str:
    """Why a design is not feasible although its estimates meet the constraints."""
    if signature.reliability is not None:
        return (
            f"it is only known to meet the constraints in {percent(design['_reliability_low'])} "
            f"of draws, and {percent(signature.reliability)} are asked for"
        )

    def room(name: str) -> float:
        bounds, error = signature.constraints[name], design.get(ERROR + name)
        gap = min(bounds.upper - design[name], design[name] - bounds.lower)
        return float(gap / error) if error else math.inf

    name = min(signature.constraints, key=room)
    return (
        f"{named(name)} is {estimate(design[name], design[ERROR + name])}, which is too near its "
        f"limit ({limit(signature.constraints[name])}) to be sure"
    )
