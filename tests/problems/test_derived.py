"""Derived values: their formulas, their place among the outputs, and how they are stored."""

import json
import math
import pickle

import numpy as np
import pytest

import problems
from islands.batch import FAILED, OK, Batch, Designs
from islands.evaluation.evaluator import EvaluatorHost
from problems import Choice, Integer, Problem
from problems.outputs import EvaluationError
from problems.signature import Signature

BOX = {"a": (-5.0, 5.0), "b": (-5.0, 5.0)}


def signature(derived, variables=BOX, constraints=None):
    return Signature(variables, {"f": "min"}, constraints, derived)


def value(formula, variables=BOX, x=(0.7, 1.9)):
    return signature({"v": formula}, variables).fields(np.array(x, float))["v"]


def random_formula(rng, depth):
    if not depth:
        return str(rng.choice(["a", "b", "2", "0.5", "1.5e0", "pi"]))
    left, right = (random_formula(rng, rng.integers(depth)) for _ in range(2))
    forms = ["{}+{}", "{} - {}", "{}*{}", "{} / {}", "-{}**2*{}", "({})*({})", "max({}, {}, 1)"]
    forms += ["sin({}) - -{}", "2**-abs({})/{}", "hypot({}, {})", "atan2({}, {})"]
    return str(rng.choice(forms)).format(left, right)


def test_formulas_agree_with_python():
    rng, compared = np.random.default_rng(1), 0
    for _ in range(300):
        text = random_formula(rng, 4)
        try:
            expected = eval(text, vars(math) | {"a": 0.7, "b": 1.9})
        except ZeroDivisionError:
            continue
        assert value(text) == pytest.approx(expected, rel=1e-12, abs=1e-14), text
        compared += 1
    assert compared > 250


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("0.1 + 0.2", 0.3),
        ("0.3 - 0.1 - 0.2", 0),
        ("floor(0.3 / 0.1)", 3),
        ("0.3 % 0.1", 0),
        ("7 % 4", 3),
        ("3 * 1.1e-30", 3.3e-30),
        ("123456789 * 12345678", 123456789 * 12345678),
        ("+".join(["a"] * 3000), 2100),
    ],
    ids=lambda case: str(case)[:20],
)
def test_values_are_as_on_paper(formula, expected):
    assert value(formula) == expected


def test_a_field_is_short_and_equals_the_traces_value():
    s = signature({"v": "-a / 3 * 10^b"}, {"a": (1, 2), "b": Integer(-300, 300)})
    X = np.column_stack([np.random.default_rng(0).uniform(1, 2, 601), np.arange(-300, 301)])
    fields = [s.fields(x)["v"] for x in X]
    assert max(len(repr(field)) for field in fields) == 20
    assert fields == s.complete(X, np.zeros((601, 1)))[:, 1].tolist()
    assert fields == pytest.approx(-X[:, 0] / 3 * 10 ** X[:, 1], rel=1e-12, abs=0)


def test_arithmetic_on_whole_numbers_gives_a_whole_field():
    variables = {"n": Integer(1, 9), "k": Choice([2, 8, 4])}
    for formula, text in [("2*n + k^2", "70"), ("n / 3", "1.0"), ("ceil(n / 2)", "2")]:
        assert str(value(formula, variables, (3, 1))) == text


def test_any_name_can_be_used():
    names = ["wall thickness", "lambda", "wing.span", "µ", "pi", "min"]
    formula = "`wall thickness` + lambda + wing.span + µ + pi + min(min, 9)"
    assert value(formula, dict.fromkeys(names, (0, 9)), range(1, 7)) == 21


@pytest.mark.parametrize(
    ("derived", "message"),
    [
        ({"v": "__import__('os').system('x')"}, "Unknown function"),
        ({"v": "a[0]"}, r"unexpected '\['"),
        ({"v": "a if b else 1"}, "unexpected 'if'"),
        ({"v": "sqr(a)"}, "did you mean 'sqrt'"),
        ({"v": "sqrt(a, b)"}, "takes one value, not 2"),
        ({"v": "max(a)"}, "two values or more"),
        ({"v": "(a + b"}, "ends too soon"),
        ({"v": "a + b <= 1"}, "belongs among the constraints"),
        ({"v": "wall thickness * 2"}, "between backticks"),
        ({"v": "2 * wall-gap"}, "`wall-gap`"),
        ({"v": "(" * 500 + "a" + ")" * 500}, "nested too deeply"),
        ({"v": "a" + "/2" * 5000}, "nested too deeply"),
        ({"v": "1e999"}, "too large"),
        ({"v": "_id + 1"}, "'_id' cannot be used"),
        ({"v": "alloy * 2"}, "not all numbers"),
        ({"v": lambda x: 1}, "not a formula"),
        ({"v": "v + 1"}, "'v' needs 'v'"),
        ({"u": "v", "v": "w + a", "w": "2 * u"}, "'u' needs 'v' needs 'w' needs 'u'"),
        ({"a": "b"}, "both a variable and a result"),
        (["a + b"], "by name"),
    ],
)
def test_a_bad_formula_is_refused(derived, message):
    with pytest.raises(ValueError, match=message):
        signature(derived, BOX | {"alloy": ["x", "y"], "wall-gap": (0, 1)})


def test_a_name_very_like_a_variables_is_pointed_out():
    with pytest.warns(UserWarning, match="'thicknes'.*did you mean 'thickness'"):
        Problem(None, {"thickness": (0, 1)}, {"f": "min"}, derived={"v": "2 * thicknes"})


def wing():
    return Problem(
        lambda x: (3.0, 200.0, 6.0, x["a"]),
        BOX,
        {"ratio": "max", "mass": "min"},
        {"sum": "<= 1", "stress": "<= 240"},
        derived={"twice": "2 * ratio", "ratio": "lift / drag", "sum": "a + b"},
    )


def test_the_model_returns_objectives_then_constraints_then_what_formulas_need():
    problem = wing()
    assert problem.signature.measured == ["mass", "stress", "lift", "drag"]
    F, G = problem.evaluate([[2, 1]])
    assert F.tolist() == [[3, 3]] and G.tolist() == [[2, -40]]
    assert problem.signature.fields(np.array([2.0, 1.0])) == {"a": 2, "b": 1, "sum": 3}


def test_a_value_that_is_not_finite_fails_the_evaluation_with_its_name():
    problem, X = wing(), np.array([[0.0, 1.0], [1.0, 0.0]])
    reason = "The derived value ratio = lift / drag is infinite."
    with pytest.raises(EvaluationError, match=reason):
        problem.evaluate(X)
    measured = np.array([[3, 200, 6, 0], [3, 200, 6, 1.0]])
    timing = {"started": 0, "seconds": 0, "worker": ""}
    batch = Batch.of(problem.signature, Designs.unnamed(X), measured, **timing)
    assert batch.status.tolist() == [FAILED, OK] and batch.errors.tolist() == [reason, None]


def test_an_equality_on_a_result_allows_for_round_off_only():
    s = signature({}, constraints={"g": "== 1"})
    violation = s.minimised(np.array([[0, 1 + 1e-12], [0, 1 - 1e-12], [0, 1 + 1e-8]]))[1]
    assert (violation > 0).tolist() == [False, False, True]


def test_the_description_holds_the_formulas_and_names_their_changes():
    s = wing().signature
    again = Signature.from_description(json.loads(json.dumps(s.describe())))
    assert again.outputs == s.outputs and not list(again.differences(s))
    assert "derived" not in signature({}).describe()
    before = signature({"v": "a + b"})
    assert not list(signature({"v": "a+b"}).differences(before))
    assert list(signature({"v": "a - b"}).differences(before)) == [
        "the derived value 'v' was a + b and is a - b"
    ]
    assert list(signature({}).differences(before)) == ["the derived value 'v' is gone"]


def test_a_problem_without_a_function_says_how_it_is_used():
    problem = Problem(None, BOX, {"f": "min"})
    assert problem.function is None and problem.name == "problem"
    with pytest.raises(ValueError, match="ask for designs"):
        problem.evaluate([[0, 0]])


def test_a_renamed_built_in_problem_can_be_pickled():
    problem = problems.get("zdt1", n_variables=4)
    problem.name = "my study"
    again = pickle.loads(pickle.dumps(problem))
    assert again.name == "my study" and len(again.signature.variables) == 4


def test_an_evaluator_fails_a_result_whose_derived_value_is_not_finite():
    batch = EvaluatorHost(wing()).evaluate(np.array([[0.0, 1.0], [1.0, 0.0]]))
    assert batch.status.tolist() == [FAILED, OK] and "ratio" in batch.errors[0]


def test_a_variable_may_reach_a_program_through_a_derived_value_alone():
    derived = {"sum": "a + b", "twice": "2 * sum"}
    problem = Problem.from_command(["echo", "{twice}"], BOX, {"f": "min"}, derived=derived)
    assert problem.evaluate([[1, 2]])[0].tolist() == [[6]]
