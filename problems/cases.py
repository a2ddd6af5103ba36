"""Makes a design's figures from the results of its cases."""

from typing import Any

import numpy as np

from problems.evaluations import FIDELITY, EvaluationSignature
from problems.signature import Array


def combined(calls: EvaluationSignature, X: Array, Y: Array) -> Array:
    """The designs' outputs, from one row X of each and their outputs Y by design, case and output.

    A case that is missing is NaN, and so is every figure that needs it.
    """
    signature, conditions = calls.of_designs, calls.conditions
    values = dict(zip(calls.outputs, np.moveaxis(Y, 2, 0), strict=True))
    values |= {name: np.full(Y.shape[:2], np.nan) for name in calls.derived.across_cases}
    levels = calls.tag(X, FIDELITY)
    for level in np.unique(levels).tolist() if calls.derived.across_cases else ():
        _compute_across_cases(calls, X, values, np.flatnonzero(levels == level), level)
    figures = {}
    for name in values.keys() & signature.outputs:
        if (way := conditions.combine.get(name, "worst")) == "worst":
            worst = signature.badness(name, values[name]).argmax(axis=1)  # NaN is the largest
            figures[name] = values[name][np.arange(len(X)), worst]
        else:
            figures[name] = getattr(np, way)(values[name], axis=1)
    for name in signature.by_case:
        figures |= {f"{name}.{case}": values[name][:, k] for k, case in enumerate(conditions.cases)}
    return np.column_stack([figures[name] for name in signature.outputs])


def _compute_across_cases(
    calls: EvaluationSignature, X: Array, values: dict[str, Array], rows: np.ndarray, level: int
) -> None:
    """Fill in the formulas that name a case. Their other names are each case's own."""
    formulas = [calls.formulas(case, level) for case in range(calls.conditions.n_cases)]
    known: list[dict[str, Any]] = []
    for case, derived in enumerate(formulas):
        inputs = derived.columns(calls.in_case(X[rows], case))
        results = {name: column[rows, case] for name, column in values.items()}
        known.append(calls.conditions.values(case, level) | inputs | results)
    for name in filter(calls.derived.across_cases.__contains__, calls.derived.order):
        named = {column: known[k][base] for column, (base, k) in calls.derived.of_cases.items()}
        for case, derived in enumerate(formulas):
            computed = derived.compute([name], known[case] | named, len(rows))
            known[case][name] = values[name][rows, case] = computed[name]
