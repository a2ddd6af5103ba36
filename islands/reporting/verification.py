"""Sets what designs claimed beside what `evaluate` has found, and says which no longer hold."""

import math
from collections.abc import Iterable, Iterator, Mapping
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
from problems.signature import CLAIMED, ERROR, Signature

_MOST_RESULTS, _MOST_NAMED = 6, 5
_WITHIN_ERROR = "≈"


class Verification:
    """A run of `evaluate`. Designs go by the ids that they brought along, if they brought any."""

    def __init__(self, survey: Survey, original: Manifest | None = None) -> None:
        self.survey, self._signature, self._original = survey, survey.signature, original
        self._table = pa.concat_tables(
            [survey.run.designs.columns.schema.empty_table(), *survey.run.designs.tables()]
        )
        self._table = self._table.sort_by("_id")
        self._rows = self._table.to_pylist()
        self.ids = [
            row["_id"] if row.get(f"{CLAIMED}_id") is None else row[f"{CLAIMED}_id"]
            for row in self._rows
        ]
        self._names = [
            n for n in self._signature.decisive if CLAIMED + n in self._table.schema.names
        ]

    @property
    def has_claims(self) -> bool:
        return bool(self._names or self._original)

    @cached_property
    def faults(self) -> dict[int, str]:
        """By id, why a design does not meet its limits."""
        faults = map(listed, map(list, map(self._faults, self._rows)))
        return {id_: fault for id_, fault in zip(self.ids, faults, strict=True) if fault}

    def conditions(self) -> str:
        """Under which constants and seeds the figures were claimed, and found."""
        found, before = self.survey.run.manifest, self._original
        repeats = found.signature.conditions.repeats
        draws = f" from {counted(repeats, 'draw')} of each design" * self._signature.has_errors
        sentence = f"Found{draws}{_settings(found, before)}."
        return f"Claimed{_settings(before, found)}. {sentence}" if before else sentence

    def table(self) -> list[list[str]]:
        """A header, and for each design its figures as claimed → found, and its verdict."""
        names, has_share = self._signature.decisive[:_MOST_RESULTS], self._reliability is not None
        header = [
            "id",
            *(titled(self._signature, name) for name in names),
            *["reliability"] * has_share,
            "",
        ]
        rows = []
        for id_, row in zip(self.ids, self._rows, strict=True):
            verdict = (
                "failed" if row["_status"] != "ok" else "misses" if id_ in self.faults else "holds"
            )
            cells = [_cell(row, name) for name in names] + [_share(row)] * has_share
            rows.append([str(id_), *cells, verdict])
        return [header, *rows]

    def verdicts(self) -> Iterator[str]:
        """Sentences on which designs hold, and how far the claims were out."""
        count, wanted = len(self._rows), self.survey.run.manifest.settings.evaluations
        if self.survey.evaluations < wanted:
            yield f"It is not finished: {self.survey.evaluations:,} of {wanted:,} evaluations."
        if not self.faults:
            yield (
                f"All {count:,} designs meet their limits."
                if count != 1
                else "The design meets its limits."
            )
        else:
            yield f"{len(self.faults):,} of {counted(count, 'design')} no longer {'meets its' if len(self.faults) == 1 else 'meet their'} limits: {listed([*map(str, self.faults)], 30)}."
            for id_, fault in list(self.faults.items())[:_MOST_NAMED]:
                yield f"Design {id_}: {fault}."
        if unproven := [
            r
            for id_, r in zip(self.ids, self._rows, strict=True)
            if id_ not in self.faults and not r["_feasible"]
        ]:
            yield f"For {counted(len(unproven), 'design')}, these draws are too few to be sure of that: more repeats would settle it."
        yield from filter(None, map(self._gap, self._names[:_MOST_RESULTS]))

    def choice(
        self, limits: Iterable[tuple[str, Any]] = (), weights: Mapping[str, float] | None = None
    ) -> str:
        """Whether the best compromise among these designs is still the same one."""
        objectives, table = list(self._signature.objectives), self._table
        if not set(objectives) <= set(self._names):
            return ""
        claims = {
            name.removeprefix(CLAIMED): table[name]
            for name in table.schema.names
            if name.startswith(CLAIMED)
        }
        claimed = pa.table({name: claims.get(name, table[name]) for name in table.schema.names})
        holds = ~np.isin(self.ids, list(self.faults))
        before, after = (
            self._best(t, rows, list(limits), weights)
            for t, rows in ((claimed, holds | True), (table, holds))
        )
        if before == after:
            return (
                "No design is within your limits."
                if after is None
                else f"The choice stays: design {after}."
            )
        if after is None:
            return (
                f"The choice, design {before}, does not hold, and none of these can take its place."
            )
        return f"The choice changes{f' from design {before}' * (before is not None)} to design {after}."

    def _best(
        self, table: pa.Table, is_sound: np.ndarray, limits: list[tuple[str, Any]], weights: Any
    ) -> int | None:
        objectives = self._signature.objectives
        F = (
            np.column_stack([table[name].cast(pa.float64()).to_numpy() for name in objectives])
            * self._signature.signs
        )
        is_sound = is_sound & np.isfinite(F).all(axis=1)
        if not len(
            rows := np.flatnonzero(is_sound & choice.are_within(self.survey, limits, table))
        ):
            return None
        ids, factors = (
            np.array(self.ids),
            np.array([*choice.weights_of(list(objectives), weights).values()]),
        )
        scale = Scale(F[is_sound][non_dominated(F[is_sound])])
        return int(ids[rows][scale.best_compromise(F[rows], ids[rows], factors)])

    @property
    def _reliability(self) -> float | None:
        return self._signature.conditions.reliability

    def _faults(self, row: Mapping[str, Any]) -> Iterator[str]:
        if row["_status"] != "ok":
            yield "it failed: " + printable(row["_error"].partition("\n")[0], 200).rstrip(".")
            return
        for name, bounds in self._signature.constraints.items():
            value, error = row[name], row.get(ERROR + name)
            nearest = min(max(value, bounds.lower), bounds.upper)
            if abs(value - nearest) > bounds.tolerance:
                text = estimate(value, error) if error else apart(value, nearest)[0]
                yield f"{named(name)} is {text} but must be {limit(bounds)}"
        if self._reliability is not None and row["_reliability"] < self._reliability:
            count = row["_evaluations"]
            yield (
                f"{round(row['_reliability'] * count):,} of its {counted(count, 'draw')} meet every "
                f"limit, and {percent(self._reliability)} must"
            )

    def _gap(self, name: str) -> str:
        rows = [row for row in self._rows if None not in (row[name], row[CLAIMED + name])]
        apart_ = [row for row in rows if _differs(row, name)]
        if not apart_:
            how = (
                "within its error of"
                if any(row[name] != row[CLAIMED + name] for row in rows)
                else "as"
            )
            return f"{named(name)} is {how} {'the claim' if how != 'as' else 'claimed'}." * bool(
                rows
            )
        found, claimed = (np.array([row[key] for row in rows]) for key in (name, CLAIMED + name))
        is_relative = (claimed > 0).all() and (found > 0).all()
        gaps = 100 * (found / claimed - 1) if is_relative else found - claimed
        ends = dict.fromkeys(
            f"{gap:+.3g}{'%' * int(is_relative)}" for gap in (gaps.min(), gaps.max())
        )
        beyond = (
            f", beyond its error for {counted(len(apart_), 'design')}" * self._signature.has_errors
        )
        return f"{named(name)} differs from the claim by {' to '.join(ends)}{beyond}."


def verifications(run: Run) -> Iterator[Verification]:
    """Those that `islands verify` has left with a run, the latest first."""
    folders = [
        path for path in run.folder.verifications.glob("[0-9]*") if RunFolder(path).holds_run
    ]
    for path in sorted(folders, key=lambda path: (len(path.name), path.name), reverse=True):
        yield Verification(Survey(Run(RunFolder(path))), run.manifest)


def doubts_on(run: Run, id_: int) -> Iterator[str]:
    """A sentence for each verification that a design of the run did not pass."""
    for each in verifications(run):
        if fault := each.faults.get(id_):
            yield f"Design {id_} did not pass verification {each.survey.run.folder.path.name}: {fault}."


def _settings(manifest: Manifest, other: Manifest | None) -> str:
    """The seed if it matters, and the constants and scatter in which the other run differs."""

    def stated(signature: Signature) -> dict[str, Any]:
        conditions = signature.conditions
        values = {n: v for n, v in conditions.values().items() if n not in conditions.set_by_cases}
        return values | {f"a scatter of {name}": size for name, size in conditions.scatter.items()}

    own, others = stated(manifest.signature), stated(other.signature) if other else {}
    phrases = [
        f"{named(n)} = {printable(str(v), 30)}" for n, v in own.items() if others.get(n) != v
    ]
    phrases += [f"the seed {manifest.seed}"] * manifest.signature.has_errors
    return f" with {listed(phrases, 8)}" if phrases else " under the problem's own conditions"


def _differs(row: Mapping[str, Any], name: str) -> bool:
    """Whether a found figure is beyond twice the error of the claim. Unknown errors count as 0."""
    errors = [row.get(key) or 0.0 for key in (ERROR + name, CLAIMED + ERROR + name)]
    found, claimed = row[name], row[CLAIMED + name]
    return bool(is_clear(abs(found - claimed), *errors)) and not math.isclose(
        found, claimed, rel_tol=1e-12
    )


def _cell(row: Mapping[str, Any], name: str) -> str:
    found, claimed = row[name], row.get(CLAIMED + name)
    text = (
        ""
        if found is None
        else estimate(found, row[ERROR + name])
        if row.get(ERROR + name)
        else number(found, 5)
    )
    if claimed is None:
        return text
    return f"{number(claimed, 5)} {'→' if found is None or _differs(row, name) else _WITHIN_ERROR} {text}".rstrip()


def _share(row: Mapping[str, Any]) -> str:
    claimed, found = row.get(f"{CLAIMED}_reliability"), row.get("_reliability")
    text = "" if found is None else f"{percent(found)} (≥ {percent(row['_reliability_low'])})"
    return text if claimed is None else f"{percent(claimed)} → {text}".rstrip()
