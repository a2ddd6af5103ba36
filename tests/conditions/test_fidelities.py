"""Levels of fidelity: what they cost, what reaches the front, and cheap levels that mislead."""

import math

import moocore
import numpy as np
import pytest

from tests.conditions.models import CONSTANTS, LEVELS, bar, by_design, exact, problem, summary
from tests.support import column, run


def cost(result, costs=(0.1, 1)):
    return sum(costs[level] for level in column(result.trace, "_fidelity"))


def volume(result):
    F = np.column_stack([result.front["mass"], result.front["sag"]])
    return moocore.hypervolume(F, ref=[6.5, 3.2])


def assert_only_true_results_are_shown(result):
    for table in (result.front, result.archives["hd"]):
        assert len(table)
        for design in table.to_pylist():
            truth = exact(CONSTANTS | design)
            assert {name: design[name] for name in truth} == truth and truth["stress"] <= 2


def test_a_level_that_flatters_every_result_never_reaches_the_front(tmp_path):
    fronts = []
    described = problem(fidelities=LEVELS)
    result = run(described, tmp_path, evaluations=25, callback=lambda p: fronts.append(p.front))
    assert 24 < cost(result) <= 25 + 1e-9 and len(result.trace) > 60
    assert_only_true_results_are_shown(result)
    assert all(d["mass"] == d["width"] * d["height"] for f in fronts for d in f.to_pylist())
    assert "gave mass 20% too low, sag 20% too low and stress 20% too low" in summary(result)
    # It has learnt that the stress is higher than the cheap level says.
    promoted = [
        own[-1] for own in by_design(result).values() if [r["_fidelity"] for r in own] == [0, 1]
    ]
    assert np.mean([row["_feasible"] for row in promoted]) > 0.7


def test_the_last_level_is_evaluated_from_the_start_and_all_along(tmp_path):
    levels = np.array(
        column(run(problem(fidelities=LEVELS), tmp_path, evaluations=60).trace, "_fidelity")
    )
    spent = np.where(levels, 1, 0.1).cumsum()
    assert levels[0] == 1 and (levels.cumsum() / spent).min() > 0.25


def useless(x):
    return {name: 2 + math.sin(997 * x["width"] + k) for k, name in enumerate(bar(x))}


def reversed_(x):
    return {name: 6 - value for name, value in bar(x).items()}


def failing(x):
    raise RuntimeError("The mesh is too coarse.")


@pytest.mark.parametrize("cheap", [useless, reversed_, failing])
def test_a_cheap_level_that_misleads_costs_little(tmp_path, cheap):
    described = problem(lambda x: (cheap if x["mesh"] == 1 else bar)(x), fidelities=LEVELS)
    result, alone = (
        run(described, tmp_path / "a", evaluations=30),
        run(problem(), tmp_path / "b", evaluations=30),
    )
    assert_only_true_results_are_shown(result)
    assert volume(result) > 0.95 * volume(alone)
    assert ("the search does not use it" in summary(result)) == (cheap is not reversed_)


def test_a_coarse_mesh_that_fails_where_the_fine_one_is_best_hides_nothing(tmp_path):
    described = problem(
        lambda x: (failing if x["mesh"] == 1 and x["height"] > 2.4 else bar)(x), fidelities=LEVELS
    )
    assert max(column(run(described, tmp_path, evaluations=30).front, "height")) > 2.8


def test_true_failures_that_the_cheap_level_hides_are_not_sought_for_long(tmp_path):
    described = problem(
        lambda x: (failing if x["mesh"] > 1 and x["height"] > 2.2 else bar)(x), fidelities=LEVELS
    )
    statuses = [
        r["_status"]
        for r in run(described, tmp_path, evaluations=50).trace.to_pylist()
        if r["_fidelity"]
    ]
    assert statuses.count("failed") < 0.4 * len(statuses)


def test_three_levels_keep_to_the_budget(tmp_path):
    levels = [LEVELS[0], {"mesh": 3, "_cost": 0.3}, LEVELS[1]]
    result = run(problem(fidelities=levels), tmp_path, evaluations=25, workers=4)
    assert 24 < cost(result, (0.1, 0.3, 1)) <= 25 + 1e-9
    assert_only_true_results_are_shown(result)
