"""The indicators of a study, and the reference sets that they measure against."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

import indicators
from indicators.dominance import non_dominated
from indicators.volume import estimate_hypervolume
from islands.algorithms.base import Array
from islands.studies.runs import Outcome
from problems.benchmark import Benchmark
from problems.spelling import unknown

_REFERENCE_POINT = 1.1  # with the reference set scaled to [0, 1]


class Reference:
    """The reference set that a problem's runs are scored against.

    It is a given set, the true front, or the best of all runs (Zapotecas-Martinez et al. 2022).
    """

    def __init__(self, problem: Benchmark, given: Array | None, found: list[Array], size: int):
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
        assert X is not None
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
    "d_p": Indicator("The archive's own estimate d2 of Δ2", 0),
    "contributions_saved": Indicator(
        "Share of SMS-EMOA's hypervolume contributions saved", 0, scale_free=True
    ),
}


def check_indicator(name: str, problem: Benchmark) -> None:
    """Raise ValueError if the indicator is unknown, or needs a target set that `problem` lacks."""
    if name not in INDICATORS:
        raise ValueError(unknown("indicator", name, INDICATORS))
    if INDICATORS[name].needs_targets and problem.target_set(10) is None:
        raise ValueError(
            f"The Pareto set of {problem.name} is not known: leave out it or the indicator {name}."
        )


def plotted(names: list[str]) -> str | None:
    """Return the indicator of the convergence plots: the first that needs only the objectives."""
    usable = (n for n in names if INDICATORS[n].measure and not INDICATORS[n].of_designs)
    return next(usable, None)


class Scoring(NamedTuple):
    """Everything found on one problem: for each column, an outcome per seed."""

    row: str
    problem: Benchmark
    outcomes: dict[str, list[Outcome]]
    indicators: list[str]
    reference: Array | None
    reference_points: int


class Scores(NamedTuple):
    """The indicator values and convergence curves of every run on one problem."""

    values: dict[str, dict[str, Array]]  # by indicator and column, one per seed; NaN if it has none
    curves: dict[str, Array]  # by column: seeds × checkpoints
    pooled_reference: int | None  # its size, where the true front is unknown


def score(scoring: Scoring) -> Scores:
    """Measure every outcome on one problem with each indicator, and the curves to plot."""
    outcomes = scoring.outcomes
    found = [outcome["history"][-1] for column in outcomes.values() for outcome in column]
    reference = Reference(scoring.problem, scoring.reference, found, scoring.reference_points)
    values = {
        name: {
            column: np.array([_final(name, outcome, reference) for outcome in runs])
            for column, runs in outcomes.items()
        }
        for name in scoring.indicators
    }
    curves = {}
    if name := plotted(scoring.indicators):
        indicator = INDICATORS[name]
        indicator = indicator._replace(measure=indicator.quick or indicator.measure)
        for column, runs in outcomes.items():
            histories = [outcome["history"] for outcome in runs]
            curves[column] = np.array(
                [[_measure(indicator, F, reference) for F in history] for history in histories]
            )
    return Scores(values, curves, len(reference.front) if reference.is_pooled else None)


def _final(name: str, outcome: Outcome, reference: Reference) -> float:
    indicator = INDICATORS[name]
    if indicator.measure is None:
        reported = outcome["statistics"].get(name)
        return math.nan if reported is None else float(reported)
    points = outcome["X"] if indicator.of_designs else outcome["history"][-1]
    return _measure(indicator, points, reference)


def _measure(indicator: Indicator, points: Array, reference: Reference) -> float:
    assert indicator.measure is not None
    if not len(points) or not len(reference.front):
        return float(indicator.if_empty)
    return float(indicator.measure(points, reference))
