"""Turns `initial` into the designs that a run begins with, and decides which results count."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.changes import IF_RESULTS_HOLD
from islands.initial.given import Given, Initial, tags_in
from islands.initial.rows import incomplete
from islands.initial.sources import read_given, run_behind
from islands.initial.stale import disagreements, run_changes, with_other_constants
from islands.result import Result
from problems.evaluations import CASE, DESIGN, FIDELITY, of_evaluations
from problems.outputs import as_curve, read_outputs
from problems.problem import Problem
from problems.signature import BUILT, Array, Signature


def read_initial(
    initial: Any,
    signature: Signature,
    unique: bool,
    problem: Problem | None = None,
    assume: Mapping[str, Any] | None = None,
) -> Initial:
    """The designs in a file, run, table or list, with those that have results first.

    These stay as given. The others have yet to be evaluated, so they are
    rounded as a simulator will read them, and must be admissible. Results that may not hold for
    `problem` are dropped.
    """
    if initial is None:
        if assume:
            raise ValueError("assume says what earlier designs had: give those as `initial` too.")
        return Initial.none(signature)
    given = read_given(initial, signature, True, assume)
    stated, Y = given.X, given.Y
    elsewhere = with_other_constants(given, signature)
    Y[elsewhere] = np.nan
    again = _lacking_a_result(initial, given, signature)
    if given.estimated:
        Y[given.estimated], again[given.estimated] = np.nan, True
        warnings.warn(
            f"{len(given.estimated):,} of the earlier designs will be evaluated again, since their "
            "figures sum up several evaluations. To keep those, give that run's folder or trace.",
            stacklevel=2,
        )
    if problem is not None:
        again |= _stale(initial, given, problem)
    again |= _of_unknown_kind(given, signature, np.isfinite(Y).all(axis=1) & ~again)
    has_results = np.isfinite(Y).all(axis=1) & ~again
    Y[~has_results] = np.nan
    X = stated.copy()
    X[~has_results] = signature.written(X[~has_results])
    require_admissible(X, stated, np.flatnonzero(~has_results & ~again & ~elsewhere), signature)
    order = np.argsort(~has_results, kind="stable")
    order = order[~elsewhere[order]]
    if unique:
        first = np.unique(X[order], axis=0, return_index=True)[1]
        order = order[has_results[order] | np.isin(np.arange(len(order)), first)]
    if again.any():
        unfit = np.flatnonzero(again)[[fault is not None for fault in signature.unmet(X[again])]]
        order = order[~np.isin(order, unfit)]
        if len(unfit):
            warnings.warn(
                f"{len(unfit):,} of them lie outside this problem and are left out.", stacklevel=2
            )
    extras = [_further(given, row, signature) if has_results[row] else None for row in order]
    return Initial(X[order], Y[order], extras, stated)


def _lacking_a_result(initial: Any, given: Given, signature: Signature) -> NDArray[np.bool_]:
    """The rows of a run that have only some of the results. In a table, that is a slip."""
    is_known = np.isfinite(given.Y)
    partial = np.asarray(is_known.any(axis=1) & ~is_known.all(axis=1))
    if partial.any():
        row = int(partial.argmax())
        lacking = signature.measured[int(is_known[row].argmin())]
        is_folder = isinstance(initial, str | PathLike) and Path(initial).expanduser().is_dir()
        if not (is_folder or isinstance(initial, Result)):
            raise incomplete(row, lacking)
        warnings.warn(
            f"{partial.sum():,} of the earlier designs will be evaluated again, since they have no "
            f"{lacking!r}.",
            stacklevel=3,
        )
    return partial


def _stale(initial: Any, given: Given, problem: Problem) -> NDArray[np.bool_]:
    """The rows whose results were made with another model, as far as that can be known."""
    rows, reasons = disagreements(problem, given)
    complete, run = np.isfinite(given.Y).all(axis=1), run_behind(initial)
    if run is not None and complete.any() and (changes := run_changes(run, problem, given)):
        rows, reasons = np.asarray(complete), changes + reasons
    if reasons:
        warnings.warn(
            f"{rows.sum():,} of the earlier designs will be evaluated again, since their results "
            f"may not hold: {'; '.join(reasons[:5])}. {IF_RESULTS_HOLD}.",
            stacklevel=3,
        )
    return rows


def _of_unknown_kind(
    given: Given, signature: Signature, rows: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Those of the rows that are not known to be of a case, level and build of this problem."""
    calls, unknown, reason = of_evaluations(signature), np.zeros_like(rows), ""
    tags = {CASE, FIDELITY} | {
        n for n in given.further if n.startswith(BUILT) and DESIGN in given.further
    }
    for name in sorted(tags & given.further.keys() - calls.titles.keys()):
        unknown, reason = rows, f"they have a {name}, which this problem has not"
    for row in np.flatnonzero(rows & ~unknown).tolist() if calls.tags else ():
        try:
            tags_in(_further(given, row, signature) or {}, calls, given.X[row])
        except ValueError as error:
            unknown[row], reason = True, str(error)
    if unknown.any():
        warnings.warn(
            f"The results of {unknown.sum():,} earlier rows are not used, since {reason}. Their "
            "designs will be evaluated.",
            stacklevel=3,
        )
    return unknown


def _further(given: Given, row: int, signature: Signature) -> dict[str, Any] | None:
    cells = {name: column[row] for name, column in given.further.items() if name != DESIGN}
    curves = signature.derived.curves
    cells = {n: as_curve(c) if n in curves else c for n, c in cells.items() if c is not None}
    return read_outputs(cells, (), [name for name in cells if isinstance(cells[name], list)])[1]


def require_admissible(
    X: Array, stated: Array, rows: NDArray[np.intp], signature: Signature
) -> None:
    """Refuse one of these rows that breaks a constraint, as it is rounded in X."""
    for row, fault in zip(rows, signature.unmet(X[rows]) if len(rows) else (), strict=True):
        if fault is not None:
            is_met_as_stated = signature.unmet(stated[[row]]) == [None]
            rounded = " once it is rounded to the template's digits" if is_met_as_stated else ""
            raise ValueError(
                f"Initial design {row + 1} cannot be evaluated{rounded}: {fault}. Change it, or "
                "leave it out."
            )
