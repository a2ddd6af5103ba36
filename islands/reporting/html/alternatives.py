"""Picks the report's alternatives: near-optimal designs that lie far from every optimal one."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from islands.batch import Ids
from islands.hosting import space_of
from islands.reporting.survey import Survey
from operators.space import CHOICE
from problems.signature import Array

_MOST = 8
_LEAST_DIFFERENCE = 0.05  # of a variable's range


class Alternative(NamedTuple):
    id: int
    #: The design of the front that performs most like it, of those that it is within the loss of.
    twin: int
    #: The variables in which the two differ most.
    differing: list[str]


def alternatives(survey: Survey, near: dict[str, Ids], optimal: Ids) -> list[Alternative]:
    """Return a few of the near-optimal designs, given by archive, that differ most from `optimal`.

    The next one is always the farthest from the optimal designs and from those already chosen.
    """
    run, space = survey.run, space_of(survey.signature)
    label_of = {id_: label for label, ids in near.items() for id_ in ids.tolist()}
    if not label_of:
        return []

    def positions(table: pa.Table) -> Array:
        return np.asarray(space.to_unit(run.designs.columns.batch(table).X))

    def differences(U: Array, u: Array) -> Array:
        return np.asarray(np.where(space.kinds == CHOICE, u != U, abs(U - u)))

    table = run.table(np.concatenate([optimal, *near.values()]))
    ids, U, F = table["_id"].to_numpy(), positions(table), run.designs.columns.batch(table).F
    is_near = ~np.isin(ids, optimal)
    of_front, ids, U, F = U[~is_near], ids[is_near], U[is_near], F[is_near]
    distance = np.array([differences(of_front, u).max(axis=1).min() for u in U])
    rows: list[np.intp] = []
    while len(rows) < _MOST and distance.max() >= _LEAST_DIFFERENCE:
        rows.append(row := distance.argmax())
        distance = np.minimum(distance, differences(U, U[row]).max(axis=1))

    twins = [_twin(survey, F[row], run.loss(label_of[ids[row]])) for row in rows]
    table = run.table(np.array(twins, np.int64))
    of_twins = dict(zip(table["_id"].to_pylist(), positions(table), strict=True))
    names, chosen = survey.signature.layout.owners, []
    for row, twin in zip(rows, twins, strict=True):
        gaps = differences(of_twins[twin], U[row])
        telling = (
            names[k] for k in np.argsort(-gaps, kind="stable") if gaps[k] >= _LEAST_DIFFERENCE
        )
        chosen.append(Alternative(int(ids[row]), twin, list(dict.fromkeys(telling))[:3]))
    return chosen


def _twin(survey: Survey, f: Array, loss: Array | None) -> int:
    distance = np.linalg.norm(survey.scale(survey.front) - survey.scale(f), axis=1)
    if loss is not None:
        with np.errstate(over="ignore"):
            distance[(f > survey.front + loss).any(axis=1)] = np.inf
    return int(survey.front_ids[distance.argmin()])
