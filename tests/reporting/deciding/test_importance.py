"""Shares against total Sobol indices that are known in closed form."""

import numpy as np
import pyarrow.csv
import pytest

import islands
from islands.reporting.importance import importance
from tests.reporting.deciding.cases import QUICK, invoke, result_of, words, written
from tests.support import column, plane, run

G = np.array([0, 1, 4.5, 9, 99])
SLOPES = np.array([4.0, 2, 1, 0])


def ishigami(U):
    x = np.pi * (2 * U.T - 1)
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def of_product(ratios):
    """The total indices of a product of factors, from each one's variance over its mean squared."""
    return ratios / (1 + ratios) * np.prod(1 + ratios) / (np.prod(1 + ratios) - 1)


KNOWN = {
    "Ishigami": (ishigami, [0.5576, 0.4424, 0.2437]),
    "Sobol's g": (
        lambda U: ((abs(4 * U - 2) + G) / (1 + G)).prod(axis=1),
        of_product(1 / 3 / (1 + G) ** 2),
    ),
    "step": (lambda U: (U[:, 0] > 0.5) + U[:, 1], [0.75, 0.25, 0]),
    "steep": (lambda U: np.exp(U @ [5, 2]), of_product(np.array([2.5, 1]) / np.tanh([2.5, 1]) - 1)),
}


def cube(path, U, *outputs, **options):
    variables = {f"x{k}": (0, 1) for k in range(U.shape[1])}
    objectives = {f"f{k}": "min" for k in range(len(outputs))}
    return written(path / "run", variables, objectives, U, np.column_stack(outputs), **options)


def uniform(n, d):
    return np.random.default_rng(0).random((n, d))


@pytest.mark.parametrize("crowd", [0, 3000])
@pytest.mark.parametrize("name", KNOWN)
def test_shares_are_the_total_sobol_indices_wherever_the_search_has_crowded(tmp_path, name, crowd):
    function, expected = KNOWN[name]
    U = uniform(150 + crowd, len(expected))
    U[150:] *= 0.1
    found = importance(cube(tmp_path, U, function(U)).run)
    assert found.shares[:, 0] == pytest.approx(expected, abs=0.03)
    assert found.r2[0] > 0.9 and not found.doubts


def test_a_variable_that_a_real_search_has_settled_keeps_its_share(tmp_path):
    problem = plane(lambda x: {"f": x["a"] + 3 * x["b"], "g": 1 - x["a"] + 3 * x["b"]})
    result = run(problem, tmp_path, evaluations=400, **QUICK)
    assert np.median(column(result.trace, "b")) < 0.02
    assert column(result.importance(), "f") == pytest.approx([0.1, 0.9], abs=0.01)


def test_values_that_are_zero_but_for_round_off_do_not_spoil_the_model(tmp_path):
    U = uniform(250, 4)
    U[100:] = np.where(U[100:] > 0.6, 1, U[100:])
    found = importance(cube(tmp_path, U, np.cos(U * np.pi / 2).prod(axis=1)).run)
    assert found.shares[:, 0] == pytest.approx(of_product(np.full(4, np.pi**2 / 8 - 1)), abs=0.03)


def test_each_kind_of_variable_counts_on_its_own_scale(tmp_path):
    variables = {
        "rate": islands.Real(1e-3, 1e3, log=True),
        "n": islands.Integer(0, 4),
        "kind": [None, "a", "b"],
        "fixed": (2, 2),
    }
    U = uniform(120, 3)
    X = np.c_[10 ** (6 * U[:, 0] - 3), U[:, 1] * 5 // 1, U[:, 2] * 3 // 1, np.full(120, 2)]
    Y = np.c_[np.log10(X[:, 0]) + X[:, 1] + 3 * (X[:, 2] == 1), X[:, 1]]
    survey = written(tmp_path / "r", variables, {"f": "max"}, X, Y, {"c": "<= 1"})
    table = result_of(survey).importance()
    assert table.column_names == ["variable", "f", "c", "_r2.f", "_r2.c"]
    assert column(table, "variable") == list(variables)
    assert column(table, "f") == pytest.approx([3 / 7, 2 / 7, 2 / 7, 0], abs=0.02)
    assert column(table, "c") == pytest.approx([0, 1, 0, 0], abs=0.02)


def test_neither_an_outputs_unit_nor_its_zero_matters(tmp_path):
    f = (U := uniform(40, 4)) @ SLOPES
    found = importance(cube(tmp_path, U, f, f + 1e9, -1e-200 * f, 1e200 * f).run)
    assert found.shares == pytest.approx(np.tile(SLOPES**2 / 21, (4, 1)).T, abs=0.01)


def test_python_the_terminal_and_the_file_give_the_same_numbers_every_time(tmp_path):
    U = uniform(100, 3)
    result = result_of(cube(tmp_path, U, ishigami(U)))
    table = result.importance()
    shown = words(invoke("importance", result.folder, "-o", tmp_path / "shares.csv").output)
    assert table == islands.load(result.folder).importance()
    assert table.to_pylist() == pyarrow.csv.read_csv(tmp_path / "shares.csv").to_pylist()
    assert all(f"{row['variable']} {row['f0']:.0%}" in shown for row in table.to_pylist())
    assert f"R² of the model {str(column(table, '_r2.f0')[0])[:4]}" in shown


@pytest.mark.parametrize(
    ("U", "function", "message"),
    [
        (uniform(0, 3), ishigami, "at least 20 different designs .* has 0"),
        (uniform(19, 3), ishigami, "at least 20 different designs .* has 19"),
        (np.repeat(uniform(5, 3), 30, axis=0), ishigami, "has 5"),
        (uniform(22, 3), ishigami, "No shares are given for f0"),
        (uniform(300, 3) * [1, 0.2, 1], ishigami, "less than half the range of x1"),
        (np.r_[uniform(8, 3), uniform(300, 3) / 10], ishigami, "No shares are given for f0"),
        (uniform(80, 3), lambda U: np.sin(1e9 * U[:, 0]), "No shares are given for f0"),
        (uniform(30, 3), lambda U: np.full(30, 7.0), "No variable has changed f0"),
        (uniform(30, 3), lambda U: np.full(30, np.nan), "has 0"),
    ],
    ids=["none", "few", "repeats", "hard", "slab", "corner", "noise", "constant", "failed"],
)
def test_no_shares_are_given_that_the_data_do_not_support(tmp_path, U, function, message):
    result = result_of(cube(tmp_path, U, function(U), budget=500))
    with pytest.warns(UserWarning, match=message) as caught:
        assert column(result.importance(), "f0") == [None] * 3
    assert words(invoke("importance", result.folder).output) == str(caught[0].message)


def test_r2_tells_how_much_is_noise(tmp_path):
    f = (U := uniform(300, 4)) @ SLOPES
    noise = np.random.default_rng(1).normal(0, f.std() * (3 / 7) ** 0.5, 300)
    found = importance(cube(tmp_path, U, f + noise).run)
    assert 0.55 < found.r2[0] < 0.75 and "rough for f0" in found.doubts[0]


@pytest.mark.parametrize("bad", [np.nan, 1e30])
def test_a_region_of_failures_or_penalties_is_left_out_and_named(tmp_path, bad):
    U = uniform(200, 2)
    found = importance(cube(tmp_path, U, np.where(U[:, 0] > 0.5, bad, U.sum(axis=1))).run)
    assert found.shares[:, 0] == pytest.approx([0.2, 0.8], abs=0.04)
    assert "of the box where evaluations seem to fail" in found.notes[-1]


def test_the_parts_of_a_mixture_are_said_to_be_tied(tmp_path):
    problem = islands.Problem(
        lambda x: {"f": x["a"], "g": x["t"]},
        dict.fromkeys("abct", (0.0, 1.0)),
        {"f": "min", "g": "min"},
        {"total": "== 1"},
        derived={"total": "a + b + c"},
    )
    result = run(problem, tmp_path, evaluations=60, algorithms=["nsga2"])
    with pytest.warns(UserWarning, match="ties a, b and c|changed total"):
        table = result.importance()
    a, b, c, t = column(table, "f")
    assert a > 2 * max(b, c) and t < 0.01
    assert column(table, "g") == pytest.approx([0, 0, 0, 1], abs=0.02)
