from collections import namedtuple

import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

from problems import Choice, Integer, Problem, Real
from problems.outputs import EvaluationError
from problems.signature import Signature
from tests.support import column, plane, run


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plane(variables={"a": (2, 1)}), r"Variable 'a'.*reversed: write \(1, 2\)"),
        (lambda: plane(variables={"a": [1, 2]}), r"\(1, 2\) for the range or Choice\(\[1, 2\]\)"),
        (lambda: plane(variables={"a": (0, np.inf)}), "finite"),
        (lambda: plane(variables={"_a": (0, 1)}), "underscore"),
        (lambda: plane(variables={"f": (0, 1)}), "both a variable and a result"),
        (lambda: plane(variables={}), "Give the variables by name"),
        (lambda: plane(objectives={"f": "minimise"}), "write 'min' or 'max'"),
        (lambda: plane(objectives={f"f{n}": "min" for n in range(31)}), "limit is 30"),
        (lambda: plane(constraints={"s": "= 1"}), "write '<= 240'"),
        (lambda: plane(files=["no such file"]), "does not exist"),
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Integer(0, 1.5), "whole numbers"),
        (lambda: Choice(["a", "a"]), "repeat"),
        (lambda: Choice([np.sin, np.cos]), "list names"),
        (lambda: Problem.from_arrays(sum, [0, 0], [1, 1, 1], 2), "same length"),
    ],
)
def test_a_bad_problem_is_refused_with_cause_and_remedy(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_violations_count_relative_to_their_limits():
    limits = {"stress": "<= 200", "gap": ">= 0.5", "f": (1, 2)}
    signature = Signature({"a": (0, 1)}, {"f": "max"}, limits)
    Y = np.array([[1.5, 200, 0.5], [3, 300, 0.25], [1, np.nan, 1]])
    F, violation = signature.minimised(Y)
    np.testing.assert_array_equal(F[:, 0], [-1.5, -3, np.nan])
    assert violation.tolist() == [0, 0.5 + 0.5 + 0.5, np.inf]
    assert signature.excess(Y)[1].tolist() == [100, 0.25, 1]


def test_the_function_sees_the_options_themselves(tmp_path):
    options, seen = [(64, 64), None, 3, "3.0", True], []
    problem = plane(lambda x: seen.append(x["a"]) or [0, 0], variables={"a": options})
    result = run(problem, tmp_path, algorithms=["nsga2"])
    assert sorted(map(repr, seen)) == sorted(map(repr, options))
    assert column(result.trace, "a") == [str(option) for option in seen]
    assert run(problem, tmp_path, resume=True).state == "exhausted"


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda x: (x * 2, x[0] - 1), False),
        (lambda x: [*x * 2, x[0] - 1], False),
        (lambda X: (X * 2, X[:, 0] - 1), True),
    ],
)
def test_array_functions_return_pairs_or_rows(function, vectorized):
    F, G = Problem.from_arrays(function, [0, 0], 5, 2, 1, vectorized).evaluate([[1, 2], [3, 4]])
    assert (F.tolist(), G.tolist()) == ([[2, 4], [6, 8]], [[0], [2]])


@pytest.mark.parametrize("name", ["zdt1", "osy", "welded_beam"])
def test_a_pymoo_problem_gives_its_own_values(tmp_path, name):
    theirs = get_problem(name)
    ours = Problem.from_pymoo(theirs)
    trace = run(ours, tmp_path, evaluations=30, workers=10, algorithms=["nsga2"]).trace
    X = np.column_stack([trace[name] for name in ours.signature.variables])
    Y = np.column_stack([trace[name] for name in ours.signature.outputs])
    np.testing.assert_allclose(Y, np.hstack(theirs.evaluate(X, return_values_of=["F", "G"])))


def test_a_pymoo_problem_may_have_mixed_variables_and_equalities():
    class Mixed(ElementwiseProblem):
        def __init__(self):
            kinds = {
                "on": variable.Binary(),
                "n": variable.Integer(bounds=(0, 5)),
                "how": variable.Choice(options=["add", "drop"]),
            }
            super().__init__(vars=kinds, n_obj=2, n_eq_constr=1)

        def _evaluate(self, x, out):
            out["F"] = [x["n"] + x["on"], len(x["how"])]
            out["H"] = x["n"] - 2

    F, G = Problem.from_pymoo(Mixed()).evaluate([[1, 2, 1], [0, 1, 0]])
    assert F.tolist() == [[3, 4], [1, 3]]
    assert (G[:, 0] <= 0).tolist() == [True, False]


def test_a_named_tuple_is_read_by_its_names():
    backwards = namedtuple("Backwards", "g f")
    assert plane(lambda x: backwards(g=2, f=1)).evaluate([[0, 0]])[0].tolist() == [[1, 2]]


def test_columns_are_never_taken_for_rows():
    def columns_as(kind):
        return Problem.from_arrays(lambda X: kind([X[:, 0], X[:, 1]]), [0, 0], 9, 2, 0, True)

    X = np.array([[1.0, 2.0], [3.0, 4.0]])
    np.testing.assert_array_equal(columns_as(tuple).evaluate_together(X), X)
    with pytest.raises(EvaluationError, match="one row for each design"):
        columns_as(np.array).evaluate_together(X)


def test_a_number_as_the_keyword_log_keeps_its_meaning():
    assert (Real(1, 5, log=1).kind, Real(1, 5, log=0).kind) == ("log", "real")
    with pytest.raises(ValueError, match="write step=1"):
        Real(1, 5, 1)
