"""Notices a model that gives the same result for every design, as when its input never arrives."""

from collections.abc import Iterable

import numpy as np

from islands.batch import OK, Batch
from problems.evaluations import EvaluationSignature

#: How many designs it takes to suspect all the results together, and one objective alone.
DESIGNS_FOR_ALL, DESIGNS_FOR_ONE = 4, 20


def same_results(signature: EvaluationSignature, batches: Iterable[Batch]) -> str | None:
    """A sentence for the user, if different designs have all had the same results."""
    same, first = np.isin(signature.outputs, signature.measured), None
    designs: set[bytes] = set()
    for batch in batches:
        if len(batch := batch[~batch.is_supplied & (batch.status == OK)]):
            first = batch.Y[0] if first is None else first
            same &= (first == batch.Y).all(axis=0)
            X = signature.designs(batch.X[: DESIGNS_FOR_ONE * (len(designs) < 100)])
            designs.update(x.tobytes() for x in X)
        if not same.any():
            return None
    names = [name for name, is_same in zip(signature.outputs, same, strict=True) if is_same]
    if names and names == signature.measured and len(designs) >= DESIGNS_FOR_ALL:
        what = "identical results"
    elif names and names[0] in signature.objectives and len(designs) >= DESIGNS_FOR_ONE:
        what = f"an identical {names[0]}"
    else:
        return None
    return (
        f"Different designs keep giving {what}. If the variables should change that, "
        "`islands check --vary` shows which of them reach the model."
    )
