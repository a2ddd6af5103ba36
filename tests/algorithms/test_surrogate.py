import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import pdist

import islands
from benchmarks import hard_problems
from indicators import hypervolume
from islands.algorithms import NSGA2, Surrogate
from islands.algorithms.surrogate import gaussian_process
from islands.algorithms.surrogate.acquisition import hypervolume_gain
from islands.algorithms.surrogate.infill import descents
from operators.space import REAL
from tests.algorithms.cases import MIXED, drive, mixed, space_of
from tests.support import run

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
    shape = gaussian_process.first_hyperparameters(6)
    steps = np.full_like(shape, 0.4)
    for _ in range(40):
        gaussian_process.rprop_step(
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


def test_the_matern_function_is_accurate_at_any_distance():
    r = np.append(np.linspace(0, 60, 2000), 1e300)
    exact = np.append((1 + r[:-1] + r[:-1] ** 2 / 3) * np.exp(-r[:-1]), 0)
    ours = [gaussian_process.matern(each, 1 / 3) for each in r]
    np.testing.assert_allclose(ours, exact, rtol=0, atol=1e-12)


def fitted_to_a_wave():
    points = np.random.default_rng(3).random((40, 4))
    values = np.sin(3 * points @ [1, 2, 0, -1]) + points[:, 2] ** 2
    shape = np.array([0.3, 1.0, -0.5, 3.5, -1.0, 0.2, -6.0])
    return (
        points,
        values,
        shape,
        gaussian_process.GaussianProcess(points, values, shape, warp=False),
    )


def test_predictions_and_errors_are_the_textbooks():
    points, values, shape, model = fitted_to_a_wave()
    probes = np.random.default_rng(4).uniform(-1, 2, (50, 4))
    P, (linear, quadratic, smoothing) = np.vstack([points, probes]) - 0.5, np.exp(shape[4:])
    r = np.linalg.norm((P[:, None] - P) * np.exp(shape[:4]), axis=2)
    K = (1 + r + r**2 / 3) * np.exp(-r) + 1 + linear * P @ P.T + quadratic * P**2 @ (P**2).T
    inverse, y = np.linalg.inv(K[:40, :40] + smoothing * np.eye(40)), values - values.mean()
    mean = values.mean() + K[40:, :40] @ inverse @ y
    unexplained = np.diag(K[40:, 40:] - K[40:, :40] @ inverse @ K[:40, 40:])
    error = np.sqrt(y @ inverse @ y / 40 * unexplained)
    np.testing.assert_allclose(model.predict(probes), mean, atol=1e-4)
    np.testing.assert_allclose(model.predict(probes, exploration=1), mean - error, atol=1e-4)


def test_slopes_point_where_the_prediction_rises_fastest():
    model, probes = fitted_to_a_wave()[3], np.random.default_rng(4).random((20, 4))
    rises = np.array(
        [model.predict(probes + h) - model.predict(probes - h) for h in 1e-5 * np.eye(4)]
    )
    slopes = model.slopes(probes).T
    np.testing.assert_allclose(
        *(each / np.linalg.norm(each, axis=0) for each in (slopes, rises)), atol=1e-5
    )


def test_most_descents_improve_both_objectives_even_along_a_bound():
    rng, cube = np.random.default_rng(5), space_of(*[(0, 1, REAL)] * 40)
    centres, parent = rng.random((2, 1, 40)), rng.random((1, 40))
    centres[:, :, 0], parent[:, 0] = [[-1000], [0]], 0
    children = descents(parent, parent - centres, 200, cube, 0.3, rng)
    before, after = (np.linalg.norm(X - centres, axis=2) for X in (parent, children))
    assert (after < before).all(axis=0).mean() > 0.9
    assert np.median(np.linalg.norm(children - parent, axis=1)) > 0.02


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


def test_the_designs_of_one_fit_spread_over_the_front():
    surrogate = started(CUBE)
    drive(surrogate, CUBE, zdt1, 6, batch=8)
    surrogate.restore(surrogate.snapshot() | {"proposed": np.array([4000])})
    X = surrogate.ask(16)
    assert len(np.unique(X, axis=0)) == 16 and np.ptp(X[:, 0]) > 0.5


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


def test_a_batch_for_one_objective_holds_no_near_copies(tmp_path):
    model = hard_problems.SINGLE["Hartmann-6"]
    with islands.Optimizer(model.problem, evaluations=64, seed=0, out=tmp_path) as search:
        for _ in range(8):
            designs = search.ask(8)
            U = np.array([[design[f"u{k}"] for k in range(6)] for design in designs])
            assert pdist(U).min() > 0.02
            for design, u in zip(designs, U, strict=True):
                search.tell(design["_id"], model.function(u))


def test_it_reaches_a_corner_where_ten_constraints_meet(tmp_path):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]

    def function(u):
        z = axes @ (u - 0.4)
        return -z.sum(), *z  # the least feasible value is 0

    problem = hard_problems.Model(function, 10, 1, 10).problem
    assert run(problem, tmp_path, evaluations=60).front["y0"][0].as_py() < 0.02


def test_the_default_models_two_hundred_variables(tmp_path):
    model = hard_problems.bowls(200, np.random.default_rng(0))
    front = run(model.problem, tmp_path, evaluations=200).front
    assert model.share(np.column_stack([front["y0"], front["y1"]])) > 0.55
