"""Words what a run has shown of its cases and its levels of fidelity."""

from collections.abc import Iterator

import numpy as np

from islands.batch import OK, Batch
from islands.reporting.survey import Survey
from islands.reporting.wording import counted, listed, named, percent
from problems.evaluations import FIDELITY

_MOST_RESULTS, _NOTABLE_BIAS = 6, 0.005


def cases(survey: Survey) -> Iterator[str]:
    """Yield sentences on which case decides each result on the front, and on what was skipped."""
    signature, gathered = survey.signature, survey.run.gathered
    if gathered is None or not signature.conditions.cases or not len(survey.front):
        return
    names, deciding = [*map(named, signature.conditions.cases)], set()
    Y = gathered.designs.Y[np.isin(gathered.designs.ids, survey.front_ids)]
    results = [name for name in signature.decisive if name in signature.by_case]
    for number, name in enumerate(filter(signature.is_worst, results)):
        columns = [signature.outputs.index(f"{name}.{case}") for case in signature.conditions.cases]
        badness = signature.badness(name, Y[:, columns])
        worst = badness.argmax(axis=1)[np.ptp(badness, axis=1) > 1e-9 * np.abs(Y[:, columns[0]])]
        shares = np.bincount(worst, minlength=len(names)) / len(Y)
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)].tolist()
        deciding.update(order)
        if order and number < _MOST_RESULTS:
            phrases = [f"{names[k]} ({percent(shares[k])} of the front)" for k in order[:4]]
            which = names[order[0]] if shares.max() == 1 else " or ".join(phrases)
            which += " or another" * (len(order) > len(phrases))
            yield f"The case that decides {named(name)} is {which}."
    idle = [name for k, name in enumerate(names) if k not in deciding]
    if deciding and idle and all(map(signature.is_worst, signature.decisive)):
        yield f"On the front, {listed(idle, 8)} decide{'s' * (len(idle) == 1)} nothing."
    table = gathered.cases
    if (count := int((table.is_true & ~table.has_ended).sum())) and not signature.has_errors:
        yield (
            f"{counted(count, 'design')} did not get every case, being infeasible, beaten or less "
            "promising. Each design of the front had them all."
        )


def levels(survey: Survey) -> Iterator[str]:
    """Yield sentences on how each cheap level relates to the true one, and whether it is used."""
    signature, gathered = survey.signature, survey.run.gathered
    if gathered is None or not signature.conditions.fidelities or signature.conditions.repeats:
        return
    from islands.estimates.levels import Levels  # it loads numba

    costs, table = signature.conditions.costs, gathered.cases
    counts = np.bincount(table.calls.tag(table.results.X, FIDELITY), minlength=len(costs))
    yield (
        f"Only results of the last level are on the front; it had {counts[-1]:,} of the "
        f"{counted(counts.sum(), 'evaluation')}."
    )
    relation = Levels(table, gathered.designs)
    for level in range(len(costs) - 1):
        is_used = level in relation.in_use
        if phrases := list(_biases(signature.decisive, *relation.pairs(level))):
            remedy = ", which the search allowed for" * is_used
            yield f"Level {level} typically gave {listed(phrases)}{remedy}."
        if not is_used:
            yield f"Level {level} says too little of the truth, so the search does not use it."


def _biases(names: list[str], cheap: Batch, true: Batch) -> Iterator[str]:
    both = (cheap.status == OK) & (true.status == OK)
    for name, cheap_values, values in zip(names, cheap.Y[both].T, true.Y[both].T, strict=False):
        if len(values) and values.min() > 0:
            gap = float(np.median(cheap_values / values)) - 1
            if abs(gap) > _NOTABLE_BIAS:
                yield f"{named(name)} {percent(abs(gap))} too {'high' if gap > 0 else 'low'}"
