"""Read the designs that a run starts from: a baseline, and earlier ones with or without results."""

import contextlib
import decimal
import json
import os
import re
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.batch import INITIAL, Batch, Designs
from islands.errors import RunError
from islands.result import Result, load
from islands.storage.files import as_json, read_state, write_state
from islands.storage.folder import RunFolder
from islands.storage.manifest import Manifest
from problems.problem import Problem
from problems.signature import Array, Signature
from problems.spelling import unknown
from problems.tables import designs
from problems.tables.names import Header, is_unfinished
from problems.tables.numerals import is_missing
from problems.variables import Choice, Variable, is_number

_TABLES_OF_A_RUN = re.compile(r"(front|least-violating|archive-.*)\.csv")


class _Initial(Batch):
    """Initial designs that remember how they were `stated`, before any rounding."""

    __slots__ = ("stated",)  # a slot, since every other attribute of a batch is a column
    stated: Array


def read_initial(initial: Any, signature: Signature, unique: bool) -> Batch:
    """The designs in a file, run, table or list, with those that have results first.

    These have 0 attempts and stay as given. The others have yet to be evaluated, so they are
    rounded as a simulator will read them, and must be admissible.
    """
    if initial is None:
        return Batch.none(signature)
    stated, Y = _matrices(initial, signature, with_results=True)
    given = np.asarray(np.isfinite(Y).all(axis=1))
    if (partial := np.isfinite(Y).any(axis=1) & ~given).any():
        row = int(partial.argmax())
        lacking = signature.measured[int(np.isfinite(Y[row]).argmin())]
        raise _incomplete(row, lacking)
    Y[~given] = np.nan
    X = _ready_to_evaluate(stated, np.flatnonzero(~given), signature)
    order = np.argsort(~given, kind="stable")
    if unique:
        first = np.unique(X[order], axis=0, return_index=True)[1]
        order = order[given[order] | np.isin(np.arange(len(order)), first)]
    batch = _batch(signature, X[order], Y[order])
    batch.stated = stated
    return batch


def read_baseline(baseline: Any, signature: Signature) -> dict[str, Any]:
    """Check that the baseline gives each variable a value within its bounds; return JSON values.

    A design of an earlier run, which has an "_id", may hold its results too. They are not used.
    """
    values = _by_name(baseline, signature)
    if values is None:
        example = dict.fromkeys(list(signature.variables)[:2], "…")
        raise ValueError(f"Give the baseline by name, as in {example}, not as {baseline!r}.")
    for name in () if "_id" in values else values:
        if name in signature.outputs:
            raise ValueError(
                f"The baseline holds {name!r}, which is no variable: leave it out. To supply its "
                "results and save the evaluation, list it with them in `initial` too."
            )
        if name not in signature.variables:
            raise ValueError(f"In the baseline: {unknown('variable', name, signature.variables)}")
    if lacking := [name for name in signature.variables if name not in values]:
        names = ", ".join(map(repr, lacking[:5])) + ", …" * (len(lacking) > 5)
        raise ValueError(f"The baseline lacks {names}: give a value for every variable.")
    return dict(json.loads(as_json(signature.decode(_encode_baseline(values, signature)))))


def with_baseline(initial: Batch, baseline: Mapping[str, Any], signature: Signature) -> Batch:
    """The initial designs, with the baseline before them, so that its id is 0.

    If it is among them it moves to the head, with any results that it has.
    """
    x = _encode_baseline(baseline, signature)
    X, Y = initial.X, initial.Y[:, [signature.outputs.index(name) for name in signature.measured]]
    if len(same := np.flatnonzero((x == X).all(axis=1))):
        order = np.r_[same[0], np.delete(np.arange(len(X)), same[0])]
        X, Y = X[order], Y[order]
    else:
        x = _baseline_as_written(x, signature)
        X, Y = np.vstack([x, X]), np.vstack([np.full(Y.shape[1], np.nan), Y])
    batch = _batch(signature, X, Y)
    batch.stated = getattr(initial, "stated", initial.X)
    return batch


def _encode_baseline(values: Mapping[str, Any], signature: Signature) -> Array:
    x = []
    for name, variable in signature.variables.items():
        value = values[name]
        try:
            is_option = isinstance(variable, Choice) and isinstance(value, list)
            x.append(_encode_value(Choice([value]).options[0] if is_option else value, variable))
        except ValueError as error:
            is_outside = is_number(value) and (value < variable.lower or value > variable.upper)
            remedy = ": widen the bounds" * (is_outside and not isinstance(variable, Choice))
            raise ValueError(f"In the baseline, for {name!r}, {error}{remedy}.") from None
    return np.array(x, np.float64)


def _baseline_as_written(x: Array, signature: Signature) -> Array:
    """Refuse a baseline that cannot be evaluated as it is. It may lie between two steps."""
    written = x if signature.as_written is None else signature.as_written(x[None].copy())[0]
    for name, given, shown in zip(signature.variables, x.tolist(), written.tolist(), strict=True):
        if abs(shown - given) > 1e-9 * abs(given):
            raise ValueError(
                f"The baseline's {name} is {given!r}, which a template would write as {shown!r}: "
                "give that field more digits, or give the baseline that value."
            )
    values = signature.fields(written)
    for name, limit in signature.input_constraints.items():
        if not limit.lower - limit.tolerance <= values[name] <= limit.upper + limit.tolerance:
            raise ValueError(
                f"The baseline cannot be evaluated: {name} is {values[name]:.14g}, but must be "
                f"{limit}. Relax that constraint, or list the baseline with its results in "
                "`initial` too."
            )
    return written


def check_same_model(initial: Any, problem: Problem, results: Batch) -> None:
    """Object if the results come from a run that is known to have had another model."""
    folder = initial.folder if isinstance(initial, Result) else initial
    if not isinstance(folder, str | os.PathLike) or results.attempts.all():
        return
    if not Path(folder).expanduser().is_dir():
        return
    before, now = RunFolder(folder).manifest().identity, json.loads(as_json(problem.identity()))
    changed = [key for key in before | now if before.get(key) != now.get(key)]
    if "built-in problem" in changed and "built-in problem" in before.keys() & now.keys():
        raise ValueError(
            f"The earlier run's results are those of {before['built-in problem']}: to start from "
            "its designs, give a table of their variables alone."
        )
    if changed and before and now:
        warnings.warn(
            f"The {changed[0]} has changed since the earlier run, whose results are taken as they "
            "are. If they no longer hold, give a table of its variables alone.",
            stacklevel=2,
        )


def save_initial(path: Path, initial: Batch, signature: Signature) -> None:
    """Keep the initial designs in the run's folder, for a resume."""
    if not len(initial):
        path.unlink(missing_ok=True)
        return
    columns = [signature.outputs.index(name) for name in signature.measured]
    state = {"X": initial.X, "Y": initial.Y[:, columns]}
    stated = getattr(initial, "stated", initial.X)
    write_state(path, state if _same_designs(stated, initial.X) else state | {"stated": stated})


def saved_initial(path: Path, manifest: Manifest, stated: Any) -> Batch:
    """The designs that a run began with. If they are stated again, they must be the same."""
    signature, nothing = manifest.signature, Batch.none(manifest.signature)
    state = read_state(path) if path.exists() else {}
    saved = _batch(signature, state["X"], state["Y"]) if state else nothing
    if stated is not None:
        again, _ = _matrices(stated, signature, with_results=False)
        if not _same_designs(again, state.get("stated", saved.X)):
            raise ValueError(
                "The initial designs are not those that the run began with: leave them out, or "
                "start a new run with both."
            )
    return saved


def _incomplete(row: int, lacking: str, hint: str = "") -> ValueError:
    return ValueError(
        f"Initial design {row + 1} has results but no {lacking!r}{hint}: give all of them, or none "
        "to have it evaluated."
    )


def _same_designs(X: Array, other: Array) -> bool:
    return np.array_equal(np.unique(X, axis=0), np.unique(other, axis=0))


def _batch(signature: Signature, X: Array, Y: Array) -> _Initial:
    numbered = Designs(np.arange(len(X)), np.full(len(X), INITIAL), X)
    attempts = np.isnan(Y).any(axis=1)
    return _Initial.of(
        signature, numbered, Y, started=time.time(), seconds=0, worker="", attempts=attempts
    )


def _ready_to_evaluate(stated: Array, rows: np.ndarray, signature: Signature) -> Array:
    """The designs with these rows rounded to a template's digits. None may break a constraint."""
    X = stated.copy()
    if not len(rows):
        return X
    if signature.as_written is not None:
        X[rows] = signature.as_written(X[rows])
    for row, fault in zip(rows, signature.unmet(X[rows]), strict=True):
        if fault is not None:
            is_met_as_stated = signature.unmet(stated[[row]]) == [None]
            rounded = " once it is rounded to the template's digits" if is_met_as_stated else ""
            raise ValueError(
                f"Initial design {row + 1} cannot be evaluated{rounded}: {fault}. Change it, or "
                "leave it out."
            )
    return X


def _matrices(initial: Any, signature: Signature, with_results: bool) -> tuple[Array, Array]:
    """The encoded designs, and their measured results with NaN where there are none."""
    if isinstance(initial, str | os.PathLike):
        path = Path(initial).expanduser()
        if not path.is_dir():
            if with_results and _TABLES_OF_A_RUN.fullmatch(path.name):
                with contextlib.suppress(RunError, OSError):  # another program's run.json
                    _require_all_variables(path.parent, signature)
            return designs.read_designs(initial, signature, with_results=with_results)
        initial = load(path)
    if not isinstance(initial, Result):
        return _encode(_rows(initial, signature), signature, with_results)
    if with_results:
        _require_all_variables(initial.folder, signature)
    return _earlier_run(initial, signature, with_results)


def _require_all_variables(folder: Path, signature: Signature) -> None:
    """Refuse the results of a run that varied something which this problem does not."""
    if not (run := RunFolder(folder)).holds_run:
        return
    earlier = run.manifest().signature
    names = Header("the earlier run", [*earlier.variables, *earlier.outputs], _names(signature))
    if any(names.find(name) is None for name in signature.measured):
        return  # its results are not used
    known = {names.find(name) for name in [*signature.variables, *signature.derived.of_variables]}
    if dropped := [name for k, name in enumerate(earlier.variables) if k not in known]:
        raise designs.dropped_variable("The earlier run", dropped[0])


def _earlier_run(run: Result, signature: Signature, with_results: bool) -> tuple[Array, Array]:
    """The run's successful designs, but for those that this problem no longer allows."""
    earlier = RunFolder(run.folder).manifest().signature
    trace = run.trace.filter(pc.field("_status") == "ok")
    header = Header("the earlier run", trace.column_names, _names(signature))
    used = [k for name in _names(signature) if (k := header.find(name)) is not None]
    kept = trace
    for name, variable in signature.variables.items():
        cells = kept[header.position(name)].to_pylist()
        allowed = {cell: _is_allowed(cell, variable) for cell in set(cells)}
        kept = kept.filter(np.array([allowed[cell] for cell in cells], bool))
    has_results = any(header.find(name) is not None for name in signature.measured)
    # The run says which columns were variables, so no other column is in doubt.
    columns = kept.select(used if has_results else [*earlier.variables, *earlier.outputs])
    X, Y = _encode(columns.to_pylist(), signature, with_results, "the earlier run")
    agrees = np.ones(len(X), bool)
    for name in set(signature.derived.of_variables) & set(earlier.variables) if has_results else ():
        now = signature.complete(X, Y)[:, signature.outputs.index(name)]
        agrees &= np.isclose(now, kept[name].to_numpy(), rtol=1e-9, atol=1e-12)
    if with_results and agrees.sum() < len(trace):
        left_out = f"{len(trace) - agrees.sum():,} of the earlier run's {len(trace):,} designs"
        warnings.warn(f"{left_out} lie outside this problem and are left out.", stacklevel=2)
    return X[agrees], Y[agrees]


def _is_allowed(value: Any, variable: Variable) -> bool:
    try:
        _encode_value(value, variable)
    except ValueError:
        return False
    return True


def _names(signature: Signature) -> list[str]:
    return [*signature.variables, *signature.outputs]


def _rows(initial: Any, signature: Signature) -> list[Mapping[Any, Any]]:
    """One mapping for each design."""
    if (design := _by_name(initial, signature)) is not None:
        if not (design and all(map(_is_column, design.values()))):
            return [design]
        if len({len(column) for column in design.values()}) > 1:
            raise ValueError("The columns of initial differ in length: give one value a design.")
        return [dict(zip(design, row, strict=True)) for row in zip(*design.values(), strict=True)]
    if hasattr(initial, "to_numpy") and _has_only_numbered_labels(initial):
        initial = initial.to_numpy()
    if hasattr(initial, "__arrow_c_stream__"):  # a table of pyarrow, pandas or polars
        table = pa.table(initial)
        if len(set(table.column_names)) < table.num_columns:
            header = Header("initial", table.column_names, _names(signature))
            list(map(header.find, _names(signature)))  # refuses a name that two columns have
        return list(table.to_pylist())
    if not isinstance(initial, list | tuple | np.ndarray) or getattr(initial, "ndim", 1) == 0:
        raise ValueError(f"initial must be a file, a run, a table or a list, not {initial!r}.")
    if any(isinstance(item, str) or not hasattr(item, "__len__") for item in initial):
        initial = _flat_list(list(initial), signature)
    return [_by_name(row, signature) or _in_order(row, signature) for row in initial]


def _is_column(values: Any) -> bool:
    return isinstance(values, list | range) or getattr(values, "ndim", 0) > 0


def _has_only_numbered_labels(table: Any) -> bool:
    """Whether it is a single column, or a pandas table that was made from an array."""
    labels = getattr(table, "columns", None)
    return labels is None or [str(k) for k in labels] == [str(k) for k in range(len(labels))]


def _by_name(row: Any, signature: Signature) -> Mapping[Any, Any] | None:
    """A mapping, or a named tuple, NumPy record or pandas row that names any variable."""
    if isinstance(row, Mapping):
        return row
    if names := getattr(getattr(row, "dtype", None), "names", None):
        named = {name: row[name] for name in names}
    elif hasattr(row, "_asdict"):
        named = row._asdict()
    elif hasattr(row, "to_dict") and getattr(row, "ndim", None) == 1:
        named = row.to_dict()
    else:
        return None
    header = Header("initial", list(map(str, named)), _names(signature))
    return named if any(header.find(name) is not None for name in signature.variables) else None


def _flat_list(values: list[Any], signature: Signature) -> list[list[Any]]:
    """Plain values are one design, or one design each if there is only one variable."""
    if any(isinstance(value, Mapping | Result | os.PathLike) for value in values):
        raise ValueError("A list for initial holds designs only: give a file or a run by itself.")
    if len(signature.variables) > 1:
        return [values]
    if len(values) == 1 + len(signature.measured) > 1 and is_number(values[-1]):
        raise ValueError(
            f"initial={values} could be {len(values)} designs, or one with its results: write "
            f"{[[value] for value in values]} or {[values]}."
        )
    return [[value] for value in values]


def _in_order(row: Any, signature: Signature) -> Mapping[str, Any]:
    names = [*signature.variables, *signature.measured]
    if isinstance(row, Mapping):
        return row
    if len(row) not in (len(signature.variables), len(names)):
        raise ValueError(
            f"An initial design needs {len(signature.variables)} values, or {len(names)} with its "
            f"results, not {row!r}."
        )
    return dict(zip(names, row, strict=False))


def _encode(
    rows: list[Mapping[Any, Any]], signature: Signature, with_results: bool, source: str = "initial"
) -> tuple[Array, Array]:
    """Rows with the same keys are matched to the problem together, as a file's header is."""
    X = np.empty((len(rows), len(signature.variables)))
    Y = np.full((len(rows), len(signature.measured)), np.nan)
    alike: dict[tuple[Any, ...], list[int]] = {}
    for number, row in enumerate(rows):
        alike.setdefault(tuple(row), []).append(number)
    notes = []
    for keys, numbers in alike.items():
        header = Header(source, list(map(str, keys)), _names(signature))
        results = designs.result_columns(header, signature) if with_results else []
        variables = [header.find(name) for name in signature.variables]
        for number in numbers:
            cells = list(rows[number].values())
            try:
                X[number] = _variables(cells, variables, header, signature)
                if header.state_column is None or not is_unfinished(cells[header.state_column]):
                    Y[number, : len(results)] = [_result(cells, k, header) for k in results]
            except ValueError as error:
                raise ValueError(f"Initial design {number + 1}: {error}.") from None
        if None in results and (has_any := np.isfinite(Y[numbers]).any(axis=1)).any():
            lacking = signature.measured[results.index(None)]
            raise _incomplete(numbers[has_any.argmax()], lacking, designs.hint(header, lacking))
        if with_results:
            numeric = [any(_is_figure(rows[n][key]) for n in numbers[:100]) for key in keys]
            designs.check_other_columns(header, signature, results, Y[numbers], numeric.__getitem__)
            notes += header.notes
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=2)
    return X, Y


def _variables(
    cells: list[Any], places: list[int | None], header: Header, signature: Signature
) -> list[float]:
    x = []
    for k, (name, variable) in zip(places, signature.variables.items(), strict=True):
        if k is None:
            raise ValueError(f"it lacks the variable {name!r}{designs.hint(header, name)}")
        try:
            x.append(_encode_value(cells[k], variable))
        except ValueError as error:
            raise ValueError(f"for {name!r}, {error}") from None
    return x


def _encode_value(value: Any, variable: Variable) -> float:
    if not isinstance(variable, Choice):
        return variable.encode(_as_number(value))
    try:
        return variable.encode(value)
    except ValueError:
        if isinstance(value, str) and (index := designs.option(value, variable)) is not None:
            return index
        raise


def _result(cells: list[Any], k: int | None, header: Header) -> float:
    if k is not None and isinstance(cells[k], float):
        return float(cells[k])
    if k is None or cells[k] is None or cells[k] is np.ma.masked or is_missing(str(cells[k])):
        return np.nan
    if not is_number(value := _as_number(cells[k])):
        raise ValueError(f"for {header.names[k]!r}, {value!r} is not a number")
    return float(value)


def _as_number(value: Any) -> Any:
    """Text that is a number, as `csv.DictReader` gives it, becomes one. All else is unchanged."""
    if isinstance(value, decimal.Decimal) or (isinstance(value, str) and "_" not in value):
        with contextlib.suppress(ValueError):
            return float(value)
    return value


def _is_figure(value: Any) -> bool:
    return is_number(_as_number(value))
