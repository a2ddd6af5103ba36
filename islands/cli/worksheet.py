"""The table that `islands ask` writes, and that `islands tell` reads once it is filled in."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.batch import Batch, Designs
from islands.cli.worksheet_checks import Design
from islands.engine.answers import Answer, shows
from islands.storage.columns import Columns
from problems.evaluations import SEED, EvaluationSignature
from problems.layout import Layout
from problems.outputs import EvaluationError, Extra, as_curve, read_outputs
from problems.seeds import LARGEST_SEED
from problems.tables import Sheet
from problems.tables.designs import read_sheet, variable_in
from problems.tables.numerals import is_missing
from problems.variables import Real, is_list

ID, STATUS = "_id", "_status"
_STATUSES = ("", "ok", "failed", "timeout", "abandoned")


def worksheet(signature: EvaluationSignature, designs: Designs) -> pa.Table:
    """The ids, the model's inputs and what derives from them alone, then columns to fill in."""
    nothing = np.full((len(designs), len(signature.measured)), np.nan)
    batch = Batch.of(signature, designs, nothing, started=0, seconds=0, worker="")
    rows = Columns(signature, []).record_batch(batch)
    titles = {name: title for title, name in signature.titles.items()}
    columns = {ID: rows[ID]} | {n: rows[titles[n]] for n in (*signature.inputs, *signature.tags)}
    fields = [signature.fields(x) for x in designs.X]
    for name in (*_constants(signature), *signature.derived.of_variables):
        cells = [row[name] for row in fields]
        kinds = set(map(type, cells))
        columns[name] = (
            list(map(str if str in kinds else float, cells)) if len(kinds) > 1 else cells
        )
    columns |= {name: pa.nulls(len(designs), pa.float64()) for name in signature.returned}
    return pa.table(columns | {STATUS: pa.nulls(len(designs), pa.string())})


def read_answers(
    path: Path, signature: EvaluationSignature, takes_replicates: bool
) -> tuple[list[Answer], dict[int, Design]]:
    """The answers in a worksheet, and the design in each of its rows by id.

    A row is an answer if it has all its results, or says that it failed or is abandoned. With
    noise, one that has no id, or that of an earlier row, is a replicate of the user's own.
    """
    variables, curves = signature.inputs, signature.derived.curves
    sheet = read_sheet(path, signature.of_designs, ID, STATUS, *_constants(signature))
    ids, statuses = _ids(sheet, takes_replicates), _statuses(sheet)
    try:
        results = [
            _curves(sheet, name) if name in curves else sheet.numbers(name, complete=False).tolist()
            for name in signature.returned
        ]
    except ValueError as error:
        hint = f' For a failure, leave the cell empty and write "failed" under {STATUS}.'
        raise ValueError(f"{error}{hint if ', row ' in str(error) else ''}") from None
    fixed = {
        n: sheet.typed(k).to_pylist()
        for n in signature.fixed_names
        if (k := sheet.find(n)) is not None
    }
    made = {
        name: _made(sheet, column, signature.layout, name)
        for name in variables
        if (column := sheet.find(name)) is not None
    }
    extras = _further_columns(
        sheet, [ID, STATUS, *variables, *signature.outputs, *signature.returned, *fixed]
    )
    seeds = _seeds(sheet) if SEED in signature.tags and sheet.find(SEED) is not None else {}
    if lacking := [name for name in variables if name not in made]:
        sheet.notes.append(
            f"{path} has no column {lacking[0]!r}, so it is taken as it was asked for."
        )

    answers = []
    incomplete: list[object] = []
    designs: dict[int, Design] = {}
    for row, (id_, status, values) in enumerate(
        zip(ids, statuses, map(list, zip(*results, strict=True)), strict=True)
    ):
        design = {
            key: value for cells in made.values() for key, value in cells.get(row, {}).items()
        }
        answer = Answer(
            id_, design=design | seeds.get(row, {}), extras=extras[row], is_rounded=True
        )
        answer.conditions = {
            name: cells[row] for name, cells in fixed.items() if cells[row] is not None
        }
        answer.is_replicate = id_ < 0 or id_ in designs
        designs |= {} if answer.is_replicate else {id_: design}
        are_empty = [not isinstance(value, list) and math.isnan(value) for value in values]
        is_whole = not any(are_empty)
        if status == "abandoned":
            if is_whole:
                sheet.refuse(row, STATUS, "the row has results; clear the one or the other")
            if answer.is_replicate:
                continue
            answer.is_abandoned = True
        elif status in ("failed", "timeout"):
            answer.error = "It was told as a failure."
        elif is_whole:
            answer.values = values
        else:
            incomplete += [id_ if id_ >= 0 else "(none)"] * bool(status or not all(are_empty))
            continue
        answers.append(answer)
    if incomplete:
        listed = ", ".join(map(str, incomplete[:10])) + ", …" * (len(incomplete) > 10)
        sheet.notes.append(
            f"Some results are missing for the ids {listed}, so those rows are not recorded: fill "
            f'them in, or write "failed" under {STATUS}.'
        )
    for note in sheet.notes:
        warnings.warn(note, stacklevel=2)
    return answers, designs


def _constants(signature: EvaluationSignature) -> list[str]:
    values = signature.conditions.values()
    return [n for n in signature.fixed_names if n in values and not isinstance(values[n], list)]


def _curves(sheet: Sheet, name: str) -> list[Any]:
    """The lists in a column, with NaN for an empty cell."""
    curves = []
    for row, cell in enumerate(sheet.typed(sheet.position(name)).to_pylist()):
        try:
            is_empty = cell is None or cell == ""
            curves.append(
                math.nan if is_empty else read_outputs({name: as_curve(cell)}, [name], [name])[0][0]
            )
        except EvaluationError:
            sheet.refuse(row, name, "a curve is written as [1.5, 2, 2.25]")
    return curves


def _made(sheet: Sheet, column: int, layout: Layout, name: str) -> dict[int, Design]:
    """By row, a variable's encoded elements. One that has a `when` may have empty cells.

    A spreadsheet may have rounded a value on a bound to beyond it.
    """
    variable, rows = layout.variables[name], np.arange(len(sheet))
    if variable.when:
        rows = rows[
            [
                not is_missing(text) or text in map(str, getattr(variable, "options", ()))
                for text in sheet.texts(column)
            ]
        ]
    values = None
    if isinstance(variable, Real) and variable.step is None and not is_list(variable):
        shown = sheet.numbers(column, complete=not variable.when)[rows]
        inside = shown.clip(variable.lower, variable.upper)
        values = inside[:, None] if all(map(shows, shown.tolist(), inside.tolist())) else None
    values = variable_in(sheet, column, layout, name, rows) if values is None else values
    return {
        row: layout.by_element(name, cells)
        for row, cells in zip(rows.tolist(), values.tolist(), strict=True)
    }


def _seeds(sheet: Sheet) -> dict[int, dict[str, float]]:
    """By row, the seed that it states."""
    seeds = sheet.numbers(SEED, complete=False)
    for row in np.flatnonzero((seeds % 1 > 0) | (seeds < 0) | (seeds > LARGEST_SEED)).tolist():
        sheet.refuse(row, SEED, "a seed is a whole number from 0 and below 2³¹")
    return {row: {SEED: seed} for row, seed in enumerate(seeds.tolist()) if not math.isnan(seed)}


def _ids(sheet: Sheet, allows_replicates: bool) -> list[int]:
    """Each row's id, or -1 for a replicate without one."""
    if not sheet.has_header or sheet.find(ID) is None:
        raise ValueError(
            f"{sheet.source} has no column {ID}: keep the one that `islands ask` wrote."
        )
    ids, seen = sheet.numbers(ID, complete=not allows_replicates).tolist(), set()
    for row, id_ in enumerate(ids):
        if not math.isnan(id_) and not (0 <= id_ < 2**53 and id_ % 1 == 0):
            sheet.refuse(row, ID, "the id of a design is needed here")
        if id_ in seen and not allows_replicates:
            sheet.refuse(row, ID, "an earlier row has that id too; keep one of the two")
        seen.add(id_)
    return [-1 if math.isnan(id_) else int(id_) for id_ in ids]


def _statuses(sheet: Sheet) -> list[str]:
    if sheet.find(STATUS) is None:
        return [""] * len(sheet)
    statuses = [text.strip().lower() for text in sheet.texts(STATUS)]
    statuses = ["" if status in ("na", "nan") else status for status in statuses]  # R, pandas
    for row, status in enumerate(statuses):
        if status not in _STATUSES:
            sheet.refuse(row, STATUS, 'it must be empty, "failed" or "abandoned"')
    return statuses


def _further_columns(sheet: Sheet, names: list[str]) -> list[dict[str, Extra]]:
    """For each row, its cells in the columns that the user has added."""
    taken = {sheet.find(name) for name in names}
    rows: list[dict[str, Extra]] = [{} for _ in range(len(sheet))]
    for column, name in enumerate(sheet.names):
        if column not in taken and name and not name.startswith("_"):
            for row, cell in zip(rows, sheet.typed(column).to_pylist(), strict=True):
                row[name] = cell if isinstance(cell, Extra) else str(cell)
    return rows
