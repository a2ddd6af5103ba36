"""Steps, log integers and ordered choices, from their declaration to an island's proposals."""

import json
import tomllib
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest

from islands.algorithms import ALGORITHMS
from islands.algorithms.host import IslandHost
from islands.batch import Batch, Designs
from islands.hosting import space_of
from operators.offspring import draw_uniform
from problems import Choice, Integer, Real
from problems.signature import Signature
from problems.variables import from_description, from_table


def signature(**variables):
    return Signature(variables, {"f": "min", "g": "min"})


def first_sample(variable, n=3000):
    island = IslandHost(signature(x=variable), ALGORITHMS.create("nsga2", population=n), seed=1)
    return Counter(island.ask(n)[:, 0].tolist())


@pytest.mark.parametrize(
    ("lower", "step", "count"),
    [
        ("0.8", "0.1", 2),
        ("-0.3", "0.1", 6),
        ("0.05", "0.35", 20),
        ("1.1e-12", "1e-13", 30),
        ("1e-30", "1e-30", 12),
        ("1000000.1", "0.001", 40),
        ("1e20", "1e19", 9),
    ],
)
def test_every_step_occurs_as_a_clean_decimal(lower, step, count):
    values = [float(Decimal(lower) + k * Decimal(step)) for k in range(count + 1)]
    drawn = first_sample(Real(values[0], values[-1], step=float(step)))
    assert list(map(repr, sorted(drawn))) == list(map(repr, values))


def test_a_step_that_is_no_decimal_is_counted_with_a_tolerance():
    assert sorted(first_sample(Real(0, 1, step=1 / 3))) == [0, 1 / 3, 2 / 3, 1]
    assert Real(0, 0.1 * 3, step=0.1).size == 4


def test_integer_steps_count_from_the_lower_bound():
    assert sorted(first_sample(Integer(1, 10, step=3))) == [1, 4, 7, 10]


@pytest.mark.parametrize(
    "variable",
    [Real(0, 1, step=0.5), Integer(2, 12, step=5), Choice(["S", "M", "L"], ordered=True)],
)
def test_the_end_values_have_an_equal_share(variable):
    assert list(first_sample(variable).values()) == pytest.approx([1000] * 3, rel=0.1)


def test_the_end_values_of_a_log_integer_have_their_whole_rounding_interval():
    variable, child, rng = Integer(1, 4, log=True), np.empty(1), np.random.default_rng(0)
    space, compiled = space_of(signature(x=variable)), Counter()
    for _ in range(6000):
        draw_uniform(space, rng, child)
        compiled[child[0]] += 1
    expected = [6000 * np.log((k + 0.5) / (k - 0.5)) / np.log(9) for k in range(1, 5)]
    for drawn in (first_sample(variable, 6000), compiled):
        assert [drawn[k] for k in range(1, 5)] == pytest.approx(expected, rel=0.1)


def search(s, algorithm, n, objectives):
    island, proposals = IslandHost(s, algorithm, seed=1), []
    for _ in range(n // 5):
        proposals.append(X := island.ask(5))
        timing = {"started": 0, "seconds": 0, "worker": ""}
        island.tell(Batch.of(s, Designs.unnamed(X), objectives(X), **timing))
    return np.vstack(proposals), island


@pytest.mark.parametrize("name", ["nsga2", "libea2", "surrogate"])
def test_steps_and_ordered_choices_are_searched_exactly_as_their_index(name):
    def proposals(variable, unit):
        def objectives(X):
            index = np.rint(X / unit)
            return np.column_stack([index[:, 0], abs(index[:, 1] - 30) - index[:, 0]])

        algorithm = ALGORITHMS.create(name, population=10)
        X, island = search(signature(x=variable, y=variable), algorithm, 25, objectives)
        assert set(map(tuple, island.emigrants(5).X)) <= set(map(tuple, X))
        return np.rint(X / unit).tolist()

    sizes = Choice([f"size {k}" for k in range(50)], ordered=True)
    by_index = proposals(Integer(0, 49), 1)
    assert proposals(sizes, 1) == by_index == proposals(Real(0, 4.9, step=0.1), 0.1)
    assert proposals(Choice(sizes.options), 1) != by_index


@pytest.mark.parametrize("variation", ["sbx", "de", "mutation"])
def test_a_log_integer_is_varied_on_its_own_scale(variation):
    algorithm = ALGORITHMS.create("nsga2", population=10, variation=variation)
    s = signature(n=Integer(1, 10**9, log=True))
    X, _ = search(s, algorithm, 400, lambda X: abs(np.log(X / [20, 30])))
    assert (X % 1 == 0).all() and 10 < np.median(X[200:]) < 60


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(1, 5, 0.5), "write step=0.5"),
        (lambda: Real(1, 5, 1), "write step=1"),
        (lambda: Real(1, 5, "log"), "True or False"),
        (lambda: Real(0, 1, step=0.3), "end at 0.9 or 1.2"),
        (lambda: Integer(1, 9, step=3), "end at 7 or 10"),
        (lambda: Real(0, 1, step=1e12), "miss the upper bound"),
        (lambda: Real(0, 1, step=0), "above 0"),
        (lambda: Real(0, 1, step=np.nan), "above 0"),
        (lambda: Real(0, 1, step=1e-17), "too fine"),
        (lambda: Real(1, 2, True, step=0.5), "no equal steps"),
        (lambda: Integer(0, 4, step=0.5), "must be whole"),
        (lambda: Integer(0, 4, log=True), "above 0"),
        (lambda: Choice("ab", ordered="yes"), "True or False"),
        (lambda: from_table("x", {"choice": [1, 2], "step": 1}), "may add step"),
        (lambda: from_table("x", {"real": [1, 2], "steps": 1}), "did you mean 'step'"),
    ],
)
def test_a_bad_variable_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("entry", "variable"),
    [
        ("{log = [1, 5]}", Real(1, 5, True)),
        ("{real = [1, 5], log = true}", Real(1, 5, True)),
        ("{real = [0.5, 3], step = 0.25}", Real(0.5, 3, step=0.25)),
        ("{integer = [8, 4096], log = true}", Integer(8, 4096, log=True)),
        ("{integer = [0, 8], step = 2}", Integer(0, 8, step=2)),
        ('{choice = ["S", "M", "L"], ordered = true}', Choice(["S", "M", "L"], ordered=True)),
    ],
)
def test_run_files_and_descriptions_keep_every_option(entry, variable):
    assert from_table("x", tomllib.loads(f"x = {entry}")["x"]) == variable
    assert from_description(json.loads(json.dumps(variable.describe()))) == variable


def test_a_changed_step_or_order_is_a_different_problem():
    now = signature(x=Real(0, 1, step=0.5), c=Choice(["a", "b"], ordered=True))
    first, second = now.differences(signature(x=(0, 1), c=["a", "b"]))
    assert first.endswith("in steps of 0.5") and second.endswith("in order")


def test_the_size_counts_the_grid():
    grid = {"x": Real(0.8, 1, step=0.1), "n": Integer(1, 10, step=3), "c": ["a", "b"], "k": (2, 2)}
    assert signature(**grid).size == 24 and signature(**grid, y=(0, 1)).size == np.inf


def test_a_given_value_between_two_steps_is_kept_and_named():
    s = signature(x=Real(0, 1, step=0.1))
    X = np.array([[s.variables["x"].encode(value)] for value in (0.1 * 3, 0.33)])
    assert X.tolist() == [[0.3], [0.33]]
    assert s.unmet(X) == [None, "x is 0.33, but must go in steps of 0.1 from 0"]
