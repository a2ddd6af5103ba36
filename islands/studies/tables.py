"""Arranges a study's results as tables, in no particular format."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from islands.algorithms.base import Array
from islands.studies.plan import Plan
from islands.studies.scores import INDICATORS, Scores
from islands.studies.statistics import LOSS, TIE, WIN, Comparison, seeds_needed

_DIRECTIONS = {1: " (lower is better)", -1: " (higher is better)", 0: ""}
_MISSING = "–"


class Cell(NamedTuple):
    """A table's entry, and whether it has the best mean and beats each rival significantly."""

    text: str
    best: bool = False
    significant: bool = False


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Cell]]


class Summary(NamedTuple):
    title: str
    notes: list[str]
    tables: list[Table]


def summarise(plan: Plan, scores: dict[str, Scores], comparisons: list[Comparison]) -> Summary:
    """Return a table of means for each indicator, one of wins, ties and losses, and the notes."""
    tables = [_means(name, plan, scores, comparisons) for name in plan.settings.indicators]
    if comparisons:
        tables.append(_tally(comparisons))
    return Summary(plan.settings.title, _notes(plan, scores, bool(comparisons)), tables)


def mean_and_deviation(values: Array) -> tuple[float, float]:
    """Return the mean and the sample standard deviation.

    The deviation is NaN for one seed, and where a run has no finite score.
    """
    defined = len(values) > 1 and np.isfinite(values).all()
    return float(values.mean()), float(values.std(ddof=1)) if defined else math.nan


def _means(
    name: str, plan: Plan, scores: dict[str, Scores], comparisons: list[Comparison]
) -> Table:
    indicator, columns, rows = INDICATORS[name], plan.columns, []
    for row in plan.problems:
        values = scores[row].values[name]
        tests = [test for test in comparisons if (test.indicator, test.problem) == (name, row)]
        cells = [
            _cell(column, values, indicator.sign, tests) if column in values else Cell(_MISSING)
            for column in columns
        ]
        rows.append([Cell(row), *cells])
    if indicator.scale_free and len(rows) > 1:
        samples = [scores[row].values[name] for row in plan.problems]
        means = [np.mean([np.mean(s.get(column, np.nan)) for s in samples]) for column in columns]
        rows.append([Cell("mean"), *(Cell(_written(float(mean), math.nan)) for mean in means)])
    return Table(indicator.title + _DIRECTIONS[indicator.sign], ["problem", *columns], rows)


def _cell(column: str, values: dict[str, Array], sign: int, tests: list[Comparison]) -> Cell:
    wins = {test.second: test.result == WIN for test in tests if test.first == column}
    wins |= {test.first: test.result == LOSS for test in tests if test.second == column}
    own, rivals = sign * values[column].mean(), [sign * values[rival].mean() for rival in wins]
    best = bool(rivals and own <= min(rivals) and own < max(rivals))
    text = _written(*mean_and_deviation(values[column]))
    return Cell(text, best, significant=bool(wins) and all(wins.values()))


def _written(mean: float, deviation: float) -> str:
    """Four significant digits of the mean, within reason, and as many decimals of the deviation."""
    if not math.isfinite(mean):
        return _MISSING if math.isnan(mean) else "∞"
    if mean and not 1e-4 <= abs(mean) < 1e7:
        style = ".2e"
    else:
        style = f".{min(5, max(0, 3 - math.floor(math.log10(abs(mean) or 0.1))))}f"
    return f"{mean:{style}}" + ("" if math.isnan(deviation) else f" ± {deviation:{style}}")


def _tally(comparisons: list[Comparison]) -> Table:
    counts = Counter((test.first, test.second, test.indicator, test.result) for test in comparisons)
    names = list(dict.fromkeys(test.indicator for test in comparisons))
    rows = []
    for first, second in dict.fromkeys((test.first, test.second) for test in comparisons):
        tallies = [[counts[first, second, name, r] for r in (WIN, TIE, LOSS)] for name in names]
        texts = [f"{first} against {second}", *("/".join(map(str, tally)) for tally in tallies)]
        rows.append([Cell(text) for text in texts])
    return Table("Wins/ties/losses over the problems", ["pair", *names], rows)


def _notes(plan: Plan, scores: dict[str, Scores], tested: bool) -> list[str]:
    settings = plan.settings
    notes = [
        f"Mean ± standard deviation; seeds: {settings.seeds}; "
        f"evaluations per run: {settings.evaluations:,}."
    ]
    if tested:
        rivals = "in its row" if settings.compare == "all" else "fed by the same designs"
        correction = "Bonferroni-corrected" if settings.bonferroni else "uncorrected"
        notes.append(
            f"Bold is the best mean of those {rivals}; † beats each of them in a two-sided "
            f"rank-sum test (p < {settings.significance:g}, {correction})."
        )
        if settings.seeds < (needed := seeds_needed(plan)):
            notes.append(f"These tests need at least {needed} seeds to show a difference.")
    for entry in settings.problems:
        row = entry.heading
        about = f"{row}: {plan.problems[row].description}."
        if entry.reference is not None:
            notes.append(f"{about} Its reference set is {entry.reference}.")
        elif (size := scores[row].pooled_reference) is not None:
            notes.append(
                f"{about} It has no known front, so its reference set is the best {size:,} points "
                "of this study's runs."
            )
    for row in plan.problems:
        for series in (one for one in plan.series if one.first.row == row):
            if failures := scores[row].failures[series.columns[0]]:
                heading = series.first.algorithm.heading
                notes.append(f"Failed evaluations of {heading} on {row}, in all: {failures:,}.")
    if inferred := [row for row, problem in plan.problems.items() if problem.inferred]:
        notes.append(f"Inferred definitions, which may not be the source's: {', '.join(inferred)}.")
    return notes
