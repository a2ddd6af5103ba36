"""The indicators of a study, and the reference sets that they measure against."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import indicators
from indicators.dominance import non_dominated
from indicators.volume import estimate_hypervolume
from islands.algorithms.base import Array
from islands.studies.runs import Outcome
from islands.studies.sources import StudyProblem
from problems.benchmark import Benchmark
from problems.spelling import unknown

_REFERENCE_POINT = 1.1  # with the reference set scaled to [0, 1]
_DRAWN = 300  # points of a reference or target set in a plot


class Reference:
    """The reference set that a problem's runs are scored against.

    It is a given set, the true front, or the best of all runs (Zapotecas-Martinez et al. 2022).
    """

    def __init__(self, problem: StudyProblem, given: Array | None, found: list[Array], size: int):
        self._problem, self._found, self._size = problem, found, size
        if given is None and (true_front := problem.front(size)) is not None:
            given = true_front * problem.signature.signs
        self._given = given
        self.is_pooled = given is None

    @cached_property
    def front(self) -> Array:
        if self._given is not None:
            return self._given
        pool = np.unique(np.concatenate(self._found), axis=0)
        pool = pool[non_dominated(pool)]
        if len(pool) > self._size:
            pool = pool[indicators.maximin_subset(pool, self._size)]
        return np.asarray(pool)

    @cached_property
    def targets(self) -> tuple[Array, Array]:
        """The designs of the problem's target set, and their minimised objectives."""
        X = self._problem.target_set(self._size)
        assert X is not None and isinstance(self._problem, Benchmark)
        return X, self._problem.evaluate(X)[0] * self._problem.signature.signs

    def normalised(self, F: Array, volume: Callable[[Array, float], float]) -> float:
        """Hn: the share of the box from the ideal to the reference point that F dominates."""
        span = np.ptp(self.front, axis=0)
        scaled = (F - self.front.min(axis=0)) / np.where(span > 0, span, 1)
        return volume(scaled / _REFERENCE_POINT, 1.0)


Measure = Callable[[Array, Reference], float]


class Indicator(NamedTuple):
    """How a study computes one indicator, and how it compares and shows the values."""

    title: str
    sign: int  # 1 if lower is better, -1 if higher is, and 0 if neither
    #: Of the objectives, or with `of_designs` the variables. None if runs report it themselves.
    measure: Measure | None = None
    of_designs: bool = False
    needs_targets: bool = False
    #: The score of a run that found nothing feasible.
    if_empty: float = math.inf
    #: Whether a mean over problems makes sense.
    scale_free: bool = False
    #: A cheaper form of `measure` for the convergence plots.
    quick: Measure | None = None


INDICATORS = {
    "hn": Indicator(
        "Normalised hypervolume Hn",
        -1,
        lambda F, reference: reference.normalised(F, indicators.hypervolume),
        if_empty=0,
        scale_free=True,
        quick=lambda F, reference: reference.normalised(F, estimate_hypervolume),
    ),
    "igd+": Indicator("IGD+", 1, lambda F, reference: indicators.igd_plus(F, reference.front)),
    "delta2": Indicator(
        "Averaged Hausdorff distance Δ2",
        1,
        lambda F, reference: indicators.averaged_hausdorff(F, reference.front),
    ),
    "hausdorff": Indicator(
        "Hausdorff distance", 1, lambda F, reference: indicators.hausdorff(F, reference.front)
    ),
    "target_f": Indicator(
        "Δ2 to the target set, in objective space",
        1,
        lambda F, reference: indicators.averaged_hausdorff(F, reference.targets[1]),
        needs_targets=True,
    ),
    "target_x": Indicator(
        "Δ2 to the target set, in decision space",
        1,
        lambda X, reference: indicators.averaged_hausdorff(X, reference.targets[0]),
        of_designs=True,
        needs_targets=True,
    ),
    "size": Indicator("Designs kept", 1, lambda F, reference: len(F), if_empty=0),
    "h": Indicator("The archive's own estimate h of the Hausdorff distance", 0),
    "delta": Indicator("The archive's Δ, in the objective where it is largest", 0),
    "d_p": Indicator("The archive's own estimate d2 of Δ2", 0),
    "contributions_saved": Indicator(
        "Share of SMS-EMOA's hypervolume contributions saved", 0, scale_free=True
    ),
}


def check_indicator(name: str, problem: StudyProblem) -> None:
    """Raise ValueError if the indicator is unknown, or needs a target set that `problem` lacks."""
    if name not in INDICATORS:
        raise ValueError(unknown("indicator", name, INDICATORS))
    if INDICATORS[name].needs_targets and problem.target_set(10) is None:
        raise ValueError(
            f"The Pareto set of {problem.name} is not known: leave out it or the indicator {name}."
        )


def check_curve(name: str, problem: StudyProblem) -> None:
    """Raise ValueError if the indicator cannot be followed during a run on `problem`."""
    check_indicator(name, problem)
    if INDICATORS[name].of_designs:
        raise ValueError(f"{name} has no curve, since a run keeps only its last designs.")


def first_of_objectives(names: list[str]) -> str | None:
    """Return the first of these indicators that is measured on the objectives."""
    usable = (n for n in names if INDICATORS[n].measure and not INDICATORS[n].of_designs)
    return next(usable, None)


class Scoring(NamedTuple):
    """Everything found on one problem: for each column, an outcome per seed."""

    row: str
    problem: StudyProblem
    outcomes: dict[str, list[Outcome]]
    indicators: list[str]
    curves: list[str]
    reference: Array | None
    reference_points: int


class Points(NamedTuple):
    """A set to draw: designs, if they are known, and minimised objectives."""

    X: Array | None
    F: Array


class Scores(NamedTuple):
    """What the tables and plots show of the runs on one problem."""

    values: dict[str, dict[str, Array]]  # by indicator and column, one per seed; NaN if it has none
    curves: dict[str, dict[str, Array]]  # by indicator and column: seeds × checkpoints
    failures: dict[str, int]  # by column, over all seeds
    pooled_reference: int | None  # its size, where the true front is unknown
    #: By column, the seed and the last set of the run with the median of the first indicator.
    medians: dict[str, tuple[int, Points]]
    #: A sample of the reference set, or of the target set if an indicator measures against that.
    reference: Points
    #: Pearson's, between the objectives of the whole reference set; None for a single point.
    correlations: Array | None


def score(scoring: Scoring) -> Scores:
    """Measure every outcome on one problem with each indicator, and gather what is plotted."""
    outcomes = scoring.outcomes
    found = [outcome["history"][-1] for column in outcomes.values() for outcome in column]
    reference = Reference(scoring.problem, scoring.reference, found, scoring.reference_points)

    def each(measure: Callable[..., Any], names: list[str]) -> dict[str, dict[str, Array]]:
        return {
            name: {
                column: np.array([measure(name, outcome, reference) for outcome in runs])
                for column, runs in outcomes.items()
            }
            for name in names
        }

    values, medians, front = each(_final, scoring.indicators), {}, reference.front
    for column, runs in outcomes.items():
        order = np.argsort(values[scoring.indicators[0]][column], kind="stable")
        median = int(order[(len(order) - 1) // 2])
        medians[column] = median + 1, Points(runs[median]["X"], runs[median]["history"][-1])
    uses_targets = any(INDICATORS[name].needs_targets for name in scoring.indicators)
    return Scores(
        values,
        each(_curve, scoring.curves),
        {column: sum(run.get("failures", 0) for run in runs) for column, runs in outcomes.items()},
        len(front) if reference.is_pooled else None,
        medians,
        _sample(Points(*reference.targets) if uses_targets else Points(None, front)),
        indicators.correlations(front) if len(front) > 1 else None,
    )


def _sample(points: Points) -> Points:
    rows = np.random.default_rng(0).permutation(len(points.F))[:_DRAWN]
    return Points(None if points.X is None else points.X[rows], points.F[rows])


def _final(name: str, outcome: Outcome, reference: Reference) -> float:
    indicator = INDICATORS[name]
    if indicator.measure is None:
        return _reported(name, outcome["statistics"])
    points = outcome["X"] if indicator.of_designs else outcome["history"][-1]
    return _measure(indicator, points, reference)


def _curve(name: str, outcome: Outcome, reference: Reference) -> list[float]:
    indicator, history = INDICATORS[name], outcome["history"]
    if indicator.measure is None:
        return [_reported(name, each) for each in outcome.get("reported", [{}] * len(history))]
    indicator = indicator._replace(measure=indicator.quick or indicator.measure)
    return [_measure(indicator, F, reference) for F in history]


def _reported(name: str, statistics: dict[str, Any]) -> float:
    value = statistics.get(name)
    return math.nan if value is None or not np.size(value) else float(np.max(value))


def _measure(indicator: Indicator, points: Array, reference: Reference) -> float:
    assert indicator.measure is not None
    if not len(points) or not len(reference.front):
        return float(indicator.if_empty)
    return float(indicator.measure(points, reference))
