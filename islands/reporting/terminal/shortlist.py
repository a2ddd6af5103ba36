"""Picks a few designs to show: the compromise and the extremes, or else the least violating."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from islands.reporting.survey import Survey
from islands.reporting.wording import cells, counted, estimate, titled
from problems.signature import ERROR

_MOST_DESIGNS, _MOST_INFEASIBLE = 8, 3
_MOST_VARIABLES, _MOST_CONSTRAINTS = 10, 6
_LONGEST_NAME = 32
BEST = "*"


@dataclass
class Shortlist:
    """A table of a few designs side by side, as text.

    Each row has a name and then a cell for each design. The first row is the header.
    """

    rows: list[list[str]]
    #: Row and column of each objective's best value.
    best: set[tuple[int, int]]
    note: str


def shortlist(survey: Survey) -> Shortlist | None:
    """Return the table of the run's notable designs, or None if it has none to show."""
    signature, designs = survey.signature, _designs(survey)
    if not designs:
        return None
    trade_off = len(designs) > 1 and survey.compromise is not None
    titles = ["balanced", *["extreme"] * (len(designs) - 1)] if trade_off else ["best"]
    if survey.compromise is None:
        titles = ["infeasible"] * len(designs)
    # Second, so that a narrow terminal drops it last.
    if survey.baseline is not None and survey.baseline["_status"][0].as_py() == "ok":
        designs.insert(1, survey.baseline.to_pylist()[0])
        titles.insert(1, "baseline")

    def row(column: str, title: str | None = None) -> list[str]:
        texts = cells([design[column] for design in designs])
        if signature.has_errors and column in signature.outputs:
            texts = [estimate(design[column], design[ERROR + column]) for design in designs]
        return [title or titled(signature, column, _LONGEST_NAME), *texts]

    rows = [["", *titles], row("_id", "id")]
    best = {
        (len(rows) + objective, 1 + column)
        for objective, id_ in enumerate(survey.extremes)
        for column, design in enumerate(designs)
        if trade_off and design["_id"] == id_
    }
    rows += map(row, signature.objectives)
    constraints = [name for name in signature.constraints if name not in signature.objectives]
    rows += map(row, constraints[:_MOST_CONSTRAINTS])
    if survey.compromise is None:
        rows.append(row("_violation", "violation"))
    if signature.conditions.reliability is not None:
        rows += [row("_reliability", "reliability"), row("_reliability_low", "  at least")]
    rows += [row(name) for name in list(signature.variables)[:_MOST_VARIABLES]]
    if signature.has_errors:
        rows.append(row("_evaluations", "evaluations"))

    notes = [f"{BEST} The best value found."] if best else []
    left_out = {
        "more constraint": len(constraints) - _MOST_CONSTRAINTS,
        "more variable": len(signature.variables) - _MOST_VARIABLES,
    }
    notes += [f"The files hold {counted(n, noun)}." for noun, n in left_out.items() if n > 0]
    return Shortlist(rows, best, " ".join(notes))


def _designs(survey: Survey) -> list[dict[str, Any]]:
    if survey.compromise is None:
        return list(survey.run.least_violating[:_MOST_INFEASIBLE].to_pylist())
    ids = list(dict.fromkeys([survey.compromise, *survey.extremes]))[:_MOST_DESIGNS]
    designs = survey.run.table(np.array(ids)).to_pylist()
    return sorted(designs, key=lambda design: ids.index(design["_id"]))
