"""Scatter: what the model gets, and whether the front is as reliable as it says."""

import numpy as np
import pytest
import scipy.stats

import islands
from tests.conditions.models import (
    CASES,
    CONSTANTS,
    bar,
    by_design,
    exact,
    problem,
    reliability,
    summary,
)
from tests.support import column, run

SCATTER = {"width": 0.03, "density": "2%"}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(problem(scatter=SCATTER), tmp_path_factory.mktemp("scatter"), evaluations=160)


def test_the_trace_holds_what_the_model_got(result):
    rows = result.trace.to_pylist()
    for row in rows:
        built = CONSTANTS | row | {name: row[f"built.{name}"] for name in SCATTER}
        assert row["mass"] == exact(built)["mass"]
    widths = [(row["built.width"] - row["width"]) / 0.03 for row in rows]
    densities = [(row["built.density"] - 1) / 0.02 for row in rows]
    assert min(scipy.stats.kstest(draws, "norm").pvalue for draws in (widths, densities)) > 0.01
    assert abs(np.corrcoef(widths, densities)[0, 1]) < 0.25


def test_the_front_is_as_reliable_as_it_says_and_not_far_more(result):
    front = result.front.to_pylist()
    truth = np.array([reliability(design) for design in front])
    assert len(front) >= 20 and truth.min() >= 0.94 and np.quantile(truth, 0.2) < 0.995
    assert np.mean(truth >= column(result.front, "_reliability_low")) >= 0.9
    assert min(column(result.front, "_reliability_low")) >= 0.95
    gaps = [abs(d["mass"] - d["width"] * d["height"]) / d["error.mass"] for d in front]
    assert np.mean(np.array(gaps) < 1.96) >= 0.85


def test_a_run_says_when_its_reliability_rests_on_a_model(result, tmp_path):
    assert "rests on a model" in summary(result) and "takes 59 to show 95%" in summary(result)
    with pytest.warns(
        UserWarning, match="0.999 takes 2,995 draws to show, and this budget allows 30"
    ):
        short = run(problem(scatter=SCATTER, reliability=0.999), tmp_path, evaluations=30)
    assert max(column(short.designs, "_reliability_low")) <= 0.05 ** (1 / 30)


def test_builds_are_neither_clipped_nor_put_on_steps(tmp_path):
    variables = {"width": islands.Integer(1, 2), "height": islands.Real(1, 3, step=1)}
    described = problem(variables=variables, scatter={"width": 0.05, "height": 0.05})
    trace = run(described, tmp_path, evaluations=60).trace
    assert set(column(trace, "width")) == {1, 2} and max(column(trace, "built.width")) > 2
    assert len(set(column(trace, "built.height"))) == 60


@pytest.mark.parametrize("kind", ["fails", "jumps"])
def test_designs_keep_away_from_an_edge_that_no_smooth_model_shows(tmp_path, kind):
    def edged(x):
        if x["height"] > 2.5 and kind == "fails":
            raise RuntimeError("It does not fit.")
        return bar(x) | {"stress": 1 + 0.1 * x["width"] + 2 * (x["height"] > 2.5)}

    result = run(problem(edged, scatter={"height": 0.05}), tmp_path, evaluations=300)
    truth = scipy.stats.norm.cdf((2.5 - np.array(column(result.front, "height"))) / 0.05)
    assert len(truth) >= 10 and np.mean(truth >= 0.93) >= 0.9


def test_failed_builds_count_against_the_reliability(tmp_path):
    def flaky(x):
        return bar(x) if x["width"] * 1e6 % 1 > 0.15 else None

    result = run(problem(flaky, scatter=SCATTER, constraints={}), tmp_path, evaluations=120)
    assert not len(result.front) and "No design surely meets" in summary(result)


def test_all_cases_of_a_draw_meet_the_same_build(tmp_path):
    result = run(problem(scatter=SCATTER | {"load": "5%"}, cases=CASES), tmp_path, evaluations=240)
    for rows in by_design(result).values():
        builds = {
            (r["_draw"], r["built.width"], round(r["built.load"] / CASES[r["_case"]]["load"], 12))
            for r in rows
        }
        assert len(builds) == len({row["_draw"] for row in rows}) == len(rows) / len(CASES)


def test_a_limit_on_the_variables_holds_for_the_builds_too(tmp_path):
    limit = {"derived": {"aspect": "height / width"}, "constraints": {"aspect": "<= 1.5"}}
    result = run(problem(scatter={"width": "3%"}, **limit), tmp_path, evaluations=80)
    assert max(d["height"] / d["width"] for d in result.front.to_pylist()) < 1.5 * (1 - 1.6 * 0.03)


@pytest.mark.parametrize(("name", "count"), [("nsga2", 1), ("moead", 3), ("cma-es", 2)])
def test_it_needs_no_particular_algorithm_or_number_of_objectives(tmp_path, name, count):
    objectives = dict.fromkeys(["mass", "sag", "stress"][:count], "min")
    described = problem(scatter=SCATTER, objectives=objectives)
    result = run(described, tmp_path, evaluations=60, algorithms=[name])
    assert min(map(reliability, result.front.to_pylist())) > 0.93
