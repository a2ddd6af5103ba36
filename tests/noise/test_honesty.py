"""A noisy run's figures against the true means, and what it says of them."""

import numpy as np
import pytest
from scipy.stats import norm, sem

import islands
from tests.noise.models import DEVIATION, drawn, flattery, fronts, noisy, summary, truth
from tests.support import column, plane, run, trade_off


def rng(x):
    return np.random.default_rng(x["_seed"])


def test_the_front_does_not_flatter_and_its_designs_meet_their_limit(tmp_path):
    rows = fronts(noisy(constraints={"load": "<= 0"}), tmp_path, 12, evaluations=80)
    gap, held = flattery(rows)
    assert gap < 0.12 * DEVIATION and held > 0.88
    assert np.mean([truth(row)["load"] > 0 for row in rows]) < 0.1
    assert np.median([row["b"] for row in rows]) < 0.45  # the limit is at 0.3
    assert np.mean([row["error.f"] for row in rows]) < 0.6 * DEVIATION


def test_without_noisy_the_same_model_flatters(tmp_path):
    seeds = iter(range(10**6))
    rows = fronts(plane(lambda x: drawn(x | {"_seed": next(seeds)})), tmp_path, 3, evaluations=80)
    assert np.mean([truth(row)["f"] - row["f"] for row in rows]) > 0.5 * DEVIATION


def test_a_rough_model_with_a_dozen_variables_and_skewed_noise_is_as_honest(tmp_path):
    variables = {"a": (0.0, 1.0), **{f"x{k}": (0.0, 1.0) for k in range(11)}}

    def true(x):
        u = np.array([x[name] for name in variables])
        ripple = 0.15 * np.sin(1e3 * u @ np.arange(1, 13))
        return {"f": x["a"] + u[1:].mean() + ripple, "g": 1 - x["a"] + u[1:].mean() - ripple**2}

    def model(x):  # the long tail is on the good side
        noise = DEVIATION * (1 - rng(x).exponential(size=2))
        return np.array([*true(x).values()]) + noise

    gap, held = flattery(
        fronts(noisy(model, variables=variables), tmp_path, 8, evaluations=150), true
    )
    assert gap < 0.2 * DEVIATION and held > 0.88


def test_one_good_draw_of_a_poor_and_loud_design_does_not_reach_the_front(tmp_path):
    rows = fronts(noisy(lambda x: drawn(x, 0.02 + 2 * x["b"] ** 2)), tmp_path, 4, evaluations=100)
    assert max(row["b"] for row in rows) < 0.4 and flattery(rows)[1] > 0.88


def test_the_noise_is_learnt_for_each_result_and_design(tmp_path):
    def model(x):
        return {"f": drawn(x, 0.01)["f"], "g": drawn(x, 0.02 * 20 ** x["a"])["g"]}

    designs = run(noisy(model), tmp_path, evaluations=150).front.to_pylist()
    quiet, loud = (
        np.median([row["error.g"] for row in designs if abs(row["a"] - a) < 0.2]) for a in (0, 0.8)
    )
    assert loud > 2 * quiet and max(row["error.f"] for row in designs) < 0.02


def test_a_model_that_fresh_draws_refute_gives_way_to_them(tmp_path):
    """Every design follows a smooth law, but for a dozen on the front."""
    generator = np.random.default_rng(0)
    smooth = [{"a": a, "b": 0.3 + 0.7 * b} for a, b in generator.random((400, 2)).tolist()]
    odd = {a: 2 * DEVIATION * (-1) ** k for k, a in enumerate(np.linspace(0, 0.9, 12).tolist())}
    searched = [*smooth[:50], *({"a": a, "b": 0.0} for a in odd), *smooth]
    initial = []
    for seed, x in enumerate([*searched, *({"a": a, "b": 0.0} for a in [*odd] * 4)]):
        results = drawn(x | {"_seed": seed})
        initial.append(x | {name: results[name] + odd.get(x["a"], 0) for name in "fg"})
    result = islands.Optimizer(noisy(None), out=tmp_path, initial=initial).result
    assert "did not bear the model out" in summary(result)
    assert set(column(result.front, "_fresh")) == {4}
    for row in result.designs.to_pylist()[50:62]:
        fresh = [draw["f"] for draw in initial[-48:] if draw["a"] == row["a"]]
        assert row["f"] == pytest.approx(np.mean(fresh), abs=0.6 * DEVIATION)


def test_an_optimum_that_moves_with_the_seed_is_found_in_the_mean(tmp_path):
    problem = noisy(lambda x: (x["a"] - rng(x).random()) ** 2, objectives={"f": "min"})
    rows = fronts(problem, tmp_path, 5, evaluations=200)
    assert np.mean([abs(row["a"] - 0.5) for row in rows]) < 0.1
    assert flattery(rows, lambda x: {"f": (x["a"] - 0.5) ** 2 + 1 / 12}, "f")[0] < 0.015


def test_a_few_designs_get_the_plain_mean_and_the_rivals_most_draws(tmp_path):
    means = {"near": 0.1, "best": 0.0, "far": 9.0}
    problem = islands.Problem(
        lambda x: means[x["c"]] + rng(x).normal(), {"c": list(means)}, {"f": "min"}, noisy=True
    )
    result = run(problem, tmp_path, evaluations=400)
    assert result.state == "finished" and "means of each design's own draws" in summary(result)
    rows = {row["c"]: row for row in result.designs.to_pylist()}
    assert rows["far"]["_evaluations"] < 20 < rows["near"]["_evaluations"]
    assert 0.2 < rows["far"]["error.f"] < 1.5
    for name in ("near", "best"):
        draws = [row["f"] for row in result.trace.to_pylist() if row["c"] == name]
        assert rows[name]["_evaluations"] == len(draws)
        assert rows[name]["f"] == pytest.approx(np.mean(draws))
        assert rows[name]["error.f"] == pytest.approx(sem(draws), rel=0.1)


@pytest.mark.parametrize("evaluations", [1, 3, 7, 9, 12, 30])
def test_an_error_is_never_0_for_want_of_data(tmp_path, evaluations):
    result = run(noisy(), tmp_path, evaluations=evaluations, report=True)
    assert all(error is None or error > 1e-3 for error in column(result.designs, "error.f"))
    assert len(result.front) and (tmp_path / "report.html").exists()
    assert evaluations < 12 or None not in column(result.designs, "error.f")


def test_a_count_that_has_always_been_0_is_not_called_exact(tmp_path):
    problem = noisy(lambda x: drawn(x) | {"lost": 0}, constraints={"lost": "<= 1"})
    assert set(column(run(problem, tmp_path, evaluations=40).designs, "error.lost")) == {None}


def test_exact_results_beside_noisy_ones_stay_as_they_are(tmp_path):
    problem = noisy(lambda x: drawn(x) | {"f": truth(x)["f"]}, derived={"area": "a * b"})
    for row in run(problem, tmp_path, evaluations=60).designs.to_pylist():
        assert (row["f"], row["error.f"], row["error.area"]) == (truth(row)["f"], 0, 0)
        assert row["error.g"] > 0


def test_no_estimate_lies_where_the_result_never_does(tmp_path):
    problem = noisy(lambda x: {"f": max(drawn(x)["f"] - 0.5, 0), "g": drawn(x)["g"]})
    assert min(column(run(problem, tmp_path, evaluations=80).designs, "f")) >= 0


@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_size_of_the_numbers_does_not_matter(tmp_path, unit):
    problem = noisy(lambda x: drawn(x) | {"f": drawn(x)["f"] * unit})
    for row in run(problem, tmp_path, evaluations=40).front.to_pylist():
        assert 0.01 < row["error.f"] / unit < 0.2
        assert row["f"] / unit == pytest.approx(truth(row)["f"], abs=0.3)


def test_a_penalty_value_spoils_no_other_estimate(tmp_path):
    problem = noisy(lambda x: drawn(x) if x["b"] < 0.8 else {"f": 1e10, "g": 1e10})
    rows = run(problem, tmp_path, evaluations=80).front.to_pylist()
    assert max(row["error.f"] for row in rows) < DEVIATION and flattery(rows)[1] > 0.8


@pytest.mark.parametrize("deviation", [0, 1e-9])
def test_a_model_without_noise_wastes_little(tmp_path, deviation):
    problem = noisy(lambda x: np.array([*trade_off(x).values()]) + rng(x).normal(0, deviation))
    result = run(problem, tmp_path, evaluations=200)
    assert len(result.designs) >= 190 and "not confirmed" not in summary(result)
    assert ("may be ignoring `_seed`" in summary(result)) == (deviation == 0)
    for row in result.front.to_pylist():
        assert row["g"] == pytest.approx(trade_off(row)["g"], abs=1e4 * deviation)


def test_a_small_space_without_noise_is_exhausted(tmp_path):
    problem = noisy(trade_off, variables={"a": islands.Integer(0, 4), "b": islands.Integer(0, 1)})
    result = run(problem, tmp_path, evaluations=200)
    assert result.state == "exhausted" and len(result.designs) == 10 and len(result.trace) < 25


def test_a_front_is_confirmed_only_at_the_end_of_its_budget(tmp_path):
    stopped = run(noisy(), tmp_path, evaluations=80, callback=lambda p: p.evaluations >= 50)
    assert "front is not confirmed" in summary(stopped) and len(stopped.front)
    for total in (80, 160):
        result = run(noisy(), tmp_path, evaluations=total, resume=True)
        assert "not confirmed" not in summary(result) and "a model's estimates" in summary(result)
        assert sum(column(result.designs, "_fresh")) >= total // 10
        assert sum(column(result.designs, "_evaluations")) == total


def test_failed_draws_are_shown_and_a_design_that_mostly_fails_is_off_the_front(tmp_path):
    def model(x):
        if np.random.default_rng(x["_seed"] // 2).random() < {0: 0.85, 1: 0.15}.get(x["b"], 0):
            raise RuntimeError("diverged")
        return drawn(x)

    problem = noisy(model, variables={"a": islands.Integer(0, 1), "b": [0, 1, 2]})
    result = run(problem, tmp_path, evaluations=300, initial=[[0, 0], [1, 0], [0, 1], [1, 1]] * 6)
    assert set(column(result.front, "b")) == {1} and "some draws failed" in summary(result)
    failed = column(result.trace, "_status").count("failed")
    assert sum(column(result.designs, "_failures")) == failed
    for row in result.designs.to_pylist():
        assert (row["b"] == 0) == (row["f"] is None) == ("diverged" in (row["_error"] or ""))


def test_reliability_is_that_of_single_draws(tmp_path):
    problem = noisy(constraints={"load": "<= 0"}, reliability=0.95)
    rows = fronts(problem, tmp_path, 4, evaluations=150)
    true = np.array([norm.cdf(-truth(row)["load"] / DEVIATION) for row in rows])
    low, share = (np.array([row[k] for row in rows]) for k in ("_reliability_low", "_reliability"))
    assert (low >= 0.95).all() and (low <= share).all() and np.mean(low <= true) > 0.85
    assert np.mean(true < 0.95) < 0.1 and np.median([row["b"] for row in rows]) < 0.7


def test_a_flag_that_never_fell_lowers_only_the_bound_of_the_reliability(tmp_path):
    limits = {"load": "<= 9", "converged": ">= 1"}
    problem = noisy(lambda x: drawn(x) | {"converged": 1}, constraints=limits, reliability=0.9)
    front = run(problem, tmp_path, evaluations=50).front
    assert set(column(front, "_reliability")) == {1}
    assert max(column(front, "_reliability_low")) == pytest.approx(0.05 ** (1 / 50))


def test_a_failed_draw_counts_against_reliability(tmp_path):
    def model(x):
        return None if x["_seed"] % 5 == 0 else drawn(x)

    problem = noisy(model, constraints={"load": "<= 10"}, reliability=0.95)
    result = run(problem, tmp_path, evaluations=200)
    assert not len(result.front) and "No design surely meets" in summary(result)
    assert np.median(result.designs["_reliability"].drop_null()) == pytest.approx(0.8, abs=0.15)
    with pytest.raises(ValueError, match="95% are asked for"):
        result.choose()


def test_the_advice_claims_no_gain_within_the_errors(tmp_path):
    result = run(noisy(lambda x: drawn(x, 0.3)), tmp_path, evaluations=300)
    assert "gained nothing beyond their errors" in summary(result)


def test_a_gain_over_the_baseline_is_claimed_only_beyond_its_error(tmp_path):
    poor = run(noisy(), tmp_path / "poor", evaluations=80, baseline={"a": 0.5, "b": 0.8})
    assert "beat the baseline" in summary(poor) and "±" in summary(poor)
    assert poor.baseline["_evaluations"] >= 3 and poor.baseline["error.f"] > 0
    claims = 0
    for seed in range(8):  # no design is better than this one
        best = {"baseline": {"a": 0.5, "b": 0.0}, "seed": seed}
        claims += "of the front beat" in summary(
            run(noisy(), tmp_path / str(seed), evaluations=60, **best)
        )
    assert claims <= 1


def test_choice_importance_and_plot_use_the_estimates(tmp_path):
    result = run(noisy(), tmp_path, evaluations=100)
    chosen = result.choose({"f": "<= 0.5"})
    (row,) = (row for row in result.front.to_pylist() if row["_id"] == chosen["_id"])
    assert chosen.items() <= row.items() and {"error.f", "_evaluations"} <= chosen.keys()
    with pytest.warns(UserWarning, match="rest on estimates"):
        assert column(result.importance(), "f") == pytest.approx([0.5, 0.5], abs=0.15)
    (points,) = (trace for trace in result.plot().data if trace.name == "front")
    assert list(points.x) == column(result.front, "f")
    assert list(points.error_y.array) == column(result.front, "error.g")
    archived = result.archives["hd"]
    assert set(column(archived, "f")) <= set(column(result.front, "f")) and len(archived) > 5
    assert islands.load(tmp_path).designs == result.designs


def test_without_noisy_a_lucky_row_does_not_win_in_silence(tmp_path):
    seeds = iter(range(10**6))
    problem = plane(
        lambda x: drawn(x | {"_seed": next(seeds)}),
        variables={"a": islands.Integer(0, 1), "b": [0]},
    )
    with pytest.warns(UserWarning, match="noisy=True"):
        result = run(problem, tmp_path, evaluations=20, unique=False, algorithms=["nsga2"])
    assert "luckiest row" in summary(result) and len(result.designs) == 2
    assert "_seed" not in result.trace.schema.names
