"""Reads designs from whatever `initial` is: a file, an earlier run, or Python's own objects."""

import contextlib
import itertools
import json
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.errors import RunError
from islands.initial.given import Given
from islands.initial.rows import (
    COUNT,
    as_rows,
    constant_columns,
    derived_columns,
    encode_rows,
    encode_value,
    further_columns,
    is_same,
    is_tag,
    names_of,
    require_unstated,
)
from islands.result import Result, load
from islands.storage.columns import OVERFLOW
from islands.storage.folder import RunFolder
from problems.conditions import Conditions
from problems.evaluations import DESIGN
from problems.layout import Layout, Mask
from problems.signature import CLAIMED, Array, Signature
from problems.spelling import unknown
from problems.tables import designs
from problems.tables.names import Header

#: The encoded values of the variables that no design states.
Assumed = Mapping[str, list[float]]

_TABLES_OF_A_RUN = re.compile(r"(front|least-violating|archive-.*)\.csv")


def read_given(
    initial: Any, signature: Signature, with_results: bool, assume: Mapping[str, Any] | None = None
) -> Given:
    """The designs as they stand there. Without results, nothing else is read or checked."""
    is_file = isinstance(initial, str | os.PathLike) and not Path(initial).expanduser().is_dir()
    if isinstance(initial, str | os.PathLike) and not is_file:
        initial = load(Path(initial).expanduser())
    is_of_a_run = (
        _TABLES_OF_A_RUN.fullmatch(Path(initial).name) if is_file else isinstance(initial, Result)
    )
    run = run_behind(initial) if is_of_a_run else None
    values = _assumptions({} if assume is None else assume, signature, run)
    assumed = {}
    for name in values.keys() & signature.variables.keys():
        try:
            assumed[name] = signature.layout.encode(name, values[name], encode_value)
        except ValueError as error:
            raise ValueError(f"In the earlier designs, for {name!r}, {error}.") from None
        values[name] = signature.layout.value(name, _with(signature.layout, name, assumed[name]))
    if with_results and run is not None:
        _require_no_dropped_variable(run.manifest().signature, signature)
    if is_file:
        given = _file(initial, signature, with_results, assumed, run)
    elif isinstance(initial, Result):
        given = _earlier_run(initial, signature, with_results, assumed)
    else:
        given = encode_rows(as_rows(initial, signature), signature, with_results, assumed)
    given.assumed = values
    return given


def _assumptions(assume: object, signature: Signature, run: RunFolder | None) -> dict[str, Any]:
    """What the user assumes, and the run's constants that have since become variables."""
    if not isinstance(assume, Mapping):
        raise ValueError(f"Give assume by name, as in {{'ribs': 3}}, not as {assume!r}.")
    constants, values = signature.conditions.shared, dict(assume)
    for name, value in assume.items():
        if name not in signature.variables and name not in constants:
            raise ValueError(
                f"In assume: {unknown('name', name, [*signature.variables, *constants])}"
            )
        if name in constants and is_same(value, constants[name]):
            values[name] = constants[name]
    earlier = Conditions() if run is None else run.manifest().signature.conditions
    recorded = earlier.shared
    for name in sorted(assume.keys() & earlier.values().keys() - recorded.keys()):
        raise ValueError(f"{name!r} cannot be assumed: the earlier run had several values of it.")
    for name in (name for name in assume if name in recorded):
        if not is_same(assume[name], recorded[name]):
            raise ValueError(
                f"{name!r} cannot be assumed: in the earlier run it was {recorded[name]!r}."
            )
    return values | {name: recorded[name] for name in recorded if name in signature.variables}


def _with(layout: Layout, name: str, cells: list[float]) -> Array:
    x = layout.first.copy()
    x[layout.columns[name]] = cells
    return x


def run_behind(initial: Any) -> RunFolder | None:
    """The run that `initial` is, or in whose folder it lies."""
    if isinstance(initial, Result):
        return RunFolder(initial.folder)
    if isinstance(initial, str | os.PathLike):
        path = Path(initial).expanduser().resolve()
        folder = RunFolder(path if path.is_dir() else path.parent)
        with contextlib.suppress(ValueError, RunError, OSError):  # none, or another program's
            folder.manifest()
            return folder
    return None


def _file(
    path: str | os.PathLike[str],
    signature: Signature,
    with_results: bool,
    assumed: Assumed,
    run: RunFolder | None,
) -> Given:
    sheet = designs.read_sheet(path, signature)
    require_unstated(sheet, assumed)
    for name, variable in signature.variables.items() if "_island" in sheet.names else ():
        if sheet.find(name) is None and name not in assumed and not variable.when:
            raise _new_variable(f"{sheet.source} is from a run that", name, sheet)
    given = Given(
        *designs.designs_in(sheet, signature, with_results and COUNT not in sheet.names, assumed)
    )
    given.estimated = list(range(len(sheet) * (COUNT in sheet.names)))
    if with_results and sheet.has_header:
        for name, k in derived_columns(sheet, signature).items():
            with contextlib.suppress(ValueError):  # such as a formula that was never calculated
                given.derived[name] = sheet.numbers(k, complete=False)
        for name, k in constant_columns(sheet, signature).items():
            given.constants[name] = sheet.typed(k).to_pylist()
        former = {*(run.manifest().signature.returned if run else ())} - {*names_of(signature)}
        for k in [
            *(k for k, name in enumerate(sheet.names) if name in former),
            *further_columns(sheet, signature),
        ]:
            with contextlib.suppress(ValueError):
                given.further[sheet.names[k]] = sheet.typed(k).to_pylist()
    return given


def _new_variable(source: str, name: str, header: Header) -> ValueError:
    return ValueError(
        f"{source} lacks the variable {name!r}{designs.hint(header, name)}. Say which value it had "
        f"there with --assume {name}=VALUE (assume={{{name!r}: …}}), or add a column {name} to a "
        "table of those designs."
    )


def _require_no_dropped_variable(earlier: Signature, signature: Signature) -> None:
    """Refuse the results of a run that varied something which this problem does not know."""
    names = Header("the earlier run", names_of(earlier), names_of(signature))
    if any(names.find(name) is None for name in signature.measured):
        return  # its results are not used
    known = {
        names.find(name)
        for name in [
            *signature.variables,
            *signature.derived.of_variables,
            *signature.conditions.shared,
        ]
    }
    if dropped := [name for k, name in enumerate(earlier.variables) if k not in known]:
        raise designs.dropped_variable("The earlier run", dropped[0])


def _earlier_run(run: Result, signature: Signature, with_results: bool, assumed: Assumed) -> Given:
    """The run's successful designs, but for those that this problem no longer allows."""
    earlier = RunFolder(run.folder).manifest().signature
    trace = run.trace.filter(pc.field("_status") == "ok")
    if earlier.conditions.scatter:  # without its failed builds, a design would seem reliable
        failed = run.trace.filter(pc.field("_status") != "ok")[DESIGN]
        trace = trace.filter(~pc.field(DESIGN).isin(failed.combine_chunks()))
    header = Header("the earlier run", trace.column_names, names_of(signature))
    used = [k for name in names_of(signature) if (k := header.find(name)) is not None]
    used += [
        k
        for k in constant_columns(header, signature).values()
        if header.names[k] in earlier.variables
    ]
    require_unstated(header, assumed)
    kept = trace.filter(_allowed_rows(trace, header, signature.layout, assumed))
    has_results = any(header.find(name) is not None for name in signature.measured)
    # The run says which columns were variables, so no other column is in doubt.
    columns = kept.select(used if has_results else names_of(earlier))
    for name in signature.measured if has_results else ():
        if header.find(name) is None:
            columns = columns.append_column(name, pa.nulls(len(columns)))
    given = encode_rows(columns.to_pylist(), signature, with_results, assumed, "the earlier run")
    agrees = np.ones(len(kept), bool)
    for name in set(signature.derived.of_variables) & set(earlier.variables) if has_results else ():
        now = signature.derived.of_designs(given.X)[name]
        agrees &= np.isclose(now, kept[name].to_numpy(), rtol=1e-9, atol=1e-12)
    if with_results and agrees.sum() < len(trace):
        left_out = f"{len(trace) - agrees.sum():,} of the earlier run's {len(trace):,} designs"
        warnings.warn(f"{left_out} lie outside this problem and are left out.", stacklevel=2)
    kept, others = kept.filter(agrees), {*earlier.variables, *earlier.derived.texts}
    further = {
        name: kept[k].to_pylist()
        for k, name in enumerate(header.names)
        if k not in used
        and name not in others
        and (is_tag(name, signature) or not name.startswith(("_", CLAIMED)))
    }
    for row, cell in enumerate(kept[OVERFLOW].to_pylist() if OVERFLOW in header.names else ()):
        for name, value in json.loads(cell or "{}").items():
            further.setdefault(name, [None] * len(kept))[row] = value
    derived = {name: column[agrees] for name, column in given.derived.items()}
    constants = {n: list(itertools.compress(cells, agrees)) for n, cells in given.constants.items()}
    return Given(given.X[agrees], given.Y[agrees], derived, further, constants=constants)


def _allowed_rows(trace: pa.Table, header: Header, layout: Layout, assumed: Assumed) -> Mask:
    """Which rows have a value within today's bounds and options for each variable they need."""
    is_allowed = np.ones(len(trace), bool)

    def column(name: str, rows: designs.Rows) -> Array:
        found = np.tile(assumed.get(name, layout.first[layout.columns[name]]), (len(rows), 1))
        if name in assumed or not is_allowed[rows].any():
            return found
        if (k := header.find(name)) is None:
            raise _new_variable("The earlier run", name, header)
        for place, cell in enumerate(trace[k].take(rows).to_pylist()):
            try:
                found[place] = layout.encode(name, cell, encode_value)
            except ValueError:
                is_allowed[rows[place]] = False
        return found

    X = layout.gathered(len(trace), column)
    for name in layout.conditions:
        if (k := header.find(name)) is not None:
            is_idle = is_allowed & ~layout.is_active(name, X) & trace[k].is_valid().to_numpy()
            if is_idle.any():
                warnings.warn(
                    f"{is_idle.sum():,} of the earlier designs have a {name} that is now inactive. "
                    "Their results are taken not to depend on it.",
                    stacklevel=2,
                )
    return is_allowed
