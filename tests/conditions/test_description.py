"""Constants and units, and the descriptions that cannot work."""

import pytest

from tests.conditions.models import CASES, CONSTANTS, LEVELS, bar, command, problem, summary
from tests.support import column, run


def test_constants_reach_the_function_and_formulas_as_variables_do(tmp_path):
    seen = []
    described = problem(
        lambda x: seen.append(x) or bar(x),
        constants=CONSTANTS | {"alloy": "6061", "most": 4, "down": -2},
        derived={"room": "most - width * height", "inverse": "width ** down"},
        constraints={"room": ">= 0"},
    )
    trace = run(described, tmp_path, evaluations=12).trace.to_pylist()
    assert all(x["alloy"] == "6061" and x["load"] == 4.0 for x in seen)
    assert all(row["width"] * row["height"] <= 4 + 1e-9 for row in trace)
    assert all(row["inverse"] == pytest.approx(row["width"] ** -2) for row in trace)
    assert "_design" not in trace[0]


def test_a_changed_constant_is_noticed(tmp_path):
    earlier = run(problem(), tmp_path / "a", evaluations=8)
    denser = problem(constants=CONSTANTS | {"density": 2.0})
    with pytest.raises(ValueError, match=r"the constant 'density' was 1\.0 and is 2\.0"):
        run(denser, tmp_path / "a", evaluations=9, resume=True)
    with pytest.warns(UserWarning, match=r"the constant density was 1\.0 and is 2\.0"):
        later = run(denser, tmp_path / "b", evaluations=8, initial=earlier)
    assert column(later.trace, "mass") == [2 * m for m in column(earlier.trace, "mass")]


def test_units_are_shown_and_may_change(tmp_path):
    run(problem(), tmp_path, evaluations=6)
    result = run(problem(units={"mass": "kg", "width": "m"}), tmp_path, evaluations=8, resume=True)
    assert "mass [kg] (min)" in summary(result) and "width [m]" in command("choose", tmp_path)
    assert result.plot().layout.xaxis.title.text == "mass [kg] (min)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constants": {"width": 1}}, "both a variable and a constant"),
        ({"constants": {"mass": 1}}, "both a constant and a result"),
        ({"constants": {"a": float("nan")}}, "must be a finite number"),
        ({"constants": {"a": []}}, "must be a finite number"),
        ({"constants": {"a": "x"}, "derived": {"b": "2 * a"}}, "is a text"),
        ({"cases": ["a", "b"]}, "Give cases by name"),
        ({"cases": {"a": {"wind": 1}, "b": {}}}, "The case 'b' lacks 'wind'"),
        ({"cases": {"a": {"mesh": 1}}, "fidelities": LEVELS}, "Both a case and a level"),
        ({"combine": {"sag": "mean"}}, "needs cases"),
        ({"cases": CASES, "combine": {"sagg": "mean"}}, "did you mean 'sag'"),
        ({"cases": CASES, "combine": {"sag": "average"}}, "Unknown way to combine"),
        ({"cases": CASES, "derived": {"sag.lift": "2 * width"}}, "a column that islands makes"),
        ({"cases": CASES, "constraints": {"sag": ">= 1"}}, "not the worst for its limit"),
        ({"cases": CASES, "derived": {"a": "max(c)", "b": "c.lift"}}, "cannot be mixed"),
        ({"fidelities": LEVELS[:1]}, "two levels or more"),
        ({"fidelities": LEVELS[::-1]}, "List the cheapest first"),
        ({"fidelities": [{"mesh": 1}, {"mesh": 2}]}, "give each a _cost"),
        ({"scatter": {"widht": 0.1}}, "did you mean 'width'"),
        ({"scatter": {"width": -1}}, "no standard deviation"),
        ({"scatter": {"width": "2"}}, "no standard deviation"),
        ({"scatter": {"kind": 1}, "variables": {"kind": [1, 2, 3]}}, "cannot scatter"),
        ({"scatter": {"width": 0.1}, "derived": {"built.width": "1"}}, "a column that islands"),
        (
            {
                "scatter": {"width": 0.1},
                "derived": {"w": "2 * width"},
                "constraints": {"w": "== 3"},
            },
            "No build could meet w == 3",
        ),
        ({"reliability": 0.9}, "needs scatter, or noisy"),
        ({"units": {"masss": "kg"}}, "did you mean 'mass'"),
        ({"units": {"mass": 1}}, "units as texts"),
    ],
)
def test_what_cannot_work_is_refused_at_the_start(options, message):
    with pytest.raises(ValueError, match=message):
        problem(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scatter": {"width": 0.4}}, "can be built below 0"),
        ({"scatter": {"a": "1%"}, "variables": {"a": (-1.0, 1.0)}}, "gives it no scatter"),
        (
            {
                "cases": CASES,
                "combine": {"sag": "mean"},
                "derived": {"twice": "2 * sag"},
                "objectives": {"twice": "min"},
            },
            "does not use the mean of sag",
        ),
    ],
)
def test_what_may_surprise_is_warned_of(options, message):
    with pytest.warns(UserWarning, match=message):
        problem(**options)


def test_a_budget_below_one_design_is_refused(tmp_path):
    with pytest.raises(ValueError, match="One design needs 4 evaluations"):
        run(problem(cases=CASES), tmp_path, evaluations=3)


def test_a_problem_gives_its_figures_outside_a_run():
    F, G = problem(cases=CASES, fidelities=LEVELS, scatter={"width": 0.1}).evaluate([[1.0, 2.0]])
    assert F.tolist() == [[2.0, 1.0]] and G.tolist() == [[pytest.approx(1.2)]]
