"""Wilcoxon rank-sum tests between the columns of a study."""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

from islands.algorithms.base import Array
from islands.studies.plan import Plan
from islands.studies.scores import INDICATORS, Scores

WIN, TIE, LOSS = "win", "tie", "loss"


class Comparison(NamedTuple):
    """The result of testing two columns against each other, on one problem with one indicator."""

    indicator: str
    problem: str
    first: str
    second: str
    p: float  # corrected, if the study says so
    result: str  # for the first


def rank_sum(first: Array, second: Array) -> tuple[float, bool]:
    """Test two samples; return the two-sided p-value, and whether the first tends to be lower."""
    if (np.append(first, second) == first[0]).all():
        return 1.0, False
    test = mannwhitneyu(first, second)
    return float(test.pvalue), bool(test.statistic < len(first) * len(second) / 2)


def compare(plan: Plan, scores: dict[str, Scores]) -> list[Comparison]:
    """Test the plan's pairs of columns on every problem, with each indicator that has a direction.

    Bonferroni's family is the pairs tested on one problem with one indicator.
    """
    settings, comparisons = plan.settings, []
    for name in settings.indicators:
        if sign := INDICATORS[name].sign:
            for row in plan.problems:
                values = scores[row].values[name]
                for first, second in plan.pairs(row):
                    p, better = rank_sum(sign * values[first], sign * values[second])
                    p = min(1.0, p * _correction(plan, row))
                    result = TIE if p >= settings.significance else WIN if better else LOSS
                    comparisons.append(Comparison(name, row, first, second, p, result))
    return comparisons


def seeds_needed(plan: Plan) -> int:
    """Return the fewest seeds with which two columns that never overlap differ significantly."""
    correction = max(_correction(plan, row) for row in plan.problems)
    seeds = 1
    while correction * 2 / math.comb(2 * seeds, seeds) >= plan.settings.significance:
        seeds += 1
    return seeds


def _correction(plan: Plan, row: str) -> int:
    return len(list(plan.pairs(row))) if plan.settings.bonferroni else 1
