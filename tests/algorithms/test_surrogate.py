import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from indicators import hypervolume
from islands.algorithms import NSGA2, Surrogate
from islands.algorithms.surrogate import gaussian_process
from islands.algorithms.surrogate.acquisition import hypervolume_gain
from operators.space import REAL
from tests.algorithms.cases import MIXED, drive, mixed, space_of

CUBE = space_of(*[(0, 1, REAL)] * 6)


def zdt1(X):
    g = 1 + 9 * X[:, 1:].mean(axis=1)
    return np.column_stack([X[:, 0], g - np.sqrt(X[:, 0] * g)]), np.zeros(len(X))


def started(space, **options):
    surrogate = Surrogate(**options)
    surrogate.start(space, 2, np.random.default_rng(0))
    return surrogate


def test_learnt_stretches_beat_a_plain_rbf_where_one_variable_matters_most():
    points, probes = np.random.default_rng(0).random((2, 60, 6))
    values, truth = (np.sin(9 * P[:, 0]) + P[:, 1:].sum(axis=1) for P in (points, probes))
    shape = gaussian_process.first_shape(6)
    steps = np.full_like(shape, 0.4)
    for _ in range(40):
        gaussian_process.climb(
            shape,
            steps,
            gaussian_process.GaussianProcess(points, values, shape, warp=False).gradient(),
        )
    ours = gaussian_process.GaussianProcess(points, values, shape, warp=False).predict(probes)
    plain = RBFInterpolator(points, values, kernel="cubic")(probes)
    assert np.std(ours - truth) < 0.1 * np.std(plain - truth)


def test_the_gradient_is_that_of_the_log_posterior():
    rng = np.random.default_rng(1)
    points, values = rng.random((15, 3)), rng.random(15)

    def log_posterior(shape):
        stretches, (linear, quadratic, smoothing) = shape[:3], np.exp(shape[3:])
        P, y = points - 0.5, values - values.mean()
        r = np.linalg.norm((P[:, None] - P) * np.exp(stretches), axis=2)
        K = (1 + r + r**2 / 3) * np.exp(-r) + 1 + linear * P @ P.T + quadratic * P**2 @ (P**2).T
        K += smoothing * np.eye(15)
        fit = 15 * np.log(y @ np.linalg.solve(K, y)) + np.linalg.slogdet(K)[1]
        return -(fit + 3 * stretches.var() / 1.5**2) / 2

    shape = np.array([0.3, 1.0, -0.5, -1.0, 0.2, -4.0])
    slopes = [
        (log_posterior(shape + h) - log_posterior(shape - h)) / 2e-5 for h in 1e-5 * np.eye(6)
    ]
    gradient = gaussian_process.GaussianProcess(points, values, shape, warp=False).gradient()
    np.testing.assert_allclose(gradient, slopes, atol=1e-4)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_the_estimated_gain_follows_the_exact_one(m):
    rng = np.random.default_rng(m)
    front, F, reference = rng.dirichlet(np.ones(m), 8), rng.random((60, m)) * 0.7, np.full(m, 1.1)
    exact = [hypervolume([*front, f], reference) - hypervolume(front, reference) for f in F]
    estimate = hypervolume_gain(front, reference, np.ones(m), rng)(F)[0].sum(axis=1)
    assert np.corrcoef(exact, estimate)[0, 1] > 0.95
    gains, lead = hypervolume_gain(front, reference, np.ones(m), rng)(front + 0.01)
    assert not gains.any() and (lead < 0).all()


def test_it_nears_the_front_in_a_few_dozen_evaluations():
    peer = NSGA2(10)
    peer.start(CUBE, 2, np.random.default_rng(0))
    ours, theirs = (drive(a, CUBE, zdt1, 9, batch=8)[1] for a in (started(CUBE), peer))
    assert hypervolume(ours, [1.1, 1.1]) > 0.8 > 2 * hypervolume(theirs, [1.1, 1.1])


def test_it_learns_to_avoid_a_region_that_fails():
    def evaluate(X):
        fails = X[:, 1] < 0.3  # where the objectives lead
        return np.where(fails[:, None], np.nan, zdt1(X)[0]), np.where(fails, np.inf, 0)

    X, _, violation = drive(started(CUBE), CUBE, evaluate, 25, batch=4)
    assert np.isfinite(violation[50:]).mean() > 0.5
    assert X[violation == 0, 1].min() < 0.35


def test_memory_is_bounded_and_keeps_the_front():
    surrogate = started(CUBE, memory=40)
    X = np.random.default_rng(2).random((5000, 6))
    X[:5, 1:] = 0
    for rows in np.split(X, 10):
        surrogate.tell(rows, *zdt1(rows))
    assert len(surrogate.snapshot()["X"]) <= 15 * 40
    assert set(X[:5, 0]) <= set(surrogate.population()[0][:, 0])


def test_proposals_that_never_return_expire():
    surrogate = started(MIXED)
    surrogate.ask(5)
    drive(surrogate, MIXED, mixed, 3)
    assert len(surrogate.snapshot()["pending"]) == 0
