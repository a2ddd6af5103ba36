"""The advice on running longer, and what is said of bounds and constraints."""

import moocore
import numpy as np
import pytest

import islands
from islands.reporting.advice import advice
from islands.reporting.binding import binding
from tests.reporting.deciding.cases import QUICK, result_of, words, written
from tests.support import plane, run

TWO = {"f": "min", "g": "min"}


def advised(path, Y, aim="min", constraints=None, **options):
    Y = np.asarray(Y, float)
    objectives = {f"f{k}": aim for k in range(Y.shape[1] - len(constraints or ()))}
    X = np.linspace(0, 1, len(Y))[:, None]
    return advice(written(path, {"x": (0, 1)}, objectives, X, Y, constraints, **options))


def closing_in(m, rate, conflict=1.0):
    """200 results: ten directions in turn, each at a distance from the front that shrinks."""
    directions = np.random.default_rng(m).dirichlet(np.ones(m), 10) * conflict
    return np.tile(directions, (20, 1)) + np.exp(-rate * np.linspace(0, 1, 200))[:, None]


@pytest.mark.parametrize(("rate", "go_on"), [(2, True), (14, False)])
@pytest.mark.parametrize(("m", "conflict"), [(1, 1), (2, 1), (2, 0), (3, 1), (7, 1)])
def test_advice_is_the_same_with_another_zero_unit_or_sign(tmp_path, m, conflict, rate, go_on):
    Y = closing_in(m, rate, conflict)
    plain = advised(tmp_path / "plain", Y)
    assert plain.go_on is go_on
    first = np.arange(m) == 0
    changes = [(Y + 1e4 * first, "min"), (Y - Y.min(axis=0), "min"), (Y - 273.15, "min")]
    changes += [(Y * np.where(first, 1e-9, 1e9), "min"), (50 - Y, "max")]
    for k, (changed, aim) in enumerate(changes):
        other = advised(tmp_path / str(k), changed, aim)
        assert other.go_on is go_on and other.gain == pytest.approx(plain.gain, rel=1e-3)


def test_the_gain_is_the_share_of_the_hypervolume_as_worked_out_by_hand(tmp_path):
    found = advised(tmp_path / "run", [[0, 1], [1, 0]] * 15 + [[0.5, 0.5]] * 10)
    assert found.gain == pytest.approx(0.25 / (0.21 + 0.25))
    assert found.sentence.startswith("Worth going on") and "54.3%" in found.sentence


@pytest.mark.parametrize("seed", range(3))
def test_a_few_more_designs_in_a_large_front_are_no_gain(tmp_path, seed):
    F = abs(np.random.default_rng(seed).normal(size=(6005, 7)))
    F /= np.linalg.norm(F, axis=1, keepdims=True)
    assert advised(tmp_path / "run", np.r_[F, F[:1995] + 1]).gain < 0.0003


@pytest.mark.parametrize("m", [4, 5])
@pytest.mark.parametrize("step", [0, 0.002, 0.02])
def test_the_gain_of_a_huge_front_is_close_to_the_exact_one(tmp_path, monkeypatch, m, step):
    monkeypatch.setattr("islands.reporting.advice._LARGE_FRONT", 100)
    old = abs(np.random.default_rng(m).normal(size=(600, m)))
    old /= np.linalg.norm(old, axis=1, keepdims=True)
    F = np.r_[old, np.zeros((300, m)), old[:300] - step]
    infeasible = np.repeat([0, 1, 0], [600, 300, 300])
    found = advised(tmp_path / "run", np.c_[F, infeasible], constraints={"c": "<= 0"})
    new = moocore.filter_dominated(F[infeasible == 0])
    corner = new.min(axis=0) + 1.1 * np.ptp(new, axis=0)
    exact = 1 - moocore.hypervolume(old, corner) / moocore.hypervolume(new, corner)
    assert found.gain == pytest.approx(exact, rel=0.15, abs=1e-12)


def test_one_maximised_objective_is_worded_in_the_users_sign(tmp_path):
    found = advised(tmp_path / "run", [[10]] * 20 + [[18]] * 10 + [[20]] * 10, "max")
    assert "took the best f0 from 18 to 20, 20% of all progress" in found.sentence


@pytest.mark.parametrize(
    ("Y", "options", "go_on", "phrase"),
    [
        ([[1, 0]] * 19, {}, None, "too early"),
        ([[np.nan] * 2] * 40, {}, None, "too early"),
        ([[1, 0]] * 40, {}, False, "brought no gain"),
        ([[1, 0]] * 5, {"state": "exhausted"}, False, "no untried design"),
        ([[1, 5]] * 39 + [[1, 0]], {}, True, "only the last quarter found feasible"),
        ([[1, 5]] * 39 + [[1, 3]], {}, True, "the least violation from 4 to 2"),
        ([[1, 5]] * 40, {}, False, "brought no gain"),
        ([[np.nan] * 2] * 39 + [[1, 5]], {}, True, "only the last quarter had results"),
    ],
)
def test_advice_on_runs_with_little_to_show(tmp_path, Y, options, go_on, phrase):
    found = advised(tmp_path / "run", Y, constraints={"c": "<= 1"}, **options)
    assert found.go_on is go_on and phrase in found.sentence


def test_a_real_search_is_told_to_go_on_early_and_to_stop_late(tmp_path):
    early = run("zdt1", tmp_path, evaluations=1500, algorithms=["nsga2"])
    assert "Worth going on" in repr(early)
    assert "Levelling off" in repr(run("zdt1", tmp_path, evaluations=30_000, resume=True))


def test_a_search_names_the_bound_and_the_constraint_that_hold_it_back(tmp_path):
    def model(x):
        loss = 1 - x["up"] + (x["inside"] - 0.5) ** 2 + x["held"]
        return {"f": x["a"] + loss, "g": 1 - x["a"] + loss, "tight": x["held"], "loose": x["a"]}

    variables = dict.fromkeys(["a", "up", "inside", "held"], (0.0, 1.0))
    problem = plane(model, variables=variables, constraints={"tight": ">= 0.4", "loose": "<= 2"})
    result = run(problem, tmp_path, evaluations=600, **QUICK)
    found = binding(result._survey)
    assert [(b.variable, b.side, b.bound) for b in found.bounds] == [("up", "upper", 1)]
    assert [c.name for c in found.constraints] == ["tight"] and found.slack == ["loose"]
    for phrase in ("the bound up = 1 (upper", "binds: tight ≥ 0.4 (", "loose leaves room"):
        assert phrase in words(result) and phrase in result._repr_html_()


@pytest.mark.parametrize(
    ("variable", "values", "expected"),
    [
        ((0, 1), np.linspace(0, 1, 12), []),
        ((0, 1), [0] * 6 + [0.5] * 6, [("lower", 0.5)]),
        (islands.Real(1e-6, 1, log=True), [1e-3] * 12, []),
        (islands.Real(1e-6, 1, log=True), [1.01e-6] * 12, [("lower", 1)]),
        (islands.Integer(0, 2), [0, 1, 2] * 4, []),
        (islands.Integer(0, 8), [8] * 12, [("upper", 1)]),
        (["a", "b", "c"], [0] * 12, []),
        ((2, 2), [2] * 12, []),
    ],
)
def test_a_bound_is_pressed_only_by_more_of_the_front_than_chance_puts_there(
    tmp_path, variable, values, expected
):
    Y = np.c_[np.arange(12), -np.arange(12)]
    survey = written(tmp_path / "r", {"v": variable}, TWO, np.array(values)[:, None], Y)
    assert [(b.side, b.share) for b in binding(survey).bounds] == expected


@pytest.mark.parametrize(("f", "binds"), [(0, True), (9, False)])
def test_a_constraint_binds_from_afar_if_it_rules_out_a_better_design(tmp_path, f, binds):
    Y = [[1, 2, 0], [2, 1, 0], [f, f, 50]]
    survey = written(tmp_path / "r", {"v": (0, 1)}, TWO, [[0.5]] * 3, Y, {"c": "<= 10"})
    assert ("binds: c ≤ 10 (it rules out designs" in words(result_of(survey))) is binds
    assert ("room to spare" in words(result_of(survey))) is not binds
