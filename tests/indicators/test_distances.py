import moocore
import numpy as np
import pytest
from scipy.spatial.distance import directed_hausdorff
from scipy.stats import pearsonr

import indicators


@pytest.fixture(params=[1, 2, 5, 40])
def sets(request):
    rng = np.random.default_rng(request.param)
    A, B = rng.random((30, request.param)), rng.random((47, request.param)) - 0.1
    A.flags.writeable = B.flags.writeable = False
    return A, B


def test_igd_plus_is_the_plain_mean_of_shortfalls(sets):
    A, B = sets
    plain = np.mean([min(np.linalg.norm(np.maximum(a - b, 0)) for a in A) for b in B])
    assert indicators.igd_plus(A, B) == pytest.approx(plain)


@pytest.mark.parametrize("p", [1, 2, 3.5])
def test_generational_distances_follow_their_definition(sets, p):
    A, B = sets
    distances = np.linalg.norm(A[:, None] - B, axis=2)
    forth, back = (np.mean(distances.min(axis) ** p) ** (1 / p) for axis in (1, 0))
    assert indicators.gd(A, B, p) == pytest.approx(forth)
    assert indicators.igd(A, B, p) == pytest.approx(back)
    assert indicators.averaged_hausdorff(A, B, p) == pytest.approx(max(forth, back))


def test_hausdorff_agrees_with_scipy_and_is_the_limit_of_large_powers(sets):
    A, B = sets
    expected = max(directed_hausdorff(A, B)[0], directed_hausdorff(B, A)[0])
    assert indicators.hausdorff(A, B) == pytest.approx(expected)
    assert indicators.averaged_hausdorff(A, B, 1e5) == pytest.approx(expected, rel=1e-3)
    assert indicators.hausdorff(A, A) == 0


def test_averaged_hausdorff_agrees_with_moocore():
    A, B = np.random.default_rng(0).random((2, 50, 3))
    expected = moocore.avg_hausdorff_dist(A, B, p=2)
    assert indicators.averaged_hausdorff(A, B) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("A", "cause"), [([], "one or more"), ([[1, np.nan]], "NaN"), ([[1, 2, 3]], "columns")]
)
def test_bad_sets_are_refused(A, cause):
    for measure in (indicators.igd_plus, indicators.hausdorff, indicators.gd):
        with pytest.raises(ValueError, match=cause):
            measure(A, [[0, 0]])


def test_solow_polasky_on_a_line_has_a_closed_form():
    x = np.sort(np.random.default_rng(0).random(40))
    expected = 1 + np.tanh(7 * np.diff(x) / 2).sum()
    assert indicators.solow_polasky(x[:, None], theta=7) == pytest.approx(expected)


def test_solow_polasky_counts_twins_once():
    assert indicators.solow_polasky([[0], [0], [1e-17], [100]]) == pytest.approx(2)


def test_maximin_takes_the_ends_then_halves_the_gaps_and_dominated_rows_last():
    t = np.linspace(0, 1, 9)
    F = np.vstack([np.column_stack([t, 1000 * (1 - t)]), [[0.9, 900]]])
    order = indicators.maximin_subset(F, 99).tolist()
    assert order[:5] == [0, 8, 4, 2, 6]
    assert order[-1] == 9
    assert sorted(order) == list(range(10))


def test_correlations_agree_with_scipy_and_leave_flat_objectives_open():
    a, b = np.random.default_rng(0).random((2, 20))
    matrix = indicators.correlations(np.column_stack([a, np.full(20, 0.1), b * 1e200]))
    assert matrix[0, 2] == pytest.approx(pearsonr(a, b)[0])
    assert np.isnan(matrix[1]).all()
