"""Sentences about results that a new run will treat otherwise than the user may expect."""

import json
from collections.abc import Iterator

import numpy as np

from islands.batch import OK, Batch
from islands.reporting.findings import LUCK_WINS
from problems.constraint import Constraint
from problems.evaluations import of_evaluations
from problems.signature import Signature


def cautions(signature: Signature, initial: Batch, may_repeat: bool) -> Iterator[str]:
    """Say which supplied results are infeasible whatever they are, and where luck can win."""
    rows = np.flatnonzero(initial.is_supplied & (initial.status == OK))
    X, Y = of_evaluations(signature).designs(initial.X[rows]), initial.Y[rows]
    yield from _broken_constraints(X, signature)
    if not signature.conditions.is_plain:
        return
    if len(rows) and len(np.unique(np.c_[X, Y], axis=0)) > len(np.unique(X, axis=0)):
        yield f"The initial designs repeat a design with different results. {LUCK_WINS}"
    if may_repeat:
        yield f"With unique=False a design can be evaluated several times. {LUCK_WINS}"


def _broken_constraints(X: np.ndarray, signature: Signature) -> Iterator[str]:
    for name, limit in signature.input_constraints.items():
        values = signature.derived.of_designs(X)[name]
        excess = np.maximum(limit.lower - values, values - limit.upper)
        if (count := int((excess > limit.tolerance).sum())) > 0:
            lower, upper = min(limit.lower, values.min()), max(limit.upper, values.max())
            wider = json.dumps(Constraint(float(lower), float(upper)).describe())
            yield (
                f"{count:,} of the {len(X):,} initial designs with results break the constraint "
                f"{name} {limit} (one has {values[excess.argmax()]:.12g}), so they count as "
                "infeasible and cannot be on the front. If their values were only rounded, give "
                f"them with all their digits, or widen the constraint: {name} = {wider}."
            )
