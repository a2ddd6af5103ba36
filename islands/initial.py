"""Earlier designs to start from, with or without their results."""

import os
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.batch import INITIAL, Batch, Designs
from islands.result import Result, load
from islands.storage.files import read_state, write_state
from islands.storage.manifest import Manifest
from problems.signature import Array, Signature
from problems.variables import Choice, is_number


def read_initial(initial: Any, signature: Signature, unique: bool) -> Batch:
    """Designs with results first. They have 0 attempts; the others have yet to be evaluated."""
    if initial is None:
        return Batch.none(signature)
    X, Y = _matrices(initial, signature)
    given = np.asarray(np.isfinite(Y).all(axis=1))
    if (partial := np.isfinite(Y).any(axis=1) & ~given).any():
        row = int(partial.argmax())
        lacking = signature.measured[int(np.isfinite(Y[row]).argmin())]
        raise ValueError(
            f"Initial design {row + 1} has results but no {lacking!r}: give all of them, or none "
            "to have it evaluated."
        )
    order = np.argsort(~given, kind="stable")
    if unique:
        first = np.unique(X[order], axis=0, return_index=True)[1]
        order = order[given[order] | np.isin(np.arange(len(order)), first)]
    return _batch(signature, X[order], Y[order])


def save_initial(path: Path, initial: Batch, signature: Signature) -> None:
    if len(initial):
        columns = [signature.outputs.index(name) for name in signature.measured]
        write_state(path, {"X": initial.X, "Y": initial.Y[:, columns]})
    else:
        path.unlink(missing_ok=True)


def saved_initial(path: Path, manifest: Manifest, stated: Any) -> Batch:
    """The designs that a run began with. If they are stated again, they must be the same."""
    signature = manifest.signature
    saved = _batch(signature, **read_state(path)) if path.exists() else Batch.none(signature)
    if stated is not None:
        again = read_initial(stated, signature, manifest.settings.unique)
        if not np.array_equal(again.X, saved.X):
            raise ValueError(
                "The initial designs are not those that the run began with: leave them out, or "
                "start a new run with both."
            )
    return saved


def _batch(signature: Signature, X: Array, Y: Array) -> Batch:
    designs = Designs(np.arange(len(X)), np.full(len(X), INITIAL), X)
    attempts = np.isnan(Y).any(axis=1)
    return Batch.of(
        signature, designs, Y, started=time.time(), seconds=0, worker="", attempts=attempts
    )


def _matrices(initial: Any, signature: Signature) -> tuple[Array, Array]:
    if isinstance(initial, str | os.PathLike):
        if not Path(initial).is_dir():
            from problems.tables import read_designs

            return read_designs(initial, signature)
        initial = load(initial)
    if isinstance(initial, Result):
        initial = _still_valid(initial.trace.filter(pc.field("_status") == "ok"), signature)
    rows = _rows(initial, signature)
    X = np.empty((len(rows), len(signature.variables)))
    Y = np.empty((len(rows), len(signature.measured)))
    for number, row in enumerate(rows):
        try:
            X[number], Y[number] = _encode(row, signature)
        except ValueError as error:
            raise ValueError(f"Initial design {number + 1}: {error}.") from None
    return X, Y


def _still_valid(trace: pa.Table, signature: Signature) -> pa.Table:
    """An earlier run may have had wider bounds or more options."""
    kept = trace
    for name, variable in signature.variables.items():
        if name not in trace.column_names:
            continue
        if isinstance(variable, Choice):
            texts = set(map(str, [*variable.cells, *variable.options]))
            inside = np.array([str(cell) in texts for cell in kept[name].to_pylist()], bool)
        else:
            values = kept[name].to_numpy()
            inside = (values >= variable.lower) & (values <= variable.upper)
        kept = kept.filter(inside)
    if len(kept) < len(trace):
        left_out = f"{len(trace) - len(kept):,} of the earlier run's {len(trace):,} designs"
        warnings.warn(f"{left_out} lie outside this problem and are left out.", stacklevel=2)
    return kept


def _rows(initial: Any, signature: Signature) -> list[Mapping[str, Any]]:
    if isinstance(initial, Mapping):
        if not all(isinstance(column, list | np.ndarray) for column in initial.values()):
            return [initial]
        if len({len(column) for column in initial.values()}) > 1:
            raise ValueError("The columns of initial differ in length: give one value a design.")
        return [dict(zip(initial, row, strict=True)) for row in zip(*initial.values(), strict=True)]
    if hasattr(initial, "__arrow_c_stream__"):  # a table of pyarrow, pandas or polars
        return list(pa.table(initial).to_pylist())
    if not isinstance(initial, list | tuple | np.ndarray):
        raise ValueError(f"initial must be a file, a run, a table or a list, not {initial!r}.")
    return [row if isinstance(row, Mapping) else _named(row, signature) for row in initial]


def _named(row: Any, signature: Signature) -> dict[str, Any]:
    names = [*signature.variables, *signature.measured]
    if not hasattr(row, "__len__") or len(row) not in (len(signature.variables), len(names)):
        raise ValueError(
            f"An initial design needs {len(signature.variables)} values, or {len(names)} with its "
            f"results, not {row!r}."
        )
    return dict(zip(names, row, strict=False))


def _encode(row: Mapping[str, Any], signature: Signature) -> tuple[list[float], list[float]]:
    x = []
    for name, variable in signature.variables.items():
        if name not in row:
            raise ValueError(f"it lacks the variable {name!r}")
        try:
            x.append(variable.encode(row[name]))
        except ValueError as error:
            raise ValueError(f"for {name!r}, {error}") from None
    y = [row.get(name) for name in signature.measured]
    for name, value in zip(signature.measured, y, strict=True):
        if value is not None and not is_number(value):
            raise ValueError(f"for {name!r}, {value!r} is not a number")
    return x, [np.nan if value is None else value for value in y]
