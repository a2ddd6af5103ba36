"""The thermal identification, on generated files and on measured ones."""

import json
import pickle

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import problems
from tests.problems.test_reference_values import REFERENCE

HEADER = "time_s,heater_percent,temperature_c\n"
ROWS = "0,50,20.5\n2,100,21.25\n3.5,0,22\n"
X = [0.1, 5.0, 0.3]


@pytest.fixture
def from_text(tmp_path):
    def build(text, encoding="utf-8", **options):
        path = tmp_path / "test.csv"
        path.write_text(text, encoding=encoding)
        return problems.get("thermal", measurements=path, **options)

    return build


def test_errors_are_those_of_two_euler_steps_by_hand(from_text):
    first = 20.5 + 2 * (0.1 * 5000 - 0.3 * 2.935**4) / 1000
    second = first + 1.5 * (1000 - 5 * (first - 20.5) - 0.3 * ((273 + first) / 100) ** 4) / 1000
    errors = [0, abs(first - 21.25), abs(second - 22)]
    F, _ = from_text(HEADER + ROWS).evaluate(X)
    assert F[0] == pytest.approx([np.mean(errors), max(errors)], rel=1e-12)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ROWS, {}),
        (HEADER + ROWS, {"encoding": "utf-16"}),
        ("Temperature C;Time s;Heater percent\n20,5;0;50\n21,25;2;100\n22;3,5;0\n", {}),
        ("t,Q1,T1\n" + ROWS, {"columns": ["t", "Q1", "T1"]}),
    ],
)
def test_other_spellings_of_the_file_give_the_same_problem(from_text, text, options):
    assert from_text(text, **options).source == from_text(HEADER + ROWS).source


def test_the_measurements_travel_without_the_file(from_text, tmp_path):
    problem = from_text(HEADER + ROWS)
    (tmp_path / "test.csv").unlink()
    options = json.loads(json.dumps(problem.source))["options"]
    for copy in (pickle.loads(pickle.dumps(problem)), problems.get("thermal", **options)):
        assert np.array_equal(copy.evaluate(X)[0], problem.evaluate(X)[0])
        assert "synthetic" not in copy.name + copy.description


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + ROWS + "3.5,0,22\n", "row 5: column 'time_s' .* must increase"),
        (HEADER + ROWS + "1000,0,22\n", "row 5: .* at most 100 seconds apart"),
        (HEADER + ROWS + "4,255,22\n", "row 5: column 'heater_percent' .* 0 to 100"),
        (HEADER + ROWS + "4,0,-999\n", "row 5: column 'temperature_c'"),
        (HEADER + ROWS + "4,0,\n", "row 5: column 'temperature_c' is empty"),
        (HEADER + "0,50,20\n", "fewer than two samples"),
        ("time_s,heater,temperature_c\n" + ROWS, "heater_percent"),
    ],
)
def test_bad_files_are_refused_by_row(from_text, text, message):
    with pytest.raises(ValueError, match=message):
        from_text(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measurements": 3}, "path of a table"),
        ({"measurements": "absent.csv"}, "Cannot read absent.csv"),
        ({"measurements": {"time_s": [0, 1]}}, "equally long lists"),
        ({"columns": "abc"}, "columns must name"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        problems.get("thermal", **options)


def ends_of_the_front(problem):
    def best(column):
        found = differential_evolution(
            lambda X: problem.evaluate(X.T)[0][:, column],
            list(zip(problem.signature.lower, problem.signature.upper, strict=True)),
            rng=1,
            tol=1e-5,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        return problem.evaluate(found.x)[0][0]

    return np.array([best(0), best(1)])


def test_without_a_file_the_test_is_labelled_synthetic_and_its_objectives_conflict():
    problem = problems.get("thermal")
    assert "synthetic" in problem.name and "synthetic" in problem.description
    (least_mean, its_max), (its_mean, least_max) = ends_of_the_front(problem)
    assert least_mean < 0.9 * its_mean and least_max < 0.9 * its_max


@pytest.mark.skipif(not REFERENCE.is_dir(), reason="the measurements are not in the repository")
@pytest.mark.parametrize(
    ("test", "ends"),
    [
        ("identification", [[2.00, 5.41], [2.53, 3.72]]),
        ("validation", [[1.07, 3.91], [1.62, 2.65]]),
    ],
)
def test_measured_step_tests_give_the_known_fronts(test, ends):
    problem = problems.get("thermal", measurements=REFERENCE / "thermal" / f"tclab_{test}.csv")
    assert ends_of_the_front(problem) == pytest.approx(np.array(ends), abs=0.03)
