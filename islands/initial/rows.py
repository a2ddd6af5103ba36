"""Reads designs from Python's own lists, dicts and tables."""

import contextlib
import decimal
import json
import warnings
from collections.abc import Collection, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from islands.initial.given import Given
from islands.result import Result
from problems.evaluations import SEED, TAGS, of_evaluations
from problems.layout import Layout
from problems.signature import BUILT, CLAIMED, Array, Signature
from problems.tables import designs
from problems.tables.names import Header, is_unfinished
from problems.tables.numerals import is_missing, truth
from problems.variables import Choice, Scalar, is_list, is_number

COUNT = "_evaluations"  # only a table of designs, and no trace, has this column


def names_of(signature: Signature) -> list[str]:
    return [*signature.variables, *of_evaluations(signature).outputs]


def as_rows(initial: Any, signature: Signature) -> list[Mapping[Any, Any]]:
    """One mapping for each design."""
    if (design := by_name(initial, signature)) is not None:
        lists = {name for name, variable in signature.variables.items() if is_list(variable)}
        if not (design and all(_is_column(v, name in lists) for name, v in design.items())):
            return [design]
        if len({len(column) for column in design.values()}) > 1:
            raise ValueError("The columns of initial differ in length: give one value a design.")
        return [dict(zip(design, row, strict=True)) for row in zip(*design.values(), strict=True)]
    if hasattr(initial, "to_numpy") and _has_only_numbered_labels(initial):
        initial = initial.to_numpy()
    if hasattr(initial, "__arrow_c_stream__"):  # a table of pyarrow, pandas or polars
        table = pa.table(initial)
        if len(set(table.column_names)) < table.num_columns:
            header = Header("initial", table.column_names, names_of(signature))
            list(map(header.find, names_of(signature)))  # refuses a name that two columns have
        return list(table.to_pylist())
    if not isinstance(initial, list | tuple | np.ndarray) or getattr(initial, "ndim", 1) == 0:
        raise ValueError(f"initial must be a file, a run, a table or a list, not {initial!r}.")
    if len(signature.variables) == 1 and is_list(*signature.variables.values()):
        if len(initial) and not any(
            hasattr(item, "__len__") and not isinstance(item, str) for item in initial
        ):
            initial = [initial]
        initial = [
            row if by_name(row, signature) or _is_column(list(row), True) else [row]
            for row in initial
        ]
    elif any(isinstance(item, str) or not hasattr(item, "__len__") for item in initial):
        initial = _flat_list(list(initial), signature)
    return [by_name(row, signature) or _in_order(row, signature) for row in initial]


def _is_column(values: Any, of_lists: bool = False) -> bool:
    is_sequence = isinstance(values, list | range) or getattr(values, "ndim", 0) > 0
    return is_sequence and (not of_lists or any(v is None or _is_column(v) for v in values))


def _has_only_numbered_labels(table: Any) -> bool:
    """Whether it is a single column, or a pandas table that was made from an array."""
    labels = getattr(table, "columns", None)
    return labels is None or [str(k) for k in labels] == [str(k) for k in range(len(labels))]


def by_name(row: Any, signature: Signature) -> Mapping[Any, Any] | None:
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
    header = Header("initial", list(map(str, named)), names_of(signature))
    return named if any(header.find(name) is not None for name in signature.variables) else None


def _flat_list(values: list[Any], signature: Signature) -> list[list[Any]]:
    """Plain values are one design, or one design each if there is only one variable."""
    if any(isinstance(value, Mapping | Result | PathLike) for value in values):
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


def encode_rows(
    rows: list[Mapping[Any, Any]],
    signature: Signature,
    with_results: bool,
    assumed: Mapping[str, list[float]],
    source: str = "initial",
) -> Given:
    """Rows with the same keys are matched to the problem together, as a file's header is."""
    X = np.empty((len(rows), signature.layout.width))
    Y = np.full((len(rows), len(signature.measured)), np.nan)
    alike: dict[tuple[Any, ...], list[int]] = {}
    for number, row in enumerate(rows):
        alike.setdefault(tuple(row), []).append(number)
    notes, given = [], Given(X, Y)
    for keys, numbers in alike.items():
        header = Header(source, list(map(str, keys)), names_of(signature))
        results = designs.result_columns(header, signature) if with_results else []
        require_unstated(header, assumed)
        table = {number: list(rows[number].values()) for number in numbers}
        X[numbers] = _designs(table, header, signature.layout, assumed)
        for name, k in constant_columns(header, signature).items():
            stated = given.constants.setdefault(name, [None] * len(rows))
            for number, cells in table.items():
                stated[number] = cells[k]
        for number, cells in table.items():
            try:
                if header.state_column is None or not is_unfinished(cells[header.state_column]):
                    Y[number, : len(results)] = [_result(cells, k, header) for k in results]
            except ValueError as error:
                raise ValueError(f"Initial design {number + 1}: {error}.") from None
        if None in results and (has_any := np.isfinite(Y[numbers]).any(axis=1)).any():
            lacking = signature.measured[results.index(None)]
            raise incomplete(numbers[has_any.argmax()], lacking, designs.hint(header, lacking))
        if with_results and COUNT in keys:
            given.estimated += numbers
        elif with_results:
            numeric = [any(_is_figure(rows[n][key]) for n in numbers[:100]) for key in keys]
            designs.check_other_columns(header, signature, results, Y[numbers], numeric.__getitem__)
            notes += header.notes
            for name, k in derived_columns(header, signature).items():
                cells = [_as_number(rows[number][keys[k]]) for number in numbers]
                column = given.derived.setdefault(name, np.full(len(rows), np.nan))
                column[numbers] = [cell if is_number(cell) else np.nan for cell in cells]
            for k in further_columns(header, signature):
                given.further[header.names[k]] = [row.get(keys[k]) for row in rows]
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=2)
    return given


def derived_columns(header: Header, signature: Signature) -> dict[str, int]:
    """Where a table states derived values that need only variables."""
    places = {name: header.find(name) for name in signature.derived.of_variables}
    return {name: k for name, k in places.items() if k is not None}


def constant_columns(header: Header, signature: Signature) -> dict[str, int]:
    """Where a table states constants that every evaluation of this problem shares."""
    places = {name: header.find(name) for name in signature.conditions.shared}
    return {name: k for name, k in places.items() if k is not None}


def require_unstated(header: Header, assumed: Collection[str]) -> None:
    for name in (name for name in assumed if header.find(name) is not None):
        raise ValueError(f"{name!r} cannot be assumed, since {header.source} has values of it.")


def further_columns(header: Header, signature: Signature) -> list[int]:
    """Where a table that a run wrote has its tags, what was built, and its further results."""
    tags = [k for k, name in enumerate(header.names) if is_tag(name, signature)]
    if "_error" not in header.names:
        return tags
    own = set(map(header.find, names_of(signature)))
    after = range(header.names.index("_error"), len(header.names))
    return tags + [
        k for k in after if k not in own and not header.names[k].startswith(("_", CLAIMED))
    ]


def is_tag(column: str, signature: Signature) -> bool:
    """Whether a column may tell evaluations of one design apart."""
    return (
        signature.conditions.noisy if column == SEED else column in TAGS or column.startswith(BUILT)
    )


def _designs(
    table: dict[int, list[Any]], header: Header, layout: Layout, assumed: Mapping[str, list[float]]
) -> Array:
    """The designs in some rows, which are given by their numbers."""
    numbers = np.array(list(table))

    def column(name: str, rows: designs.Rows) -> list[list[float]]:
        k, found = header.find(name), []
        if name in assumed:
            return [assumed[name]] * len(rows)
        for number in numbers[rows].tolist():
            try:
                if k is None:
                    raise ValueError(f"it lacks the variable {name!r}{designs.hint(header, name)}")
                found.append(layout.encode(name, table[number][k], encode_value))
            except ValueError as error:
                cause = error if k is None else f"for {name!r}, {error}"
                raise ValueError(f"Initial design {number + 1}: {cause}.") from None
        return found

    return layout.gathered(len(numbers), column)


def encode_value(value: Any, variable: Scalar) -> float:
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


def is_same(cell: Any, constant: Any) -> bool:
    """Whether a cell, which may be a text, states that value."""
    if isinstance(constant, list):
        with contextlib.suppress(ValueError, TypeError):
            return list(json.loads(cell) if isinstance(cell, str) else cell) == constant
        return False
    if isinstance(constant, bool):
        return cell is constant or truth(str(cell)) is constant
    return str(cell) == str(constant) or (
        is_number(constant) and bool(_as_number(cell) == constant)
    )


def _is_figure(value: Any) -> bool:
    return is_number(_as_number(value))


def incomplete(row: int, lacking: str, hint: str = "") -> ValueError:
    return ValueError(
        f"Initial design {row + 1} has results but no {lacking!r}{hint}: give all of them, or none "
        "to have it evaluated."
    )
