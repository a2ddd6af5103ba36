"""Refuses a worksheet whose designs differ from those asked for, where nobody may have meant that.

A worksheet does not name its run, so one of another run shows only in its values.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from islands.engine.answers import shows
from islands.engine.manual import ASKED
from islands.errors import RunError
from islands.storage import front
from islands.storage.folder import RunFolder
from islands.storage.pending import PendingFile
from problems.evaluations import EvaluationSignature, of_evaluations
from problems.tables.numerals import truth
from problems.variables import Choice, Real, Scalar

#: Encoded values by the names of the elements.
Design = Mapping[str, float]

_NEAR = 0.03  # of a variable's range


def refuse_doubtful(
    folder: RunFolder, file: Path, listed: Mapping[int, Design], told: Collection[int]
) -> None:
    """Raise ValueError unless the designs `listed` in the file are plausibly this run's.

    `told` are the ids of the rows that are about to be recorded.
    """
    signature = of_evaluations(folder.manifest().signature)
    known, pending = _on_record(folder, signature, listed)
    changed = {id_: _changed(listed[id_], forms) for id_, forms in known.items()}
    if not any(changed.values()):
        return
    # A row with the values of another pending design gets a better message when it is told.
    rows = [
        (listed[id_], forms)
        for id_, forms in known.items()
        if not (changed[id_] and id_ in told and _is_mixed_up(id_, listed[id_], pending))
    ]
    other = next(_runs_that_asked(folder, signature, listed), None)
    if other or _are_unrelated(signature.elements, rows):
        whose = f"are those of {other}" if other else "look like another run's"
        raise ValueError(
            f"The designs in {file} are not those that {folder.path} asked for under these ids, "
            f"and {whose}. Check the folder and the file; if you did make these designs for this "
            "run, add --changed."
        )
    for id_ in filter(changed.__contains__, told):
        for name in changed[id_]:
            if twins := _twins(signature.elements[name], listed[id_][name]):
                raise ValueError(
                    f"In {file}, design {id_} has {name} {twins[0]!r}, which was not asked for, "
                    f"and a spreadsheet may have made that from {twins[1]!r}. Keep the column as "
                    f"text, as `--table FILE.xlsx` does; if {twins[0]!r} is right, add --changed."
                )


def _on_record(
    folder: RunFolder, signature: EvaluationSignature, ids: Collection[int]
) -> tuple[dict[int, list[Design]], dict[int, Design]]:
    """For those ids that the run knows, each design as made and as asked; and all pending ones."""
    layout, variables = signature.layout, list(signature.elements)[: signature.input_width]
    saved = PendingFile.read(folder.pending_file, signature.layout.width)
    pending: dict[int, Design] = {}
    abandoned: dict[int, Design] = {}
    for group, designs in [(pending, saved.designs), (abandoned, saved.abandoned)] if saved else ():
        for id_, x in zip(designs.ids.tolist(), designs.X.tolist(), strict=True):
            group[id_] = dict(zip(variables, x, strict=False))
    known = {id_: [design] for id_, design in (pending | abandoned).items() if id_ in ids}
    wanted = np.array([*ids, *pending], np.int64)
    for table in front.select(trace := folder.trace(folder.manifest()), wanted):
        for row, x in zip(table.to_pylist(), trace.columns.batch(table).X.tolist(), strict=True):
            pending.pop(row["_id"], None)
            if row["_id"] in ids:
                made = dict(zip(variables, x, strict=False))
                known[row["_id"]] = [made, asked := dict(made)]
                for name in (n for n in signature.inputs if row.get(ASKED + n) is not None):
                    asked |= layout.by_element(name, layout.encode(name, row[ASKED + name]))
    return known, pending


def _changed(design: Design, forms: list[Design]) -> list[str]:
    """The variables whose values are in none of the `forms`, even rounded."""
    return [name for name in design if not any(shows(design[name], f[name]) for f in forms)]


def _is_mixed_up(id_: int, design: Design, pending: Mapping[int, Design]) -> bool:
    others = (other for other in pending.values() if len(other) == len(design))
    return id_ in pending and any(not _changed(design, [other]) for other in others)


def _runs_that_asked(
    folder: RunFolder, signature: EvaluationSignature, listed: Mapping[int, Design]
) -> Iterator[Path]:
    """The runs beside this one that have all these designs. One row of integers shows no more."""
    for file in folder.path.resolve().parent.glob(f"*/{folder.pending_file.name}"):
        with suppress(ValueError, OSError, RunError):  # another program's folder
            other = RunFolder(file.parent)
            if of_evaluations(other.manifest().signature).variables == signature.variables:
                known, _ = _on_record(other, signature, listed)
                if all(k in known and not _changed(listed[k], known[k][-1:]) for k in listed):
                    yield other.path


def _are_unrelated(
    variables: Mapping[str, Scalar], rows: list[tuple[Design, list[Design]]]
) -> bool:
    """Whether a value was computed elsewhere, or the values differ about as random ones would."""
    far: list[str] = []
    by_chance = 0.0
    for design, forms in rows:
        by_chance += sum(1 - 1 / variables[name].size for name in design)
        changed = _changed(design, forms)
        computed = {name for name in design if _is_computed(variables[name], design[name])}
        if computed.issubset(changed):  # otherwise its digits prove the row to be this run's
            for name in changed:
                if not any(_is_near(variables[name], design[name], f[name]) for f in forms):
                    if name in computed:
                        return True
                    far.append(name)
    # People change one value, or one variable throughout.
    is_one_change = len(far) == 1 or (len(set(far)) == 1 and len(rows[0][0]) > 1)
    return len(far) > by_chance / 2 and not is_one_change


def _is_computed(variable: Scalar, value: float) -> bool:
    """Whether a value has more digits than people type."""
    is_free = isinstance(variable, Real) and variable.step is None
    is_long = bool(value % 1) and float(f"{value:.5g}") != value
    return is_free and is_long and variable.lower < value < variable.upper


def _is_near(variable: Scalar, value: float, asked: float) -> bool:
    numbers = np.array([value, asked, variable.lower, variable.upper])
    value, asked, lower, upper = np.log(numbers) if variable.log else numbers
    return not isinstance(variable, Choice) and abs(value - asked) <= _NEAR * (upper - lower)


def _twins(variable: Scalar, index: float) -> tuple[str, str] | None:
    """That option and another that is the same to a spreadsheet, as 1.1 and 1.10 are."""
    if isinstance(variable, Choice) and not variable.is_numeric:
        texts = [str(option) for option in variable.options]
        own = texts.pop(int(index))
        return next(((own, text) for text in texts if _readings(text) & _readings(own)), None)
    return None


def _readings(text: str) -> set[object]:
    """The values that a spreadsheet may take a text for, in one language or another."""
    readings: set[object] = {text.strip() if truth(text) is None else truth(text)}
    for plain in (text.replace(",", ""), text.replace(",", ".")):
        with suppress(ValueError):
            readings.add(f"{float(plain.removesuffix('%')) / 100 ** plain.endswith('%') + 0:.15g}")
    return readings
