"""Turns a study's settings into its runs. Everything that can be refused is refused here."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from islands.algorithms.base import Array
from islands.studies.runs import Run
from islands.studies.scores import check_curve, check_indicator, first_of_objectives
from islands.studies.settings import ArchiveEntry, Settings
from islands.studies.sources import StudyProblem, beside, find_problem
from problems.signature import Signature
from problems.spelling import unknown
from problems.tables import read_table


class Series(NamedTuple):
    """The runs of one algorithm on one problem."""

    first: Run
    columns: list[str]
    digest: str

    def run(self, seed: int) -> Run:
        return replace(self.first, seed=seed)

    def file_name(self, seed: int) -> str:
        names = (self.first.problem.name, self.first.algorithm.name)
        safe = (re.sub(r"[^A-Za-z0-9_-]", "_", name)[-40:] for name in names)
        return f"{'-'.join(safe)}-{self.digest}-{seed}.npz"


@dataclass(frozen=True)
class Plan:
    """A checked study: its problems, which are the rows of its tables, and its series of runs."""

    settings: Settings
    problems: dict[str, StudyProblem]  # by row
    references: dict[str, Array]  # by row, where the study gives one; minimised
    series: list[Series]

    @property
    def seeds(self) -> range:
        return range(1, self.settings.seeds + 1)

    @property
    def checkpoints(self) -> tuple[int, ...]:
        """The numbers of evaluations at which every run is sampled."""
        return self.series[0].first.checkpoints

    @property
    def curves(self) -> list[list[str]]:
        """The indicators of each plot against the evaluations."""
        if (stated := self.settings.curves) is None:
            first = first_of_objectives(self.settings.indicators)
            return [[first]] if first else []
        return [[names] if isinstance(names, str) else names for names in stated]

    @property
    def columns(self) -> list[str]:
        """The headings of the tables' columns, in the order of the study's algorithms."""
        by_algorithm = sorted(
            self.series, key=lambda series: self.settings.algorithms.index(series.first.algorithm)
        )
        return list(dict.fromkeys(column for series in by_algorithm for column in series.columns))

    def pairs(self, row: str) -> Iterator[tuple[str, str]]:
        """Yield the pairs of columns to test against each other, in the order of `columns`."""
        groups = [series.columns for series in self.series if series.first.row == row]
        if self.settings.compare == "all":
            groups = [[column for group in groups for column in group]]
        for group in groups:
            yield from itertools.combinations(sorted(group, key=self.columns.index), 2)


def make_plan(settings: Settings, folder: Path) -> Plan:
    """Check the settings and return the study's plan. `folder` is that of the study file."""
    rows = _distinct("problem", [entry.heading for entry in settings.problems])
    for entry in (*settings.algorithms, *settings.archives):
        _check_listed("problem", entry.problems or [], rows)
    streams = [entry.heading for entry in settings.algorithms]
    for archive in settings.archives:
        _check_listed("algorithm", archive.algorithms or [], streams)
    for row in rows:
        if not _distinct(
            "algorithm", [e.heading for e in settings.algorithms if e.applies_to(row)]
        ):
            raise ValueError(f"No algorithm runs on {row}: list it for one, or leave it out.")
    _distinct("indicator", settings.indicators, "list it once")
    folder = folder.absolute()
    problems = {entry.heading: find_problem(entry, folder) for entry in settings.problems}

    budget, count = settings.evaluations, min(settings.checkpoints, settings.evaluations)
    checkpoints = tuple(budget * k // count for k in range(1, count + 1))
    series = []
    for (row, problem), algorithm in itertools.product(problems.items(), settings.algorithms):
        if not algorithm.applies_to(row):
            continue
        archives = tuple(a for a in settings.archives if _is_fed(a, row, algorithm.heading))
        _distinct("archive", [archive.heading for archive in archives])
        first = Run(row, problem, algorithm, archives, checkpoints, 1, folder)
        columns, digest = first.describe()
        if not columns:
            raise ValueError(
                f"The stream {algorithm.heading!r} keeps no designs of its own: give it an archive "
                f'on {row}, as in archives = ["hd"].'
            )
        series.append(Series(first, columns, digest))
    for row in rows:
        _distinct("column", [c for one in series if one.first.row == row for c in one.columns])
    references = {
        entry.heading: _read_front(
            beside(folder, entry.reference), problems[entry.heading].signature
        )
        for entry in settings.problems
        if entry.reference is not None
    }
    plan = Plan(settings, problems, references, series)
    for problem in problems.values():
        for name in settings.indicators:
            check_indicator(name, problem)
        for name in itertools.chain(*plan.curves):
            check_curve(name, problem)
    return plan


def _read_front(path: Path, signature: Signature) -> Array:
    """Read a reference set, and return it minimised.

    The columns are named as the objectives or f1, f2, …, or have no header.
    """
    names = list(signature.objectives)
    numbered = [f"f{i + 1}" for i in range(len(names))]
    sheet = read_table(path, list(dict.fromkeys(names + numbered)))
    columns: Sequence[str | int] = names
    if not sheet.has_header and len(sheet.names) == len(names):
        columns = range(len(names))
    elif all(sheet.find(name) is not None for name in numbered):
        columns = numbered
    F = np.column_stack([sheet.numbers(column) for column in columns])
    if not len(F):
        raise ValueError(f"{path} holds no points: give a reference set, or leave it out.")
    return F * signature.signs


def _is_fed(archive: ArchiveEntry, row: str, stream: str) -> bool:
    return archive.applies_to(row) and (archive.algorithms is None or stream in archive.algorithms)


def _distinct(kind: str, headings: list[str], remedy: str = "give each its own label") -> list[str]:
    for heading in headings:
        if headings.count(heading) > 1:
            raise ValueError(f"The {kind} {heading!r} appears twice: {remedy}.")
    return headings


def _check_listed(kind: str, wanted: Iterable[str], headings: list[str]) -> None:
    for heading in wanted:
        if heading not in headings:
            raise ValueError(unknown(kind, heading, headings))
