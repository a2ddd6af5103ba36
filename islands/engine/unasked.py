"""Turns the evaluations that a user has made unasked into rows of the trace."""

import warnings
from collections.abc import Sequence

import numpy as np

from islands.batch import INITIAL, Batch, Designs
from islands.engine.answers import Answer, is_shortened, shows
from islands.engine.optimizer import OptimizerCore
from problems.evaluations import SEED
from problems.signature import Array, Signature


def replicates(core: OptimizerCore, recorded: Batch, answers: Sequence[Answer]) -> list[Batch]:
    """A row for each answer, but for those of a worksheet that has been told before.

    They cost nothing, as the results in `initial` do. Only a new core can go on.
    """
    signature, ledger, n_initial = core.job.signature, core.ledger, len(core.job.initial)
    known = Designs.join([recorded.designs, ledger.designs("pending")])
    earlier = recorded[recorded.is_supplied & (recorded.ids >= n_initial)]
    ledger.spend(core.job.initial.ids)
    rows = []
    for answer in answers:
        x, seed = _design(signature, known, answer), answer.design.get(SEED, -1)
        # A row that was copied still shows the seed of the evaluation that it was copied from.
        X = np.r_[x, 0, -1 if seed in known.X[:, -1] else seed][None]
        row = answer.as_row(core.job.calls, Designs(np.array([-1]), np.array([INITIAL]), X))
        alike = np.flatnonzero((x == earlier.X[:, :-2]).all(axis=1))
        same = [k for k in alike if _shows_all(row.Y[0], earlier.Y[k])]
        if answer.is_rounded and same:
            earlier = earlier[np.arange(len(earlier)) != same[0]]
            continue
        row.ids, row.attempts[0], row.X[0, -2] = ledger.request(1), 0, np.nan  # the plan names it
        rows.append(core.plan.evaluations(row))
    return rows


def own_designs(core: OptimizerCore, recorded: Batch, answers: Sequence[Answer]) -> list[Batch]:
    """A row for each answer that a plain run's trace does not hold yet, at no cost either."""
    signature, rows = core.job.calls, []
    core.ledger.spend(core.job.initial.ids)
    results = {x.tobytes(): y.tobytes() for x, y in zip(recorded.X, recorded.Y, strict=True)}
    for answer in answers:
        for name in (name for name in signature.elements if name not in answer.design):
            raise ValueError(f"A point without an _id needs every variable, and lacks {name!r}.")
        X = np.array([[answer.design[name] for name in signature.elements]], np.float64)
        row = answer.as_row(signature, Designs(np.array([-1]), np.array([INITIAL]), X))
        if (earlier := results.get(X.tobytes())) == row.Y.tobytes():
            continue
        if earlier is not None:
            warnings.warn(
                "A design has several results: the front shows its luckiest.", stacklevel=4
            )
        results[X.tobytes()] = row.Y.tobytes()
        row.ids, row.attempts[0] = core.ledger.request(1), 0
        rows.append(row)
    return rows


def _design(signature: Signature, known: Designs, answer: Answer) -> Array:
    """The answer's design. A spreadsheet may have cut the digits of a known one."""
    X, variables = known.X[:, :-2], signature.elements
    x = np.array([answer.design.get(name, np.nan) for name in variables])
    if answer.id < 0:
        first = signature.layout.first
        x = np.where(signature.layout.active(np.where(np.isnan(x), first, x)[None])[0], x, first)
    if answer.id >= 0:
        if not len(X := X[known.ids == answer.id]):
            raise ValueError(f"No design with the id {answer.id} is there to be replicated.")
        x = signature.canonical(np.where(np.isnan(x), X[0], x)[None])[0]
    elif np.isnan(x).any():
        lacking = list(variables)[int(np.isnan(x).argmax())]
        raise ValueError(f"A replicate without an _id needs every variable, and lacks {lacking!r}.")
    for other in X[np.isclose(X, x, rtol=1e-4, atol=0).all(axis=1)] if answer.is_rounded else ():
        cells = zip(x.tolist(), other.tolist(), variables.values(), strict=True)
        if all(a == b or is_shortened(a, b, variable) for a, b, variable in cells):
            return np.asarray(other)
    if answer.id < 0 and not (x == X).all(axis=1).any():  # it may be a row of averages
        raise ValueError(
            "A row without an _id has the values of no design of this run: remove it, or give it "
            "the _id of the design that it was made from. Nothing was recorded."
        )
    return x


def _shows_all(shown: Array, values: Array) -> bool:
    pairs = zip(shown.tolist(), values.tolist(), strict=True)
    return all(shows(a, b) or (np.isnan(a) and np.isnan(b)) for a, b in pairs)
