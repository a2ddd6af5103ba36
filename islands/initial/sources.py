"""Reads designs from whatever `initial` is: a file, an earlier run, or Python's own objects."""

import contextlib
import json
import os
import re
import shlex
import warnings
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
    derived_columns,
    encode_rows,
    encode_value,
    further_columns,
    is_tag,
    names_of,
)
from islands.result import Result, load
from islands.storage.columns import OVERFLOW
from islands.storage.folder import RunFolder
from problems.evaluations import DESIGN
from problems.signature import CLAIMED, Signature
from problems.tables import designs
from problems.tables.names import Header
from problems.variables import Variable

_TABLES_OF_A_RUN = re.compile(r"(front|least-violating|archive-.*)\.csv")


def read_given(initial: Any, signature: Signature, with_results: bool) -> Given:
    """The designs as they stand there. Without results, nothing else is read or checked."""
    if isinstance(initial, str | os.PathLike):
        path = Path(initial).expanduser()
        if not path.is_dir():
            if with_results and _TABLES_OF_A_RUN.fullmatch(path.name):
                _require_same_variables(path, signature)
            return _file(initial, signature, with_results)
        initial = load(path)
    if not isinstance(initial, Result):
        return encode_rows(as_rows(initial, signature), signature, with_results)
    if with_results:
        _require_same_variables(initial, signature)
    return _earlier_run(initial, signature, with_results)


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


def _file(path: str | os.PathLike[str], signature: Signature, with_results: bool) -> Given:
    sheet = designs.read_sheet(path, signature)
    for name in signature.variables if "_island" in sheet.names else ():
        if sheet.find(name) is None:
            raise ValueError(
                f"{sheet.source} is from a run that lacks the variable {name!r}"
                f"{designs.hint(sheet, name)}: add a column {name} with the value it had there."
            )
    given = Given(*designs.designs_in(sheet, signature, with_results and COUNT not in sheet.names))
    given.estimated = list(range(len(sheet) * (COUNT in sheet.names)))
    if with_results and sheet.has_header:
        for name, k in derived_columns(sheet, signature).items():
            with contextlib.suppress(ValueError):  # such as a formula that was never calculated
                given.derived[name] = sheet.numbers(k, complete=False)
        for k in further_columns(sheet, signature):
            with contextlib.suppress(ValueError):
                given.further[sheet.names[k]] = sheet.typed(k).to_pylist()
    return given


def _require_same_variables(initial: Any, signature: Signature) -> None:
    """Refuse a run that lacks a variable, and its results if it varied something else too."""
    if (run := run_behind(initial)) is None:
        return
    earlier = run.manifest().signature
    names = Header("the earlier run", names_of(earlier), names_of(signature))
    if isinstance(initial, Result):
        columns = Header("the earlier run", initial.trace.column_names, names_of(signature))
        for name in (name for name in signature.variables if columns.find(name) is None):
            export = ["islands", "export", str(run.path), "designs.csv", "--table", "trace"]
            raise ValueError(
                f"The earlier run lacks the variable {name!r}{designs.hint(names, name)}. Write "
                f"its designs to a table with `{shlex.join(export)}`, add a column {name} with "
                "the value that it had there, and give that table as `initial`."
            )
    if any(names.find(name) is None for name in signature.measured):
        return  # its results are not used
    known = {names.find(name) for name in [*signature.variables, *signature.derived.of_variables]}
    if dropped := [name for k, name in enumerate(earlier.variables) if k not in known]:
        raise designs.dropped_variable("The earlier run", dropped[0])


def _earlier_run(run: Result, signature: Signature, with_results: bool) -> Given:
    """The run's successful designs, but for those that this problem no longer allows."""
    earlier = RunFolder(run.folder).manifest().signature
    trace = run.trace.filter(pc.field("_status") == "ok")
    if earlier.conditions.scatter:  # without its failed builds, a design would seem reliable
        failed = run.trace.filter(pc.field("_status") != "ok")[DESIGN]
        trace = trace.filter(~pc.field(DESIGN).isin(failed.combine_chunks()))
    header = Header("the earlier run", trace.column_names, names_of(signature))
    used = [k for name in names_of(signature) if (k := header.find(name)) is not None]
    kept = trace
    for name, variable in signature.variables.items():
        cells = kept[header.position(name)].to_pylist()
        allowed = {cell: _is_allowed(cell, variable) for cell in set(cells)}
        kept = kept.filter(np.array([allowed[cell] for cell in cells], bool))
    has_results = any(header.find(name) is not None for name in signature.measured)
    # The run says which columns were variables, so no other column is in doubt.
    columns = kept.select(used if has_results else names_of(earlier))
    for name in signature.measured if has_results else ():
        if header.find(name) is None:
            columns = columns.append_column(name, pa.nulls(len(columns)))
    given = encode_rows(columns.to_pylist(), signature, with_results, "the earlier run")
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
    return Given(given.X[agrees], given.Y[agrees], derived, further)


def _is_allowed(value: Any, variable: Variable) -> bool:
    try:
        encode_value(value, variable)
    except ValueError:
        return False
    return True
