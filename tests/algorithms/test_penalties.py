"""Values such as 1e10, which a model returns in place of failing."""

import numpy as np
import pytest

from indicators import hypervolume
from islands.algorithms import Surrogate
from islands.algorithms.base import Results
from islands.archives.host import ProgressMeter
from operators.penalties import penalised
from operators.space import REAL
from tests.algorithms.cases import space_of

RESULTS = np.random.default_rng(0).uniform(-1, 3, 20)


@pytest.mark.parametrize(
    "penalties",
    [
        [1e10],
        [1.7e308] * 3,
        [999] * 2,
        [10] * 30,
        [1e6, 1e10, 1e20],
        [1e9 + 1, 3e9],
        [99, 99, 1e30],
    ],
)
def test_penalties_of_any_size_are_found(penalties):
    values = np.column_stack([np.append(RESULTS, penalties), np.zeros(20 + len(penalties))])
    np.testing.assert_array_equal(penalised(values), np.arange(len(values)) >= 20)


@pytest.mark.parametrize(
    "values",
    [
        np.exp(8 * RESULTS),
        1e10 + RESULTS,
        [0, 0, 1e-15, 1e-14, 1e-13, 1e-12, 0.2, 0.9],
        [0, 0, 0, 2e6, 3e6, 5e6],
        [1, 2, 50] * 9,
        [*RESULTS, 3.5, 3.5, 3.5],
        [*RESULTS, np.nan],
        [1e10] * 5,
        [],
    ],
)
def test_real_values_are_no_penalties(values):
    assert not penalised(np.array(values, float)[:, None]).any()


def front_found(penalty, columns):
    surrogate, found = Surrogate(), []
    surrogate.start(space_of(*[(0, 1, REAL)] * 4), 2, np.random.default_rng(1))
    for number in range(60):
        (x,) = X = surrogate.ask(1)
        g = 1 + 9 * x[1:].mean()
        Y = np.array([[x[0], g - np.sqrt(x[0] * g), 0.1 - x[0]]])
        if x[1] + x[2] > 1:
            Y[0, columns] = penalty
        elif x[0] >= 0.1:
            found.append(Y[0, :2])
        violation = np.nan_to_num(Y[:, 2].clip(0), nan=np.inf)
        surrogate.learn(Results(X, Y[:, :2], violation, Y[:, 2:], *np.full((2, 1), number)))
    return hypervolume(found, [1.1, 1.1])


@pytest.mark.parametrize(
    ("penalty", "columns"),
    [(np.nan, [0, 1, 2]), (1e10, [0, 1]), (1e300, [1]), (99, [0]), (1e8, [2])],
)
def test_the_surrogate_does_as_well_as_with_failures(penalty, columns):
    assert front_found(penalty, columns) > 0.8  # of 0.845


def test_a_penalty_on_the_front_does_not_hide_progress():
    t = np.linspace(0, 1, 50)[:, None]
    front, step = np.hstack([t, 1 - t]), np.array([[0.5, 0.3]])
    credits = []
    for known in (front, np.vstack([front, [-0.01, 1e10]])):
        meter = ProgressMeter(2)
        meter.credit(known, np.full(len(known), -1), 2, known)
        credits.append(meter.credit(step, np.array([1]), 2, known))
    np.testing.assert_allclose(*credits)
