"""Derived values: their formulas, their place among the outputs, and how they are stored."""

import json
import math
import pickle
import tracemalloc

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
        ("9007199254740991 % 1000003", 9007199254740991 % 1000003),
        ("9000027000000001 % 1000003", 1),
        ("floor(9000026999999999 / 1000003)", 8999999999),
        ("1e-300 % 1e300", 1e-300),
        ("3 * 1.1e-30", 3.3e-30),
        ("123456789 * 12345678", 123456789 * 12345678),
        ("+".join(["a"] * 3000), 2100),
    ],
    ids=lambda case: str(case)[:20],
)
def test_values_are_as_on_paper(formula, expected):
    assert value(formula) == expected


@pytest.mark.parametrize("zero", ["n", "a", "g"])  # an integer, a real and a result
@pytest.mark.parametrize(
    "formula",
    [
        "7 % {}",
        "0 % {}",
        "7 % (1 / {})",
        "min(1 / {}, 5)",
        "max(log({}), 5)",
        "sqrt({} - 1) ** 0",
        "1 ** (0 / {})",
        "1 / (1 / {})",
        "tanh(1 / {})",
        "atan2(1, 1 / {})",
        "exp(-1 / {})",
        "exp(709) / exp(710 + {})",
        "(1e20 + {}) % 3",
    ],
)
def test_an_undefined_step_fails_the_formula(formula, zero):
    s = signature({"v": formula.format(zero), "u": "g"}, {"n": Integer(0, 5), "a": (0, 1)})
    y = s.complete(np.zeros((1, 2)), np.zeros((1, 2)))[0]
    assert s.failure(y).startswith("The derived value v = ")


def test_a_constraint_is_not_met_by_way_of_an_undefined_step():
    derived = {"q": "6 / n", "v": "min(q, 1) + 6 % n"}
    s = signature(derived, {"n": Integer(0, 3)}, {"v": "<= 1"})
    assert s.admissible(np.zeros((9, 1)), np.random.default_rng(0)).min() == 1
    with pytest.raises(ValueError, match="No design"):
        signature({"v": "a / (1 / 0)"}, constraints={"v": "<= 1"}).check_region()


@pytest.mark.parametrize(
    ("formula", "n", "expected"),
    [
        ("3 ** n", 33, 3**33),
        ("3 ** n", -1, 0.33333333333333),
        ("3 ** n % 10", 35, 7),
        ("floor(3 ** n / 10) % 1000", 44, 3**44 // 10 % 1000),
        ("3 ** n + 1 - 3 ** n", 40, 1),
        ("3 ** n / 27", 36, 3**33),
        ("ceil(log2(3 ** n))", 40, 64),
        ("10 ** n", 23, 1e23),
        ("12345678901237 * n * 1000", 1, 12345678901237000),
        ("12345678901237 * n * 10000", 3, 370370367037110000),
        ("1.0 * 3 ** n", 35, 5.0031545099e16),
        ("3 ** n", 35, "would lose digits"),
        ("2 ** 53 + n", 1, "would lose digits"),
        ("10 ** 20 + n", 1, "would lose digits"),
        ("9007199254740993 * n", 1, "would lose digits"),
        ("floor(3 ** n / 2)", 40, "would lose digits"),
        ("9 ** 9 ** n", 99, "would lose digits"),
        ("big + n", 0, "would lose digits"),
        ("(big + n) % 10", 0, "too large a number"),
        ("3.0 ** n % 10", 35, "too large a number"),
        ("floor(sqrt(9 ** n)) % 10", 35, "too large a number"),
    ],
)
def test_a_large_whole_number_is_exact_or_fails(formula, n, expected):
    s = signature({"v": formula}, {"n": Integer(-9, 99), "big": Choice([10**18 + 1])})
    x = np.array([n, 0.0])
    y = s.complete(x[None], np.zeros((1, 1)))[0]
    if isinstance(expected, str):
        assert expected in s.failure(y) and not math.isfinite(s.fields(x)["v"])
    else:
        assert s.fields(x)["v"] == expected and y[1] == float(expected)


def test_a_constraint_on_a_large_whole_number_holds_to_the_last_digit():
    s = signature({"v": "10 ** 15 + n"}, {"n": Integer(0, 9)}, {"v": "== 1000000000000007"})
    assert set(s.admissible(np.arange(10.0)[:, None], np.random.default_rng(0))[:, 0]) == {7}
    s = signature({"p": "3 ** n", "v": "p % 10"}, {"n": Integer(30, 44)}, {"v": "== 0"})
    with pytest.raises(ValueError, match="No design"):
        s.check_region()


def test_a_chain_of_derived_values_takes_memory_in_proportion():
    def peak(n):
        derived = {"d0": "a"} | {f"d{k}": f"d{k - 1} + b" for k in range(1, n)}
        tracemalloc.start()
        s = signature(derived, constraints={f"d{n - 1}": "<= 1"})
        assert s.unmet(np.array([[1.0, 1.0]])) == [f"d{n - 1} is {n}, but must be <= 1"]
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(1000) < 6 * peak(250)


def test_a_constraint_on_a_variable_is_pointed_to_its_bounds():
    with pytest.raises(ValueError, match=r"'a' is on a variable.*bounds"):
        signature({}, constraints={"a": "<= 1"})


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
        ({"v": "a[0]"}, "an index takes a curve, and a is a single number"),
        ({"v": "a if b"}, "'else' is missing"),
        ({"v": "sqr(a)"}, "did you mean 'sqrt'"),
        ({"v": "sqrt(a, b)"}, "takes one value, not 2"),
        ({"v": "max(a)"}, "takes a curve, and a is a single number"),
        ({"v": "(a + b"}, "ends too soon"),
        ({"v": "a + b = 1"}, "compare with =="),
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


@pytest.mark.parametrize(
    ("formula", "value"),
    [("1 / (1 + exp(800 * x))", 0), ("tanh(cosh(800 * x))", 1), ("min(10 ** (400 * x), 5)", 5)],
)
def test_a_step_that_overflows_does_no_harm_where_its_size_does_not_matter(formula, value):
    problem = Problem(lambda x: {}, {"x": (0.0, 1.0)}, {"f": "min"}, derived={"f": formula})
    assert problem.evaluate([[1.0]])[0].item() == value
