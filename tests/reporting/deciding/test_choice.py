import json
import math

import numpy as np
import pytest

import islands
from tests.reporting.deciding.cases import (
    QUICK,
    TODAY,
    beam,
    beam_model,
    invoke,
    result_of,
    words,
    written,
)
from tests.support import column, run

AIMS = {"mass": "min", "lift": "max"}


@pytest.fixture
def line(tmp_path):
    """A straight front of 101 designs, with objectives of very different sizes."""
    x = np.linspace(0, 1, 101)
    Y = np.column_stack([1 + x, 1e6 * x])
    return result_of(written(tmp_path / "line", {"x": (0, 1)}, AIMS, x[:, None], Y))


@pytest.mark.parametrize(
    ("weights", "id_"),
    [
        (None, 50),
        ({"mass": 0.5, "lift": 0.5}, 50),
        ({"mass": 3}, 25),
        ({"lift": 3}, 75),
        ({"mass": 0}, 100),
        ({"lift": 0}, 0),
    ],
)
def test_equal_weights_give_the_middle_and_a_larger_one_favours_its_objective(line, weights, id_):
    assert line.choose(weights=weights)["_id"] == id_
    flags = [word for name, w in (weights or {}).items() for word in ("--weight", f"{name}={w}")]
    assert json.loads(invoke("choose", line.folder, "--json", *flags).stdout)["_id"] == id_


@pytest.mark.filterwarnings("ignore:No design of the front")
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_a_plain_search_over_all_rows(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("tests.reporting.html.runs.ROWS_OF_A_RECORD", 37)
    rng, m = np.random.default_rng(seed), [1, 2, 3, 4, 7, 2][seed]
    aims = {f"f{k}": ["min", "max"][k % 2] for k in range(m)}
    X, Y = rng.random((150, 1)), rng.random((150, m + 1)) * 10.0 ** rng.integers(-3, 6, m + 1)
    limit, Y[::11] = np.median(Y[:, m]), np.nan
    result = result_of(written(tmp_path / "r", {"x": (0, 1)}, aims, X, Y, {"c": f"<= {limit}"}))
    F = Y[:, :m] * [1 if aim == "min" else -1 for aim in aims.values()]
    feasible = [k for k in range(150) if Y[k, m] <= limit]
    front = [k for k in feasible if not any((F[j] < F[k]).all() for j in feasible)]
    best, span = F[front].min(axis=0), np.ptp(F[front], axis=0) + (len(front) == 1)
    for _ in range(15):
        low, weights = rng.uniform(0, 0.8), rng.uniform(0.1, 3, m)
        within = [k for k in feasible if low <= X[k, 0] <= low + 0.2]
        candidates = [k for k in within if k in front] or within
        expected = min(candidates, key=lambda k: max((F[k] - best) / span * weights))
        chosen = result.choose({"x": (low, low + 0.2)}, dict(zip(aims, weights, strict=True)))
        assert chosen["_id"] == expected and chosen["f0"] == Y[expected, 0]


def test_the_design_is_in_the_users_types_and_can_be_evaluated_again(tmp_path):
    problem = beam(lambda x: beam_model(x) | {"mesh": "fine", "residual": math.inf})
    result = run(problem, tmp_path, evaluations=80, baseline=TODAY, **QUICK)
    chosen = islands.load(tmp_path).choose({"coat": None})
    assert chosen["coat"] is None and type(chosen["ribs"]) is int and type(chosen["grid"]) is tuple
    assert chosen.items() >= beam_model(chosen).items() and chosen["mesh"] == "fine"
    assert chosen["_id"] in column(result.front, "_id")
    text = invoke("choose", tmp_path, "--limit", "coat = None", "--json").stdout
    as_json = json.loads(text, parse_constant=pytest.fail)
    assert as_json == chosen | {"grid": list(chosen["grid"]), "residual": None}
    change = f"{100 * (chosen['stress'] / beam_model(TODAY)['stress'] - 1):+.1f}".removesuffix(".0")
    assert f" 162 {change}%" in words(invoke("choose", tmp_path, "--limit", "coat=None").output)


@pytest.mark.parametrize(
    ("variable", "limit", "flag", "allowed"),
    [
        (islands.Choice(["S", "M", "L"], ordered=True), "<= M", "<= M", ["S", "M"]),
        (islands.Choice(["S", "M", "L"], ordered=True), ">= M", ">= M", ["M", "L"]),
        (["S", "M", "L"], ["S", "L"], None, ["S", "L"]),
        (["1.1", "1.10", "2"], "1.10", "= 1.10", ["1.10"]),
        ([8, 2.5, 4], "<= 4", "<= 4", [2.5, 4]),
        ([8, 2.5, 4], 8, "= 8", [8]),
        ([8, 2, 4], (3, 9), None, [8, 4]),
        ([True, False], False, "= false", [False]),
        ([None, 1, 2], None, "= none", [None]),
        ([(1, 2), (3, 4), None], (3, 4), "= (3, 4)", [(3, 4)]),
        (islands.Integer(0, 2), 1, "= 1", [1]),
    ],
)
def test_a_limit_on_a_variable_allows_just_its_values(tmp_path, variable, limit, flag, allowed):
    k = np.arange(getattr(variable, "size", None) or len(variable))
    result = result_of(written(tmp_path / "r", {"v": variable}, AIMS, k[:, None], np.c_[k, k]))
    ends = [result.choose({"v": limit}, {name: 0}) for name in ("lift", "mass")]
    assert [end["v"] for end in ends] == [allowed[0], allowed[-1]]
    if flag:
        shown = invoke("choose", result.folder, "--limit", f"v {flag}", "--weight", "mass=0")
        assert f"Design {ends[1]['_id']} is" in shown.output


def test_a_design_off_the_front_is_given_only_with_a_warning(tmp_path):
    X, Y = [[0], [0], [1], [1]], [[1, 1], [2, 2], [3, 1], [4, 0]]
    result = result_of(written(tmp_path / "r", {"metal": ["steel", "tin"]}, AIMS, X, Y))
    with pytest.warns(UserWarning, match="No design of the front meets the limits"):
        assert result.choose({"metal": "tin"})["_id"] == 2
    shown = invoke("choose", result.folder, "--limit", "metal=tin").output
    assert "No design of the front meets them." in words(shown)
    shown = invoke("choose", result.folder, "--limit", "metal=tin", "--json")
    assert json.loads(shown.stdout)["_id"] == 2 and "No design of the front" in shown.stderr


def test_a_near_miss_is_shown_and_never_passed_off_as_the_choice(line):
    message = "The nearest is design 0: mass is 1 but should be ≤ 0.99999."
    with pytest.raises(ValueError, match=message) as error:
        line.choose({"mass": "<= 0.99999", "lift": "<= 5"})
    assert error.value.nearest == {"_id": 0, "x": 0, "mass": 1, "lift": 0}
    shown = invoke("choose", line.folder, "--limit", "mass <= 0.99999", code=3)
    assert "nearest miss" in shown.stdout and message in shown.stderr
    assert not invoke("choose", line.folder, "--limit", "mass<=0.9", "--json", code=3).stdout


def test_two_limits_on_one_name_both_hold(line):
    flags = ["--limit", "mass >= 1.695", "--limit", "mass <= 1.805"]
    assert (
        "Design 70 is the best compromise of the 11 "
        in invoke("choose", line.folder, *flags).output
    )


@pytest.mark.parametrize(
    ("Y", "message"),
    [
        ([[1, 1, 9], [2, 2, 3]], "constraints. The nearest is design 1: c is 3 but should be ≤ 1"),
        ([[np.nan] * 3] * 2, "No evaluation has succeeded"),
    ],
)
def test_a_run_without_a_feasible_design_says_so(tmp_path, Y, message):
    result = result_of(written(tmp_path / "r", {"x": (0, 1)}, AIMS, [[0], [1]], Y, {"c": "<= 1"}))
    with pytest.raises(ValueError, match=message):
        result.choose()
    assert message in invoke("choose", result.folder, code=3).stderr


def test_a_further_result_can_be_limited_and_a_design_that_lacks_it_never_passes(tmp_path):
    def model(x):
        return {"mass": x["k"], "lift": x["k"]} | [{}, {"n": math.nan}, {"n": 7}][x["k"]]

    problem = islands.Problem(model, {"k": islands.Integer(0, 2)}, AIMS)
    result = run(problem, tmp_path, evaluations=3, **QUICK)
    assert result.choose({"n": "<= 9"})["k"] == 2
    with pytest.raises(ValueError, match="n is 7 but should be ≤ 6"):
        result.choose({"n": "<= 6"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"limits": "mass <= 2"}, "Give the limits by name"),
        ({"limits": {"mas": "<= 2"}}, "did you mean 'mass'"),
        ({"limits": {"mass": 2}}, "for 'mass', 2 is not a limit"),
        ({"limits": {"mass": (2, 1)}}, "not a range"),
        ({"limits": {"metal": "gold"}}, "'gold' is not one of"),
        ({"limits": {"metal": "<= tin"}}, "no order"),
        ({"weights": [1, 2]}, "Give the weights by name"),
        ({"weights": {"metal": 2}}, "In the weights"),
        ({"weights": {"mass": -1}}, "must be 0 or more"),
        ({"weights": {"mass": math.nan}}, "must be 0 or more"),
        ({"weights": {"mass": 0, "lift": 0}}, "Every weight is 0"),
    ],
)
def test_a_bad_limit_or_weight_is_refused(tmp_path, arguments, message):
    result = result_of(written(tmp_path / "r", {"metal": ["steel", "tin"]}, AIMS, [[0]], [[1, 1]]))
    with pytest.raises(ValueError, match=message):
        result.choose(**arguments)


def test_a_weight_that_changes_nothing_and_an_unclear_flag_are_pointed_out(line):
    with pytest.warns(UserWarning, match="These weights change nothing"):
        line.choose(weights={"mass": 1})
    assert "is not clear" in invoke("choose", line.folder, "--limit", "mass", code=1).stderr
    assert "0 or more" in invoke("choose", line.folder, "--weight", "mass=a", code=1).stderr
