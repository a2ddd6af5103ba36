"""Read earlier designs of a problem, with or without their results."""

import difflib
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from problems.evaluations import of_evaluations
from problems.layout import Layout
from problems.signature import Signature
from problems.tables.names import Header, plain
from problems.tables.numerals import is_numeral, truth
from problems.tables.reader import read_table
from problems.tables.sheet import Sheet
from problems.variables import Choice, Integer, Scalar, is_list, is_number, item_of

Array = NDArray[np.float64]
Rows = NDArray[np.intp]

_MOST_LISTED = 5


def read_designs(
    path: str | os.PathLike[str], signature: Signature, *, with_results: bool = True
) -> tuple[Array, Array]:
    """The encoded designs X, and their `signature.measured` Y with NaN where there is no value.

    Other columns are ignored, with a warning if they may matter. A file without a header holds the
    variables in order, and then either all measured results or none.
    """
    return designs_in(read_sheet(path, signature), signature, with_results)


def read_sheet(path: str | os.PathLike[str], signature: Signature, *further: str) -> Sheet:
    """Read a table that is expected to hold the problem's names and options, and `further` ones."""
    choices = [v for v in signature.variables.values() if isinstance(v, Choice)]
    words = [str(option) for choice in choices for option in choice.options]
    results = dict.fromkeys([*signature.decisive, *signature.returned, *signature.derived.texts])
    return read_table(path, [*signature.variables, *results, *further], words=words)


def designs_in(
    sheet: Sheet,
    signature: Signature,
    with_results: bool,
    assumed: Mapping[str, list[float]] | None = None,
) -> tuple[Array, Array]:
    """As `read_designs`, for a table that has been read. It lacks the `assumed` variables."""
    layout, measured, assumed = signature.layout, signature.measured, assumed or {}
    variables = [name for name in signature.variables if name not in assumed]
    if not sheet.has_header and len(sheet.names) - len(variables) not in (0, len(measured)):
        raise ValueError(
            f"{sheet.source} has no header and {len(sheet.names)} columns, for {len(variables)} "
            f"variables and {len(measured)} results: name its columns."
        )

    def values(name: str, rows: Rows) -> Array:
        if name in assumed:
            return np.tile(assumed[name], (len(rows), 1))
        k = sheet.position(name) if sheet.has_header else variables.index(name)
        return variable_in(sheet, k, layout, name, rows)

    for name in variables if sheet.has_header and not len(sheet) else ():
        sheet.position(name)
    X = layout.gathered(len(sheet), values)
    Y = np.full((len(sheet), len(measured)), np.nan)
    if not with_results:
        return X, Y
    results: Sequence[int | None] = range(len(variables), len(sheet.names))
    if sheet.has_header:
        results = result_columns(sheet, signature)
    for column, k in enumerate(results):
        # Some results without the others are more likely a misspelt header than an intention.
        Y[:, column] = sheet.numbers(measured[column] if k is None else k, complete=False)
    Y[sheet.unfinished()] = np.nan
    if sheet.has_header:
        check_other_columns(sheet, signature, results, Y, sheet.is_numeric)
    for note in sheet.notes:
        warnings.warn(note, stacklevel=2)
    return X, Y


def result_columns(header: Header, signature: Signature) -> list[int | None]:
    """Where each measured result is, or an empty list if the table does not give results."""
    places = [header.find(name) for name in signature.measured]
    if None in places and not set(signature.measured) & set(header.names):
        return []
    return places


def check_other_columns(
    header: Header,
    signature: Signature,
    results: Sequence[int | None],
    Y: Array,
    is_numeric: Callable[[int], bool],
) -> None:
    """Note columns that may be results under another name, or variables that the problem lacks."""
    named = [*signature.variables, *signature.conditions.constants]
    variables = [k for name in named if (k := header.find(name)) is not None]
    places = [k for k in results if k is not None]
    derived = [name for name in signature.derived.texts if name not in signature.measured]
    # Without its ingredients, a derived result is one that goes unused.
    ignored = derived if places else signature.derived.of_variables
    known = {*variables, *places, *(k for k, n in enumerate(header.names) if n in ignored)}
    known |= {k for k, n in enumerate(header.names) if n in of_evaluations(signature).titles}
    others = [k for k in range(len(header.names)) if not (k in known or header.is_bookkeeping(k))]
    if signature.measured and None in (results or [None]) and not np.isfinite(Y).any():
        if unused := [header.names[k] for k in others if is_numeric(k)]:
            lacking = [name for name in signature.measured if header.find(name) is None]
            header.notes.append(
                f"The designs in {header.source} will be evaluated, since it has no "
                f"{_listed(lacking)}{hint(header, lacking[0])}. If {_listed(unused)} holds a "
                "result, give it the problem's name for that."
            )
        return
    if not places or not np.isfinite(Y).all(axis=1).any():
        return
    if header.is_optuna:
        certain, others = [k for k in others if header.names[k].startswith("params_")], []
    elif header.names[0] == "_id" and "_island" in header.names:  # a run's variables come first
        certain = [k for k in others if k < max(variables, default=0) < min(places)]
        others = [k for k in others if k < min(places)]
    else:
        certain = []
    if certain:
        raise dropped_variable(header.source, header.names[certain[0]])
    if suspects := [header.names[k] for k in others if k < min(places) or is_numeric(k)]:
        header.notes.append(
            f"The results in {header.source} were taken as this problem's, which has no "
            f"{_listed(suspects)}. If they depend on such a column, remove them to have the "
            "designs evaluated again; if not, remove that column."
        )


def dropped_variable(source: str, name: str) -> ValueError:
    """The error for results that depend on a variable which the problem does not have."""
    return ValueError(
        f"{source} has the variable {name!r}, which this problem lacks, so its results do not hold "
        "here. To have its designs evaluated again, give only the columns of this problem's "
        "variables. To keep the results for one value of it, make it a constant."
    )


def hint(header: Header, name: str) -> str:
    """Words that point to a column whose name is close to this one, if there is one."""
    spellings = {plain(written): written for written in header.unexpected}
    close = difflib.get_close_matches(plain(name), spellings, n=1)
    return f" (did you mean {spellings[close[0]]!r}?)" if close else ""


def _listed(names: list[str]) -> str:
    more = f" or {len(names) - _MOST_LISTED:,} others" * (len(names) > _MOST_LISTED)
    return " or ".join(map(repr, names[:_MOST_LISTED])) + more


def variable_in(sheet: Sheet, k: int, layout: Layout, name: str, rows: Rows) -> Array:
    """Those rows of column k as the columns of a variable. A list stands in one cell, as JSON."""
    if not is_list(layout.variables[name]):
        return encoded(sheet, k, item_of(layout.variables[name]), rows)[:, None]
    cells, found = sheet.typed(k).take(rows).to_pylist(), []
    for row, cell in zip(rows.tolist(), cells, strict=True):
        try:
            found.append(layout.encode(name, cell))
        except ValueError as error:
            sheet.refuse(row, k, str(error))
    return np.array(found)


def encoded(sheet: Sheet, k: int, variable: Scalar, rows: Rows) -> Array:
    """Those rows of column k as encoded values. A cell that is no such value is refused."""
    if isinstance(variable, Choice):
        return _chosen(sheet, k, variable, rows)
    values = _numbers(sheet, k, rows)
    if variable.steps is not None:  # takes a value such as 0.30000000000000004 for its step
        values = np.array(
            [
                _on_step(sheet, row, k, variable, v)
                for row, v in zip(rows.tolist(), values, strict=True)
            ]
        )
    wrong = (values < variable.lower) | (values > variable.upper)
    if whole := isinstance(variable, Integer):
        wrong |= values % 1 != 0
    if wrong.any():
        kind = "a whole number" if whole else "a number"
        cause = f"{kind} from {variable.lower} to {variable.upper} is needed here"
        sheet.refuse(int(rows[wrong.argmax()]), k, cause)
    return values


def _numbers(sheet: Sheet, k: int, rows: Rows) -> Array:
    values = sheet.numbers(k, complete=False)[rows]
    for row in rows[~np.isfinite(values)].tolist():
        sheet.refuse(row, k, "a finite number is needed here")
    return values


def _on_step(sheet: Sheet, row: int, k: int, variable: Scalar, value: float) -> float:
    try:
        return variable.encode(float(value))
    except ValueError as error:
        sheet.refuse(row, k, str(error))


def _chosen(sheet: Sheet, k: int, choice: Choice, rows: Rows) -> Array:
    if all(map(is_number, choice.options)):
        by_value = {float(value): index for index, value in enumerate(choice.options)}
        indices = [by_value.get(value) for value in _numbers(sheet, k, rows).tolist()]
    else:
        cells = np.array(sheet.texts(k), object)[rows]
        known = {cell: option(cell, choice) for cell in set(cells)}
        indices = [known[cell] for cell in cells]
    if None in indices:
        sheet.refuse(
            int(rows[indices.index(None)]), k, f"one of {list(choice.options)} is needed here"
        )
    return np.array(indices, np.float64)


def option(cell: str, choice: Choice) -> int | None:
    """The option that a text means: exactly, or else in another case, or else by its value."""
    texts, options = [str(o) for o in choice.options], list(enumerate(choice.options))
    if cell in texts:
        return texts.index(cell)
    alike = [index for index, text in enumerate(texts) if plain(text) == plain(cell)]
    if not alike and is_numeral(cell):
        bare = cell.rstrip("0").removesuffix(".") if re.fullmatch(r"-?\d+\.\d+", cell) else cell
        alike = [k for k, o in options if is_number(o) and bare in (f"{o:.15g}", f"{float(o)}")]
    if not alike and (value := truth(cell)) is not None:
        alike = [k for k, o in options if o is value]
    return alike[0] if len(alike) == 1 else None
