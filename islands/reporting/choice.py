"""Chooses one design of a run: the best compromise among those that meet the user's limits."""

import math
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.batch import Ids
from islands.reporting.noise import why_unsure
from islands.reporting.survey import Survey
from islands.reporting.wording import apart, in_words, limit, listed, named, printable
from islands.storage.columns import CURVE
from islands.storage.front import among
from problems.constraint import Constraint
from problems.signature import Array
from problems.spelling import unknown
from problems.variables import (
    Choice,
    Permutation,
    Subset,
    Variable,
    elements_of,
    is_list,
    is_number,
    item_of,
)

OFF_THE_FRONT = (
    "No design of the front meets the limits, so this is the best of the other feasible designs. "
    "A search with these limits may find a better one."
)


class NoDesignError(ValueError):
    """No design can be chosen. `nearest` is the one that comes closest, if there is any."""

    def __init__(self, message: str, nearest: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


@dataclass(frozen=True)
class Chosen:
    """The design that was chosen, and what it was chosen from."""

    #: Its "_id", its variables in the user's types, and its results.
    design: dict[str, Any]
    #: How many designs of the front meet the limits or, if none does, how many feasible ones.
    candidates: int
    is_on_front: bool
    weights: dict[str, float]


@dataclass(frozen=True)
class _Range:
    """A limit on a number."""

    name: str
    bounds: Constraint

    def misses(self, table: pa.Table) -> Array:
        """By how much each row misses it, as a share of the limit; infinite without a value."""
        values = table[self.name].cast(pa.float64(), safe=False).to_numpy()
        bounds = self.bounds
        with np.errstate(over="ignore", invalid="ignore"):
            excess = np.fmax(bounds.lower - values, values - bounds.upper) - bounds.tolerance
            shares = np.maximum(excess / bounds.scale, 1e-300)
        return np.where(excess <= 0, 0.0, np.nan_to_num(shares, nan=np.inf))

    def missed_by(self, design: Mapping[str, Any]) -> str:
        if (value := design.get(self.name)) is None or math.isnan(value):
            return f"it has no {named(self.name)}"
        text = apart(value, min(max(value, self.bounds.lower), self.bounds.upper))[0]
        return f"{named(self.name)} is {text} but should be {limit(self.bounds)}"


@dataclass(frozen=True)
class _Options:
    """A limit on a choice: the options that are allowed, as the trace holds them."""

    name: str
    cells: list[Any]

    def misses(self, table: pa.Table) -> Array:
        return np.where(np.isin(table[self.name].to_numpy(), self.cells), 0.0, 1.0)

    def missed_by(self, design: Mapping[str, Any]) -> str:
        allowed = " or ".join(printable(str(cell), 40) for cell in self.cells)
        value = printable(str(design.get(self.name, "inactive")), 40)
        return f"{named(self.name)} is {value} but should be {allowed}"


@dataclass(frozen=True)
class _Elements:
    """A limit on a list: on the element at one `place`, or on all."""

    name: str
    limit: _Range | _Options
    place: int | None

    def misses(self, table: pa.Table) -> Array:
        lists = table[self.name].combine_chunks()
        if self.place is not None:
            lists = pc.list_slice(lists, self.place, self.place + 1)
        misses = np.full(len(table), np.inf if self.place is not None else 0.0)
        rows = pc.list_parent_indices(lists).to_numpy()
        misses[rows], misses[~lists.is_valid().to_numpy(zero_copy_only=False)] = 0.0, np.inf
        np.maximum.at(misses, rows, self.limit.misses(pa.table({self.name: lists.flatten()})))
        return misses

    def missed_by(self, design: Mapping[str, Any]) -> str:
        values = design.get(self.name, [])
        values = values if self.place is None else values[self.place : self.place + 1]
        if not values:
            return f"it has no {named(self.name)}"
        is_plain = all(isinstance(value, int | float) for value in values)
        cells = pa.array(values if is_plain else list(map(str, values)))
        worst = int(self.limit.misses(pa.table({self.name: cells})).argmax())
        name = f"{self.name}[{self.place or worst}]"
        return replace(self.limit, name=name).missed_by({name: values[worst]})


@dataclass(frozen=True)
class _Members:
    """A limit on a subset: the options that it must hold, as the trace holds them."""

    name: str
    cells: list[Any]

    def misses(self, table: pa.Table) -> Array:
        return np.array(
            [float(len({*self.cells} - {*(held or ())})) for held in table[self.name].to_pylist()]
        )

    def missed_by(self, design: Mapping[str, Any]) -> str:
        return f"{named(self.name)} should hold {printable(in_words(self.cells), 80)}"


_Limit = _Range | _Options | _Elements | _Members


def choose(
    survey: Survey,
    limits: Iterable[tuple[str, Any]] = (),
    weights: Mapping[str, float] | None = None,
) -> Chosen:
    """Return the best compromise among the designs of the front that meet the limits.

    If none does, every other feasible design is tried; failing that, NoDesignError is raised.
    `Scale.best_compromise` has the rule, which always measures on the scale of the whole front.
    """
    run, signature = survey.run, survey.signature
    parsed = [_limit(survey, name, spec) for name, spec in limits]
    weights = weights_of(list(signature.objectives), weights)
    if not len(survey.front):
        raise _nothing_feasible(survey)
    factors = np.array(list(weights.values()))

    # From each block, the best of those that miss least: on the front if one there does.
    finalists: list[tuple[tuple[float, bool], pa.Table]] = []
    on_front = meeting = 0
    for table in run.designs.tables():
        if not len(table := table.filter(table["_feasible"])):
            continue
        with np.errstate(over="ignore"):
            misses = sum((each.misses(table) for each in parsed), np.zeros(len(table)))
        is_member = among(table["_id"].to_numpy(), run.front_ids)
        meeting += int(np.count_nonzero(misses == 0))
        on_front += int(np.count_nonzero(is_member[misses == 0]))
        least = misses == misses.min()
        if has_member := bool(is_member[least].any()):
            least &= is_member
        rank = float(misses.min()), not has_member
        finalists.append((rank, _best(survey, table.filter(least), factors)))
    first = min(rank for rank, _ in finalists)
    row = _best(survey, pa.concat_tables(t for rank, t in finalists if rank == first), factors)
    design = run.design(row)
    if not meeting:
        missed = listed([each.missed_by(design) for each in parsed if each.misses(row)[0]])
        raise NoDesignError(
            f"No feasible design meets the limits. The nearest is design {design['_id']}: "
            f"{missed}.",
            design,
        )
    return Chosen(design, on_front or meeting, bool(on_front), weights)


def are_within(survey: Survey, limits: Iterable[tuple[str, Any]], table: pa.Table) -> np.ndarray:
    """Which rows of a table of the run's designs meet the limits."""
    misses = (_limit(survey, name, spec).misses(table) for name, spec in limits)
    return np.asarray(sum(misses, np.zeros(len(table))) == 0)


def _best(survey: Survey, table: pa.Table, weights: Array) -> pa.Table:
    F, _ = survey.run.designs.columns.minimised(table)
    ids: Ids = table["_id"].to_numpy()
    return table.take([survey.scale.best_compromise(F, ids, weights)])


def _nothing_feasible(survey: Survey) -> NoDesignError:
    if not len(closest := survey.run.least_violating):
        return NoDesignError("No evaluation has succeeded, so there is no design to choose.")
    design = survey.run.design(row := closest[:1])
    limits = [_Range(name, bounds) for name, bounds in survey.signature.constraints.items()]
    missed = listed([each.missed_by(design) for each in limits if each.misses(row)[0]])
    missed = missed or why_unsure(survey.signature, design)
    return NoDesignError(
        f"No design meets the problem's constraints. The nearest is design {design['_id']}: "
        f"{missed}.",
        design,
    )


def _limit(survey: Survey, name: str, spec: Any) -> _Limit:
    variables, place = survey.signature.variables, None
    match = None if name in variables else re.fullmatch(r"(.+)\[(\d{1,9})\]", str(name))
    if match and match[1] in variables and is_list(variables[match[1]]):
        name, place = match[1], int(match[2])
    names = [
        column.name
        for column in survey.run.designs.columns.schema
        if column.name in variables
        or (column.type not in (pa.string(), CURVE) and column.name[0] != "_")
    ]
    if name not in names:
        raise ValueError(f"In the limits: {unknown('variable or numeric result', name, names)}")
    try:
        if name not in variables:
            return _Range(name, Constraint.parse(spec))
        return _limit_on_variable(name, variables[name], place, spec)
    except ValueError as error:
        raise ValueError(f"In the limits, for {name!r}, {str(error).rstrip('.')}.") from None


def _limit_on_variable(name: str, variable: Variable, place: int | None, spec: Any) -> _Limit:
    length = len(elements_of(name, variable))
    if place is not None and place >= length:
        raise ValueError(f"there is no element {place}: they count from 0 to {length - 1}")
    if place is None and isinstance(variable, Permutation):
        raise ValueError(f"name a place of the order, as in {name}[0]")
    if isinstance(item := item_of(variable), Choice):
        own = _limit_on_choice(name, item, spec)
    else:
        own = _Range(name, Constraint.parse(f"== {spec}" if is_number(spec) else spec))
    if place is None and isinstance(variable, Subset) and isinstance(own, _Options):
        return _Members(name, own.cells)
    return _Elements(name, own, place) if is_list(variable) else own


def _limit_on_choice(name: str, choice: Choice, spec: Any) -> _Range | _Options:
    """One option, a list of them or, if they are numbers or ordered, a range."""
    if isinstance(spec, list | set) and spec:
        return _Options(name, [choice.cells[int(choice.encode(option))] for option in spec])
    try:
        return _Options(name, [choice.cells[int(choice.encode(spec))]])
    except ValueError:
        if isinstance(spec, str) and spec.startswith("=="):
            text = spec.removeprefix("==").strip()
            if text.capitalize() in ("True", "False", "None") and text not in choice.cells:
                text = text.capitalize()
            if text in map(str, choice.options) or not choice.is_numeric:
                return _Options(name, [choice.cells[int(choice.encode(text))]])
        are_numbers = all(map(is_number, choice.options))
        if not are_numbers and (match := re.fullmatch(r"\s*(<=|≤|>=|≥)\s*(.+?)\s*", str(spec))):
            if not choice.ordered:
                raise ValueError("the options have no order: name those that are allowed") from None
            last = int(choice.encode(match[2]))
            is_upper = match[1] in ("<=", "≤")
            return _Options(name, choice.cells[: last + 1] if is_upper else choice.cells[last:])
        if not are_numbers or is_number(spec):
            raise
    return _Range(name, Constraint.parse(spec))


def weights_of(objectives: list[str], stated: Mapping[str, float] | None) -> dict[str, float]:
    stated = {} if stated is None else stated
    if not isinstance(stated, Mapping):
        raise ValueError(
            f"Give the weights by name, as in {{{objectives[0]!r}: 2}}, not as {stated!r}."
        )
    for name, weight in stated.items():
        if name not in objectives:
            raise ValueError(f"In the weights: {unknown('objective', name, objectives)}")
        if not (is_number(weight) and 0 <= weight < math.inf):
            raise ValueError(f"The weight of {name!r} must be 0 or more, not {weight!r}.")
    weights = {name: float(stated.get(name, 1)) for name in objectives}
    if not any(weights.values()):
        raise ValueError("Every weight is 0: give at least one objective more.")
    if 0 < len(stated) < len(objectives) and set(weights.values()) == {1}:
        warnings.warn(
            "These weights change nothing, since an objective that is not named has the weight 1 "
            "too. To leave one out, give it 0.",
            stacklevel=4,
        )
    return weights
