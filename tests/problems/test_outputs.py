"""Every form of result gives the model's own numbers, or a failure."""

import pickle
import warnings
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction
from multiprocessing.pool import ThreadPool

import cloudpickle
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.problem import Problem as PymooProblem
from pymoo.parallelization.starmap import StarmapParallelization
from pymoo.problems import get_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

from islands.batch import OK
from islands.evaluation.evaluator import EvaluatorHost
from problems import Problem
from problems.outputs import EvaluationError, read_outputs

NAMES = ["f", "g"]
X = np.arange(10.0).reshape(5, 2)
NOT_NUMBERS = [
    np.ma.masked,
    np.ma.array(3.0, mask=True),
    np.ma.array([3.0], mask=[True]),
    None,
    pd.NA,
    pd.NaT,
    pd.Series([pd.NA], dtype="Float64"),
    pa.scalar(None, pa.float64()),
    pa.array([None], pa.int64()),
    np.timedelta64("NaT"),
    np.array(np.timedelta64(3, "ns")),
    np.datetime64(3, "ns"),
    Decimal("NaN"),
    np.array("3"),
    np.array([3 + 1j]),
    np.complex64(3),
    np.array([1.0, 2.0]),
]


def evaluated(function, n_constraints=0, vectorized=True, designs=X):
    problem = Problem.from_arrays(function, [0, 0], 9, 2, n_constraints, vectorized)
    return EvaluatorHost(problem).evaluate(designs)


@pytest.mark.parametrize("value", NOT_NUMBERS, ids=repr)
def test_what_is_not_a_real_number_fails_in_every_form(value):
    for result in ({"f": 1, "g": value}, [1, value], namedtuple("Pair", NAMES)(1, value)):
        with pytest.raises(EvaluationError, match=r"^g is"):
            read_outputs(result, NAMES)
    for function in (lambda x: ([1, value], 0), lambda x: ([1, 2], value)):
        assert OK not in evaluated(function, 1, vectorized=False).status
    assert OK not in evaluated(lambda X: [[1.0, value] for _ in X]).status


@pytest.mark.parametrize(
    "result",
    [
        np.ma.array([1.0, 2.0], mask=[False, True]),
        np.ma.array([(1.0, 2.0)], mask=[(False, True)], dtype=[("f", float), ("g", float)]),
        pd.array([1, None], dtype="Int64"),
        pd.Series({"g": pd.NA, "f": 1}),
        pd.Series([2, 1], ["G", "F"]),
        pd.Series([1, 2, 3], ["f", "g", "g"]),
        pa.array([1, None]),
        np.array([1, 2], "m8[ns]"),
    ],
    ids=type,
)
def test_a_doubtful_array_fails(result):
    with pytest.raises(EvaluationError):
        read_outputs(result, NAMES)


@pytest.mark.parametrize(
    "result",
    [
        np.ma.array([1.0, 2.0]),
        [True, Fraction(2)],
        [np.array([[1]]), Decimal(2)],
        [np.True_, np.float32(2)],
        pd.Series({"g": 2, "f": 1}),
        pd.Series({"first": 1, "second": 2}),
        pd.DataFrame({"g": [2], "f": [1]}),
        pa.table({"g": [2], "f": [1]}),
        np.array([(2, 1)], dtype=[("g", float), ("f", float)])[0],
    ],
    ids=type,
)
def test_a_plain_result_is_read(result):
    assert read_outputs(result, NAMES) == ([1, 2], None)


def test_a_missing_further_output_is_empty():
    extras = read_outputs({"f": 1, "g": 2, "a": pd.NA, "b": np.ma.masked}, NAMES)[1]
    assert extras == {"a": None, "b": None}


def hidden(X):
    return np.ma.masked_equal(X, 5)


@pytest.mark.parametrize(
    "function",
    [
        hidden,
        lambda X: tuple(hidden(X).T),
        lambda X: list(hidden(X)),
        lambda X: hidden(X).tolist(),
        lambda X: pd.DataFrame(X).astype("Int64").replace(5, pd.NA),
        lambda X: np.emath.sqrt(np.where(X == 5, -1, X**2)),
        lambda X: np.where(X == 5, "5", X) if 5 in X else X,
    ],
)
def test_a_bad_value_in_a_matrix_costs_its_design_alone(function):
    batch = evaluated(function)
    assert (batch.status == OK).tolist() == [True, True, False, True, True]
    np.testing.assert_array_equal(batch.Y[batch.status == OK], X[[0, 1, 3, 4]])


def backwards(X):
    return {"f2": X[:, 1], "f1": X[:, 0]}


@pytest.mark.parametrize(
    "function",
    [
        backwards,
        lambda X: pd.DataFrame(backwards(X)),
        lambda X: pa.table(backwards(X)),
        lambda X: namedtuple("Columns", "f2 f1")(**backwards(X)),
        lambda X: pd.DataFrame(backwards(X)).to_records(index=False),
        lambda X: pd.DataFrame(backwards(X)).to_dict("records"),
        lambda X: pd.DataFrame(X, columns=["mass", "cost"]),
        lambda X: pd.DataFrame(X).sort_values(0, ascending=False),
    ],
)
def test_a_table_is_read_by_its_labels(function):
    np.testing.assert_array_equal(evaluated(function).Y, X)


def test_the_parts_of_a_pair_are_read_by_their_labels():
    expected = X[:, [0, 1, 0]]
    matrix = evaluated(lambda X: (pd.DataFrame(backwards(X)), X[:, 0]), 1)
    vector = evaluated(lambda x: (pd.Series({"f2": x[1], "f1": x[0]}), x[0]), 1, vectorized=False)
    np.testing.assert_array_equal([matrix.Y, vector.Y], [expected, expected])


def test_transposed_objectives_beside_constraints_fail():
    assert OK not in evaluated(lambda X: (X.T, X[:, 0]), 1, designs=X[:2]).status


@pytest.mark.parametrize("rows", [2, 5])
def test_a_function_may_overwrite_its_argument_and_reuse_its_buffer(rows):
    buffer = np.empty((5, 2))

    def thrifty(X):
        buffer[: len(X)] = X
        X[:] = -1
        return buffer[: len(X)]

    batch = evaluated(thrifty, designs=X[:rows])
    np.testing.assert_array_equal([batch.X, batch.Y], [X[:rows], X[:rows]])


class Doubling(ElementwiseProblem):
    def __init__(self, **options):
        super().__init__(**{"n_var": 2, "n_obj": 2, "xl": 0, "xu": 9} | options)

    def _evaluate(self, x, out):
        out["F"] = 2 * x


@pytest.mark.parametrize("wrap", [lambda problem: problem, ConstraintsAsObjective])
def test_a_pymoo_problem_travels_without_its_pool(wrap):
    with ThreadPool(1) as pool:
        runner = StarmapParallelization(pool.starmap)
        theirs = wrap(Doubling(elementwise_runner=runner))
        ours = Problem.from_pymoo(theirs)
        for problem in (ours, pickle.loads(cloudpickle.dumps(ours))):
            np.testing.assert_array_equal(problem.evaluate(X)[0][:, -2:], 2 * X)
    assert isinstance(theirs.elementwise_runner, StarmapParallelization)
    assert "_evaluate" not in vars(theirs)


@pytest.mark.parametrize("wrap", [ConstraintsAsObjective, ConstraintsAsPenalty])
def test_a_wrapped_pymoo_problem_gives_its_own_values(wrap):
    theirs = wrap(get_problem("g1"))
    designs = np.random.default_rng(0).uniform(theirs.xl, theirs.xu, (7, theirs.n_var))
    batch = EvaluatorHost(Problem.from_pymoo(theirs)).evaluate(designs)
    np.testing.assert_array_equal(
        batch.Y, Evaluator().eval(theirs, Population.new(X=designs)).get("F")
    )


@pytest.mark.parametrize("elementwise", [False, True])
@pytest.mark.parametrize("spoil", [hidden, lambda X: np.emath.sqrt(np.where(X == 5, -1, X))])
def test_pymoo_does_not_hide_a_masked_or_complex_value(elementwise, spoil):
    class Spoilt(PymooProblem):
        def _evaluate(self, x, out):
            out["F"] = spoil(x)

    theirs = Spoilt(n_var=2, n_obj=2, xl=0, xu=9, elementwise=elementwise)
    batch = EvaluatorHost(Problem.from_pymoo(theirs)).evaluate(X)
    assert (batch.status == OK).tolist() == [True, True, False, True, True]


def test_a_permutation_is_taken_where_it_is_known_and_warned_of_where_it_is_likely():
    tour = create_random_tsp_problem(5)
    order = np.array([[3, 1, 0, 4, 2]])
    assert Problem.from_pymoo(tour).evaluate(order)[0] == tour.evaluate(order)
    with pytest.raises(ValueError, match="no valid permutation"):
        Problem.from_pymoo(tour).evaluate([0, 0, 1, 2, 3])
    with pytest.warns(UserWarning, match="permutation"):
        Problem.from_pymoo(Doubling(n_var=6, xu=5, vtype=int))
    with warnings.catch_warnings(action="error"):
        Problem.from_pymoo(Doubling(n_var=6, xu=20, vtype=int))
        Problem.from_pymoo(Doubling(n_var=6, xu=5, vtype=int), permutation=False)


def test_what_pymoo_would_not_send_is_named():
    model = get_problem("zdt1")
    model.mesh, model.exclude_from_serialization = [1, 2], ["mesh"]
    with pytest.warns(UserWarning, match="names mesh: an evaluator has None"):
        cloudpickle.dumps(Problem.from_pymoo(model))
