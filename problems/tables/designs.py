"""Read earlier designs of a problem, with or without their results."""

import os
import warnings

import numpy as np
from numpy.typing import NDArray

from problems.signature import Signature
from problems.tables.names import plain
from problems.tables.numerals import is_numeral
from problems.tables.reader import read_table
from problems.tables.sheet import Sheet
from problems.variables import Choice, Variable, is_number

Array = NDArray[np.float64]


def read_designs(path: str | os.PathLike[str], signature: Signature) -> tuple[Array, Array]:
    """The encoded designs X, and their `signature.measured` Y with NaN where there is no value.

    Other columns are ignored. A file without a header holds the variables in order, and then
    either all outputs or none.
    """
    variables, outputs = signature.variables, signature.measured
    words = [str(o) for v in variables.values() if isinstance(v, Choice) for o in v.options]
    sheet = read_table(path, [*variables, *outputs], words=words)
    places = _places(sheet, list(variables), outputs)
    X = np.column_stack(
        [
            encoded(sheet, k, variable)
            for k, variable in zip(places, variables.values(), strict=False)
        ]
    )
    Y = np.full((len(sheet), len(outputs)), np.nan)
    for column, k in enumerate(places[len(variables) :]):
        Y[:, column] = sheet.numbers(k, complete=False)
    for note in sheet.notes:
        warnings.warn(note, stacklevel=2)
    return X, Y


def _places(sheet: Sheet, variables: list[str], outputs: list[str]) -> list[int]:
    if sheet.has_header:
        # Some results without the others are more likely a misspelt header than an intention.
        has_results = any(sheet.find(name) is not None for name in outputs)
        return [sheet.position(name) for name in variables + (outputs if has_results else [])]
    if len(sheet.names) not in (len(variables), len(variables) + len(outputs)):
        raise ValueError(
            f"{sheet.source} has no header and {len(sheet.names)} columns, for {len(variables)} "
            f"variables and {len(outputs)} results: name its columns."
        )
    return list(range(len(sheet.names)))


def encoded(sheet: Sheet, k: int, variable: Variable) -> Array:
    """Column k as encoded values of the variable. A cell that is no such value is refused."""
    if isinstance(variable, Choice):
        return _chosen(sheet, k, variable)
    values = sheet.numbers(k)
    wrong = (values < variable.lower) | (values > variable.upper)
    if whole := variable.kind == "integer":
        wrong |= values % 1 != 0
    if wrong.any():
        kind = "a whole number" if whole else "a number"
        cause = f"{kind} from {variable.lower} to {variable.upper} is needed here"
        sheet.refuse(int(wrong.argmax()), k, cause)
    return values


def _chosen(sheet: Sheet, k: int, choice: Choice) -> Array:
    """Numeric options match by value. Texts match exactly, or else in another case."""
    texts = [str(option) for option in choice.options]
    by_value = {float(o): index for index, o in enumerate(choice.options) if is_number(o)}
    if len(by_value) == len(texts):
        indices = [by_value.get(value) for value in sheet.numbers(k).tolist()]
    else:
        cells = sheet.texts(k)
        known = {cell: _option(cell, texts, by_value) for cell in set(cells)}
        indices = [known[cell] for cell in cells]
    if None in indices:
        sheet.refuse(indices.index(None), k, f"one of {list(choice.options)} is needed here")
    return np.array(indices, np.float64)


def _option(cell: str, texts: list[str], by_value: dict[float, int]) -> int | None:
    if cell in texts:
        return texts.index(cell)
    alike = [index for index, text in enumerate(texts) if plain(text) == plain(cell)]
    if not alike and is_numeral(cell):
        alike = [
            index for value, index in by_value.items() if cell in (f"{value}", f"{value:.15g}")
        ]
    return alike[0] if len(alike) == 1 else None
