"""Read a table of results from any tool as the matrices that archivers and indicators take."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.cli.table_options import say
from islands.errors import RunError
from islands.hosting import kind_of
from islands.storage.folder import RunFolder
from operators.space import CHOICE, REAL, Space
from problems.signature import MOST_OBJECTIVES, Array, Signature
from problems.tables import Sheet, read_table
from problems.tables.designs import encoded
from problems.tables.numerals import truth
from problems.variables import Choice, is_list, item_of

_FEASIBILITY = ("_feasible", "is_feasible")  # ours and Ax's
_GUESSED_TYPES = (pa.bool_(), pa.int64(), pa.float64())


@dataclass(frozen=True)
class Results:
    """A table of results, with the role of each column and the objectives of its usable rows."""

    sheet: Sheet
    objectives: list[int]  # positions in the sheet, like `variables`
    variables: list[int]
    choices: list[int]
    signs: Array
    rows: np.ndarray  # those that are feasible and have every objective
    F: Array  # of these rows, minimised
    signature: Signature | None

    def names(self, columns: Sequence[int]) -> list[str]:
        return [self.sheet.names[k] for k in columns]

    def cells(self, k: int) -> pa.ChunkedArray:
        """Return a column to write out again. It is text if a type would change an option."""
        typed = self.sheet.typed(k)
        if k in self.objectives or typed.type not in _GUESSED_TYPES:
            return typed
        texts = pa.chunked_array([[text or None for text in self.sheet.texts(k)]], pa.string())
        variable = self.signature.variables.get(self.sheet.names[k]) if self.signature else None
        if k in self.choices or (isinstance(variable, Choice) and not variable.is_numeric):
            return typed if typed.cast(pa.string()) == texts else texts
        spellings = pc.count_distinct(texts.filter(typed.is_valid()))
        return typed if spellings == pc.count_distinct(typed) else texts

    def designs(self, columns: Sequence[int]) -> tuple[Array, Space]:
        """Return these columns as X, and the space that it spans. A column of text is a choice."""
        known = self.signature.variables if self.signature else {}
        X, kinds = np.empty((len(self.rows), len(columns))), np.empty(len(columns), np.int64)
        for j, (k, name) in enumerate(zip(columns, self.names(columns), strict=True)):
            kinds[j] = REAL if self.sheet.is_numeric(k) else CHOICE
            if (variable := known.get(name)) is not None:
                kinds[j] = CHOICE if is_list(variable) else kind_of(variable := item_of(variable))
            is_there = np.ones(len(self.rows), bool)
            if name in known and known[name].when:
                is_there = np.array(self.sheet.texts(k), object)[self.rows] != ""
            if isinstance(variable, Choice) and kinds[j] != CHOICE and k not in self.choices:
                X[:, j] = 0
                X[is_there, j] = encoded(self.sheet, k, variable, self.rows[is_there])
                continue
            if k in self.choices or kinds[j] == CHOICE:
                kinds[j] = CHOICE
                codes: dict[str, int] = {}
                texts = self.sheet.texts(k)
                X[:, j] = [codes.setdefault(texts[row], len(codes)) for row in self.rows]
                continue
            X[:, j] = self.sheet.numbers(k, complete=False)[self.rows]
            X[~is_there, j] = getattr(variable, "lower", 0)
            for row in self.rows[~np.isfinite(X[:, j])]:
                self.sheet.refuse(row, k, "a variable needs a finite number")
            kinds[j] = kinds[j] if X[:, j].min() > 0 else REAL  # no logarithm otherwise
        return X, Space(X.min(axis=0), X.max(axis=0), kinds)


def read_results(
    path: Path,
    objectives: Sequence[str] = (),
    maximise: Sequence[str] = (),
    variables: Sequence[str] = (),
    choices: Sequence[str] = (),
    **form: Any,
) -> Results:
    """Read a table, and work out which columns are objectives and variables where not stated.

    Whatever is assumed or left out on the way is told on standard error.
    """
    signature = _signature_beside(path)
    stated = [*objectives, *maximise, *variables, *choices]
    expect = [*stated, *(name for text in stated for name in text.split(","))]
    expect += [*signature.variables, *signature.objectives] if signature else []
    sheet = read_table(path, [name for name in expect if not name.isdecimal()], **form)
    if signature and not {*signature.variables, *signature.objectives} <= set(sheet.names):
        signature = None

    maximised, described = _columns(sheet, maximise), _columns(sheet, variables)
    options = _columns(sheet, choices)
    chosen = _columns(sheet, objectives) or _likely_objectives(
        sheet, signature, described + options
    )
    chosen += [k for k in maximised if k not in chosen]
    if signature:
        maximised += [sheet.position(n) for n, way in signature.objectives.items() if way == "max"]
    if not described:
        described = _columns(sheet, list(signature.variables)) if signature else []
        described = described or _likely_variables(sheet)
    if not 0 < len(chosen) <= MOST_OBJECTIVES:
        raise ValueError(
            f"{sheet.source} has {len(chosen)} columns that look like objectives: name from 1 to "
            f"{MOST_OBJECTIVES} with --objectives."
        )
    signs = np.array([-1.0 if k in maximised else 1.0 for k in chosen])
    F = np.column_stack([sheet.numbers(k, complete=False) for k in chosen]) * signs
    rows = _usable_rows(sheet, F)
    described = [k for k in described if k not in chosen]
    ways = [f"{sheet.names[k]!r} ({'max' if k in maximised else 'min'})" for k in chosen]
    for note in [*notes_on(sheet), f"Objectives in {sheet.source}: {', '.join(ways)}."]:
        say(note)
    return Results(sheet, chosen, described, options, signs, rows, F[rows], signature)


def notes_on(sheet: Sheet) -> list[str]:
    """Return sentences on what was assumed in reading a table as one set of results."""
    merged = f"{sheet.source} holds {sheet.sets:,} sets of rows, which were merged into one."
    return sheet.notes + [merged] * (sheet.sets > 1)


def respelt(values: Any, sheet: Sheet) -> Any:
    """Return numbers by name with each name spelt as in the sheet, and any other value as it is."""
    if not isinstance(values, dict):
        return values
    return {sheet.names[sheet.position(name)]: value for name, value in values.items()}


def _signature_beside(path: Path) -> Signature | None:
    folder = RunFolder(path.parent)
    try:
        return folder.manifest().signature
    except (ValueError, OSError, RunError):  # no run.json, or another program's
        return None


def _columns(sheet: Sheet, texts: Sequence[str]) -> list[int]:
    names = [n for text in texts for n in ([text] if text in sheet.names else text.split(","))]
    columns = []
    for name in names:
        by_number = name.strip().isdecimal() and 0 < int(name) <= len(sheet.names)
        found = sheet.find(name)
        columns.append(int(name) - 1 if found is None and by_number else sheet.position(name))
    return list(dict.fromkeys(columns))


def _series(sheet: Sheet, letter: str) -> list[int]:
    """The columns f1, f2, … or x1, x2, …, in the order of their numbers."""
    found = (re.fullmatch(rf"{letter}_?(\d+)", name.strip(), re.IGNORECASE) for name in sheet.names)
    return [k for _, k in sorted((int(match[1]), k) for k, match in enumerate(found) if match)]


def _likely_objectives(sheet: Sheet, signature: Signature | None, others: list[int]) -> list[int]:
    if signature:
        return [sheet.position(name) for name in signature.objectives]
    numbered = _series(sheet, "f")
    if len(numbered) > 1 or (numbered and _series(sheet, "x")):
        return numbered
    if named := _series(sheet, "obj_fn") or _starting(sheet, "obj_fn"):  # Dakota
        return named
    if sheet.is_optuna and (named := _starting(sheet, "value")):
        sheet.notes.append("Optuna's tables do not say what is maximised: use --maximise.")
        return named
    if stated := _stated_columns(sheet):
        return stated[1]
    if "_id" in sheet.names:
        raise ValueError(
            f"{sheet.source} holds a run's variables and results, but not which are which: name "
            "the objectives with --objectives, and any --maximise."
        )
    return [k for k in free_columns(sheet, others + _series(sheet, "x")) if sheet.is_numeric(k)]


def _likely_variables(sheet: Sheet) -> list[int]:
    stated = _stated_columns(sheet)
    return stated[0] if stated else _series(sheet, "x") or _starting(sheet, "params_")


def _starting(sheet: Sheet, prefix: str) -> list[int]:
    return [k for k, name in enumerate(sheet.names) if name.startswith(prefix)]


def _stated_columns(sheet: Sheet) -> tuple[list[int], list[int]] | None:
    """The variables and objectives, where the MOEA Framework has counted them in comments."""
    found = re.findall(r"^# *(?:NumberOf)?(Variables|Objectives) *= *(\d+)", sheet.preamble, re.M)
    counts = {kind: int(count) for kind, count in found}
    end = sum(counts.values())
    if sheet.has_header or len(counts) < 2 or end > len(sheet.names):
        return None
    return list(range(counts["Variables"])), list(range(counts["Variables"], end))


def free_columns(sheet: Sheet, taken: Sequence[int]) -> list[int]:
    """Return the columns that are not `taken`, and not bookkeeping such as a row number."""
    return [k for k in range(len(sheet.names)) if k not in taken and not sheet.is_bookkeeping(k)]


def _usable_rows(sheet: Sheet, F: Array) -> np.ndarray:
    complete = np.isfinite(F).all(axis=1)
    feasible = np.ones(len(F), np.bool_)
    for name in set(_FEASIBILITY).intersection(sheet.names):
        texts = sheet.texts(name)
        broken = {text for text in set(texts) if truth(text) is False or text in ("0", "0.0")}
        feasible &= np.array([text not in broken for text in texts], np.bool_)
    unfinished = complete & sheet.unfinished()
    reasons = {"lack a finite objective": ~complete, "did not finish": unfinished}
    complete = complete & ~unfinished
    reasons["are not feasible"] = complete & ~feasible
    for reason, left_out in reasons.items():
        if left_out.any():
            sheet.notes.append(f"Left out {left_out.sum():,} of {len(F):,} rows that {reason}.")
    if not (complete & feasible).any():
        raise ValueError(
            f"{sheet.source} has no feasible row with every objective: check the file."
        )
    return np.flatnonzero(complete & feasible)
