"""Sets what designs claimed beside what `evaluate` has found, and says which no longer hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from indicators.dominance import non_dominated
from islands.reporting import choice
from islands.reporting.baseline import is_clear
from islands.reporting.scale import Scale
from islands.reporting.survey import Survey
from islands.reporting.wording import (
    apart,
    counted,
    estimate,
    limit,
    listed,
    named,
    number,
    percent,
    printable,
    titled,
)
from islands.storage.folder import RunFolder
from islands.storage.manifest import Manifest
from islands.storage.run import Run
from problems.signature import CLAIMED, ERROR

Row = Mapping[str, Any]
Limits = Sequence[tuple[str, Any]]

_MOST_RESULTS, _MOST_EXPLAINED, _MOST_LISTED = 6, 5, 30


class Verification:
    """A run of `evaluate`. Designs go by the ids that they brought along, if they brought any."""

    def __init__(self, survey: Survey, original: Manifest | None = None) -> None:
        """The `original` is the run that made the claims, if that is known."""
        self._survey, self._signature, self._original = survey, survey.signature, original
        self.title = f"Verification {survey.run.folder.path.name}" if original else ""
        designs = survey.run.designs
        tables = [designs.columns.schema.empty_table(), *designs.tables()]
        self._table = pa.concat_tables(tables).sort_by("_id")
        self._rows: dict[int, Row] = {}
        for row in self._table.to_pylist():
            own = row.get(f"{CLAIMED}_id")
            self._rows[row["_id"] if own is None or own in self._rows else own] = row
        columns = self._table.schema.names
        #: The objectives and constrained results that have claims.
        self.claimed = [name for name in self._signature.decisive if CLAIMED + name in columns]

    @cached_property
    def faults(self) -> dict[int, str]:
        """By id, why a design does not meet its limits."""
        faults = {id_: listed(list(self._faults(row))) for id_, row in self._rows.items()}
        return {id_: fault for id_, fault in faults.items() if fault}

    def conditions(self) -> str:
        """Under which constants and seeds the figures were claimed and found, and how they read."""
        found, before = self._survey.run.manifest, self._original
        draws = f" from {counted(found.signature.conditions.repeats, 'draw')} of each design"
        sentences = [f"Claimed {_settings(before, found)}."] if before else []
        sentences.append(f"Found{draws * self._signature.has_errors} {_settings(found, before)}.")
        return " ".join([*sentences, "Cells read claimed → found; ≈ marks a gap within the error."])

    def table(self) -> list[list[str]]:
        """A header, and for each design its figures and its verdict."""
        names = self._signature.decisive[:_MOST_RESULTS]
        has_share = self._signature.conditions.reliability is not None
        titles = [titled(self._signature, name) for name in names] + ["reliability"] * has_share
        table = [["id", *titles, ""]]
        for id_, row in self._rows.items():
            cells = [_cell(row, name) for name in names] + [_share(row)] * has_share
            verdict = "misses" if id_ in self.faults else "holds"
            table.append([str(id_), *cells, verdict if row["_status"] == "ok" else "failed"])
        return table

    def verdicts(self) -> Iterator[str]:
        """Sentences on which designs hold, and on how far the claims were out."""
        done, wanted = self._survey.evaluations, self._survey.run.manifest.settings.evaluations
        if done < wanted:
            yield f"It is not finished: it has {done:,} of its {wanted:,} evaluations."
        designs, count = counted(len(self._rows), "design"), len(self.faults)
        if not count:
            yield (
                f"All {designs} meet their limits."
                if len(self._rows) != 1
                else "It meets its limits."
            )
        else:
            ids = listed([*map(str, self.faults)], _MOST_LISTED)
            verb = "meets its" if count == 1 else "meet their"
            yield f"{count:,} of {designs} no longer {verb} limits: {ids}."
        for id_, fault in list(self.faults.items())[:_MOST_EXPLAINED]:
            yield f"Design {id_}: {fault}."
        unsure = [id_ for id_, row in self._rows.items() if not row["_feasible"]]
        if names := [str(id_) for id_ in unsure if id_ not in self.faults]:
            yield (
                f"These draws are too few to be sure of design {listed(names, _MOST_LISTED)}: "
                "more repeats would settle it."
            )
        gaps = {name: self._gap(name) for name in self.claimed}
        yield from list(filter(None, gaps.values()))[:_MOST_RESULTS]
        if same := [named(name) for name in gaps if not gaps[name]]:
            yield f"The claims for {listed(same)} are borne out."

    def choice(self, limits: Limits = (), weights: Mapping[str, float] | None = None) -> str:
        """Whether the best compromise among these designs is still the same one."""
        table, names = self._table, self._table.schema.names
        if not set(self._signature.objectives) <= set(self.claimed):
            return ""
        claims = pa.table({n: table[CLAIMED + n if CLAIMED + n in names else n] for n in names})
        holds = ~np.isin(list(self._rows), list(self.faults))
        before = self._best(claims, np.ones(len(table), bool), limits, weights)
        after = self._best(table, holds, limits, weights)
        if after is None:
            lost = f"The choice, design {before}, does not hold. " * (before is not None)
            return f"{lost}None of these designs is within all limits."
        if before == after:
            return f"The choice stays: design {after}."
        origin = "" if before is None else f" from design {before}"
        return f"The choice changes{origin} to design {after}."

    def _best(self, table: pa.Table, holds: np.ndarray, limits: Limits, weights: Any) -> int | None:
        """As `choose`, among the designs that hold."""
        objectives, ids = list(self._signature.objectives), np.array(list(self._rows))
        F = np.column_stack([table[name].to_numpy() for name in objectives]) * self._signature.signs
        holds = holds & np.isfinite(F).all(axis=1)
        rows = np.flatnonzero(holds & choice.are_within(self._survey, limits, table))
        if not len(rows):
            return None
        factors = np.array(list(choice.weights_of(objectives, weights).values()))
        scale = Scale(F[holds][non_dominated(F[holds])])
        return int(ids[rows][scale.best_compromise(F[rows], ids[rows], factors)])

    def _faults(self, row: Row) -> Iterator[str]:
        if row["_status"] != "ok":
            yield "it failed: " + printable(row["_error"].partition("\n")[0], 200).rstrip(".")
            return
        for name, bounds in self._signature.constraints.items():
            value, error = row[name], row.get(ERROR + name)
            nearest = min(max(value, bounds.lower), bounds.upper)
            if abs(value - nearest) > bounds.tolerance:
                text = estimate(value, error) if error else apart(value, nearest)[0]
                yield f"{named(name)} is {text} but must be {limit(bounds)}"
        wanted = self._signature.conditions.reliability
        if wanted is not None and row["_reliability"] < wanted:
            met, draws = round(row["_reliability"] * row["_evaluations"]), row["_evaluations"]
            yield f"{met:,} of {counted(draws, 'draw')} meet the limits, and {percent(wanted)} must"

    def _gap(self, name: str) -> str:
        """A sentence, if the result differs from its claim for any design."""
        rows = [row for row in self._rows.values() if None not in (row[name], row[CLAIMED + name])]
        if not (count := sum(_differs(row, name) for row in rows)):
            return ""
        found, claimed = (np.array([row[key] for row in rows]) for key in (name, CLAIMED + name))
        gaps, unit = found - claimed, ""
        if min(found.min(), claimed.min()) > 0:
            gaps, unit = 100 * gaps / claimed, "%"
        ends = " to ".join(dict.fromkeys(f"{gap:+.3g}{unit}" for gap in (gaps.min(), gaps.max())))
        beyond = f", beyond its error for {counted(count, 'design')}" * self._signature.has_errors
        return f"{named(name)} differs from the claim by {ends}{beyond}."


def verifications(run: Run) -> Iterator[Verification]:
    """Those that `islands verify` has left with a run, the latest first."""
    paths = sorted(run.folder.verifications.glob("[0-9]*"), key=lambda p: (len(p.name), p.name))
    for folder in map(RunFolder, reversed(paths)):
        if folder.holds_run:
            yield Verification(Survey(Run(folder)), run.manifest)


def doubts_on(run: Run, id_: int) -> Iterator[str]:
    """A sentence for each verification that a design of the run did not pass."""
    for each in verifications(run):
        if fault := each.faults.get(id_):
            yield f"Design {id_} did not pass {each.title.lower()}: {fault}."


def _settings(manifest: Manifest, other: Manifest | None) -> str:
    """The seed if it matters, and the constants and scatter in which the other run differs."""
    others = _inputs(other) if other else {}
    own = {name: value for name, value in _inputs(manifest).items() if others.get(name) != value}
    phrases = [f"{named(name)} = {printable(str(value), 30)}" for name, value in own.items()]
    phrases += [f"the seed {manifest.seed}"] * manifest.signature.has_errors
    return f"with {listed(phrases, 8)}" if phrases else "as the problem stands"


def _inputs(manifest: Manifest) -> dict[str, Any]:
    conditions = manifest.signature.conditions
    values = {n: v for n, v in conditions.values().items() if n not in conditions.set_by_cases}
    return values | {f"a scatter of {name}": size for name, size in conditions.scatter.items()}


def _differs(row: Row, name: str) -> bool:
    """Whether a figure is beyond twice the error from its claim. An unknown error counts as 0."""
    found, claimed = row[name], row[CLAIMED + name]
    errors = [row.get(key) or 0.0 for key in (ERROR + name, CLAIMED + ERROR + name)]
    is_round_off = math.isclose(found, claimed, rel_tol=1e-12)
    return bool(is_clear(abs(found - claimed), *errors)) and not is_round_off


def _cell(row: Row, name: str) -> str:
    found, claimed, error = row[name], row.get(CLAIMED + name), row.get(ERROR + name)
    if found is None:
        return "" if claimed is None else f"{number(claimed, 5)} →"
    text = estimate(found, error) if error else number(found, 5)
    if claimed is None:
        return text
    return f"{number(claimed, 5)} {'→' if _differs(row, name) else '≈'} {text}"


def _share(row: Row) -> str:
    claimed, found = row.get(f"{CLAIMED}_reliability"), row.get("_reliability")
    text = "" if found is None else f"{percent(found)} (≥ {percent(row['_reliability_low'])})"
    return text if claimed is None else f"{percent(claimed)} → {text}".rstrip()
