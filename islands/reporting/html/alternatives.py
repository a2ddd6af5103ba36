"""Picks the report's alternatives: near-optimal designs that lie far from every optimal one."""

import numpy as np
import pyarrow as pa

from islands.hosting import space_of
from islands.reporting.html.encoding import Json
from islands.reporting.survey import Survey
from operators.space import CHOICE
from problems.signature import Array

_MOST = 8
_LEAST_DIFFERENCE = 0.05  # of a variable's range


def alternatives(
    survey: Survey, table: pa.Table, kinds: np.ndarray, names: list[str]
) -> list[Json]:
    """Return a few near-optimal rows of `table` that differ most from the optimal ones.

    Each comes with its row, the row of the optimal design that it performs most like, and the
    columns of the variables in which those two differ most. The next one is always the farthest
    from the optimal designs and from those already chosen.
    """
    near, optimal = np.flatnonzero(kinds == "near-optimal"), np.flatnonzero(kinds == "optimal")
    if not len(near):
        return []
    batch, space = survey.run.trace.columns.batch(table), space_of(survey.signature)
    variables = [name for name in survey.signature.variables if name in names]
    U, F = space.to_unit(batch.X)[:, : len(variables)], survey.scale(batch.F)
    is_choice = space.kinds[: len(variables)] == CHOICE

    def differences(rows: np.ndarray, row: np.intp) -> Array:
        gaps = abs(U[rows] - U[row])
        return np.asarray(np.where(is_choice, gaps > 0, gaps))

    distance = np.array([differences(optimal, row).max(axis=1).min() for row in near])
    chosen: list[Json] = []
    while len(chosen) < _MOST and distance.max() >= _LEAST_DIFFERENCE:
        row = near[distance.argmax()]
        twin = optimal[np.linalg.norm(F[optimal] - F[row], axis=1).argmin()]
        gaps = differences(twin, row)
        telling = [k for k in np.argsort(-gaps, kind="stable")[:3] if gaps[k] >= _LEAST_DIFFERENCE]
        differing = [names.index(variables[k]) for k in telling]
        chosen.append({"row": row, "twin": twin, "differing": differing})
        distance = np.minimum(distance, differences(near, row).max(axis=1))
    return chosen
