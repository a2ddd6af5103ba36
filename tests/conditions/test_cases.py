"""Load cases: which are evaluated, how they combine, and what reaches the front."""

import numpy as np
import pytest

from tests.conditions.models import CASES, CONSTANTS, bar, by_design, exact, problem, summary, worst
from tests.support import column, has_whole_budget, run

MANY = {f"c{k}": {"load": 1 + (7 * k % 18) / 6, "twist": 1 + (5 * k % 18) / 9} for k in range(18)}


@pytest.mark.parametrize(("cases", "workers"), [(CASES, 1), (CASES, 6), (MANY, 1)])
def test_a_design_of_the_front_has_had_every_case_and_shows_the_worst(tmp_path, cases, workers):
    result = run(problem(cases=cases), tmp_path, evaluations=25 * len(cases), workers=workers)
    rows = by_design(result)
    assert has_whole_budget(result, 25 * len(cases)) and len(result.front) >= 6
    assert all(own[0]["_id"] == id_ for id_, own in rows.items())
    for design in result.front.to_pylist():
        assert sorted(row["_case"] for row in rows[design["_id"]]) == sorted(cases)
        for name in ("sag", "stress"):
            assert design[name] == worst(design, name, cases)
            assert design[name] == max(design[f"{name}.{case}"] for case in cases)
        assert design["stress"] <= 2
    assert set(column(result.archives["hd"], "_id")) <= set(column(result.front, "_id"))


def test_cases_that_cannot_matter_are_skipped_and_the_deciding_ones_are_named(tmp_path):
    result = run(problem(cases=CASES), tmp_path, evaluations=120)
    rows, designs = by_design(result), result.designs.to_pylist()
    assert len(designs) == len(rows) > 1.3 * 120 / len(CASES)
    later = list(rows.values())[1:]
    assert all(own[0]["_case"] in ("lift", "turn") for own in later)
    assert not any(row["stress"] > 2 for own in later for row in own[:-1])
    for design in (each for each in designs if each["_status"] == "incomplete"):
        assert design["sag"] is None and not design["_feasible"]
        known = {row["_case"]: row["sag"] for row in rows[design["_id"]]}
        assert {case: design[f"sag.{case}"] for case in CASES} == dict.fromkeys(CASES) | known
    assert "decides sag is lift. The case that decides stress is turn." in summary(result)


def test_cases_beat_a_loop_over_them(tmp_path):
    import moocore

    def volume(result):
        F = np.column_stack([result.front["mass"], result.front["sag"]])
        return moocore.hypervolume(F, ref=[6.5, 3.2])

    loop = problem(lambda x: {name: worst(x, name, MANY) for name in ("mass", "sag", "stress")})
    looped = run(loop, tmp_path / "loop", evaluations=10)
    assert volume(run(problem(cases=MANY), tmp_path / "own", evaluations=180)) > volume(looped)


@pytest.mark.parametrize(("way", "function"), [("mean", np.mean), ("sum", np.sum)])
def test_means_and_sums_are_always_over_all_cases(tmp_path, way, function):
    result = run(problem(cases=CASES, combine={"sag": way}), tmp_path, evaluations=60)
    assert len(result.front) >= 3
    for design in result.designs.to_pylist():
        sags = [exact(CONSTANTS | design | case)["sag"] for case in CASES.values()]
        assert design["sag"] == pytest.approx(function(sags)) or design["_status"] == "incomplete"


def test_formulas_are_computed_within_a_case_and_may_name_one(tmp_path):
    described = problem(
        lambda x: bar(x) | {"note": f"{x['load']:g} kN"},
        cases=CASES,
        derived={"gap": "sag.lift - sag.idle", "work": "load * sag", "share": "sag / sag.lift"},
        objectives={"mass": "min", "gap": "min"},
        constraints={"work": "<= 9"},
    )
    result = run(described, tmp_path, evaluations=40)
    assert "sag" not in result.front.column_names and "gap" not in result.trace.column_names
    for design in result.front.to_pylist():
        unit = 1 / (design["width"] * design["height"] ** 2)
        found = [design[name] for name in ("gap", "work", "share.turn", "sag.park")]
        assert found == pytest.approx([3 * unit, 16 * unit, 0.5, 0.5 * unit])
        assert design["note.turn"] == "2 kN"


def test_a_range_has_to_hold_in_every_case(tmp_path):
    result = run(problem(cases=CASES, constraints={"stress": (0.15, 2)}), tmp_path, evaluations=80)
    stresses = [d[f"stress.{case}"] for d in result.front.to_pylist() for case in CASES]
    assert stresses and min(stresses) >= 0.15 and max(stresses) <= 2


def test_a_failed_case_fails_the_design(tmp_path):
    def fragile(x):
        if x["load"] == 0.5 and x["height"] > 2:
            raise RuntimeError("It buckled.")
        return bar(x)

    result = run(problem(fragile, cases=CASES), tmp_path, evaluations=100)
    failed = [d for d in result.designs.to_pylist() if d["_status"] == "failed"]
    assert failed and all(d["_error"].startswith("In the case park: Runtime") for d in failed)
    assert max(column(result.front, "height")) <= 2


def test_an_infeasible_baseline_gets_every_case(tmp_path):
    baseline = {"width": 1.0, "height": 1.0}
    result = run(problem(cases=CASES), tmp_path, evaluations=30, baseline=baseline, workers=3)
    assert result.baseline["stress"] == 3.2 and result.baseline["sag"] == 4


def test_without_a_feasible_design_the_nearest_misses_are_complete(tmp_path):
    result = run(problem(cases=CASES, constraints={"stress": "<= 0.5"}), tmp_path, evaluations=60)
    nearest = result.least_violating.to_pylist()[0]
    assert nearest["stress"] == worst(nearest, "stress") < 1.1


def test_a_small_space_is_exhausted_with_its_whole_front(tmp_path):
    variables = {"width": [1.0, 1.5, 2.0], "height": [1.0, 2.0, 3.0]}
    result = run(problem(variables=variables, cases=CASES), tmp_path, evaluations=100)
    front = {(d["width"], d["height"]) for d in result.front.to_pylist()}
    assert result.state == "exhausted"
    assert front == {(1.5, 1), (2, 1), (1.5, 2), (2, 2), (1.5, 3), (2, 3)}
