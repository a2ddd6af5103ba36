"""Words what the figures of a run with noise or scatter are, and how far they can be trusted."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from islands.reporting.survey import Survey
from islands.reporting.wording import counted, estimate, limit, listed, named, percent
from islands.storage.manifest import Manifest
from problems.signature import ERROR, Signature

_KINDS = {
    "model": "a model's estimates, from each design's draws and its neighbours'",
    "fresh": "mainly the means of fresh draws, since those did not bear the model out",
    "mean": "the means of each design's own draws",
    "exact": "exact",
}


def figures(survey: Survey) -> Iterator[str]:
    """Yield sentences on which kind of figure each result has, and on what has tested them."""
    if (estimates := survey.run.estimates) is None or not len(survey.front):
        return
    signature, conditions = survey.signature, survey.signature.conditions
    kinds = dict(zip(signature.decisive, estimates.kinds, strict=False))
    for kind, words in _KINDS.items():
        if names := [named(name) for name in kinds if kinds[name] == kind]:
            yield f"The figures for {listed(names)} are {words}."
    if estimates.draws.varies.any():
        yield "After ± stands one standard error."
    if conditions.repeats or not (estimates.draws.varies.any() or conditions.scatter):
        return
    if _is_confirmed(survey):
        count = counted(int(estimates.fresh_counts.sum()), "fresh draw")
        yield f"After the search, {count} tested the front and corrected its figures."
    if conditions.reliability is not None:
        least = estimates.verdict.reliability[estimates.front, 1].min()
        draws, cause = (
            ("builds", "scatter of the results") if conditions.scatter else ("draws", "noise")
        )
        yield (
            f"Each design of the front meets the constraints in at least {percent(least)} of "
            f"{draws}, with 95% confidence if the {cause} has the shape that all draws show."
        )
        if (real := _real_draws(survey))[1]:
            yield f"Of the {counted(real[1], 'fresh draw')} of these designs, {real[0]:,} met them."
    elif len(signature.constraints) > len(signature.input_constraints):
        yield "Constraints are on the means, with a margin for their errors."


def doubts(survey: Survey) -> Iterator[str]:
    """Yield a warning for each reason to doubt the estimates."""
    if (estimates := survey.run.estimates) is None:
        return
    draws, conditions = estimates.draws, survey.signature.conditions
    is_searched = len(survey.front) and not conditions.repeats
    if not draws.varies.any() and (draws.counts - draws.failures).max(initial=0) > 1:
        if conditions.noisy:
            yield (
                "Warning: every repeat of a design gave the same results, so the model may be "
                "ignoring `_seed`. If it has no noise, leave out `noisy`."
            )
    elif is_searched and estimates.noise_matters and not _is_confirmed(survey):
        yield (
            "Warning: the front is not confirmed. The fresh draws that test its figures come at "
            "the end of the budget, and without them the figures may flatter."
        )
    elif is_searched and conditions.scatter and conditions.reliability:
        count, needed = _real_draws(survey)[1], draws_to_show(conditions.reliability)
        if count < needed:
            yield (
                f"Warning: the reliability rests on a model. The budget left the front "
                f"{counted(count, 'fresh draw')}, and it takes {needed:,} to show "
                f"{percent(conditions.reliability)}. `islands verify` makes them for your choice."
            )
    if count := int(np.count_nonzero(draws.failures[estimates.front])):
        yield (
            f"Warning: some draws failed for {counted(count, 'design')} of the front (see "
            "_failures). The figures are those of the other draws, which may be the easy ones."
        )


def draws_to_show(reliability: float) -> int:
    """How many draws, with no failure, show that share with 95% confidence."""
    return math.ceil(math.log(0.05) / math.log(reliability))


def too_few_draws(manifest: Manifest) -> Iterator[str]:
    """Yield a sentence if not even the whole budget could show the reliability."""
    conditions = manifest.signature.conditions
    draws = conditions.repeats or manifest.settings.evaluations // conditions.n_cases
    if conditions.reliability and draws < (needed := draws_to_show(conditions.reliability)):
        consequence = (
            "no design can count as feasible" if conditions.repeats else "it will rest on a model"
        )
        yield (
            f"A reliability of {conditions.reliability:g} takes {needed:,} draws to show, and this "
            f"budget allows {draws:,}: {consequence}."
        )


def _real_draws(survey: Survey) -> tuple[int, int]:
    """How many of the front's fresh draws met every constraint, and how many there are."""
    estimates = survey.run.estimates
    assert estimates is not None
    draws = estimates.draws
    fresh = draws.is_after_search & np.isin(draws.owners, estimates.front)
    return int((draws.rows.violation[fresh] == 0).sum()), int(fresh.sum())


def _is_confirmed(survey: Survey) -> bool:
    assert survey.run.estimates is not None
    is_over = survey.run.trace.cost > survey.run.manifest.settings.evaluations - 1
    return is_over and survey.run.estimates.is_confirmed


def why_unsure(signature: Signature, design: Mapping[str, Any]) -> str:
    """Why a design is not feasible although its estimates meet the constraints."""
    if signature.conditions.reliability is not None:
        return (
            f"it is only known to meet the constraints in {percent(design['_reliability_low'])} "
            f"of draws, and {percent(signature.conditions.reliability)} are asked for"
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
